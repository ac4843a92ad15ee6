"""From a point that breaks some limits to a checked list of changes in the case."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from lrqc_bnb.formats.editing.edits import changed
from lrqc_bnb.formats.editing.entries import PLACES, Draft
from lrqc_bnb.formats.editing.usage import usage
from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.matpower.columns import Bus
from lrqc_bnb.formats.matpower.conversion import to_network
from lrqc_bnb.formats.matpower.equipment import find_rows
from lrqc_bnb.formats.results.filed import Filed
from lrqc_bnb.model import FEASIBILITY_TOLERANCE, Network, OperatingPoint
from lrqc_bnb.model.cause import KINDS, Easing
from lrqc_bnb.primal.slacks import ANGLE_UNIT, VOLTAGE_UNIT, power_unit
from lrqc_bnb.support.arrays import Floats
from lrqc_bnb.support.errors import InputError

_LOWER = ("vmin", "angmin", "pmin", "qmin", "dc_pmin", "dc_qminf", "dc_qmint", "l", "lo")
_NOISE = 1e-7  # per unit or radians: a limit that is broken by less is met
# A limit moves this share of its way, and of its unit, beyond the point. The eased case then has
# an interior, which other solvers and the proof of an exact point need.
_ROOM, _LEAST_ROOM = 0.005, 0.001


@dataclass(frozen=True, eq=False)
class Remedy:
    easings: tuple[Easing, ...]
    point: OperatingPoint


class Easer:
    def __init__(self, network: Network) -> None:
        self._network, self._power = network, power_unit(network)
        self._case: Case = network.source
        self._draft = Draft(self._case)
        self._filed = Filed.of(network)
        self.fusion = self._filed.fusion

    def remedy(self, point: OperatingPoint, load_changes: Floats) -> Remedy | None:
        """None unless the point is feasible for the case that the easings give, read afresh."""
        draft, easings = Draft(self._case), []
        try:
            with np.errstate(all="ignore"):
                changes = [
                    *self._limits(point),
                    *self._references(point),
                    *self._loads(load_changes),
                ]
            for kind, row, needed in changes:
                easings.append(easing_of(self._case, self._draft, kind, row, needed))
                draft.set(kind, row, needed)
            eased = to_network(draft.case())
        except InputError:  # such as a generator that the change would make a dispatchable load
            return None
        # A coupler whose rating grows into "none" loses its terminals, and the point does not fit.
        is_feasible = len(eased.gens) == len(point.pg) and point.is_feasible(eased)
        return Remedy(tuple(easings), point) if is_feasible else None

    def eased(self, easings: Iterable[Easing]) -> Network | None:
        """The network after these changes, unless it is refused or has other terminals."""
        try:
            network = to_network(changed(self._case, ease=[each.as_dict() for each in easings]))
        except InputError:
            return None
        return network if len(network.gens) == len(self._network.gens) else None

    def broken(self, point: OperatingPoint) -> list[Easing]:
        """The limits that the point misses, the worst first. `needed` is the point's own value."""
        with np.errstate(all="ignore"):
            found = list(self._excesses(point, FEASIBILITY_TOLERANCE))
        found.sort(key=lambda each: -each[3] / self._scales(each[0])[1])
        return [easing_of(self._case, self._draft, *each[:3]) for each in found]

    def _excesses(
        self, point: OperatingPoint, noise: float
    ) -> Iterator[tuple[str, int, float, float]]:
        """The kind and row of each limit that is missed, the value there, and its excess."""
        for kind, (rows, used) in usage(self._draft, self._filed, point).items():
            excess = (-1 if kind in _LOWER else 1) * (used - self._draft.values(kind)[rows])
            for k in np.flatnonzero(excess > noise * self._scales(kind)[0]).tolist():
                yield kind, int(rows[k]), float(used[k]), float(excess[k])

    def _limits(self, point: OperatingPoint) -> Iterator[tuple[str, int, float]]:
        for kind, row, used, excess in self._excesses(point, _NOISE):
            way, (one, unit) = -1 if kind in _LOWER else 1, self._scales(kind)
            needed = _rounded(used, way, _ROOM * excess + _LEAST_ROOM * unit)
            if kind in ("pmin", "vmin") and used > -_NOISE * one:
                needed = max(needed, 0.0)
            yield kind, row, needed

    def _scales(self, kind: str) -> tuple[float, float]:
        """One per unit or radian, and the amount that counts as 1, in the file's units."""
        base, name = self._network.base_mva, KINDS[kind][2]
        if name == "degrees":
            return math.degrees(1), math.degrees(ANGLE_UNIT)
        if name.startswith("M"):
            return base, base * self._power
        return 1.0, min(VOLTAGE_UNIT, self._power) if not name else VOLTAGE_UNIT

    def _references(self, point: OperatingPoint) -> list[tuple[str, int, float]]:
        buses, va = self.fusion.buses, point.va[self.fusion.bus]
        moved = buses.is_reference & (abs(va - buses.va) > _NOISE)
        rows = find_rows(self._case.bus[:, Bus.BUS_I], buses.ids[moved]).tolist()
        return [
            ("va", row, round(math.degrees(x), 6)) for row, x in zip(rows, va[moved], strict=True)
        ]

    def _loads(self, changes: Floats) -> list[tuple[str, int, float]]:
        """A load enters an equation, so it cannot be given room."""
        rows = find_rows(self._case.bus[:, Bus.BUS_I], self.fusion.buses.ids)
        found = []
        for part, bus in np.argwhere(abs(changes) > _NOISE).tolist():
            kind, row, base = ("pd", "qd")[part], int(rows[bus]), self._network.base_mva
            needed = self._draft.values(kind)[row] + changes[part, bus] * base
            found.append((kind, row, round(float(needed), 8 - math.ceil(math.log10(base))) + 0.0))
        return found


def easing_of(case: Case, draft: Draft, kind: str, row: int, needed: float) -> Easing:
    table = PLACES[kind][0].removesuffix("_current")
    number = int(case.bus[row, Bus.BUS_I]) if table == "bus" else row + 1
    easing = Easing(kind, number, float(draft.values(kind)[row]), needed)
    if table in ("branch", "dcline"):
        start, end = draft.tables[table][row, :2]
        easing = replace(easing, buses=(int(start), int(end)))
    return replace(easing, source=case.elements[table][row]) if table in case.elements else easing


def _rounded(value: float, way: int, room: float) -> float:
    """A short decimal that lies between one and two `room` beyond the value."""
    digits = -math.floor(math.log10(room))
    return round(way * math.ceil((way * value + room) * 10.0**digits) / 10.0**digits, digits) + 0.0
