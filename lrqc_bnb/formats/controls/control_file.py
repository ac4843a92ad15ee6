"""Controls from a CSV file, as people type it and as spreadsheets save it."""

import re
import unicodedata

from lrqc_bnb.formats.editing.places import Places, id_in
from lrqc_bnb.formats.matpower.case import Stated
from lrqc_bnb.formats.matpower.control import KINDS, Control
from lrqc_bnb.formats.sheet import NOT_GIVEN, UNIT, Layout, Row, whole_of
from lrqc_bnb.support.errors import CaseError, InputError
from lrqc_bnb.support.files import StrPath

_COLUMNS = ("kind", "id", "min", "max", "step", "group")
_ALIASES = {"type": "kind", "minimum": "min", "maximum": "max", "stepsize": "step"}
_LAYOUT = "kind, id, min, max, step and group"
_UNITS = {"tap": "a ratio", "shift": "in degrees", "bs": "in MVAr"}
_OTHER_UNIT = re.compile(r"[kg]var|%|percent|\brad")
_PER_UNIT = re.compile(r"\bp\.?u\b")


def read_control_file(path: StrPath, places: Places) -> Stated:
    sheet = Layout(_LAYOUT, _column, _is_header).read(path)
    if missing := [name for name in ("min", "max") if name not in sheet.columns]:
        raise sheet.error(f"there is no column {missing[0]}; the columns are {_LAYOUT}")
    sheet.refuse_other_numbers(_LAYOUT, may_be_short=True)
    found = Stated(sheet.label)
    for row in sheet.rows(NOT_GIVEN, may_be_short=True):
        try:
            found.add(_control(row, places), row.line)
        except CaseError:
            raise
        except InputError as error:
            raise row.error(str(error)) from None
    if not found.controls:
        raise sheet.error("there is no row below the header")
    return found


def _column(title: str) -> str:
    name = re.sub(r"[\W_]", "", UNIT.sub("", title.lower()))
    name = _ALIASES.get(name, name)
    return name if name in _COLUMNS else ""


def _is_header(columns: list[str]) -> bool:
    return {"kind", "id"} <= {*columns}


def _control(row: Row, places: Places) -> Control:
    if (kind := row.cells.get("kind", "").lower()) not in KINDS:
        raise row.error(f"kind is '{row.cells.get('kind', '')[:40]}', but must be tap, shift or bs")
    _check_units(row, kind)
    element = id_in(row.cells.get("id", ""), "bus" if kind == "bs" else "branch")
    low, high, step = (
        row.number(name, is_factor=kind == "tap") if name != "step" or name in row.cells else None
        for name in ("min", "max", "step")
    )
    return Control(kind, places.controlled(kind, element), low, high, step, group=_group(row))


def _check_units(row: Row, kind: str) -> None:
    """A title may list the units of all kinds, as in "min (p.u., deg, MVAr)"."""
    for title, name in zip(row.sheet.titles, row.sheet.columns, strict=True):
        text = title.lower()
        is_per_unit = kind != "tap" and _PER_UNIT.search(text) and not re.search("deg|mvar", text)
        if name in ("min", "max", "step") and (is_per_unit or _OTHER_UNIT.search(text)):
            raise row.error(f"a {kind} is {_UNITS[kind]}, but the column is '{title[:40]}'")


def _group(row: Row) -> str | int | None:
    """Spreadsheets write 1 as 1.0, and people do not mind the case."""
    text = unicodedata.normalize("NFKC", row.cells.get("group", "")).casefold()
    if (whole := whole_of(text)) == 0:
        raise row.error("group is 0, which may mean none; leave it empty, or name it otherwise")
    return whole or (text if text.strip("-\N{EN DASH}\N{EM DASH}") else None)
