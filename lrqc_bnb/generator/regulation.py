"""Families of distribution feeders whose taps and capacitor banks move in steps.

The only source has a linear cost, so the best setting is that of the least losses. The banks are
sized for the peak and the load is below it, so most of them would best be partly on.
"""

from dataclasses import replace

import numpy as np

from lrqc_bnb.formats import Control
from lrqc_bnb.generator.sketch import Sketch, table
from lrqc_bnb.support.arrays import Complexes, Floats, Ints

_BASE_MVA = 10.0
_LONGEST = 40  # the buses of a feeder
_TAPS = 0.9, 1.1, 0.00625  # the usual 32 steps of 5/8 %
# By the linear power flow, a stored tap lifts the voltage behind it to the first. A line gets a
# regulator if its far end would be below the second.
_LIFTED, _SAGGED = 1.04, 0.97


def capacitors(rng: np.random.Generator, buses: int) -> Sketch:
    """A 12.47 kV feeder behind a tap changer, with a bank that is on or off at each load."""
    grid = _feeders(rng, buses, drop=0.06, kv=12.47)
    return _with_banks(rng, grid, share=1.0, steps=1, size=3.0)


def regulators(rng: np.random.Generator, buses: int) -> Sketch:
    """A long 24.9 kV feeder with line regulators, and banks of two steps at most of its loads."""
    grid = _feeders(rng, buses, drop=0.17, kv=24.9)
    return _with_banks(rng, grid, share=0.7, steps=2, size=1.5)


def _with_banks(
    rng: np.random.Generator, grid: Sketch, share: float, steps: int, size: float
) -> Sketch:
    """At this share of the loads. One step of each adds up to `size` times the reactive load."""
    loads = np.flatnonzero(grid.pd)
    at = np.sort(rng.choice(loads, round(share * len(loads)), replace=False))
    mvar = (rng.uniform(0.5, 1.5, len(at)) * size * grid.qd.sum() / len(at)).round(2)
    banks = (
        Control("bs", bus + 1, 0, steps * step, step)
        for bus, step in zip(at.tolist(), mvar.tolist(), strict=True)
    )
    return replace(grid, controls=(*grid.controls, *banks))


def _feeders(rng: np.random.Generator, buses: int, drop: float, kv: float) -> Sketch:
    """Trunks with short laterals, each on its own transformer from bus 0, whose voltage is fixed.

    With no bank or regulator, the voltage would fall by `drop` to each feeder's worst bus. Branch
    k feeds bus k + 1.
    """
    child = np.arange(1, buses)
    feeders = np.array_split(child, -(-len(child) // _LONGEST))
    head = np.concatenate([np.full(len(each), each[0]) for each in feeders])
    is_line = child > head
    back = rng.choice([1, 2, 3], len(child), p=[0.7, 0.2, 0.1])
    parent = np.maximum(child - back, head) * is_line
    pd = np.r_[0, rng.uniform(0.2, 0.6, len(child)) * is_line]
    qd = pd * rng.uniform(0.5, 0.75, buses)
    flow = _flows(parent, (pd + 1j * qd) / _BASE_MVA)
    z = rng.uniform(0.5, 1.5, len(child)) * (1 + 1j) * is_line
    fall = _falls(parent, (z * flow.conj()).real)
    z *= drop / np.concatenate([np.full(len(each), fall[each].max()) for each in feeders])
    z[~is_line] = (0.002 + 0.03j) / abs(flow[~is_line])
    tap = _taps(parent, (z * flow.conj()).real)
    band = np.r_[0, np.full(len(child), 0.05)]
    lines, source, load = np.c_[parent, child], np.zeros(1, dtype=np.int64), pd.sum(keepdims=True)
    return replace(
        Sketch(pd, qd, lines, z.real, z.imag, 0 * tap, source, load, 1.0, load.item()),
        angle_limit=30,
        base=_BASE_MVA,
        kv=kv,
        pmax=np.ceil(2 * load),
        qmax=np.ceil(2 * load).item(),
        gencost=table(2, 0, 0, 2, 50, 0),
        vmin=1 - band,
        vmax=1 + band,
        tap=tap,
        controls=tuple(Control("tap", row + 1, *_TAPS) for row in np.flatnonzero(tap).tolist()),
    )


def _flows(parent: Ints, load: Complexes) -> Complexes:
    """In each branch, without losses."""
    beyond = load.copy()
    for branch in reversed(range(len(parent))):
        beyond[parent[branch]] += beyond[branch + 1]
    return beyond[1:]


def _falls(parent: Ints, drops: Floats) -> Floats:
    """Of the voltage, from bus 0 to each bus."""
    fall = np.zeros(len(parent) + 1)
    for branch, bus in enumerate(parent):
        fall[branch + 1] = fall[bus] + drops[branch]
    return fall


def _taps(parent: Ints, drops: Floats) -> Floats:
    """The stored step of each transformer and regulator, and 0 for a plain line."""
    vm, tap, (least, most, step) = np.ones(len(parent) + 1), np.zeros(len(parent)), _TAPS
    for branch, bus in enumerate(parent):
        if bus == 0 or vm[bus] - drops[branch] < _SAGGED:
            ratio = np.clip(vm[bus] / (_LIFTED + drops[branch]), least, most)
            # A table has four decimals, which only every other step fits.
            tap[branch] = 2 * step * round(ratio / (2 * step))
        vm[branch + 1] = vm[bus] / (tap[branch] or 1) - drops[branch]
    return tap
