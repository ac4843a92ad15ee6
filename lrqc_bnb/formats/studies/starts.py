"""A predicted dispatch for each scenario, in any form that `solve` takes as its start."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lrqc_bnb.formats.listing import listed
from lrqc_bnb.formats.sheet import NOT_GIVEN, Row
from lrqc_bnb.formats.studies.scenario import Scenario
from lrqc_bnb.formats.studies.titles import name_of, read_sheet
from lrqc_bnb.support.errors import InputError, wrong_type
from lrqc_bnb.support.files import StrPath
from lrqc_bnb.support.spreadsheets import restored

_WIDE = re.compile(r"(pg|vg|vm)_(\d{1,15})")
_CONTROL = re.compile(r"(tap|shift|bs)_(\d{1,15})(_\d+)?")
_KEYS = ("row", "gen", "generator")
_LAYOUT = "scenario, then pg_1, pg_2, ... and vg_1 or vm_1, ...; or scenario, row, pg and vg"


def with_starts(scenarios: Sequence[Scenario], starts: Any) -> list[Scenario]:
    """`starts` go by the scenarios' names, or else by their order. In a study of pairs they may go
    by the rows of the table."""
    if isinstance(starts, str | os.PathLike):
        starts = _read(starts)
    elif isinstance(starts, Mapping) and "pg" in starts:
        try:
            rows = zip(*map(np.asarray, starts.values()), strict=True)
            starts = [dict(zip(starts, row, strict=True)) for row in rows]
        except (TypeError, ValueError):
            raise InputError("each array of start needs a row for each scenario") from None
    own = [each.name for each in scenarios]
    of_table = [each.columns.get("table_row", each.name) for each in scenarios]
    if not isinstance(starts, Mapping):
        if not isinstance(starts, Iterable):
            raise wrong_type("start", "a file, an array, or a start for each scenario", starts)
        starts = list(np.asarray(starts) if hasattr(starts, "__array__") else starts)
        names = own if len(starts) == len(own) else list(dict.fromkeys(of_table))
        if len(starts) != len(names):
            raise InputError(f"there are {len(starts)} starts for {len(names)} scenarios")
        starts = dict(zip(names, starts, strict=True))
    starts = {str(name): start for name, start in starts.items()}
    if unknown := sorted(starts.keys() - {*own, *of_table}):
        raise InputError(f"there is a start, but no scenario, for {listed(map(repr, unknown))}")
    found = (starts.get(a, starts.get(b)) for a, b in zip(own, of_table, strict=True))
    return [
        replace(each, fault=each.fault or str(start))
        if isinstance(start, InputError)
        else replace(each, start=start)
        for each, start in zip(scenarios, found, strict=True)
    ]


def _is_header(columns: list[str]) -> bool:
    is_long = {"scenario", "pg"} <= {*columns} and bool({*_KEYS} & {*columns})
    is_wide = any(name.startswith("pg") and _WIDE.fullmatch(name) for name in columns)
    return is_long if "pg" in columns else is_wide


def _read(path: StrPath) -> dict[str, Any] | list[Any]:
    """A prediction that cannot be read is its error. An empty cell is a value not given."""
    sheet, found = read_sheet(path, _LAYOUT, _is_header), dict[str, Any]()
    is_named, is_long = "scenario" in sheet.columns, "pg" in sheet.columns
    at = sheet.columns.index("scenario") if is_named else 0
    for (line, cells), row in zip(sheet.lines(), sheet.rows(NOT_GIVEN), strict=True):
        name = name_of(restored(cells[at])) if is_named else str(line)
        if name in found and not is_long:
            raise row.error(f"'{name[:40]}' has a prediction already")
        if isinstance(start := found.setdefault(name, {}), InputError):
            continue
        try:
            for array, key, column in _values(row, is_long):
                if key in start.setdefault(array, {}):
                    raise row.error(f"this scenario has a {array} for {key} already")
                start[array][key] = row.number(column, is_factor=array != "pg")
            if start and not is_long and (controls := _controls(row)):
                start["controls"] = controls
        except InputError as error:
            found[name] = error
    if not found:
        raise sheet.error("there is no row below the header")
    found = {name: start or None for name, start in found.items()}
    return found if is_named else list(found.values())


def _controls(row: Row) -> list[dict[str, Any]]:
    """As in a solution, from columns such as tap_8 and position_tap_8."""
    found = []
    for title in filter(None, map(_CONTROL.fullmatch, row.cells)):
        value = row.number(title[0], is_factor=title[1] == "tap")
        found.append({"kind": title[1], "id": int(title[2]), "value": value})
        if (position := f"position_{title[0]}") in row.cells:
            found[-1]["position"] = row.number(position)
    return found


def _values(row: Row, is_long: bool) -> list[tuple[str, int, str]]:
    """The array, the key in it, and the column of each."""
    if not is_long:
        titles = filter(None, map(_WIDE.fullmatch, row.cells))
        return [(title[1], int(title[2]), title[0]) for title in titles]
    key = row.integer(next(name for name in _KEYS if name in row.sheet.columns))
    columns = ("pg", "pg"), ("vg", "vg" if "vg" in row.cells else "vm")
    return [(array, key, column) for array, column in columns if column in row.cells]
