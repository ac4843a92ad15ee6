"""Envelopes against densely sampled curves, on intervals of every kind."""

import numpy as np
import pytest
from scipy.optimize import linprog

from lrqc_bnb.envelopes.arc import angle_slack, arc_polygon, cosine_range, fewest_segments
from lrqc_bnb.envelopes.tangents import upper_lines
from lrqc_bnb.envelopes.volume import ROTATIONS, envelope_volume, rotated_volumes

_rng = np.random.default_rng(0)
LO = _rng.uniform(-7, 7, 300)
HI = LO + np.r_[np.zeros(20), np.full(20, 2 * np.pi), 2 * np.pi * _rng.random(260) ** 3]
X = np.linspace(LO, HI, 2001, axis=1)


def test_the_cosine_s_range_is_that_of_its_samples():
    least, most = cosine_range(LO, HI)
    assert least == pytest.approx(np.cos(X).min(axis=1), abs=2e-6)
    assert most == pytest.approx(np.cos(X).max(axis=1), abs=2e-6)


@pytest.mark.parametrize("count", [1, 2, 5])
def test_each_line_lies_above_the_cosine_and_touches_it(count):
    slope, height = upper_lines(LO, HI, count)
    room = (slope[..., None] * X[:, None] + height[..., None] - np.cos(X)[:, None]).min(axis=2)
    assert room.min() > -1e-12
    assert room.max() < 2e-6


def test_many_tangents_approach_the_hull_through_a_change_of_curvature():
    x = np.linspace(0.3, 2.6, 200)
    slope, height = upper_lines(x[:1], x[-1:], 40)
    for at in x[::20]:
        hull = -linprog(-np.cos(x), A_eq=[x, np.ones(len(x))], b_eq=[at, 1]).fun
        assert (slope * at + height).min() == pytest.approx(hull, abs=1e-4)


@pytest.mark.parametrize("segments", [1, 2, 5])
@pytest.mark.parametrize("half", [0.01, 0.5, 1.5, np.pi])
def test_the_helix_is_in_the_polygon_s_hull_up_to_the_slack(half, segments):
    halves = np.array([half])
    segments = max(segments, fewest_segments(halves))
    (angle,), (radius,) = arc_polygon(halves, segments)
    (slack,) = angle_slack(halves, segments)

    def scaled(radius, angle):  # so that the LP's tolerances mean the same for any width
        return [(1 - radius * np.cos(angle)) / half**2, radius * np.sin(angle) / half, angle**0]

    for t in np.linspace(-half, half, 14):
        link = {"A_ub": np.outer([1, -1], angle - t) / half, "b_ub": [slack / half] * 2}
        assert linprog(0 * angle, **link, A_eq=scaled(radius, angle), b_eq=scaled(1, t)).success


@pytest.mark.parametrize("degrees", [30, 90])
def test_the_slack_is_within_two_percent_of_the_least_possible(degrees):
    a = np.radians(degrees) / 5
    t = np.arccos(np.sin(a) / a)
    least = a * np.sin(t) / np.sin(a) - t
    assert least <= angle_slack(np.radians([degrees]), 5)[0] <= 1.02 * least


def test_the_tabulated_volumes_are_those_of_the_rotated_intervals():
    lo, hi = np.radians([[-30.0, 50.0, -170.0], [30.0, 70.0, 10.0]])
    direct = envelope_volume(lo[:, None] - ROTATIONS, hi[:, None] - ROTATIONS, 3)
    assert rotated_volumes(lo, hi, 3) == pytest.approx(direct, rel=1e-4)
