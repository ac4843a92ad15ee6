"""A stand-in for balls.py that shares nothing with it: intervals by their ends, to 70 digits.

It has no analysis of rounding errors, and takes its sines from mpmath.
"""

import decimal
from decimal import Decimal

import mpmath
import numpy as np

CONTEXT = decimal.Context(prec=70, traps=[])  # the caller puts it in force
U = 2.0**-53
_decimals = np.frompyfunc(lambda number: Decimal(float(number)), 1, 1)
_least, _most = np.frompyfunc(min, 2, 1), np.frompyfunc(max, 2, 1)


def _doubles(values):
    return np.asarray(values, dtype=object).astype(float)


def _ends(value):
    if not isinstance(value, Ball):
        return _decimals(value), _decimals(value)
    mid, rad = _decimals(value.mid), _decimals(value.rad)
    return mid - rad, mid + rad


def _round(lo, hi):
    mid = _doubles((lo + hi) / 2)
    rad = _doubles(abs((lo + hi) / 2 - _decimals(mid)) + (hi - lo) / 2)
    return Ball(mid, np.nextafter(rad, np.inf))


def _product(left, right):
    a, b, c, d = (x * y for x in left for y in right)
    unknown = (a + b + c + d) * 0  # a NaN if any of them is
    return _least(_least(a, b), _least(c, d)) + unknown, _most(_most(a, b), _most(c, d)) + unknown


class Ball:
    __array_ufunc__ = None

    def __init__(self, mid, rad=None):
        self.mid, self.rad = mid, np.zeros(np.shape(mid)) if rad is None else rad

    lo = property(lambda self: np.nextafter(_doubles(_ends(self)[0]), -np.inf))
    hi = property(lambda self: np.nextafter(_doubles(_ends(self)[1]), np.inf))

    def __getitem__(self, index):
        return Ball(self.mid[index], self.rad[index])

    def __neg__(self):
        return Ball(-self.mid, self.rad)

    def __add__(self, other):
        (a, b), (c, d) = _ends(self), _ends(other)
        return _round(a + c, b + d)

    def __sub__(self, other):
        return self + -other

    def __rsub__(self, other):
        return -self + other

    def __mul__(self, other):
        return _round(*_product(_ends(self), _ends(other)))

    def __truediv__(self, other):
        lo, hi = _ends(other)
        result = _round(*_product(_ends(self), (1 / hi, 1 / lo)))
        return Ball(result.mid, np.where(lo * hi > 0, result.rad, np.inf))

    __radd__, __rmul__ = __add__, __mul__

    def sqrt(self):
        return _round(*(np.sqrt(_most(end, Decimal(0))) for end in _ends(self)))

    def sum(self):
        return _round(*(end.sum(axis=-1, initial=Decimal(0)) for end in _ends(self)))


def ball(value):
    return value if isinstance(value, Ball) else Ball(value)


def above(size):
    return size * 1.000001 + 1e-130


def join(parts):
    return Ball(*(np.concatenate([getattr(p, name) for p in parts]) for name in ("mid", "rad")))


def where(condition, yes, no):
    return Ball(np.where(condition, yes.mid, no.mid), np.where(condition, yes.rad, no.rad))


def dot(left, right):
    exact = _decimals(left) @ _decimals(right)
    return _round(exact, exact)


class Matrix:
    def __init__(self, row, column, value, shape):
        self._row, self._column, self._value, self._width = row, column, _ends(value), shape[1]

    def combine(self, z):
        sums = np.full((2, len(z.mid), self._width), Decimal(0))
        terms = _product([end[:, self._row] for end in _ends(z)], self._value)
        np.add.at(sums, (slice(None), slice(None), self._column), np.array(terms))
        return _round(*sums)


def _no_steeper_than_one(function, x):
    with mpmath.workdps(70):
        at = np.frompyfunc(lambda mid: Decimal(str(function(mpmath.mpf(float(mid))))), 1, 1)(x.mid)
    return _round(at - _decimals(x.rad), at + _decimals(x.rad))


def cos_sin(angle):
    return tuple(_no_steeper_than_one(f, ball(angle)) for f in (mpmath.cos, mpmath.sin))


def sinc(x):
    return _no_steeper_than_one(mpmath.sinc, x)


with decimal.localcontext(CONTEXT):
    TURN = _no_steeper_than_one(lambda _: 2 * mpmath.pi, Ball(0.0))
