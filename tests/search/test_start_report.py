"""What is said of the user's own point."""

from dataclasses import replace

import pytest

from lrqc_bnb import Settings, solve
from lrqc_bnb.search.result import start_lines


@pytest.fixture(scope="module")
def result():
    return solve("two_optima", Settings(jobs=1))


@pytest.mark.parametrize("share", [0.9, 1.1])
def test_an_infeasible_point_has_no_gap(result, share):
    result = replace(result, start=replace(result.point, pg=share * result.point.pg))
    report = result.start_report()
    assert (report["feasible"], report["gap"]) == (False, None)
    assert report["excess_cost"] == pytest.approx(report["cost"] - result.upper_bound)
    assert start_lines(result)["  distance"].endswith("no gap, as it is not feasible")


def test_a_feasible_point_has_one_unless_it_is_below_the_bound(result):
    result = replace(result, start=result.point)
    assert result.start_report()["gap"] == pytest.approx(result.gap)
    assert "above the global optimum" in start_lines(result)["  distance"]
    crossed = replace(result, lower_bound=result.upper_bound + 1e-3)
    assert crossed.start_report()["gap"] is None
    assert "owes its cost to the tolerance" in start_lines(crossed)["  distance"]
