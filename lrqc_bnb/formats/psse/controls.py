"""The controls that a RAW file declares: adjustable windings and switched shunts."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from itertools import accumulate

import numpy as np

from lrqc_bnb.formats.listing import listed
from lrqc_bnb.formats.matpower.case import Case, Declared, Stated
from lrqc_bnb.formats.matpower.columns import Bus, BusType
from lrqc_bnb.formats.matpower.control import Control, check_count, decimal
from lrqc_bnb.formats.matpower.shunts import in_service
from lrqc_bnb.formats.psse.records import Record
from lrqc_bnb.support.arrays import Floats
from lrqc_bnb.support.errors import CaseError

HELD_WINDING = "a regulating transformer is held at its stored ratio and angle"
HELD_SHUNT = "a switched shunt is held at BINIT"

_RATIO_CODES, _ANGLE_CODE, _DC_CODE, _ASYMMETRIC_CODE = (1, 2), 3, 4, 5  # of COD
_CONTINUOUS = 2  # of MODSW
_BLOCKS = 8
_MOST_TAPS = 9999


@dataclass(frozen=True, eq=False)
class Adjustable:
    """A winding whose COD is not 0, and how its numbers become those of its branch."""

    record: Record
    row: int  # of the branch, from 0
    is_in_kv: bool
    unit: float  # WINDV times this is the winding's ratio in per unit of its bus
    ratio: float  # the stored one, in that unit
    across: tuple[float, float]  # TAP is the ratio over the first, and SHIFT is ANG less the second
    correction: Floats | None  # the points of its impedance correction table
    is_over_angle: bool  # whether that table is


def declared(label: str, windings: Sequence[Adjustable], shunts: Sequence[Record]) -> Declared:
    untrue = dict.fromkeys((HELD_WINDING, HELD_SHUNT))
    return Declared(partial(_read, label, windings, shunts), untrue)


def _read(
    label: str, windings: Sequence[Adjustable], shunts: Sequence[Record], case: Case
) -> Stated:
    found, remarks, is_on = Stated(label), defaultdict(list), in_service(case)
    dead = set(case.bus[case.bus[:, Bus.BUS_TYPE] == BusType.NONE, Bus.BUS_I].tolist())
    for record, items, is_live in (
        *((each.record, _of_winding(each), is_on[each.row]) for each in windings),
        *((each, _of_shunt(each), abs(each.integer("I")) not in dead) for each in shunts),
    ):
        try:
            for item in items:
                if isinstance(item, Control):
                    found.add(item, record.line)
                elif is_live:
                    remarks[item].append(record.line)
        except CaseError:
            if is_live:
                raise
    found.notes += [f"line {listed(lines)}: {text}" for text, lines in remarks.items()]
    return found


def _of_winding(winding: Adjustable) -> Iterator[Control | str]:
    """Its control, and remarks."""
    line = winding.record
    code = line.integer("COD", among=range(-_ASYMMETRIC_CODE, _ASYMMETRIC_CODE + 1))
    if code < 0:
        yield "a negative COD suppresses the adjustment, so the winding stays as stored"
    elif code == _DC_CODE:
        yield "a winding that controls a DC line (COD 4) stays as stored"
    elif code == _ASYMMETRIC_CODE:
        raise line.error(
            "an asymmetric phase shifter (COD 5) cannot be a control; set COD to -5 to hold it"
        )
    else:
        has_default = code in _RATIO_CODES and not winding.is_in_kv
        low = line.number("RMI", 0.9 if has_default else None)
        high = line.number("RMA", 1.1 if has_default else None)
        if low > high:
            raise line.error(f"RMI {low:.12g} is above RMA {high:.12g}")
        yield (_shift if code == _ANGLE_CODE else _tap)(winding, low, high)


def _shift(winding: Adjustable, low: float, high: float) -> Control:
    """PSS/E moves an angle continuously: NTP counts only for a ratio."""
    if winding.is_over_angle:
        _refuse_correction(winding, [low, high, winding.record.number("ANG", 0)], "angle")
    return Control("shift", winding.row + 1, low - winding.across[1], high - winding.across[1])


def _tap(winding: Adjustable, low: float, high: float) -> Control:
    if not 2 <= (count := winding.record.integer("NTP", 33)) <= _MOST_TAPS:
        raise winding.record.error(f"NTP is {count}, but must be from 2 to {_MOST_TAPS}")
    if not winding.is_over_angle:
        _refuse_correction(
            winding, [low * winding.unit, high * winding.unit, winding.ratio], "ratio"
        )
    first, step = decimal(low), (decimal(high) - decimal(low)) / (count - 1)
    steps = range(count if step else 1)
    taps = tuple(float(first + k * step) * winding.unit / winding.across[0] for k in steps)
    return Control("tap", winding.row + 1, values=taps, positions=tuple(k + 1 for k in steps))


def _refuse_correction(winding: Adjustable, reached: list[float], what: str) -> None:
    """A table does no harm where it is flat."""
    if (points := winding.correction) is not None:
        at = np.r_[reached, points[:, 0].clip(min(reached), max(reached))]
        if any(np.ptp(np.interp(at, points[:, 0], part)) for part in points.T[1:]):
            raise winding.record.error(
                f"its impedance follows the {what} by correction table "
                f"{winding.record.integer('TAB')}, so it cannot be a control; "
                "set TAB to 0, or make COD negative to hold it"
            )


def _of_shunt(record: Record) -> Iterator[Control | str]:
    """Its control, and remarks. Positions count from 0 for all off, and down for reactors."""
    if not record.is_on or not (mode := record.integer("MODSW", 1, among=range(7))):
        return
    blocks, bus, filed = list(_blocks(record)), abs(record.integer("I")), record.number("BINIT", 0)
    if not blocks:
        yield "a switched shunt without a block in service is held at BINIT"
        return
    reactors, capacitors = ([each for each in blocks if sign * each[1] > 0] for sign in (-1, 1))
    if mode == _CONTINUOUS:
        low, high = (float(sum(n * b for n, b in part)) for part in (reactors, capacitors))
        yield Control("bs", bus, low, high, filed=filed)
        return
    totals = {Decimal(0)}
    is_free = record.integer("ADJM", 0, among=(0, 1))  # any of the steps may be on
    try:
        check_count(1 + sum(count for count, _ in blocks))
        if is_free:
            for count, size in blocks:
                latest = totals
                for _ in range(count):
                    latest = {total + size for total in latest} - totals
                    totals |= latest
                    check_count(len(totals))
            if reactors and capacitors:
                yield "with ADJM 1, reactors and capacitors may be on at the same time"
        else:  # each kind is switched on in its order, once the other is off
            for part in (reactors, capacitors):
                totals.update(accumulate(size for count, size in part for _ in range(count)))
    except ValueError as error:
        raise record.error(str(error)) from None
    values = tuple(map(float, sorted(totals)))
    positions = tuple(k - values.index(0) for k in range(len(values)))
    yield Control("bs", bus, values=values, positions=positions, filed=filed)


def _blocks(record: Record) -> Iterator[tuple[int, Decimal]]:
    """The steps of each block in service, and their size. The first 0 ends the blocks."""
    for block in range(1, _BLOCKS + 1):
        count, size = record.integer(f"N{block}", 0), record.number(f"B{block}", 0)
        if not count or not size:
            return
        if count < 0:
            raise record.error(f"N{block} is {count}, but must be 0 or more")
        if record.integer(f"S{block}", 1, among=(0, 1)):
            yield count, decimal(size)
