"""The volume that the tangent envelopes enclose, as a function of their rotation."""

import numpy as np

from lrqc_bnb.envelopes.tangents import QUARTERS, upper_lines
from lrqc_bnb.support.arrays import Floats

ROTATIONS = np.radians(np.arange(-90.0, 0.0))
"""All that need be tried in steps of a degree: a quarter turn only swaps cosine and sine."""

_SAMPLES = 32


def envelope_volume(lo: Floats, hi: Floats, tangents: int) -> Floats:
    """The volume of the points (x, C, S) with C and S in the envelopes of cos x and sin x."""
    start, width = lo[..., None] - QUARTERS, (hi - lo)[..., None]
    slope, height = upper_lines(start, start + width, tangents)
    total = np.zeros(lo.shape)
    for share in (np.arange(_SAMPLES) + 0.5) / _SAMPLES:
        top = (slope * (start + share * width)[..., None] + height).min(axis=-1)
        total += (top[..., 0] + top[..., 2]) * (top[..., 1] + top[..., 3])
    return total * (hi - lo) / _SAMPLES


def rotated_volumes(lo: Floats, hi: Floats, tangents: int) -> Floats:
    """(intervals, ROTATIONS): the volume for x - rotation, with each interval in whole degrees.

    Intervals of equal width share one table, so the work hardly grows with their number.
    """
    halves, kind = np.unique(np.ceil(np.degrees(hi - lo).round(6) / 2), return_inverse=True)
    middle, half = np.meshgrid(np.radians(np.arange(90.0)), np.radians(halves))
    table = envelope_volume(middle - half, middle + half, tangents)
    place = np.round(np.degrees((lo + hi)[:, None] / 2 - ROTATIONS)).astype(int) % 90
    return table[kind[:, None], place]
