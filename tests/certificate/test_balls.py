"""Enclosures, against exact fractions and mpmath."""

import operator
from fractions import Fraction

import mpmath
import numpy as np
import pytest

from lrqc_bnb.certificate.balls import TURN, Ball, Matrix, cos_sin, dot, sinc

exact = np.vectorize(Fraction, otypes=[object])


@pytest.fixture(autouse=True)
def _precision():
    with mpmath.workprec(300), np.errstate(all="ignore"):
        yield


def holds(ball, values):
    pairs = zip(ball.lo.ravel().tolist(), np.ravel(values), ball.hi.ravel().tolist(), strict=True)
    return all(lo <= value <= hi for lo, value, hi in pairs)


def random_ball(rng, shape, powers=20):
    """A ball, and one of its ends."""
    mid = rng.normal(size=shape) * 10.0 ** rng.integers(-powers, powers + 1, shape)
    rad = abs(mid) * rng.choice([0, 1e-16, 0.3], shape)
    return Ball(mid, rad), exact(mid) + exact(rad * rng.choice([-1, 1], shape))


@pytest.mark.parametrize("op", [operator.add, operator.sub, operator.mul, operator.truediv])
@pytest.mark.parametrize("powers", [0, 150])
def test_arithmetic_holds_the_exact_result(op, powers):
    rng = np.random.default_rng(0)
    (a, x), (b, y) = random_ball(rng, 500, powers), random_ball(rng, 500, powers)
    assert holds(op(a, b), op(x, y))
    assert holds(op(a, b.mid), op(x, exact(b.mid)))


def test_dividing_by_a_ball_round_zero_bounds_nothing():
    assert not np.isfinite((Ball(np.ones(3)) / Ball(np.array([0, 1, -1.0]), np.ones(3))).hi).any()


def test_roots_hold_the_exact_result():
    a, x = random_ball(np.random.default_rng(1), 300)
    assert holds(Ball(abs(a.mid), a.rad).sqrt(), [mpmath.sqrt(abs(each)) for each in x])
    assert holds(Ball(np.zeros(1), np.full(1, 4.0)).sqrt(), [2])


def test_sums_and_products_hold_the_exact_result_despite_cancellation():
    rng = np.random.default_rng(2)
    left, right = rng.normal(size=(20, 64)), rng.normal(size=(64, 5))
    left -= left.mean(axis=1, keepdims=True)
    assert holds(Ball(left).sum(), exact(left).sum(axis=1))
    assert holds(dot(left, right), exact(left) @ exact(right))
    (z, members), (value, entries) = random_ball(rng, (3, 9), 0), random_ball(rng, 200, 0)
    row, column, dense = (
        rng.integers(9, size=200),
        rng.integers(4, size=200),
        exact(np.zeros((9, 4))),
    )
    np.add.at(dense, (row, column), entries)
    assert holds(Matrix(row, column, value, (9, 4)).combine(z), members @ dense)


def test_trigonometry_is_enclosed_and_tight():
    rng = np.random.default_rng(3)
    x = np.r_[np.arange(-16, 17) * np.pi / 4, rng.uniform(-7, 7, 600), 1e-200, 1e-9, 499.9, 1e6]
    for ball, truth in zip(
        (*cos_sin(x), sinc(Ball(x))), (mpmath.cos, mpmath.sin, mpmath.sinc), strict=True
    ):
        assert holds(ball, [truth(mpmath.mpf(each)) for each in x.tolist()])
        assert (ball.rad < 2e-15 * (1 + abs(x))).all()
    assert abs(2 * mpmath.pi - float(TURN.mid)) <= float(TURN.rad)
