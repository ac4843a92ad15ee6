"""Lines round the cosine and sine of each angle. The model proposes slopes; any slope is sound."""

import math

import numpy as np

from lrqc_bnb.certificate.balls import TURN, Ball, cos_sin
from lrqc_bnb.certificate.duality import Affine, Rows, rows
from lrqc_bnb.certificate.fields import require
from lrqc_bnb.certificate.layout import Layout
from lrqc_bnb.model import Box
from lrqc_bnb.model.slopes import upper_slopes
from lrqc_bnb.support.arrays import Floats

# The doubles on either side of a quarter turn.
_SHORT_QUARTER, _LONG_QUARTER = math.pi / 2, math.nextafter(math.pi / 2, 2)


def tangent_lines(v: Layout, box: Box) -> Rows:
    """cos(shift) cos + sin(shift) sin = cos(theta - shift) <= slope (theta - shift) + height.

    Shifts a quarter turn apart give lines above and below a rotated cosine and sine.
    """
    require(v.tangents > 0, "the layout has no tangents")
    lo, hi = Ball(box.theta_lo[None]) - v.shifts, Ball(box.theta_hi[None]) - v.shifts
    slope = upper_slopes(lo.mid, hi.mid, v.tangents)
    height = heights(slope, lo.lo[..., None], hi.hi[..., None])
    constant, (cos, sin) = height - Ball(slope) * v.shifts[..., None], cos_sin(v.shifts)
    lines: list[Affine] = [
        (
            [(v["theta"], slope[side, :, k]), (v["cos"], -cos[side]), (v["sin"], -sin[side])],
            constant[side, :, k],
        )
        for side, k in np.ndindex(len(v.shifts), v.tangents)
    ]
    return rows("nonnegative", *lines)


def heights(slope: Floats, lo: Floats, hi: Floats) -> Floats:
    """The most of f(x) = cos x - slope x on each interval, from above.

    It is reached at an end, or where f is concave: at x = whole turns + u, with |u| at most a
    quarter turn. There f lies below its tangent at any such u = t. The arcsine only guesses the t
    at which that tangent is level.
    """
    most = np.maximum(*((cos_sin(x)[0] - Ball(x) * slope).hi for x in (lo, hi)))
    # A concave stretch lies a quarter turn clear of where these round the other way.
    first, last = np.rint(lo / (2 * math.pi)), np.rint(hi / (2 * math.pi))
    for further in range(int((last - first).max(initial=0)) + 1):
        turns = TURN * (first + further)
        left = np.maximum((lo - turns).lo, -_LONG_QUARTER)
        right = np.minimum((hi - turns).hi, _LONG_QUARTER)
        level = -np.arcsin(np.clip(slope, -1, 1))
        t = np.clip(np.clip(level, left, right), -_SHORT_QUARTER, _SHORT_QUARTER)
        cos, sin = cos_sin(t)
        value, rise = cos - (turns + t) * slope, -sin - slope
        peak = np.maximum(*((value + rise * (Ball(u) - t)).hi for u in (left, right)))
        most = np.where(left > right, most, np.maximum(most, peak))
    return most
