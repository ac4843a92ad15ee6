"""Bound propagation between the levers and their stages. The search uses these same rules."""

from collections.abc import Iterator

import numpy as np

from lrqc_bnb.certificate.balls import Ball
from lrqc_bnb.model import Box, Kind, Network
from lrqc_bnb.support.arrays import Floats, Ints

# The margin on a stage's angle and skew, so that a single position leaves some interior.
_ROOM = 1e-10


def lever_rules(network: Network, box: Box) -> Iterator[tuple[Ints, Floats, Floats]]:
    """Coordinates and their bounds. A NaN deduces nothing."""
    controls, series = network.stages.controls, network.stages.series
    if not len(controls):
        return
    a, b = (each[series] for each in controls.ranges(*box.lever_range))
    angle, is_shift = box.buses + network.stage_pairs, controls.kind[series] == Kind.SHIFT
    ratio = Ball(np.where(is_shift, 1.0, np.array([a, b])))
    skew = (ratio * ratio - 1) / (ratio * ratio + 1)
    yield angle + box.pairs, np.maximum(skew.lo[0] - _ROOM, -1), np.minimum(skew.hi[1] + _ROOM, 1)
    yield angle[is_shift], a[is_shift] - _ROOM, b[is_shift] + _ROOM
    least, most = _allowed(network, box)
    owner, starts = controls.owner, controls.starts
    is_out = (controls.values < least[owner]) | (controls.values > most[owner])
    held = controls.held(*box.lever_range) & ~is_out
    first = np.minimum.reduceat(np.where(held, controls.position, controls.counts[owner]), starts)
    last = np.maximum.reduceat(np.where(held, controls.position, -1), starts)
    stepped = controls.is_stepped
    lo, hi = np.where(stepped, first, least), np.where(stepped, last, most)
    yield box.first_lever + controls.lever, lo.clip(-1e50, 1e50), hi.clip(-1e50, 1e50)


def _allowed(network: Network, box: Box) -> tuple[Floats, Floats]:
    """The least and the most value that the box leaves each control: a tap by its stage's skew, a
    shift by its angle, and a shunt by Q / w."""
    stages, pair = network.stages, network.stage_pairs
    q = np.array(box.output_range(network))[:, network.stage_outputs[1, : len(stages)]]
    vm = Ball(np.array([box.vm_lo, box.vm_hi])[:, stages.near])
    shunt = Ball(q[:, None]) / (vm * vm)[None]
    least, most = shunt.lo[0].min(axis=0), shunt.hi[1].max(axis=0)
    skew = Ball(np.array([box.skew_lo, box.skew_hi])[:, pair])
    ratio = ((1 + skew) / (1 - skew)).sqrt()
    is_shift = stages.controls.kind[stages.series] == Kind.SHIFT
    least[stages.series] = np.where(is_shift, box.theta_lo[pair], ratio.lo[0])
    most[stages.series] = np.where(is_shift, box.theta_hi[pair], ratio.hi[1])
    return least, most
