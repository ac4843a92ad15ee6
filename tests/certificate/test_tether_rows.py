"""Proofs with tethers: their form in high precision, and altered records."""

import mpmath
import numpy as np
import pytest

from lrqc_bnb import InputError, Settings, read_case, solve, verify
from lrqc_bnb.certificate.forms import Forms
from lrqc_bnb.certificate.layout import Layout
from lrqc_bnb.model import root_box
from lrqc_bnb.recording.proof import layout_record
from lrqc_bnb.relaxations.bus_currents import admittances
from tests.certificate.editing import read, write
from tests.networks import random_network_with_point
from tests.relaxations.test_tethers import every_tether
from tests.searches import tighten_over


@pytest.mark.parametrize("seed", range(4))
def test_the_matrix_of_a_form_gives_its_value_within_the_loss(seed):
    rng, (network, point) = np.random.default_rng(seed), random_network_with_point(seed, 7)
    plain, tethers = every_tether(network, point, rng, 0.1)
    v = Layout(network, layout_record(plain) | {"tethers": vars(tethers)})
    form, hi = np.zeros(v.count), plain.tethered(tethers).program(root_box(network)).hi
    form[v["tether"]] = rng.normal(size=len(v["tether"]))
    matrix, loss = Forms(v).least(form, hi, np.ones(7, dtype=bool))
    with mpmath.workdps(40):
        voltages = mpmath.matrix((point.vm * np.exp(1j * point.va)).tolist())
        both = [*voltages, *(mpmath.matrix(admittances(network).toarray().tolist()) * voltages)]
        terms = zip(form[v["tether"]].view(complex).conj(), *tethers.products(network), strict=True)
        value = sum((complex(c) * both[a] * mpmath.conj(both[b])).real for c, a, b in terms)
        found = (voltages.H * mpmath.matrix(matrix.toarray().tolist()) * voltages)[0].real
    assert abs(value - found) <= loss < 1e-8


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    """With sweeps over parts of the network, from an anchor that has tethers of every kind."""
    network = read_case("pglib_opf_case89_pegase__api")
    path = tmp_path_factory.mktemp("honest") / "certificate"

    def has_swept_after_tethers(event):
        return {"bound_tethers", "tighten_factored"} <= set(event.node._records)

    with pytest.MonkeyPatch.context() as patch:
        tighten_over(patch, 50)
        solve(network, Settings(jobs=1), callback=has_swept_after_tethers, certificate=path)
    return network, path


def test_sweeps_follow_an_anchor_with_tethers(honest):
    (network, path), records = honest, read(honest[1])
    place = next(k for k, record in enumerate(records) if "tethers" in record)
    assert "sweep" in [record["kind"] for record in records[place:]]
    assert verify(network, path).proves(0.002)


@pytest.mark.parametrize(
    ("name", "change", "reason"),
    [
        ("ratio", lambda old, network: old * 1.01, "its multipliers give"),
        ("power", lambda old, network: old * 1.2, "its multipliers give"),
        ("ratio", lambda old, network: 0 * old, "its ratio is 0"),
        ("hub", lambda old, network: 0 * old + network.gens.bus[0], "has a generator"),
    ],
)
def test_altered_tethers_are_rejected(honest, tmp_path, name, change, reason):
    network, records = honest[0], read(honest[1])
    tethers = next(record["tethers"] for record in records if "tethers" in record)
    tethers[name] = change(tethers[name], network)
    assert reason in verify(network, write(tmp_path / "c", records)).failure


@pytest.mark.parametrize(
    "tethers", [None, [], {}, {"hub": np.array([-1])}, {"hub": np.zeros(9999, int)}]
)
def test_malformed_tethers_are_a_damaged_file(honest, tmp_path, tethers):
    network, records = honest[0], read(honest[1])
    next(record for record in records if "tethers" in record)["tethers"] = tethers
    with pytest.raises(InputError, match="damaged"):
        verify(network, write(tmp_path / "c", records))
