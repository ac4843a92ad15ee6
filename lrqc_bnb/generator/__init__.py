"""Seeded families of cases that have several local optima, or many settings of their controls.

A family sketches a network and a way to operate it. A power flow completes that operating point,
and the reactive limits are then drawn round it, so every instance is feasible.
"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from lrqc_bnb.formats import CaseWarning, Control, read_case
from lrqc_bnb.generator import economics, physics, regulation
from lrqc_bnb.generator.sketch import Sketch, as_case
from lrqc_bnb.model import Network, OperatingPoint
from lrqc_bnb.primal.power_flow import power_flow
from lrqc_bnb.primal.starts import stored_start
from lrqc_bnb.support.errors import InputError

MIN_BUSES, MAX_BUSES = 4, 10_000

FAMILIES: dict[str, Callable[[np.random.Generator, int], Sketch]] = {
    "light_load": physics.light_load,
    "long_ties": physics.long_ties,
    "ring": physics.ring,
    "valve_points": economics.valve_points,
    "feeder": economics.feeder,
    "scale_economies": economics.scale_economies,
    "capacitors": regulation.capacitors,
    "regulators": regulation.regulators,
}
_SKETCHES = 200  # nearly every one can be operated
# In a larger network, all generators share the losses that the reference bus would supply, in so
# many rounds.
_ONE_SLACK, _SHARINGS = 12, 4


def generate(family: str, buses: int, seed: int) -> Network:
    """A feasible instance of one of FAMILIES, named FAMILY_BUSES_SEED."""
    if family not in FAMILIES:
        raise InputError(f"unknown family {family!r}: choose from {', '.join(FAMILIES)}")
    if not (isinstance(buses, Integral) and MIN_BUSES <= buses <= MAX_BUSES):
        raise InputError(f"a generated case has {MIN_BUSES} to {MAX_BUSES} buses, not {buses!r}")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"the seed must be a whole number of at least 0, not {seed!r}")
    rng = np.random.default_rng([buses, seed])
    for _ in range(_SKETCHES):
        sketch = FAMILIES[family](rng, buses)
        case = as_case(rng, sketch)
        network, point = _operated(case)
        for _ in range(_SHARINGS if buses > _ONE_SLACK else 0):
            if point is None or point.is_feasible(network):
                break
            planned = case["gen"][:, 1]
            planned[:] = (planned * sketch.base * point.pg.sum() / planned.sum()).round(4)
            network, point = _operated(case)
        if point is not None and point.is_feasible(network):
            case["gen"][:, 4] = np.floor(point.qg * sketch.base - sketch.absorption)
            return replace(_read(case, sketch.controls), name=f"{family}_{buses}_{seed}")
    raise InputError(f"found no {family} case of {buses} buses that can be operated")


def _read(case: dict[str, Any], controls: tuple[Control, ...] = ()) -> Network:
    """The costs mean what they say, so a note on how MATPOWER would read them is of no use."""
    with warnings.catch_warnings(action="ignore", category=CaseWarning):
        return replace(read_case(case, controls=controls or None), warnings=())


def _operated(case: dict[str, Any]) -> tuple[Network, OperatingPoint | None]:
    network = _read(case)
    return network, power_flow(network, stored_start(network))
