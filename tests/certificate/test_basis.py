"""Forms in the drops across joints: true in exact arithmetic, and sharp on stiff feeders."""

import mpmath
import numpy as np
import pytest
from scipy import sparse

from lrqc_bnb import InputError, Settings, read_case, solve, verify
from lrqc_bnb.certificate.forms import Forms
from lrqc_bnb.certificate.layout import Layout
from lrqc_bnb.certificate.squares import eliminate
from lrqc_bnb.model import root_box
from lrqc_bnb.recording.proof import layout_record
from lrqc_bnb.relaxations.bus_currents import admittances
from tests.certificate.editing import first, read, write
from tests.networks import random_network_with_point
from tests.relaxations.test_tethers import every_tether
from tests.searches import tighten_over


@pytest.mark.parametrize("seed", range(4))
def test_any_joints_give_the_value_of_a_form_to_its_rounding(seed):
    rng, (network, point) = np.random.default_rng(seed), random_network_with_point(seed, 7)
    plain, tethers = every_tether(network, point, rng, 0.1)
    joints = rng.permutation(7)[[[0, 1, 2], [3, 3, 4]]]
    hints = {"tethers": vars(tethers), "joints": joints, "drops": 10 ** rng.uniform(-3, 0, 3)}
    v, relaxation = Layout(network, layout_record(plain) | hints), plain.tethered(tethers)
    form, hi = np.zeros(v.count), relaxation.program(root_box(network)).hi
    for name in ("w", "wr", "wi", "current", "tether"):
        form[v[name]] = rng.normal(size=len(v[name]))
    matrix, loss = Forms(v).least(form, hi, np.ones(7, dtype=bool))
    with mpmath.workdps(40):
        voltages = mpmath.matrix((point.vm * np.exp(1j * point.va)).tolist())
        both = [*voltages, *(mpmath.matrix(admittances(network).toarray().tolist()) * voltages)]
        weights = np.r_[form[v["tether"]].view(complex), form[v["wr"]] + 1j * form[v["wi"]]]
        weights = np.r_[weights.conj(), form[v["w"]], form[v["current"]]]
        places = np.c_[tethers.products(network), np.array(network.products), [range(14)] * 2]
        terms = zip(weights, *places.tolist(), strict=True)
        value = sum((complex(c) * both[a] * mpmath.conj(both[b])).real for c, a, b in terms)
        u = mpmath.matrix(np.linalg.inv(v.basis.matrix.toarray()).tolist()) * voltages
        found = (u.H * mpmath.matrix(matrix.toarray().tolist()) * u)[0].real
    assert -loss <= value - found < 1e-5 and loss < 1e-7


@pytest.mark.parametrize("seed", range(12))
def test_the_loss_covers_a_dip_along_the_small_unknowns(seed):
    """The form is singular but for rounding, and its lowest vector is far beyond the usual."""
    rng = np.random.default_rng(seed)
    factor = rng.normal(size=(6, 5, 2)) @ [1, 1j] * np.array([1, 1, 1, 1e4, 1e5, 1e6])[:, None]
    form = factor @ factor.conj().T
    form = (form + form.conj().T) / 2 + np.diag(form.diagonal().real) * 2.0 ** (2 * seed - 60)
    form -= (seed % 2) * 1e-6 * np.diag([0, 0, 0, 1, 1, 1])
    usual = np.array([1, 1, 1, 1e-4, 1e-5, 1e-6])
    loss = eliminate(sparse.csr_array(form), np.ones(6), None, usual)[1]
    with mpmath.workdps(60):
        assert mpmath.eighe(mpmath.matrix(form.tolist()), eigvals_only=True)[0] >= -loss
    assert seed != 10 or loss < 1e-11


def feeder():
    """Cables of 3 to 600 m at 20 kV, and two plants that feed in as much as the first can carry."""
    rng, count = np.random.default_rng(0), 40
    bus = np.tile([0, 1, 0.02, 0.006, 0, 0, 1, 1, 0, 20, 1, 1.05, 0.9], (count, 1))
    bus[:, 0], bus[0, [1, 11, 12]] = np.arange(count) + 1, (3, 1.02, 1.02)
    branch = np.tile([0.0, 0, 0, 0, 0, 3, 0, 0, 0, 0, 1, -360, 360], (count - 1, 1))
    branch[:, :2] = np.c_[1:count, 2 : count + 1]
    branch[:, 2:4] = np.exp(rng.uniform(np.log(2e-6), np.log(4e-4), (count - 1, 1))) * [1, 0.4]
    gen = [[1, 0, 0, 99, -99, 1, 1, 1, 99, -99]]
    gen += [[at, 0, 0, 0.4, -0.4, 1, 1, 1, 8, 0] for at in (20, 40)]
    costs = np.array([[2, 0, 0, 2, price, 0] for price in (0, -1, -1)])
    tables = {"bus": bus, "gen": np.array(gen), "branch": branch, "gencost": costs}
    return read_case({"version": "2", "baseMVA": 1, **tables})


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    network, path = feeder(), tmp_path_factory.mktemp("honest") / "certificate"
    with pytest.MonkeyPatch.context() as patch:
        tighten_over(patch, 30)
        settings = Settings(jobs=1, psd_form="factored", node_limit=30)
        assert solve(network, settings, certificate=path).status == "optimal"
    return network, path


def test_the_hosting_capacity_of_a_stiff_feeder_is_proved(honest):
    assert verify(*honest).proves(1e-4)
    assert first(read(honest[1]), "layout")["joints"].size


@pytest.mark.parametrize(
    ("joints", "drop"), [([[1, 1], [0, 2]], 1.0), ([[1, 2], [0, 1]], 1.0), ([[1], [0]], 0.0)]
)
def test_joints_that_are_no_basis_are_refused(honest, tmp_path, joints, drop):
    records = read(honest[1])
    first(records, "layout").update(joints=np.array(joints), drops=np.full(len(joints[0]), drop))
    with pytest.raises(InputError, match=r"damaged certificate: a (bus is joined|usual drop)"):
        verify(honest[0], write(tmp_path / "c", records))
