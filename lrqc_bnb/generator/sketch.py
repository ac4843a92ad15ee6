"""What a family draws, and the MATPOWER tables made from it."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lrqc_bnb.formats import Control
from lrqc_bnb.support.arrays import Floats, Ints

BASE_MVA = 100.0


@dataclass(frozen=True)
class Sketch:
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
    va: Floats | float = 0.0  # degrees
    angle_limit: float = 360.0  # degrees
    base: float = BASE_MVA
    kv: float = 345.0
    pmin: Floats | float = 0.0
    pmax: Floats | float = 600.0
    gencost: Floats | None = None  # None: random convex quadratics
    qmax: float = 600.0
    vmin: Floats | float = 0.92
    vmax: Floats | float = 1.08
    tap: Floats | float = 0.0  # 0 is a line
    controls: tuple[Control, ...] = ()  # they allow these taps and shifts, and shunts that are off


def as_case(rng: np.random.Generator, s: Sketch) -> dict[str, Any]:
    """The sketch as MATPOWER tables, with wide reactive limits."""
    ids, gens = np.arange(len(s.pd)) + 1, len(s.gen_bus)
    kind = np.where(ids == 1, 3, 1 + np.isin(ids, s.gen_bus + 1))
    quadratic, linear = rng.uniform(0.04, 0.06, gens), rng.uniform(10, 12, gens)
    angles = -s.angle_limit, s.angle_limit
    return {
        "version": "2",
        "baseMVA": s.base,
        "bus": table(ids, kind, s.pd, s.qd, 0, 0, 1, s.vm, s.va, s.kv, 1, s.vmax, s.vmin),
        "gen": table(s.gen_bus + 1, s.pg, 0, s.qmax, -s.qmax, s.vm, s.base, 1, s.pmax, s.pmin),
        "branch": table(*(s.lines.T + 1), s.r, s.x, s.b, 0, 0, 0, s.tap, s.shift, 1, *angles),
        "gencost": table(2, 0, 0, 3, quadratic, linear, 0) if s.gencost is None else s.gencost,
    }


def table(*columns: Any) -> Floats:
    return np.column_stack(np.broadcast_arrays(*columns)).astype(float).round(4)
