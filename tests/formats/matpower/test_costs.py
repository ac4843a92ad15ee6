"""Costs of any shape, against a scan of the second generator's output."""

from dataclasses import replace

import numpy as np
import pytest

from lrqc_bnb.support.errors import CaseError
from tests.formats.matpower.solving import proved
from tests.formats.samples import read_edited, solved


def with_cost(folder, model, numbers):
    numbers = np.ravel(numbers).tolist()
    row = [model, 0, 0, len(numbers) // (3 - model), *numbers]
    return read_edited(folder, f"mpc.gencost(2, 1:{len(row)}) = {row};")


@pytest.fixture(scope="module")
def scan(tmp_path_factory):
    """The second generator's output in MW, and the least that the first then costs."""
    network, outputs, costs = (
        with_cost(tmp_path_factory.mktemp("scan"), 2, [0]),
        range(10, 101, 10),
        [],
    )
    for mw in outputs:
        pmin, pmax = np.array([[0, mw], [200, mw]]) / 100
        fixed = replace(network, gens=replace(network.gens, pmin=pmin, pmax=pmax))
        costs.append(solved(fixed).cost(fixed))
    fine = np.linspace(10, 100, 9001)
    return fine, np.polynomial.Polynomial.fit(outputs, costs, 5)(fine)


@pytest.mark.parametrize(
    "coefficients",
    [[-0.2, 45, 0], [2e-4, 0.02, 18, 1], [-1e-3, 0.2, 12, 0], [1e-4, -0.022, 1.6, -21, 0]],
    ids=["concave", "convex cubic", "inflected", "two valleys"],
)
def test_polynomials(tmp_path, scan, coefficients):
    result = proved(with_cost(tmp_path, 2, coefficients), tmp_path)
    least = (scan[1] + np.polyval(coefficients, scan[0])).min()
    assert result.lower_bound <= least * (1 + 1e-6)
    assert result.upper_bound == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize(
    "points",
    [
        [(0, 0), (80, 2200), (99, 2219), (100, 1002219)],
        [(0, 0), (80, 2200), (99, 2219), (100, 1e10)],
        [(0, 0), (20, 900), (40, 910), (60, 1900), (80, 1700), (100, 3000)],
        [(30, 900), (50, 1500), (70, 1700)],
    ],
    ids=["steep end", "penalty", "valve points", "extended"],
)
def test_a_curve_that_dips_is_solved_as_written(tmp_path, scan, points):
    network, (x, y) = with_cost(tmp_path, 1, points), np.array(points, dtype=float).T
    assert "gen row 2: a piecewise-linear cost that is not convex" in network.warnings[0]
    piece = np.clip(np.searchsorted(x, scan[0]) - 1, 0, len(x) - 2)
    least = (scan[1] + y[piece] + (np.diff(y) / np.diff(x))[piece] * (scan[0] - x[piece])).min()
    result = proved(network, tmp_path)
    assert result.lower_bound <= least * (1 + 1e-6)
    assert result.upper_bound == pytest.approx(least, rel=1e-4)


@pytest.mark.parametrize(
    ("points", "at_150"),
    [
        ([(0, 0), (33, 441), (67, 894), (150, 2002)], 441 / 33 * 150),
        ([(0, 0), (0, 0), (60, 720), (150, 2250), (150, 2250)], 2250),
        ([(50, 700), (50, 700)], 700),
    ],
    ids=["rounded", "padded", "one point"],
)
def test_ordinary_curves_are_the_highest_of_their_lines(tmp_path, points, at_150):
    network = with_cost(tmp_path, 1, points)
    assert not network.costs.curves
    assert network.costs.total(np.array([0, 1.5, 0, 0])) == pytest.approx(5 + at_150)


@pytest.mark.parametrize(
    ("points", "lift"),
    [
        ([(0, 0), (50, 1000), (100, 1995)], "5"),
        ([(0, 0), (33, 441), (67, 894), (150, 2002)], "1.83"),  # at PMAX, short of the last point
        ([(20, 400), (30, 600), (40, 799)], "7"),  # at PMAX, past it
        ([(0, 0), (50, 1000), (100, 1999.99)], None),
        ([(0, 0), (60, 720), (150, 2250)], None),
    ],
)
def test_a_dip_that_is_taken_for_rounding_is_reported_if_it_matters(tmp_path, points, lift):
    warnings = with_cost(tmp_path, 1, points).warnings
    assert len(warnings) == (lift is not None)
    assert all("gencost row 2: a slight dip" in w and f"up to {lift};" in w for w in warnings)


def test_a_penalty_segment_does_not_blunt_the_others(tmp_path, scan):
    result = proved(with_cost(tmp_path, 1, [(0, 0), (60, 30), (99, 7000), (100, 1e8)]), tmp_path)
    assert result.upper_bound == pytest.approx(scan[1][5000] + 30, rel=1e-5)
    assert result.nodes == 1


def test_a_cost_that_overflows_is_refused(tmp_path):
    with pytest.raises(CaseError, match="gen row 2: its cost is too large"):
        with_cost(tmp_path, 2, [1e30] + [0] * 40)
