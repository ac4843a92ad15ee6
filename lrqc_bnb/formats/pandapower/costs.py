"""From `poly_cost` and `pwl_cost` to MATPOWER's cost tables.

A cost is a function of its element's own power, which a load or a storage draws.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lrqc_bnb.formats.listing import listed
from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.matpower.columns import CostModel, DcLine, Gen
from lrqc_bnb.formats.pandapower.frames import NO_LIMIT, Element, flags, numbers
from lrqc_bnb.formats.pandapower.units import CONSUMERS, Units
from lrqc_bnb.support.arrays import Floats
from lrqc_bnb.support.errors import CaseError

_COEFFICIENTS = {
    "p": ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur"),
    "q": ("cq2_eur_per_mvar2", "cq1_eur_per_mvar", "cq0_eur"),
}
_PRICED = ("ext_grid", "gen", "sgen", "load", "storage", "dcline")
# A line through a point this many times as far out as the whole load is rounded by 1e-7 of that
# load's cost, a thousandth of the default gap.
_FAR = 1e-7 / np.finfo(float).eps


@dataclass(frozen=True)
class _Cost:
    model: CostModel
    values: Floats  # coefficients from the highest degree, or rows of power and cost

    def mirrored(self) -> "_Cost":
        """The same cost as a function of the opposite power."""
        if self.model == CostModel.POLYNOMIAL:
            return replace(self, values=self.values * [1, -1, 1])
        return replace(self, values=self.values[::-1] * [-1, 1])


_FREE = _Cost(CostModel.POLYNOMIAL, np.zeros(3))
_Costs = dict[tuple[Element, str], _Cost]  # by element, and "p" or "q"


def cost_tables(
    net: Any, gens: Units, dc_lines: Units, load_mw: float, label: str
) -> tuple[dict[str, Floats], list[str]]:
    """`gencost` and `dclinecost`, and remarks. A network without costs gets neither table."""
    if net.poly_cost.empty and net.pwl_cost.empty:
        return {}, []
    costs: _Costs = {}
    far = _FAR * (load_mw or 1)
    free = {*gens.elements, *dc_lines.elements}
    for element, power, cost in (*_polynomials(net), *_curves(net, free, far, label)):
        if element not in free:
            continue
        name = f"{element[0]} {element[1]}"
        if (element, power) in costs:
            raise CaseError(label, f"{name} has more than one cost on its {power.upper()}")
        if not np.isfinite(cost.values).all():
            raise CaseError(label, f"the cost of {name} is NaN or infinite")
        if (element[0], power) == ("dcline", "q"):
            raise CaseError(label, f"a cost on the reactive power of {name} is not supported")
        costs[element, power] = cost.mirrored() if element[0] in CONSUMERS else cost
    powers = "pq" if any(power == "q" for _, power in costs) else "p"
    rows = [costs.get((element, power), _FREE) for power in powers for element in gens.elements]
    if not net.pwl_cost.empty:
        limits = np.vstack(
            [gens.table[:, [Gen.PMIN, Gen.PMAX]], gens.table[:, [Gen.QMIN, Gen.QMAX]]]
        )
        rows = [_as_segment(cost, ends, far) for cost, ends in zip(rows, limits, strict=False)]
    lines = [costs.get((element, "p"), _FREE) for element in dc_lines.elements]
    remarks = [*_unused(net, free), *_read_otherwise(costs)]
    return {"gencost": _table(rows), "dclinecost": _table(lines)}, remarks


def with_default_costs(case: Case) -> Case:
    """runopp's objective for a network without costs: 1 for each MW that a unit feeds in.

    The two ends of a DC line count as units, and together feed in minus its loss.
    """
    if not case.elements or "gencost" in case.extras:
        return case
    rows = [_Cost(CostModel.POLYNOMIAL, np.array([0.0, 1, 0]))] * len(case.gen)
    losses = case.extras["dcline"][:, [DcLine.LOSS1, DcLine.LOSS0]]
    lines = [_Cost(CostModel.POLYNOMIAL, np.r_[0, -loss]) for loss in losses]
    note = "no costs are given, so the total generation in MW is minimised, as in runopp"
    return replace(
        case,
        extras={**case.extras, "gencost": _table(rows), "dclinecost": _table(lines)},
        warnings=(*case.warnings, note),
    )


def _owners(frame: Any) -> list[Element]:
    return [(str(table), int(index)) for table, index in zip(frame.et, frame.element, strict=True)]


def _polynomials(net: Any) -> Iterator[tuple[Element, str, _Cost]]:
    frame = net.poly_cost
    for power, columns in _COEFFICIENTS.items():
        table = np.column_stack([numbers(frame, c, np.nan if c in frame else 0) for c in columns])
        for element, values in zip(_owners(frame), table, strict=True):
            if values.any():
                yield element, power, _Cost(CostModel.POLYNOMIAL, values)


def _curves(
    net: Any, free: set[Element], far: float, label: str
) -> Iterator[tuple[Element, str, _Cost]]:
    """Segments are (from, to, slope), and the line of the first passes through the origin."""
    frame = net.pwl_cost
    for element, power, points in zip(_owners(frame), frame.power_type, frame.points, strict=True):
        if element not in free:
            continue
        subject = f"the pwl_cost of {element[0]} {element[1]}"
        if power not in _COEFFICIENTS:
            raise CaseError(label, f"{subject} needs the power_type 'p' or 'q'")
        try:
            start, end, slope = np.array(points, dtype=float, ndmin=2).T
        except (TypeError, ValueError):
            raise CaseError(label, f"{subject} needs points [[from, to, slope], ...]") from None
        if (start[1:] != end[:-1]).any() or (end < start).any() or end[-1] == start[0]:
            raise CaseError(label, f"{subject} needs rising segments that follow without a gap")
        start, end = _pulled_in(start, end, far)
        values = np.cumsum(np.r_[start[0] * slope[0], (end - start) * slope])
        corners = np.c_[np.r_[start[0], end], values][np.r_[True, end != start]]
        yield element, power, _Cost(CostModel.PW_LINEAR, corners)


def _pulled_in(start: Floats, end: Floats, far: float) -> tuple[Floats, Floats]:
    """The same curve without outer ends such as 1e20, whose cost would swamp its corners'."""
    first, last = start[0], end[-1]
    if first < -far:
        first = min(0, end[0]) - max(1, abs(end[0]) if end[0] <= far else 0)
    if last > far:
        corner = start[-1] if len(start) > 1 else first
        last = corner + max(1, abs(corner))
    return np.r_[first, start[1:]], np.r_[end[:-1], last]


def _as_segment(cost: _Cost, limits: Floats, far: float) -> _Cost:
    """Beside curves, pandapower states a plain price as a segment. Fingerprints rest on it."""
    if cost.model != CostModel.POLYNOMIAL or cost.values[[0, 2]].any():
        return cost
    ends = limits.clip(-NO_LIMIT, NO_LIMIT) if cost.values[1] else np.array([0.0, 1.0])
    is_short = not ends[1] - ends[0] > 1e-6  # its slope would be lost to rounding
    return (
        cost
        if is_short or ends[0] < -far
        else _Cost(CostModel.PW_LINEAR, np.c_[ends, ends * cost.values[1]])
    )


def _table(costs: list[_Cost]) -> Floats:
    table = np.zeros((len(costs), 4 + max((cost.values.size for cost in costs), default=0)))
    for row, cost in zip(table, costs, strict=True):
        row[: 4 + cost.values.size] = cost.model, 0, 0, len(cost.values), *cost.values.flat
    return table


def _read_otherwise(costs: _Costs) -> Iterator[str]:
    """runopp negates the whole cost of what draws power, where it should negate the power."""
    polynomials, curves = set(), set()
    for (element, _), cost in costs.items():
        if element[0] not in (*CONSUMERS, "dcline"):
            continue
        if cost.model == CostModel.POLYNOMIAL:
            polynomials |= {element} if cost.values[[0, 2]].any() else set()
        elif not np.allclose(slopes := np.divide(*np.diff(cost.values, axis=0).T[::-1]), slopes[0]):
            curves.add(element)
    for elements, theirs in (
        (polynomials, "negate its quadratic and constant terms"),
        (curves, "put its corners at the opposite power"),
    ):
        if elements:
            names = listed(f"{table} {index}" for table, index in sorted(elements))
            yield f"{names}: the cost is one of the power that it draws; runopp would {theirs}"


def _unused(net: Any, free: set[Element]) -> Iterator[str]:
    """A cost goes out of service with its element. Any other that does not count is named."""
    idle = {
        (table, index)
        for table in _PRICED
        for index in net[table].index[~flags(net[table], "in_service")]
    }
    stray = {*_owners(net.poly_cost), *_owners(net.pwl_cost)} - free - idle
    if stray:
        names = listed(f"{table[:20]} {index}" for table, index in sorted(stray))
        yield f"{names}: not controllable, not supplied or not there, so its cost is left out"
