"""Midpoint-radius arithmetic: each result holds the exact result for any members of its operands.

It assumes only that +, -, *, / and sqrt are IEEE 754 doubles rounded to nearest. An overflow gives
a NaN or an infinite radius, from which no bound follows.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from lrqc_bnb.support.arrays import Floats, Ints

U = 2.0**-53  # the relative error of one operation
# Radii are themselves rounded. This factor makes up for a billion operations, and _TINY for
# whatever underflows.
_SAFETY = 1 + 2.0**-20
_TINY = 1e-140


class Ball:
    """An array of intervals mid ± rad. A plain number or array is taken as exact."""

    __slots__ = ("mid", "rad")
    __array_ufunc__ = None  # so that array * Ball is ours to compute

    def __init__(self, mid: Any, rad: Any = None) -> None:
        self.mid, self.rad = mid, np.zeros(np.shape(mid)) if rad is None else rad

    @property
    def lo(self) -> Floats:
        return np.nextafter(self.mid - self.rad, -np.inf)

    @property
    def hi(self) -> Floats:
        return np.nextafter(self.mid + self.rad, np.inf)

    def __getitem__(self, index: Any) -> "Ball":
        return Ball(self.mid[index], self.rad[index])

    def __neg__(self) -> "Ball":
        return Ball(-self.mid, self.rad)

    def __add__(self, other: Any) -> "Ball":
        if not isinstance(other, Ball):
            return _rounded(self.mid + other, self.rad)
        return _rounded(self.mid + other.mid, self.rad + other.rad)

    def __sub__(self, other: Any) -> "Ball":
        return self + -other

    def __rsub__(self, other: Any) -> "Ball":
        return -self + other

    def __mul__(self, other: Any) -> "Ball":
        if not isinstance(other, Ball):
            return _rounded(self.mid * other, self.rad * abs(other))
        spread = abs(self.mid) * other.rad + self.rad * (abs(other.mid) + other.rad)
        return _rounded(self.mid * other.mid, spread)

    def __truediv__(self, other: Any) -> "Ball":
        other = ball(other)
        mid, clear = self.mid / other.mid, np.maximum(abs(other.mid) - other.rad, 0)
        return _rounded(mid, (self.rad + (abs(mid) + _TINY) * other.rad + _TINY**2) / clear)

    __radd__, __rmul__ = __add__, __mul__

    def sqrt(self) -> "Ball":
        """The root of a quantity that is known not to be negative."""
        mid = np.sqrt(np.maximum(self.mid, 0))
        return _rounded(mid, np.fmin(self.rad / mid, np.sqrt(self.rad)))

    def sum(self) -> "Ball":
        """Along the last axis, in pairs, so that each term is rounded only `levels` times."""
        levels = self.mid.shape[-1].bit_length()
        mid = np.zeros((*self.mid.shape[:-1], 2**levels))
        mid[..., : self.mid.shape[-1]] = self.mid
        for level in reversed(range(levels)):
            mid = mid[..., : 2**level] + mid[..., 2**level :]
        return _rounded(mid[..., 0], (self.rad + levels * U * abs(self.mid)).sum(axis=-1))


def ball(value: Any) -> Ball:
    return value if isinstance(value, Ball) else Ball(value)


def above(size: Any) -> Any:
    """A number above the exact value of a computed sum of products, none of which is negative."""
    return size * _SAFETY + _TINY


def _rounded(mid: Any, spread: Any) -> Ball:
    return Ball(mid, above(spread + U * abs(mid)))


def join(parts: Sequence[Ball]) -> Ball:
    return Ball(np.concatenate([p.mid for p in parts]), np.concatenate([p.rad for p in parts]))


def where(condition: Any, yes: Ball, no: Ball) -> Ball:
    return Ball(np.where(condition, yes.mid, no.mid), np.where(condition, yes.rad, no.rad))


def dot(left: Floats, right: Floats) -> Ball:
    """left @ right. In any order, a sum of n products is off by at most n U of its terms."""
    return _rounded(left @ right, left.shape[-1] * U * (abs(left) @ abs(right)))


class Matrix:
    """A sparse matrix of balls, from entries in any order. Entries at one place add up."""

    def __init__(self, row: Ints, column: Ints, value: Ball, shape: tuple[int, int]) -> None:
        size, terms = abs(value.mid), np.bincount(column, minlength=shape[1])[column]
        self._mid, self._error, self._most = (
            sparse.coo_array((data, (column, row)), shape=shape[::-1])
            for data in (value.mid, value.rad + terms * U * size, size + value.rad)
        )

    def combine(self, z: Ball) -> Ball:
        """z @ matrix, for z of shape (k, rows)."""
        shape = self._mid.shape[0], len(z.mid)
        mid, spread = self._mid @ z.mid.T, self._error @ abs(z.mid.T) + self._most @ z.rad.T
        return _rounded(np.reshape(mid, shape).T, np.reshape(spread, shape).T)


TURN = Ball(np.float64(2 * math.pi), np.float64(2.5e-16))
# Up to this argument, ten terms of the series below leave out less than 1e-20. Horner's rule
# rounds the term of r^2j at most 3j + 2 times, which adds up to less than 4 U.
_REDUCED = 0.79
_COSINE, _SINC = (
    [(-1) ** j / math.factorial(2 * j + odd) for j in reversed(range(10))] for odd in (0, 1)
)


def cos_sin(angle: Any) -> tuple[Ball, Ball]:
    """By Taylor series, with no call to the maths library. Taking off whole quarter turns errs by
    at most 4 U |angle|, and neither function is steeper than 1."""
    x = ball(angle)
    quarters = np.rint(x.mid / (math.pi / 2))
    r = x.mid - quarters * (math.pi / 2)
    c, s = np.polyval(_COSINE, r * r), r * np.polyval(_SINC, r * r)
    spread = np.where(abs(r) <= _REDUCED, x.rad + 4 * U * (1 + abs(x.mid)), np.inf)
    odd, sign = quarters % 2 == 1, np.where(quarters % 4 >= 2, -1.0, 1.0)
    cos, sin = sign * np.where(odd, -s, c), sign * np.where(odd, c, s)
    return _rounded(cos, spread), _rounded(sin, spread)


def sinc(x: Ball) -> Ball:
    """sin(x) / x, which is nowhere steeper than 1."""
    small = abs(x.mid) <= _REDUCED
    near = _rounded(np.polyval(_SINC, x.mid * x.mid), x.rad + 4 * U)
    if np.all(small):
        return near
    far = cos_sin(x)[1] / x
    return Ball(np.where(small, near.mid, far.mid), np.where(small, near.rad, far.rad))
