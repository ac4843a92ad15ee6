from math import inf

import pytest

from lrqc_bnb.compare.statistics import (
    performance_ratios,
    primal_dual_integral,
    shifted_geometric_mean,
)


def test_shifted_geometric_mean():
    assert shifted_geometric_mean([0, 990], 10) == pytest.approx(90)


@pytest.mark.parametrize(
    ("lower", "upper", "gap"),
    [(75, 100, 0.25), (-100, -75, 0.25), (-1, 1, 1), (5, inf, 1), (0, 0, 0), (inf, inf, 0)],
)
def test_the_integral_is_the_area_under_the_steps(lower, upper, gap):
    assert primal_dual_integral([(2, lower, upper), (6, 1, 1)]) == pytest.approx(2 + 4 * gap)


def test_ratios_leave_out_failures():
    ratios = performance_ratios({"a": [6, 1, inf, inf], "b": [2, 4, 5, inf]})
    assert ratios == {"a": [1, 3], "b": [1, 1, 4]}
