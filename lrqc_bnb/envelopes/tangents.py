"""Lines above the cosine. A quarter turn at a time, they also lie below it and round the sine."""

import numpy as np

from lrqc_bnb.model.slopes import upper_slopes
from lrqc_bnb.support.arrays import Floats

QUARTERS = np.pi / 2 * np.arange(4)
"""cos(x - quarter) is cos x, sin x, -cos x, -sin x."""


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


def upper_lines(lo: Floats, hi: Floats, count: int) -> tuple[Floats, Floats]:
    """Slopes and intercepts, each (..., count), of lines that touch the cosine from above."""
    slope = upper_slopes(lo, hi, count)
    return slope, intercept(slope, lo[..., None], hi[..., None])
