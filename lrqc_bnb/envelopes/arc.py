"""Enclosures of an arc of the unit circle."""

import numpy as np

from lrqc_bnb.support.arrays import Floats


def cosine_range(lo: Floats, hi: Floats) -> tuple[Floats, Floats]:
    """The least and greatest cosine over each interval."""
    turn, at_lo, at_hi = 2 * np.pi, np.cos(lo), np.cos(hi)
    has_peak = np.floor(hi / turn) >= np.ceil(lo / turn)
    has_trough = np.floor(hi / turn - 0.5) >= np.ceil(lo / turn - 0.5)
    return (
        np.where(has_trough, -1.0, np.minimum(at_lo, at_hi)),
        np.where(has_peak, 1.0, np.maximum(at_lo, at_hi)),
    )


def sine_range(lo: Floats, hi: Floats) -> tuple[Floats, Floats]:
    return cosine_range(lo - np.pi / 2, hi - np.pi / 2)


def sinc(x: Floats) -> Floats:
    """sin(x) / x."""
    return np.sinc(x / np.pi)


def fewest_segments(half_width: Floats) -> int:
    """Segments needed to keep each within about a third of a turn; at half a turn the tangents
    at a segment's ends would never meet."""
    return max(1, int(np.ceil(half_width.max(initial=0) / 1.05)))


def arc_polygon(half_width: Floats, segments: int) -> tuple[Floats, Floats]:
    """Polar angles and radii, each (intervals, segments + 2), of a polygon round the arc ±half.

    The vertices are the arc's first point, the meeting point of the tangents at the ends of each
    of its equal segments, and its last point.
    """
    a = half_width[:, None] / segments
    steps = np.r_[-segments, np.arange(1 - segments, segments, 2), segments]
    return a * steps, np.where(abs(steps) == segments, 1.0, 1 / np.cos(a))


def angle_slack(half_width: Floats, segments: int) -> Floats:
    """How far an arc point's angle can be from the mean polar angle of the vertices that make it.

    At angle t from the middle of a segment ±a, the mean is a sin(t) / sin(a). As the slope of sinc
    is at most x / 3, the error is at most t (a^2 - t^2) / (6 sinc a), greatest at t = a / sqrt(3).
    """
    a = half_width / segments
    return a**3 / (9 * np.sqrt(3) * sinc(a))
