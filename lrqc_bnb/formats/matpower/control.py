"""A control in the case's own terms, and the tables in which a case file keeps it."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from decimal import Decimal
from typing import Any

import numpy as np

from lrqc_bnb.formats.limits import MAX_MAGNITUDE, MAX_POSITIONS
from lrqc_bnb.support.arrays import Floats

KINDS = ("tap", "shift", "bs")
FIELDS = RANGES, VALUES = "control_ranges", "control_values"

_ROUNDED = 1e-3  # of a step: `max` may miss the last one by this, as 1/150 is typed as 0.0066667


@dataclass(frozen=True)
class Control:
    """A value of a case that the solve may move, in the file's units.

    `kind` is "tap" or "shift" with a branch row, counted from 1, or "bs" with a bus number. The
    value replaces the file's TAP, SHIFT or BS. It goes from `min` to `max`, in steps that count
    from `min` or without a `step` continuously; or it is one of `values`. The controls of a `group`
    move together, position by position.
    """

    kind: str
    id: int
    min: float | None = None
    max: float | None = None
    step: float | None = None
    _: KW_ONLY
    values: Sequence[float] = ()
    group: str | int | None = None
    positions: Sequence[int] = ()  # the file's own number for each of `values`
    element: tuple[str, int] | None = None  # the source's table, and the index in it
    # A tap at the to-end leaves the impedance as it is seen from the from-bus.
    at_to_end: bool = False
    # The value that the tables hold: of a tap at the to-end, or of a shunt that is a part of BS.
    filed: float | None = None


def table_of(control: Control) -> str:
    return "bus" if control.kind == "bs" else "branch"


def title(control: Control) -> str:
    """For a message."""
    place = f"bus {control.id}" if control.kind == "bs" else f"branch row {control.id}"
    if control.element is not None:
        place = f"{control.element[0]} {control.element[1]} ({place})"
    return f"the {control.kind} of {place}"


def is_stepped(control: Control) -> bool:
    return bool(len(control.values) or control.step)


def allowed(control: Control) -> list[float]:
    """The value at each position, or else the least and the most. A ValueError says what is bad."""
    low, high, step = control.min, control.max, control.step
    given = [each for each in (low, high, step, control.filed, *control.values) if each is not None]
    if not all(abs(each) <= MAX_MAGNITUDE for each in given):
        raise ValueError("its values must be finite numbers")
    if len(control.positions) not in (0, len(control.values)):
        raise ValueError("it needs as many positions as values")
    if len(control.values):
        if low is not None or high is not None or step:
            raise ValueError("give either min and max, or values")
        check_count(len(control.values))
        return list(control.values)
    if low is None or high is None:
        raise ValueError("it needs min and max, or values")
    if low > high:
        raise ValueError(f"min {low:.12g} is above max {high:.12g}")
    if not step:
        return [low, high]
    if step < 0:
        raise ValueError(f"step is {step:.12g}, but must be 0 or more, as it counts from min")
    steps = min((high - low) / step, MAX_POSITIONS)
    check_count(count := int(steps + _ROUNDED) + 1)
    first, size = decimal(low), decimal(step)
    values = [float(first + k * size) for k in range(count)]
    if len(values) > 1 and abs(steps - round(steps)) <= _ROUNDED:
        values[-1] = high
    return values


def check_count(positions: float) -> None:
    if positions > MAX_POSITIONS:
        raise ValueError(f"it has more than {MAX_POSITIONS:,} positions")


def decimal(value: float) -> Decimal:
    """As it was typed, so that sums of steps are the decimals that a person expects."""
    return Decimal(repr(float(value)))


def to_fields(controls: Sequence[Control]) -> dict[str, Any]:
    if not controls:
        return {}
    groups: dict[object, int] = {None: 0}
    ranges = [
        (
            *(KINDS.index(each.kind) + 1, each.id, each.min, each.max, each.step),
            groups.setdefault(each.group, len(groups)),
            each.at_to_end,
            each.filed,
        )
        for each in controls
    ]
    values = [
        (place, value, each.positions[k] if len(each.positions) else None)
        for place, each in enumerate(controls, 1)
        for k, value in enumerate(each.values)
    ]
    return {RANGES: np.array(ranges, dtype=float), VALUES: np.array(values, dtype=float)}


def from_tables(ranges: Floats, values: Floats) -> tuple[Control, ...]:
    """The inverse of `to_fields`. A ValueError says what is wrong with the tables."""
    if not ranges.size and not values.size:
        return ()
    if ranges.shape[1] != 8 or (values.size and values.shape[1] != 3):
        raise ValueError(f"{RANGES} needs 8 columns, and {VALUES} needs 3")
    listed: list[list[tuple[float, float]]] = [[] for _ in ranges]
    for row, (place, value, position) in enumerate(values.reshape(-1, 3).tolist(), 1):
        is_whole = place.is_integer() and (position.is_integer() or math.isnan(position))
        if not (is_whole and 1 <= place <= len(ranges)):
            raise ValueError(f"{VALUES} row {row} names no control and position")
        listed[int(place) - 1].append((value, position))
    found = []
    for row, (entries, own) in enumerate(zip(ranges.tolist(), listed, strict=True), 1):
        code, number, *_, group, at_to_end, _ = entries
        if not (code in (1, 2, 3) and at_to_end in (0, 1)) or number % 1 or group % 1:
            raise ValueError(f"{RANGES} row {row} names no kind, number, group and end")
        low, high, step, filed = (None if math.isnan(x) else x for x in (*entries[2:5], entries[7]))
        found.append(
            Control(
                *(KINDS[int(code) - 1], int(number), low, high, step),
                values=tuple(value for value, _ in own),
                group=int(group) or None,
                positions=tuple(int(position) for _, position in own if not math.isnan(position)),
                at_to_end=bool(at_to_end),
                filed=filed,
            )
        )
    return tuple(found)
