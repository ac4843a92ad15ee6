"""Seeded families of small cases that have several local optima.

A family sketches a network and a way to operate it. A power flow completes that operating point,
and the reactive limits are then drawn round it, so every instance is feasible.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lrqc_bnb.arrays import Floats, Ints
from lrqc_bnb.errors import InputError
from lrqc_bnb.formats import read_case
from lrqc_bnb.model import Network
from lrqc_bnb.primal.power_flow import power_flow
from lrqc_bnb.primal.starts import stored_start

MIN_BUSES, MAX_BUSES = 4, 12

_BASE_MVA = 100.0
_VMIN, _VMAX = 0.92, 1.08
_PMAX, _QMAX = 600.0, 600.0


@dataclass(frozen=True)
class _Sketch:
    """A network in MW, MVAr and per unit impedances, and how to operate it. Buses count from 0."""

    pd: Floats
    qd: Floats
    lines: Ints  # (branches, 2)
    r: Floats
    x: Floats
    b: Floats
    gen_bus: Ints  # begins with bus 0, the reference
    pg: Floats
    vm: float  # at the generators
    absorption: float  # MVAr that a generator may absorb beyond what it does at this point
    shift: Floats | float = 0.0  # degrees


def _loop(buses: int) -> Ints:
    return np.c_[np.arange(buses), np.roll(np.arange(buses), -1)]


def _light_load(rng: np.random.Generator, buses: int) -> _Sketch:
    """A lightly loaded ring whose generators cannot absorb the lines' charging.

    Only heavy flows burn the surplus, so the dispatch must be lopsided: one way or another.
    """
    gens = max(2, buses // 3 + 1)
    gen_bus = np.arange(gens) * buses // gens
    pd = rng.uniform(0.7, 1.3, buses) * 260 / buses
    x = rng.uniform(0.6, 1.4, buses) * 1.4 / buses
    share = rng.permutation(np.r_[0.85, np.full(gens - 1, 0.15 / (gens - 1))])
    r, b = x * rng.uniform(0.08, 0.2, buses), x * rng.uniform(0.8, 1.2, buses)
    return _Sketch(pd, 0.25 * pd, _loop(buses), r, x, b, gen_bus, share * pd.sum(), 0.95, 1.0)


def _long_ties(rng: np.random.Generator, buses: int) -> _Sketch:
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
    return _Sketch(pd, 0.1 * pd, np.c_[parent, child], r, x, b, np.arange(buses), pg, 0.93, 1.0)


def _ring(rng: np.random.Generator, buses: int) -> _Sketch:
    """A ring without angle limits, whose phase shifts add up to about half a turn.

    Power circulates one way if the angles wind round the ring, and the other way if not.
    """
    pd = rng.uniform(40, 120, buses)
    x = rng.uniform(0.7, 1.3, buses) * 2.5 / buses
    r, shift = x * rng.uniform(0.03, 0.1, buses), rng.uniform(150, 210, buses) / buses
    everywhere = np.arange(buses)
    return _Sketch(pd, 0.2 * pd, _loop(buses), r, x, 0 * x, everywhere, pd, 1.0, 200.0, shift)


FAMILIES: dict[str, Callable[[np.random.Generator, int], _Sketch]] = {
    "light_load": _light_load,
    "long_ties": _long_ties,
    "ring": _ring,
}


def generate(family: str, buses: int, seed: int) -> Network:
    """A feasible instance of "light_load", "long_ties" or "ring", named FAMILY_BUSES_SEED."""
    if family not in FAMILIES:
        raise InputError(f"unknown family {family!r}: choose from {', '.join(FAMILIES)}")
    if not MIN_BUSES <= buses <= MAX_BUSES:
        raise InputError(f"a generated case has {MIN_BUSES} to {MAX_BUSES} buses, not {buses}")
    if seed < 0:
        raise InputError(f"the seed must not be negative, but is {seed}")
    rng = np.random.default_rng([buses, seed])
    while True:  # nearly every sketch can be operated
        sketch = FAMILIES[family](rng, buses)
        case = _case(rng, sketch)
        network = read_case(case)
        point = power_flow(network, stored_start(network))
        if point is not None and point.is_feasible(network):
            case["gen"][:, 4] = np.floor(point.qg * _BASE_MVA - sketch.absorption)
            return replace(read_case(case), name=f"{family}_{buses}_{seed}")


def _case(rng: np.random.Generator, s: _Sketch) -> dict[str, Any]:
    """The sketch as MATPOWER tables, with random costs and wide reactive limits."""
    ids, gens = np.arange(len(s.pd)) + 1, len(s.gen_bus)
    kind = np.where(ids == 1, 3, 1 + np.isin(ids, s.gen_bus + 1))
    quadratic, linear = rng.uniform(0.04, 0.06, gens), rng.uniform(10, 12, gens)
    return {
        "version": "2",
        "baseMVA": _BASE_MVA,
        "bus": _table(ids, kind, s.pd, s.qd, 0, 0, 1, s.vm, 0, 345, 1, _VMAX, _VMIN),
        "gen": _table(s.gen_bus + 1, s.pg, 0, _QMAX, -_QMAX, s.vm, _BASE_MVA, 1, _PMAX, 0),
        "branch": _table(*(s.lines.T + 1), s.r, s.x, s.b, 0, 0, 0, 0, s.shift, 1, -360, 360),
        "gencost": _table(2, 0, 0, 3, quadratic, linear, 0),
    }


def _table(*columns: Any) -> Floats:
    return np.column_stack(np.broadcast_arrays(*columns)).astype(float).round(4)
