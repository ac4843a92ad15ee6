"""Scenarios from a CSV file: a long one with a row for each change, or a wide one."""

import re
import unicodedata
from collections import defaultdict
from typing import Any

import numpy as np

from lrqc_bnb.formats.editing.entries import Draft
from lrqc_bnb.formats.editing.places import Places, id_in
from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.matpower.columns import Bus, BusType
from lrqc_bnb.formats.sheet import Sheet
from lrqc_bnb.formats.studies.scenario import KINDS, Entry, Scenario, Values
from lrqc_bnb.formats.studies.titles import name_of, read_sheet
from lrqc_bnb.support.arrays import Floats
from lrqc_bnb.support.errors import InputError
from lrqc_bnb.support.files import StrPath

_LONG = ("scenario", "kind", "id", "value")
_LAYOUT = "scenario, kind, id and value; or a name and then factor, or one for each bus"
_FACTOR = "scale_load|load_factor|load_scale|factor|scale|multiplier"
_WHOLE_CASE = re.compile(rf"(?P<factor>{_FACTOR})|(total_|system_)?(load|demand)(_mw)?")
_TITLED = {re.sub(r"(\d)", r"_\1", kind): kind for kind in KINDS}  # c1 is c_1 in a column's name
_OF_ELEMENT = re.compile(rf"(?:({_FACTOR}|{'|'.join(_TITLED)})_)?(?:bus_)?(\d{{1,15}})(_0)?")
_NAMES = re.compile(r"scenario|name|label|sample|index|(date_?)?time(_?stamp)?|date|day|hour|step")
_NOTES = re.compile(r"notes?|comments?|remarks?|description|")
_SUMS = re.compile(r"(grand )?total|sum|average|mean", re.IGNORECASE)
_LOADS = ("scale_load", "load", "pd", "qd", "total", "")
# A factor is hardly above this, and loads in MW hardly differ from the case's own by more.
_PLAUSIBLE = 5.0


def read_table(path: StrPath, case: Case) -> tuple[list[Scenario], list[str]]:
    """The scenarios, and warnings. A row that cannot be used spoils only its own scenario."""
    sheet, places = read_sheet(path, _LAYOUT, _is_header), Places(case, Draft(case).tables)
    if set(_LONG) <= set(sheet.columns):
        found, warnings = _long(sheet, places, case), list[str]()
    else:
        found, warnings = _wide(sheet, places, case)
    if not found:
        raise sheet.error("there is no row below the header")
    return found, warnings


def _is_header(columns: list[str]) -> bool:
    if set(_LONG) <= set(columns):
        return True
    known = [c for c in columns if _WHOLE_CASE.fullmatch(c) or _OF_ELEMENT.fullmatch(c)]
    filled = [c for c in columns if c]
    # A year in a title is no bus.
    is_title = all(c[0].isdigit() for c in known) and len(known) < len(filled) - 3
    return bool(known) and not is_title and (len(filled) > 1 or not known[0][0].isdigit())


def _long(sheet: Sheet, places: Places, case: Case) -> list[Scenario]:
    entries: dict[str, dict[tuple[str, Any], Entry]] = defaultdict(dict)
    faults, at = dict[str, str](), [sheet.columns.index(name) for name in _LONG]
    spellings: dict[str, str] = {}
    for line, cells in sheet.lines(may_be_short=True):
        name, kind, element, value = (cells[k] for k in at)
        if not (name := name_of(name)):
            raise sheet.error("this row names no scenario", line)
        key = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        if (first := spellings.setdefault(key, name)) != name:
            raise sheet.error(f"is '{name[:40]}' the scenario '{first[:40]}'? Spell it alike", line)
        own, kind = entries[name], re.sub(r"[\s-]", "_", kind.lower())
        try:
            if kind or element or value:  # else it is the case as it stands
                entry = _entry(sheet, places, case, kind, element, value)
                if own.setdefault((entry.kind, entry.rows.tobytes()), entry) is not entry:
                    raise InputError(f"this scenario has a {kind} of {element} already")
        except InputError as error:
            faults.setdefault(name, str(sheet.error(str(error), line)))
    return [
        Scenario(name, (Values(tuple(own.values())),) * bool(own), faults.get(name))
        for name, own in entries.items()
    ]


def _entry(sheet: Sheet, places: Places, case: Case, kind: str, element: str, cell: str) -> Entry:
    if kind not in KINDS:
        raise InputError(f"'{kind[:40]}' is no kind; use one of {', '.join(KINDS)}")
    value = _value(sheet, cell, "the value", kind)
    if kind == "scale_load" and element.lower() in ("", "all", "*"):
        return Entry(kind, np.arange(len(case.bus)), np.full(len(case.bus), value))
    return Entry.of(*places.setting(kind, KINDS[kind], id_in(element, KINDS[kind]), value))


def _value(sheet: Sheet, cell: str, what: str, kind: str) -> float:
    if cell.lower() in ("inf", "+inf", "-inf") and kind not in _LOADS:  # it removes a limit
        return float(cell)
    return sheet.number(cell, what, is_factor=kind in ("scale_load", "vmin", "vmax", "tap"))


def _wide(sheet: Sheet, places: Places, case: Case) -> tuple[list[Scenario], list[str]]:
    _check_header(sheet)
    naming, targets = _meanings(sheet, places)
    names, faults, table = dict[str, int](), dict[str, str](), list[Floats]()
    for line, cells in sheet.lines(may_be_short=True):
        name = name_of(" ".join(cells[k] for k in naming).strip()) or str(len(names) + 1)
        if (first := names.setdefault(name, line)) != line:
            raise sheet.error(f"'{name[:40]}' is the name of line {first} too", line)
        if table and _SUMS.fullmatch(name):
            raise sheet.error(
                f"'{name}' looks like a summary of the rows; remove or rename it", line
            )
        table.append(values := np.full(len(targets), np.nan))
        try:
            values[:] = [
                _value(sheet, cells[k], f"'{sheet.titles[k][:40]}'", kind)
                for k, (kind, _) in targets.items()
            ]
        except InputError as error:
            faults[name] = str(sheet.error(str(error), line))
    matrix = np.array(table).reshape(len(table), len(targets))
    kinds, rows = (np.array(each) for each in zip(*targets.values(), strict=True))
    kinds, warnings = kinds.astype(object), list[str]()
    if (bare := kinds == "").any() and len(faults) < len(names):
        own = case.bus[rows[bare], Bus.PD]
        kinds[bare] = kind = _kind_of_bare(sheet, matrix[:, bare], own)
        meaning = "loads in MW, at each bus's power factor" if kind == "load" else "load factors"
        warnings.append(f"{sheet.label}: the columns named by a bus are read as {meaning}")
    everywhere, chosen = np.arange(len(case.bus)), {kind: kinds == kind for kind in kinds}
    places_of = {kind: rows[mask] for kind, mask in chosen.items()}
    total = case.bus[case.bus[:, Bus.BUS_TYPE] != BusType.NONE, Bus.PD].sum()
    if "total" in chosen and not total > 0:
        raise sheet.error("the case has no load to scale to a total")
    if "total" in chosen and (matrix[:, chosen["total"]] < min(_PLAUSIBLE, total / 20)).all():
        raise sheet.error("a total load is in MW; if these are factors, call the column 'factor'")

    def entries(values: Floats) -> list[Entry]:
        found = []
        for kind, mask in chosen.items():
            own, at = values[mask & (rows >= 0)], places_of[kind]
            if kind == "total" or (at < 0).any():
                factor = values[mask & (rows < 0)].prod() / (total if kind == "total" else 1)
                found.append(
                    Entry("scale_load", everywhere, np.broadcast_to(factor, len(case.bus)))
                )
            if len(own):
                found.append(Entry(kind, at if len(own) == len(at) else at[at >= 0], own))
        return found

    return [
        Scenario(name, (Values(tuple(entries(values))),), faults.get(name))
        for name, values in zip(names, matrix, strict=True)
    ], warnings


def _check_header(sheet: Sheet) -> None:
    """Below a header that is not understood, a row of whole numbers looks like one of buses."""
    if all(name[:1].isdigit() for name in sheet.columns[1:] if name):
        for line, cells in sheet.above():
            if sum(map(bool, cells)) >= sum(map(bool, sheet.titles)) > 1:
                raise sheet.error(f"if this is the header, its columns must be {_LAYOUT}", line)


def _meanings(sheet: Sheet, places: Places) -> tuple[list[int], dict[int, tuple[str, int]]]:
    """The columns that name a row, and the kind and row that each other one sets: -1 for all."""
    naming, targets = list[int](), dict[int, tuple[str, int]]()
    seen: dict[tuple[str, int] | None, int] = {}
    for k, (title, name) in enumerate(zip(sheet.titles, sheet.columns, strict=True)):
        if found := _WHOLE_CASE.fullmatch(name):
            target = "scale_load" if found["factor"] else "total", -1
        elif found := _OF_ELEMENT.fullmatch(name):
            kind = (
                "scale_load" if re.fullmatch(_FACTOR, found[1] or "") else _TITLED.get(found[1], "")
            )
            try:
                target = kind, places.row(KINDS.get(kind, "bus"), int(found[2]))
            except InputError as error:
                raise sheet.error(f"the column '{title[:40]}': {error}") from None
        elif _NAMES.fullmatch(name) or (not naming and not targets and not _NOTES.fullmatch(name)):
            naming.append(k)
            continue
        elif _NOTES.fullmatch(name) and (name or not targets or _is_blank(sheet, k)):
            continue
        else:
            raise sheet.error(f"the column '{title[:40]}' is not one of {_LAYOUT}")
        if seen.setdefault(target if target[1] >= 0 else None, k) != k:
            raise sheet.error(f"the column '{title[:40]}' sets what an earlier one does")
        targets[k] = target
    # An untitled first column is the index that pandas writes.
    return naming or [0] * (not sheet.columns[0]), targets


def _is_blank(sheet: Sheet, column: int) -> bool:
    return not any(cells[column] for _, cells in sheet.lines(may_be_short=True))


def _kind_of_bare(sheet: Sheet, values: Floats, loads: Floats) -> str:
    """Whether columns that are titled with a bus alone hold MW or factors."""
    values = abs(values[~np.isnan(values).any(axis=1)])
    if values.max() > _PLAUSIBLE:
        return "load"
    if not 1 / _PLAUSIBLE < values.sum(axis=1).mean() / (abs(loads).sum() or 1e-300) < _PLAUSIBLE:
        return "scale_load"
    raise sheet.error("these could be loads or factors; title the columns as load_5 or factor_5")
