"""Families whose local optima come from the power flow equations. Their costs are convex."""

from dataclasses import replace

import numpy as np

from lrqc_bnb.generator.sketch import BASE_MVA, Sketch
from lrqc_bnb.support.arrays import Floats, Ints

# With up to this many areas, the ties can bring all losses from the reference bus.
_FEW_AREAS = 12


def _loop(buses: int) -> Ints:
    return np.c_[np.arange(buses), np.roll(np.arange(buses), -1)]


def light_load(rng: np.random.Generator, buses: int) -> Sketch:
    """A lightly loaded ring whose generators cannot absorb the lines' charging.

    Only heavy flows burn the surplus, so the dispatch must be lopsided: one way or another.
    """
    gens = max(2, buses // 3 + 1)
    gen_bus = np.arange(gens) * buses // gens
    pd = rng.uniform(0.7, 1.3, buses) * 260 / buses
    x = rng.uniform(0.6, 1.4, buses) * 1.4 / buses
    share = rng.permutation(np.r_[0.85, np.full(gens - 1, 0.15 / (gens - 1))])
    r, b = x * rng.uniform(0.08, 0.2, buses), x * rng.uniform(0.8, 1.2, buses)
    return Sketch(pd, 0.25 * pd, _loop(buses), r, x, b, gen_bus, share * pd.sum(), 0.95, 1.0)


def long_ties(rng: np.random.Generator, buses: int) -> Sketch:
    """Self-sufficient areas on a tree of long ties, whose charging they cannot absorb.

    A tie must carry a heavy flow in either direction, so the optima multiply with the ties.
    """
    ties = buses - 1
    child = np.arange(1, buses)
    parent = np.maximum(child - rng.integers(1, 3, ties), 0)
    flow = rng.choice([-1, 1], ties) * rng.uniform(50, 70, ties)
    pd = rng.uniform(220, 280, buses)
    pg = pd + np.bincount(parent, flow, buses) - np.bincount(child, flow, buses)
    x = rng.uniform(0.6, 0.9, ties)
    r, b = x * rng.uniform(0.03, 0.1, ties), x * rng.uniform(0.8, 1.0, ties)
    sketch = Sketch(pd, 0.1 * pd, np.c_[parent, child], r, x, b, np.arange(buses), pg, 0.93, 1.0)
    return sketch if buses <= _FEW_AREAS else _with_losses(sketch, flow)


def _with_losses(sketch: Sketch, flow: Floats) -> Sketch:
    """Each area covers half the losses of its ties, and the stored angles carry these flows."""
    scale, buses = BASE_MVA * sketch.vm**2 / (sketch.r**2 + sketch.x**2), len(sketch.pd)
    angle = np.arcsin(flow / (scale * sketch.x))
    losses = np.bincount(sketch.lines.ravel(), np.repeat(scale * sketch.r * (1 - np.cos(angle)), 2))
    va = np.zeros(buses)
    for (parent, child), drop in zip(sketch.lines, angle, strict=True):
        va[child] = va[parent] - drop
    return replace(sketch, pg=sketch.pg + losses, va=np.degrees(va))


def ring(rng: np.random.Generator, buses: int) -> Sketch:
    """A ring without angle limits, whose phase shifts add up to about half a turn.

    Power circulates one way if the angles wind round the ring, and the other way if not.
    """
    pd = rng.uniform(40, 120, buses)
    x = rng.uniform(0.7, 1.3, buses) * 2.5 / buses
    r, shift = x * rng.uniform(0.03, 0.1, buses), rng.uniform(150, 210, buses) / buses
    everywhere = np.arange(buses)
    return Sketch(pd, 0.2 * pd, _loop(buses), r, x, 0 * x, everywhere, pd, 1.0, 200.0, shift)
