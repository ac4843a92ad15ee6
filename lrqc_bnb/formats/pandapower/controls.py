"""The controls that a pandapower network declares: tap changers and the steps of shunts.

A tap changer multiplies the rated voltage of one side by a complex factor. The converter has
applied that of the present position, so each other position is stated relative to it.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from lrqc_bnb.formats.listing import listed
from lrqc_bnb.formats.matpower.case import Case, Declared, Stated
from lrqc_bnb.formats.matpower.columns import Branch, Bus
from lrqc_bnb.formats.matpower.control import Control, check_count
from lrqc_bnb.formats.pandapower.admittances import Grid
from lrqc_bnb.formats.pandapower.frames import Element, flags
from lrqc_bnb.formats.pandapower.releases import NEW_BRANCHES, STAR_TABLES, Release, installed
from lrqc_bnb.support.arrays import Floats
from lrqc_bnb.support.errors import CaseError

HELD_TAPS = "taps and set points stay as they are"

_Row = dict[str, Any]  # the cells that are not empty
_NO_CHANGE = 1e-12  # of a ratio, or in degrees: what is left of the sine of half a turn
_USED = r"^(tap|step|id_char|vk|voltage_ratio|angle_deg|p_mw|q_mvar|max_step|vn_kv|bus|in_service)"
_HOLD_TAP = "clear its tap_min and tap_max to hold it"
_TABLES = {"trafo": "trafo", "trafo3w": "trafo", "shunt": "shunt"}  # whose characteristics it has


@dataclass(frozen=True, eq=False)
class _Device:
    """Plain data, so that a case can go to a worker that has no pandapower."""

    element: Element
    cells: _Row
    table: list[_Row]  # its characteristic, if it follows one
    is_table_shared: bool
    # A transformer's branches by winding, each as its row from 1, TAP and SHIFT.
    branches: dict[str, tuple[int, float, float]]
    bus: tuple[int, float] = (0, 0.0)  # a shunt's: its number and its kV


def declared(net: Any, grid: Grid, release: Release, label: str) -> Declared:
    branches: dict[Element, dict[str, tuple[int, float, float]]] = defaultdict(dict)
    for k, (element, winding) in enumerate(zip(grid.branch_elements, grid.windings, strict=True)):
        tap, shift = grid.branch[k, [Branch.TAP, Branch.SHIFT]].tolist()
        branches[element][winding] = k + 1, tap, shift
    devices = []
    for name, kind in _TABLES.items():
        frame, curves = net[name], defaultdict(list)
        follows = flags(
            frame, "step_dependency_table" if kind == "shunt" else "tap_dependency_table"
        )
        if follows.any():
            for point in _rows(net.get(f"{kind}_characteristic_table", frame.iloc[:0])):
                curves[point.get("id_characteristic")].append(point)
        rows = _rows(frame)
        ids = [row.get("id_characteristic_table") for row in rows]
        users = Counter(each for each, on in zip(ids, follows, strict=True) if on)
        for index, row, curve, on in zip(frame.index, rows, ids, follows, strict=True):
            own = (name, int(index)), row, curves[curve] if on else [], on and users[curve] > 1
            if own[0] in branches:
                devices.append(_Device(*own, branches[own[0]]))
            elif kind == "shunt" and row.get("in_service") and row["bus"] in grid.row_of:
                number, kv = grid.bus[grid.row_of[row["bus"]], [Bus.BUS_I, Bus.BASE_KV]].tolist()
                devices.append(_Device(*own, {}, (int(number), kv)))
    read = partial(_read, label, devices, (release, installed()))
    return Declared(read, {HELD_TAPS: "set points stay as they are"})


def _rows(frame: Any) -> list[_Row]:
    used = frame.filter(regex=_USED)
    for tap in ("tap", "tap2"):  # before there were types, a flag marked an ideal shifter
        if f"{tap}_changer_type" not in used and f"{tap}_phase_shifter" in used:
            kinds = np.where(flags(used, f"{tap}_phase_shifter"), "Ideal", "Ratio")
            used = used.assign(**{f"{tap}_changer_type": kinds})
    return [
        {name: cell for name, cell in row.items() if isinstance(cell, Real | str) and cell == cell}
        for row in used.to_dict("records")
    ]


def _read(
    label: str, devices: list[_Device], releases: tuple[Release, Release], case: Case
) -> Stated:
    found, remarks = Stated(label), defaultdict(list)
    for device in devices:
        table, index = device.element
        try:
            for item in _of_shunt(device) if table == "shunt" else _of_trafo(device, *releases):
                if isinstance(item, Control):
                    found.add(item)
                else:
                    remarks[table, item].append(index)
        except (TypeError, ValueError) as error:  # a cell may hold text in place of a number
            raise CaseError(label, f"{table} {index}: {str(error)[:300]}") from None
    found.notes += [f"{table} {listed(rows)}: {text}" for (table, text), rows in remarks.items()]
    return found


def _of_trafo(device: _Device, release: Release, converter: Release) -> Iterator[Control | str]:
    """Its controls, and remarks. A cross regulator is a tap and a shift that move together."""
    cells, (table, index) = device.cells, device.element
    for tap in ("tap", "tap2") if table == "trafo" else ("tap",):
        if not {f"{tap}_{name}" for name in ("side", "min", "max")} & cells.keys():
            continue
        side = cells.get(f"{tap}_side")
        branch = device.branches.get(
            "" if table == "trafo" and side in ("hv", "lv") else side or "-"
        )
        if f"{tap}_min" not in cells or f"{tap}_max" not in cells:
            yield f"without {tap}_min and {tap}_max, its tap changer stays where it is"
            continue
        at_star = table == "trafo3w" and bool(cells.get("tap_at_star_point"))
        if at_star and release < NEW_BRANCHES:
            raise ValueError(
                f"a tap at the star point of a file of pandapower 2 cannot move; {_HOLD_TAP}"
            )
        positions = _positions(*sorted((cells[f"{tap}_min"], cells[f"{tap}_max"])))
        at = np.array([*positions, cells.get(f"{tap}_pos", np.nan)], dtype=float)
        if cells.get("tap_dependent_impedance") and tap == "tap":
            raise ValueError(
                f"its impedance follows the tap, so it cannot be a control; {_HOLD_TAP}"
            )
        if cells.get("tap_dependency_table") and tap == "tap":
            ratio, angle = _from_table(device, at)
            if at_star and converter >= STAR_TABLES:
                ratio, angle = 1 / ratio, -angle
        elif cells.get("tap_dependency_table") and "tap2_dependency_table" in cells:
            raise ValueError("a second tap changer with a table cannot be a control")
        else:
            ratio, angle = _from_steps(cells, tap, at, at_star)
        ratio, angle = ratio[:-1] / ratio[-1], angle[:-1] - angle[-1]
        moves = abs(ratio - 1).max() > _NO_CHANGE, abs(angle).max() > _NO_CHANGE
        if branch is None or not any(moves):
            yield (
                f"{tap}_pos changes nothing, as in pandapower; it needs {tap}_side, {tap}_neutral, "
                f"{tap}_changer_type and a step{', with tap_step_degree' * at_star}"
            )
            continue
        (row, filed, shift), at_to_end = branch, (side != "hv") != at_star
        group = f"{table} {index} {tap}" if all(moves) else None
        own = partial(Control, group=group, positions=positions, element=device.element)
        if moves[0] and at_to_end:
            yield own("tap", row, values=_tuple(filed / ratio), at_to_end=True, filed=filed)
        elif moves[0]:
            yield own("tap", row, values=_tuple(filed * ratio))
        if moves[1]:
            yield own("shift", row, values=_tuple(shift + (-angle if at_to_end else angle)))


def _tuple(values: Floats) -> tuple[float, ...]:
    return tuple((values + 0.0).tolist())


def _positions(first: float, last: float) -> tuple[int, ...]:
    check_count(last - first + 1)
    if first % 1 or last % 1 or last < first:
        raise ValueError(f"its positions from {first:g} to {last:g} are no range of whole numbers")
    return tuple(range(int(first), int(last) + 1))


def _from_steps(cells: _Row, tap: str, at: Floats, at_star: bool) -> tuple[Floats, Floats]:
    """The size and the angle in degrees of the factor at these positions, as pandapower has them.

    Whatever is missing there makes the factor 1.
    """
    kind = cells.get(f"{tap}_changer_type")
    steps = np.nan_to_num(at - cells.get(f"{tap}_neutral", np.nan))
    size, degrees = cells.get(f"{tap}_step_percent", 0) / 100, cells.get(f"{tap}_step_degree", 0)
    if kind == "Ideal":
        if at_star:
            raise ValueError(f"an ideal phase shifter at the star point cannot move; {_HOLD_TAP}")
        if not degrees and abs(steps * size).max() > 2:
            raise ValueError(f"its steps of {100 * size:g} % add up to more than half a turn")
        angle = steps * degrees if degrees else np.degrees(2 * np.arcsin(steps * size / 2))
        return np.ones(len(at)), angle
    is_idle = at_star and f"{tap}_step_degree" not in cells
    if kind not in ("Ratio", "Symmetrical") or is_idle:
        return np.ones(len(at)), np.zeros(len(at))
    factor = 1 + steps * size * np.exp(1j * np.radians(degrees))
    if not (factor.real > 0).all():
        raise ValueError(f"its steps of {100 * size:g} % reach a ratio that is not positive")
    factor = 1 / factor if at_star else factor
    return abs(factor), np.angle(factor, deg=True)


def _from_table(device: _Device, at: Floats) -> tuple[Floats, Floats]:
    points = _points(device, at)
    if any(len({each.get(k) for each in points}) > 1 for k in points[-1] if k.startswith("vk")):
        raise ValueError(f"its impedance follows the tap, so it cannot be a control; {_HOLD_TAP}")
    if device.is_table_shared:  # pandapower then gives all of them the position of the last
        raise ValueError(f"it shares its id_characteristic_table; give it its own, or {_HOLD_TAP}")
    ratio, angle = (_column(points, name) for name in ("voltage_ratio", "angle_deg"))
    if not (ratio > 0).all():
        raise ValueError("its characteristic has a voltage_ratio that is not positive")
    return ratio, angle


def _points(device: _Device, at: Floats) -> list[_Row]:
    points = {point.get("step"): point for point in device.table}
    if missing := [f"{step:g}" for step in at.tolist() if step not in points]:
        raise ValueError(f"its characteristic has no step {listed(missing)}")
    return [points[step] for step in at.tolist()]


def _column(points: list[_Row], name: str) -> Floats:
    if not all(name in each for each in points):
        raise ValueError(f"its characteristic lacks a {name}")
    return np.array([each[name] for each in points], dtype=float)


def _of_shunt(device: _Device) -> Iterator[Control | str]:
    cells, (bus, kv) = device.cells, device.bus
    if "max_step" not in cells:
        yield "without max_step, it stays at its step"
        return
    positions = _positions(0, cells["max_step"])
    if device.table and not any(point.get("step") == 0 for point in device.table):
        positions = positions[1:]
    at = np.array([*positions, cells.get("step", np.nan)], dtype=float)
    if cells.get("step_dependency_table"):
        p, q = (_column(_points(device, at), name) for name in ("p_mw", "q_mvar"))
    else:
        p, q = at * cells.get("p_mw", 0), at * cells.get("q_mvar", 0)
    if not np.ptp(q):
        yield "its steps change no reactive power, so it stays at its step"
    elif np.ptp(p):
        raise ValueError(
            "its active power follows the step, so it cannot be a control; "
            "move p_mw to a shunt of its own, or clear max_step to hold it"
        )
    else:
        *values, filed = _tuple(-q * (kv / cells.get("vn_kv", kv)) ** 2)
        own = partial(Control, positions=positions, element=device.element)
        yield own("bs", bus, values=tuple(values), filed=filed)
