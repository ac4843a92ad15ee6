"""VSC links, as DC lines that are held at their schedule.

One converter holds the DC voltage, and the other its active power. That fixes the DC current, and
so the losses, which are exact at the schedule. Powers are in MW, voltages in kV, currents in kA.
"""

import math
from dataclasses import dataclass

from lrqc_bnb.formats.matpower.columns import Bus, DcLine
from lrqc_bnb.formats.psse.records import Record
from lrqc_bnb.formats.psse.sections import RawFile
from lrqc_bnb.formats.psse.tables import Tables, are_live
from lrqc_bnb.support.arrays import Floats

_OFF, _VOLTAGE, _POWER = range(3)  # a converter's TYPE
_POWER_FACTOR = 2  # its MODE, where it does not regulate a voltage
_DEFAULT_REACTIVE = 9999.0
_HELD = (
    "a VSC link is held at its scheduled power, and a converter of MODE 2 at its power factor; "
    "one of MODE 1 is free within its reactive limits and ratings"
)
_TWO_SCHEDULES = "both converters of a VSC link hold their power, so it loses the difference"
_ALONE = "one converter of a VSC link is out of service, so the other only gives reactive power"


@dataclass(frozen=True, eq=False)
class _Converter:
    record: Record
    bus: Floats
    control: int

    def amount(self, name: str) -> float:
        if (value := self.record.number(name, 0)) < 0:
            raise self.record.error(f"{name} is {value:g}, but must be 0 or more")
        return value

    @property
    def loss_lines(self) -> list[tuple[float, float]]:
        """The loss is the higher of these lines in the size of the DC current."""
        fixed = self.record.number("ALOSS", 0) / 1000
        return [(fixed, self.amount("BLOSS")), (self.amount("MINLOSS") / 1000, 0.0)]

    def loss(self, current: float) -> float:
        if self.control == _OFF:
            return 0.0
        return max(fixed + slope * abs(current) for fixed, slope in self.loss_lines)

    @property
    def current_limit(self) -> float:
        """In MVA at 1 p.u.; 0 means none."""
        amperes = 0.0 if self.control == _OFF else self.amount("IMAX")
        if amperes and self.bus[Bus.BASE_KV] <= 0:
            raise self.record.error(f"IMAX needs the base voltage of bus {self.bus[Bus.BUS_I]:.0f}")
        return math.sqrt(3) * float(self.bus[Bus.BASE_KV]) * amperes / 1000

    def reactive_range(self, drawn: float) -> tuple[float, float]:
        """What it may supply while it draws this active power from its bus."""
        if self.control == _OFF:
            return 0.0, 0.0
        record = self.record
        if record.integer("MODE", 1, among=(1, 2)) == _POWER_FACTOR:
            factor = record.number("ACSET", 1)
            if not 0 < abs(factor) <= 1:
                raise record.error(f"ACSET is {factor:g}, but in MODE 2 it is a power factor")
            lo = hi = -drawn * math.sqrt(1 - factor**2) / factor
        else:
            lo = record.number("MINQ", -_DEFAULT_REACTIVE)
            hi = record.number("MAXQ", _DEFAULT_REACTIVE)
            if lo > hi:
                raise record.error(f"MINQ {lo:g} is above MAXQ {hi:g}")
        rating, least = self.amount("SMAX"), math.hypot(drawn, max(lo, -hi, 0))
        for name, most in (("SMAX", rating), ("IMAX", self.current_limit * self.bus[Bus.VMAX])):
            if 0 < most < least:
                cause = f"the schedule needs {least:.6g} MVA, but {name} allows {most:.6g}"
                raise record.error(f"{cause}; lower the link's DCSET or raise {name}")
        room = math.sqrt(rating**2 - drawn**2) if rating else math.inf
        return min(max(lo, -room), hi), max(min(hi, room), lo)


def add_vsc_links(raw: RawFile, tables: Tables) -> dict[int, list[float]]:
    """Returns the current limits of both ends, for each new row of `dcline`."""
    limits = {}
    for head, *lines in raw.items["VSC DC line"]:
        if head.integer("MDC", 1, among=(0, 1)) == 0:
            continue
        ends = [_converter(tables, line) for line in lines]
        if all(end.control == _OFF for end in ends):
            continue
        drawn = dict(zip(ends, _drawn(tables, head, ends), strict=True))
        start, end = sorted(ends, key=lambda each: (each.control == _OFF, -drawn[each]))
        limits[len(tables.rows["dcline"])] = [start.current_limit, end.current_limit]
        _add_line(tables, head, start, end, drawn[start], -drawn[end])
    return limits


def _converter(tables: Tables, line: Record) -> _Converter:
    bus, control = tables.bus(line), line.integer("TYPE", among=(_OFF, _VOLTAGE, _POWER))
    return _Converter(line, bus, control if are_live([bus]) else _OFF)


def _drawn(tables: Tables, head: Record, ends: list[_Converter]) -> list[float]:
    """The active power that each converter takes from its bus."""
    controls = [end.control for end in ends]
    tables.remark(head, _HELD)
    if _OFF in controls:
        tables.remark(head, _ALONE)
        return [end.loss(0) for end in ends]
    if _POWER not in controls:
        raise head.error("both converters hold the DC voltage (TYPE 1), so no power is scheduled")
    if _VOLTAGE not in controls:
        drawn = [-end.record.number("DCSET") for end in ends]
        if sum(drawn) < 0:
            raise head.error(
                "both converters hold their power (TYPE 2), and more leaves than enters"
            )
        tables.remark(head, _TWO_SCHEDULES)
        return drawn
    holder, scheduled = sorted(ends, key=lambda end: end.control)
    if (voltage := holder.record.number("DCSET")) <= 0:
        raise holder.record.error(f"DCSET is {voltage:g}, but for TYPE 1 it is the DC voltage")
    current = _current(head, voltage, scheduled)
    held = voltage * current + holder.loss(current)
    return [held if end is holder else -end.record.number("DCSET") for end in ends]


def _current(head: Record, voltage: float, scheduled: _Converter) -> float:
    """The current i towards that converter, from (voltage - RDC i) i = DCSET + its loss."""
    resistance, roots = head.number("RDC", 0), []
    if resistance < 0:
        raise head.error(f"RDC is {resistance:g}, but must be 0 or more")
    for fixed, slope in scheduled.loss_lines:
        power = scheduled.record.number("DCSET") + fixed
        left = voltage - math.copysign(slope, power)
        if left <= 0 or left**2 < 4 * resistance * power:
            raise head.error(f"at {voltage:g} kV the link cannot deliver its scheduled power")
        roots.append(2 * power / (left + math.sqrt(left**2 - 4 * resistance * power)))
    return max(roots)


def _add_line(
    tables: Tables, head: Record, start: _Converter, end: _Converter, sent: float, received: float
) -> None:
    """The line of losses also runs through those of the idle link, for a user who moves it."""
    at_from, at_to = start.reactive_range(sent), end.reactive_range(-received)
    lost, idle = sent - received, start.loss(0) + end.loss(0)
    share = max(lost - idle, 0) / sent if received > 0 else 0.0
    far = end.bus if are_live([end.bus]) else start.bus
    tables.add(
        "dcline",
        head,
        head.text("NAME"),
        {
            DcLine.F_BUS: start.bus[Bus.BUS_I],
            DcLine.T_BUS: far[Bus.BUS_I],
            DcLine.BR_STATUS: 1,
            DcLine.PF: sent,
            DcLine.PT: received,
            DcLine.QF: min(max(at_from[0], 0), at_from[1]),
            DcLine.QT: min(max(at_to[0], 0), at_to[1]),
            DcLine.VF: start.bus[Bus.VM],
            DcLine.VT: far[Bus.VM],
            DcLine.PMIN: sent,
            DcLine.PMAX: sent,
            DcLine.QMINF: at_from[0],
            DcLine.QMAXF: at_from[1],
            DcLine.QMINT: at_to[0],
            DcLine.QMAXT: at_to[1],
            DcLine.LOSS0: lost - share * sent,
            DcLine.LOSS1: share,
        },
    )
