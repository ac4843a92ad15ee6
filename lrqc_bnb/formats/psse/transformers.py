"""The transformers of a RAW file, in all its units.

PSS/E puts each winding's ideal ratio between its bus and the leakage impedance, which is in per
unit of the windings' own voltages. The magnetizing admittance is a shunt at the first bus.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lrqc_bnb.formats.matpower.columns import Branch, Bus, BusType
from lrqc_bnb.formats.psse.controls import HELD_WINDING, Adjustable
from lrqc_bnb.formats.psse.records import Record
from lrqc_bnb.formats.psse.sections import Item, RawFile
from lrqc_bnb.formats.psse.tables import Tables, are_live
from lrqc_bnb.support.arrays import Floats
from lrqc_bnb.support.errors import CaseError

_WINDINGS_ON = {0: (), 1: (0, 1, 2), 2: (0, 2), 3: (0, 1), 4: (1, 2)}  # by status
_ANGLE_CONTROLS = (3, 5)
_RATIOS = (0.5, 1.5)  # a correction table that goes beyond these is over the angle
_STAR_VOLTAGE = (0.0, 2.0)  # p.u.; a star point has no limits, but the search needs a range
_RESIDUE = 1e-12  # the share that floats leave of a difference that is 0 in decimals
_ROUNDING = 1e-3  # a magnitude may be below its real part by this share: files round both

_Corrections = dict[int, Floats]  # rows of ratio or angle, real factor, imaginary factor


@dataclass(frozen=True, eq=False)
class _Winding:
    record: Record
    bus: Floats
    ratio: float  # in per unit of the bus's base voltage
    nominal: float  # the same for its nameplate voltage

    @property
    def shift(self) -> float:
        return self.record.number("ANG", 0)


def add_transformers(raw: RawFile, tables: Tables) -> list[Adjustable]:
    """Those of two windings come first, and star points are numbered as MATPOWER does."""
    adjustable: list[Adjustable] = []
    corrections = dict(_correction(item, raw.version) for item in raw.items["impedance correction"])
    star = 10 ** len(str(max(tables.buses, default=0)))
    for head, impedances, *lines in sorted(raw.items["transformer"], key=len):
        windings = [
            _winding(head, line, tables.bus(head, field))
            for line, field in zip(lines, "IJK", strict=False)
        ]
        branch, ends = len(tables.rows["branch"]), [winding.bus for winding in windings]
        if len(windings) == 2:
            is_excited = _add_pair(tables, head, impedances, windings, corrections)
        else:
            star += 1
            is_excited = _add_star(tables, head, impedances, windings, corrections, star)
        try:
            magnetizing = _magnetizing(head, impedances, windings[0], tables.base_mva)
        except CaseError:
            if is_excited:
                raise
            magnetizing = 0
        tables.add_end_shunts(branch, ends if len(ends) == 2 else ends[:1], magnetizing, 0)
        if is_excited and magnetizing:
            tables.remark(head, "the magnetizing admittance is kept; MATPOWER drops it")
        if any(line.integer("COD", 0) > 0 for line in lines):
            tables.remark(head, HELD_WINDING)
        if head.integer("CZ", 1) != 1 and any(w.nominal != 1 for w in windings):
            text = "the impedance is on the winding's voltage; MATPOWER scales it by NOMV / BASKV"
            tables.remark(head, f"{text} squared")
        adjustable += _adjustable(tables, head, windings, branch, corrections)
    return adjustable


def _adjustable(
    tables: Tables, head: Record, windings: list[_Winding], first: int, corrections: _Corrections
) -> Iterator[Adjustable]:
    """Each of the transformer's branches, from row `first` on, has a winding at its from-end."""
    code = head.integer("CW", 1)
    for row, winding in zip(range(first, len(tables.rows["branch"])), windings, strict=False):
        if winding.record.integer("COD", 0):
            tap, shift = tables.rows["branch"][row][[Branch.TAP, Branch.SHIFT]].tolist()
            unit = (
                1 / float(winding.bus[Bus.BASE_KV])
                if code == 2
                else winding.nominal
                if code == 3
                else 1.0
            )
            number = winding.record.integer("TAB", 0)
            points = corrections.get(number) if number else None
            yield Adjustable(
                record=winding.record,
                row=row,
                is_in_kv=code == 2,
                unit=unit,
                ratio=winding.ratio,
                across=(winding.ratio / tap, winding.shift - shift),
                correction=points,
                is_over_angle=points is not None and len(points) > 0 and _is_over_angle(points),
            )


def _is_over_angle(points: Floats) -> bool:
    return bool(points[0, 0] < _RATIOS[0] or points[-1, 0] > _RATIOS[1])


def _winding(head: Record, line: Record, bus: Floats) -> _Winding:
    code, base_kv = head.integer("CW", 1, among=(1, 2, 3)), float(bus[Bus.BASE_KV])
    if base_kv <= 0 and (code == 2 or (code == 3 and line.number("NOMV", 0))):
        raise head.error(f"CW {code} needs the base voltage of bus {bus[Bus.BUS_I]:.0f}")
    nominal = line.positive("NOMV", base_kv) / base_kv if base_kv > 0 else 1.0
    if code == 2:
        return _Winding(line, bus, line.positive("WINDV", base_kv) / base_kv, nominal)
    return _Winding(line, bus, line.positive("WINDV", 1) * (nominal if code == 3 else 1), nominal)


def _add_pair(
    tables: Tables, head: Record, line: Record, windings: list[_Winding], corrections: _Corrections
) -> bool:
    """One branch, with the second ratio moved across the impedance. True if it is energised."""
    first, second = windings
    z = _impedance(head, line, "1-2", tables.base_mva) * _factor(tables, first, corrections)
    tables.add_branch(
        head,
        [first.bus, second.bus],
        z * second.ratio**2,
        {
            Branch.RATE_A: first.record.number("RATE", 0),
            Branch.TAP: first.ratio / second.ratio,
            Branch.SHIFT: first.shift,
            Branch.BR_STATUS: head.is_on,
        },
    )
    if head.is_on and not math.isclose(second.ratio, 1):
        tables.remark(head, "the ratio of winding 2 scales the impedance; MATPOWER omits that")
    return head.is_on and are_live([first.bus, second.bus])


def _add_star(
    tables: Tables,
    head: Record,
    line: Record,
    windings: list[_Winding],
    corrections: _Corrections,
    number: int,
) -> bool:
    """A branch from each bus to a new one. True if the first winding is energised."""
    on = _WINDINGS_ON[head.integer("STATUS", 1, among=_WINDINGS_ON)]
    is_fed = any(are_live([windings[k].bus]) for k in on)
    if head.integer("ZCOD", 0) and any(w.record.integer("TAB", 0) for w in windings):
        raise head.error("impedance correction between buses (ZCOD 1) is not supported")
    star = tables.add(
        "bus",
        head,
        f"star point {head.text('NAME')}".strip(),
        {
            Bus.BUS_I: number,
            Bus.BUS_TYPE: BusType.PQ if is_fed else BusType.NONE,
            Bus.BUS_AREA: windings[0].bus[Bus.BUS_AREA],
            Bus.ZONE: windings[0].bus[Bus.ZONE],
            Bus.VM: line.number("VMSTAR", 1),
            Bus.VA: line.number("ANSTAR", 0),
            Bus.BASE_KV: 1,
            Bus.VMIN: _STAR_VOLTAGE[0],
            Bus.VMAX: _STAR_VOLTAGE[1],
        },
    )
    z12, z23, z31 = (_impedance(head, line, p, tables.base_mva) for p in ("1-2", "2-3", "3-1"))
    legs = ((z12 + z31 - z23) / 2, (z12 + z23 - z31) / 2, (z31 + z23 - z12) / 2)
    # A winding without impedance must be a plain coupler, so the star point takes on its ratio.
    rigid = [w for w, z in zip(windings, legs, strict=True) if abs(z) <= _RESIDUE * abs(z12)]
    ratio, shift = (rigid[0].ratio, rigid[0].shift) if rigid else (1.0, 0.0)
    for k, (winding, z) in enumerate(zip(windings, legs, strict=True)):
        tables.add_branch(
            head,
            [winding.bus, star],
            0 if winding in rigid else z * ratio**2 * _factor(tables, winding, corrections),
            {
                Branch.RATE_A: winding.record.number("RATE", 0),
                Branch.TAP: winding.ratio / ratio,
                Branch.SHIFT: winding.shift - shift,
                Branch.BR_STATUS: k in on,
            },
        )
    return 0 in on


def _impedance(head: Record, line: Record, pair: str, base_mva: float) -> complex:
    """Between two windings, in per unit of the system's MVA."""
    code = head.integer("CZ", 1, among=(1, 2, 3))
    r, x = line.number(f"R{pair}", 0), line.number(f"X{pair}")
    if code == 1:
        return complex(r, x)
    rating = line.positive(f"SBASE{pair}", base_mva)
    if code == 3:  # the load loss in W, and the magnitude
        r = r * 1e-6 / rating
        x = _other_part(line, x, r, f"the impedance X{pair} is less than its load loss implies")
    return complex(r, x) * base_mva / rating


def _magnetizing(head: Record, line: Record, first: _Winding, base_mva: float) -> complex:
    """In MW and MVAr at the bus's base voltage."""
    g, b = head.number("MAG1", 0), head.number("MAG2", 0)
    if head.integer("CM", 1, among=(1, 2)) == 1:
        return complex(g, b) * base_mva
    loss, exciting = g * 1e-6, b * line.positive("SBASE1-2", base_mva)
    cause = "the exciting current MAG2 is less than the no-load loss MAG1 implies"
    drawn = _other_part(head, exciting, loss, cause) if exciting else 0
    return complex(loss, -drawn) / first.nominal**2


def _other_part(record: Record, magnitude: float, real: float, cause: str) -> float:
    if magnitude < abs(real) * (1 - _ROUNDING):
        raise record.error(cause)
    return math.sqrt(max(magnitude**2 - real**2, 0))


def _correction(item: Item, version: int) -> tuple[int, Floats]:
    """A table's number and its points. A factor of 0 ends it, and is complex from version 34."""
    number, *values = (r.parsed(f or "0", "an entry") for r in item for f in r.fields)
    width = 3 if version >= 34 else 2
    if len(values) % width:
        raise item[0].error(f"each point needs {width} numbers in version {version}")
    points = np.pad(np.reshape(values, (-1, width)), ((0, 0), (0, 3 - width)))
    return int(number), points[np.logical_and.accumulate(points[:, 1:].any(axis=1))]


def _factor(tables: Tables, winding: _Winding, corrections: _Corrections) -> complex:
    line = winding.record
    if (number := line.integer("TAB", 0)) == 0:
        return 1
    points = corrections.get(number, np.zeros((0, 3)))
    if len(points) == 0 or (np.diff(points[:, 0]) <= 0).any():
        raise line.error(f"impedance correction table {number} is missing or not in rising order")
    is_angle = _is_over_angle(points)
    if is_angle != (abs(line.integer("COD", 0)) in _ANGLE_CONTROLS):
        over, other = ("angle", "ratio") if is_angle else ("ratio", "angle")
        text = f"the correction table is read over the {over}, as its range shows"
        tables.remark(line, f"{text}, though COD suggests the {other}")
    at = winding.shift if is_angle else winding.ratio
    tables.remark(line, "the impedance correction table is applied; MATPOWER skips it")
    return complex(np.interp(at, points[:, 0], points[:, 1] + 1j * points[:, 2]))
