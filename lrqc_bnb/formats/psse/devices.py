"""The converters and machines of a RAW file, for which an optimal power flow has no exact model."""

import math

from lrqc_bnb.formats.matpower.columns import Bus, DcLine
from lrqc_bnb.formats.psse.records import Record
from lrqc_bnb.formats.psse.sections import RawFile
from lrqc_bnb.formats.psse.tables import Tables

# By section: the field that is 0 when the device is out of service, and its default.
_SWITCHES = {
    "multi-terminal DC line": ("MDC", 0),
    "FACTS device": ("MODE", 1),
    "induction machine": ("STATUS", 1),
}
# MATPOWER's stand-in for a two-terminal line: its share of leeway, and the largest overlap angle.
_LEEWAY, _OVERLAP = 0.15, math.radians(60)
_STAND_IN = (
    "a DC line is read as MATPOWER converts it: without losses, within 15 % of its schedule, "
    "and with converters that supply reactive power"
)


def refuse_devices(raw: RawFile, dc_lines: bool) -> None:
    for section, (field, default) in _SWITCHES.items():
        for record in raw.records(section):
            if record.integer(field, default):
                name = record.text("NAME") or f"{record.text('I')} {record.text('ID')}".strip()
                cause = f"'{name[:40]}' is in service, and such devices are not supported"
                raise record.error(f"{cause}; replace it by loads, or set its {field} to 0")
    for record in raw.records("two-terminal DC line"):
        if record.integer("MDC", 0) and not dc_lines:
            raise record.error(
                f"'{record.text('NAME')[:40]}' is in service, and its converters have no exact "
                "model here; --dc-lines (dc_lines=True) takes MATPOWER's approximation"
            )
    for record in raw.records("VSC DC line"):
        if record.integer("MDC", 1) and not dc_lines:
            raise record.error(
                f"'{record.text('NAME')[:40]}' is in service; --dc-lines (dc_lines=True) holds it "
                "at its schedule, with its losses and limits"
            )


def add_dc_lines(raw: RawFile, tables: Tables) -> None:
    for head, rectifier, inverter in raw.items["two-terminal DC line"]:
        mode = head.integer("MDC", 0, among=(0, 1, 2))  # blocked, by power, or by current
        if mode == 0:
            continue
        power = abs(head.number("SETVL")) * (head.number("VSCHD") / 1000 if mode == 2 else 1)
        start, end = tables.bus(rectifier), tables.bus(inverter)
        at_from, at_to = _reactive_range(rectifier, power), _reactive_range(inverter, power)
        tables.add(
            "dcline",
            head,
            head.text("NAME"),
            {
                DcLine.F_BUS: start[Bus.BUS_I],
                DcLine.T_BUS: end[Bus.BUS_I],
                DcLine.BR_STATUS: 1,
                DcLine.PF: power,
                DcLine.PT: power,
                DcLine.VF: start[Bus.VM],
                DcLine.VT: end[Bus.VM],
                DcLine.PMIN: (1 - _LEEWAY) * power,
                DcLine.PMAX: (1 + _LEEWAY) * power,
                DcLine.QMINF: at_from[0],
                DcLine.QMAXF: at_from[1],
                DcLine.QMINT: at_to[0],
                DcLine.QMAXT: at_to[1],
            },
        )
        tables.remark(head, _STAND_IN)


def _reactive_range(converter: Record, power: float) -> tuple[float, float]:
    """From the smallest firing angle without overlap, to the largest with it."""
    least, most = (math.radians(converter.number(name)) for name in ("ANMN", "ANMX"))
    widest = math.acos((math.cos(most) + math.cos(_OVERLAP)) / 2)
    return abs(power * math.tan(least)), abs(power * math.tan(widest))
