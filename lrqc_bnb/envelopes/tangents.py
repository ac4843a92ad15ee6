"""Lines above the cosine. A quarter turn at a time, they also lie below it and round the sine."""

import numpy as np

from lrqc_bnb.envelopes.arc import sinc
from lrqc_bnb.support.arrays import Floats

QUARTERS = np.pi / 2 * np.arange(4)
"""cos(x - quarter) is cos x, sin x, -cos x, -sin x."""

# A tangent point need not be exact, since each line's height is then computed from its slope.
_BISECTIONS = 20


def chord_slope(lo: Floats, hi: Floats) -> Floats:
    """The slope of the cosine's chord, or of its tangent where the interval is a point."""
    return -np.sin((lo + hi) / 2) * sinc((hi - lo) / 2)


def intercept(slope: Floats, lo: Floats, hi: Floats) -> Floats:
    """The least c with cos x <= slope x + c on the interval, whatever its length and place.

    cos x - slope x is greatest at an end, or at the first or last of its peaks inside.
    """
    peak, turn = -np.arcsin(np.clip(slope, -1, 1)), 2 * np.pi
    first, last = np.ceil((lo - peak) / turn), np.floor((hi - peak) / turn)
    x = np.clip(
        np.stack(np.broadcast_arrays(lo, hi, peak + turn * first, peak + turn * last)), lo, hi
    )
    return (np.cos(x) - slope * x).max(axis=0)


def contact_range(lo: Floats, hi: Floats) -> tuple[Floats, Floats]:
    """The points of the concave stretch nearest the middle whose tangents clear both ends.

    If the first is not below the second there are none, and the chord is the best line.
    """
    peak = 2 * np.pi * np.round((lo + hi) / (4 * np.pi))
    left, right = np.clip(peak - np.pi / 2, lo, hi), np.clip(peak + np.pi / 2, lo, hi)
    return _tangent_from(lo, left, right), _tangent_from(hi, right, left)


def _tangent_from(end: Floats, near: Floats, far: Floats) -> Floats:
    """The first point from `near` to `far` whose tangent clears the curve at `end`, else `far`."""
    start, height = near, np.cos(end)
    for _ in range(_BISECTIONS):
        t = (near + far) / 2
        clears = np.cos(t) - np.sin(t) * (end - t) >= height
        near, far = np.where(clears, near, t), np.where(clears, t, far)
    return np.where(start == end, end, far)


def upper_lines(lo: Floats, hi: Floats, count: int) -> tuple[Floats, Floats]:
    """Slopes and intercepts, each (..., count), of lines above the cosine on each interval.

    They touch it at equal steps over the contact range. Without one, all are the chord.
    """
    left, right = (each[..., None] for each in contact_range(lo, hi))
    lo, hi = lo[..., None], hi[..., None]
    steps = np.linspace(0, 1, count) if count > 1 else np.array([0.5])
    slope = np.where(left < right, -np.sin(left + (right - left) * steps), chord_slope(lo, hi))
    return slope, intercept(slope, lo, hi)
