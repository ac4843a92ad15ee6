"""The verifier's tangent envelopes hold whatever is proposed, and agree with the solver's."""

import mpmath
import numpy as np
import pytest

from lrqc_bnb import InputError, Settings, read_case, solve, verify
from lrqc_bnb.certificate import tangent_rows
from lrqc_bnb.certificate.deductions import Deductions
from lrqc_bnb.certificate.tangent_rows import heights
from lrqc_bnb.envelopes.tangents import intercept
from lrqc_bnb.node.toolkit import recipe_for
from lrqc_bnb.recording.proof import layout_record
from lrqc_bnb.relaxations.recipes import build
from tests.certificate.editing import first, read, write
from tests.certificate.test_deductions import box_round
from tests.networks import extended_network_with_point

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

CASE = "pglib_opf_case3_lmbd__api"


def exact_height(slope, lo, hi):
    points = [mpmath.mpf(lo), mpmath.mpf(hi)]
    if abs(slope) <= 1:
        peaks = (2 * mpmath.pi * turns - mpmath.asin(slope) for turns in range(-3, 5))
        points += [x for x in peaks if lo <= x <= hi]
    return max(mpmath.cos(x) - slope * x for x in points)


def test_a_height_is_above_the_exact_one_and_near_it():
    rng, count = np.random.default_rng(0), 600
    lo = np.where(rng.random(count) < 0.3, rng.integers(-6, 6, count) * np.pi / 2, 0)
    lo = np.where(lo, lo, rng.uniform(-10, 10, count))
    hi = lo + rng.choice([0, 1e-9, 1e-3, 1, 7, 14], count) * rng.random(count)
    slopes = -np.sin(lo), -np.sin((lo + hi) / 2), rng.uniform(-1.5, 1.5, count), np.sign(lo)
    slope = np.choose(rng.integers(4, size=count), slopes)
    found = heights(slope, lo, hi)
    with mpmath.workdps(50):
        room = [float(h) - exact_height(*each) for h, *each in np.c_[found, slope, lo, hi].tolist()]
    assert min(room) >= 0 and max(room) < 5e-14
    assert found == pytest.approx(intercept(slope, lo, hi), abs=5e-14)


@pytest.mark.parametrize("seed", range(20))
def test_the_lines_hold_for_any_shifts_and_slopes(seed, monkeypatch):
    (network, point), rng = extended_network_with_point(seed), np.random.default_rng(seed)
    relaxation = build(network, recipe_for(network, Settings.lrqc()))
    hints = layout_record(relaxation) | {"rows": ["tangent"]}
    hints["shifts"] = rng.uniform(-50, 50, hints["shifts"].shape)
    monkeypatch.setattr(
        tangent_rows, "upper_slopes", lambda lo, hi, count: rng.normal(size=(*lo.shape, count))
    )
    box = box_round(network, point, rng)
    system, x = Deductions(network, hints).system(box), relaxation.lift(box, point)
    slack = system.offset.mid + np.bincount(system.row, system.value.mid * x[system.column])
    assert slack.min() >= -1e-12


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    path = tmp_path_factory.mktemp("honest") / "certificate"
    solve(CASE, Settings.lrqc(jobs=1), certificate=path)
    assert verify(CASE, path).proves(1e-4)
    return path


@pytest.fixture
def records(honest):
    return read(honest)


def failure(records, tmp_path):
    return verify(CASE, write(tmp_path / "altered", records)).failure


def test_other_shifts_make_other_rows(records, tmp_path):
    first(records, "layout")["shifts"] += 0.3
    assert "(bound, node 0): its multipliers give" in failure(records, tmp_path)


def test_an_altered_multiplier_of_a_tangent(records, tmp_path):
    network = read_case(CASE)
    span = build(network, recipe_for(network, Settings.lrqc())).spans["tangent"]
    first(records, "bound")["z"][span.start] += 100
    assert "(bound, node 0): its multipliers give" in failure(records, tmp_path)


@pytest.mark.parametrize("block", ["hull_phasor", "tangent"])
def test_rows_in_cos_and_sin_need_those_variables(records, tmp_path, block):
    first(records, "layout").update(tangents=0, rows=[block])
    assert "the layout has no tangents" in failure(records, tmp_path)


@pytest.mark.parametrize(
    "change",
    [
        {"tangents": 101},
        {"tangents": 4},
        {"shifts": np.zeros((4, 1))},
        {"shifts": np.full((4, 3), np.nan)},
    ],
)
def test_a_malformed_layout(records, tmp_path, change):
    first(records, "layout").update(change)
    with pytest.raises(InputError, match="damaged"):
        failure(records, tmp_path)
