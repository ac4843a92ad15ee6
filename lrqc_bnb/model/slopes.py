"""The slopes of good lines above the cosine. The relaxation and the verifier share them.

They are only proposals: each side works out for itself how high a line of that slope must lie.
"""

import numpy as np

from lrqc_bnb.support.arrays import Floats

# A tangent point need not be exact, since each line's height is then computed from its slope.
_BISECTIONS = 20


def chord_slope(lo: Floats, hi: Floats) -> Floats:
    """The slope of the cosine's chord, or of its tangent where the interval is a point."""
    return -np.sin((lo + hi) / 2) * np.sinc((hi - lo) / 2 / np.pi)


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


def upper_slopes(lo: Floats, hi: Floats, count: int) -> Floats:
    """(..., count): of tangents at equal steps over the contact range, or else of the chord."""
    left, right = (each[..., None] for each in contact_range(lo, hi))
    steps = np.linspace(0, 1, count) if count > 1 else np.array([0.5])
    tangents = -np.sin(left + (right - left) * steps)
    return np.where(left < right, tangents, chord_slope(lo, hi)[..., None])
