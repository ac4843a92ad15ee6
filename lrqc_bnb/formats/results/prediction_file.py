"""A predicted dispatch from a CSV file, as people type it and as programs and spreadsheets save it.

Generators are named, and numbers are spelled, as in a cost file.
"""

import csv
import io
import re
from itertools import pairwise

from lrqc_bnb.formats.cost_file import (
    _decimal_marks,
    _generator,
    _number,
    _Row,
    machines_of,
)
from lrqc_bnb.formats.listing import listed
from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.numerals import NUMBER
from lrqc_bnb.formats.results.predictions import predicted
from lrqc_bnb.model import Network
from lrqc_bnb.model.prediction import Prediction
from lrqc_bnb.support.errors import CaseError

_Lines = list[tuple[int, list[str]]]

_COLUMNS = {
    "row": "row|gen|genrow|generator|generatorrow",
    "bus": "bus|busnumber|busi|genbus",
    "id": "id|genid|machineid|unitid",
    "pg": "(pg|p|pgen|output|)mw|(pg|p|pgen|output)(pu|[kg]w)?",
    "vg": "(vg|vm|v|vs|vset|voltage)(pu|kv)?",
}
_UNIT = re.compile(r"[(\[].*", re.DOTALL)
_NOT_GIVEN = ("", "nan", "na", "n/a", "#n/a", "null", "none")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$)")  # but not a spreadsheet's error, such as #DIV/0!
_LAYOUT = "row (or bus and id), pg in MW, and if you have it vg in per unit"


def read_prediction(text: str, label: str, network: Network) -> Prediction:
    """A table with a header, or the bare outputs in one row or one column."""
    for delimiter in ",;\t| ":
        lines = _lines(text, delimiter, label)
        for place, (_, titles) in enumerate(lines):
            # A single column is read as if tabs parted it, so that a comma marks decimals.
            if "pg" in map(_column, titles) and (len(titles) > 1 or delimiter == "\t"):
                return _of_table(lines[place:], delimiter, label, network)
    return _of_numbers(text, label, network)


def _lines(text: str, delimiter: str, label: str) -> _Lines:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        lines = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise CaseError(label, f"not valid CSV: {error}", reader.line_num) from None
    return [(line, cells) for line, cells in lines if any(cells)]


def _column(title: str) -> str | None:
    name = re.sub(r"[\W_]", "", _UNIT.sub("", title.lower()))
    return next((column for column, words in _COLUMNS.items() if re.fullmatch(words, name)), None)


def _is_value(cell: str) -> bool:
    return cell.lower() in _NOT_GIVEN or bool(NUMBER.fullmatch(cell.replace("\N{MINUS SIGN}", "-")))


def _of_table(lines: _Lines, delimiter: str, label: str, network: Network) -> Prediction:
    (top, titles), *body = lines
    names = [_column(title) for title in titles]
    for name in _COLUMNS:
        if names.count(name) > 1:
            raise CaseError(label, f"the column {name} is there twice", top)
    if "id" in names and not {"row", "bus"} & {*names}:
        raise CaseError(label, f"id counts within a bus; the columns are {_LAYOUT}", top)
    scale = _scale(dict(zip(names, titles, strict=True)), network, label, top)
    rows, width = [], max(k + 1 for k, name in enumerate(names) if name)
    for line, cells in body:
        if _COMMENT.match(cells[0]) or cells == titles:
            continue
        if len(cells) < width or any(cells[len(names) :]):
            cause = f"this row has {len(cells)} cells, and the header {len(names)}"
            raise CaseError(label, cause, line)
        pairs = zip(names, cells, strict=False)
        rows.append(
            _Row(label, line, {n: c for n, c in pairs if n and c.lower() not in _NOT_GIVEN})
        )
    marks = _decimal_marks(rows, delimiter)
    unused = [title[:40] for title, name in zip(titles, names, strict=True) if title and not name]
    notes = [f"column {listed(unused)} is not used"] * bool(unused)
    pg, vg = (
        [factor * _number(row, name, marks) if name in row.cells else None for row in rows]
        for name, factor in (("pg", scale), ("vg", 1))
    )
    if not {"row", "bus"} & {*names}:
        _check_unbroken([top, *(row.line for row in rows)], len(rows), network, label)
        return predicted(network, pg, vg, notes=notes)
    keys = _generators(rows, network, label)
    outputs, set_points = (dict(zip(keys, values, strict=True)) for values in (pg, vg))
    return predicted(network, outputs, set_points, notes=notes)


def _scale(titles: dict[str | None, str], network: Network, label: str, line: int) -> float:
    """The MW in one unit of the column pg."""
    if "kv" in titles.get("vg", "").lower():
        raise CaseError(label, f"the column '{titles['vg'][:40]}' must be in per unit", line)
    title = re.sub(r"[\W_]", "", titles["pg"].lower())
    units = {"pu": network.base_mva, "perunit": network.base_mva, "kw": 1e-3, "gw": 1e3, "mw": 1.0}
    for unit, scale in units.items():
        if title.endswith(unit):
            return scale
    if _UNIT.search(titles["pg"]):
        raise CaseError(label, f"the column '{titles['pg'][:40]}' must be in MW or per unit", line)
    return 1.0


def _generators(rows: list[_Row], network: Network, label: str) -> list[int]:
    if not isinstance(case := network.source, Case):
        raise CaseError(label, "a network that was built by hand takes its outputs as an array")
    machines, found = machines_of(case), dict[int, int]()
    for row in rows:
        if (gen := _generator(row, case, machines) + 1) in found:
            raise row.error(f"this generator is already on line {found[gen]}")
        found[gen] = row.line
    return list(found)


def _of_numbers(text: str, label: str, network: Network) -> Prediction:
    lines = [(k, line.strip()) for k, line in enumerate(text.split("\n"), 1)]
    cells = [(k, line) for k, line in lines if line and not _COMMENT.match(line)]
    if len(cells) == 1:
        separator = r"\s*[;\t]\s*" if re.search("[;\t]", cells[0][1]) else r"\s*,\s*|\s+"
        cells = [(cells[0][0], cell) for cell in re.split(separator, cells[0][1])]
    cells = [(line, cell.strip('"')) for line, cell in cells]
    # A comma in a column of bare numbers may as well part a row's number from its output.
    if not cells or not all(_is_value(cell) and "," not in cell for _, cell in cells):
        raise CaseError(label, f"no header line found; the columns are {_LAYOUT}")
    rows = [_Row(label, line, {"pg": cell}) for line, cell in cells]
    pg = [None if r.cells["pg"].lower() in _NOT_GIVEN else _number(r, "pg", {"."}) for r in rows]
    _check_unbroken([row.line for row in rows], len(rows), network, label)
    return predicted(network, pg)


def _check_unbroken(lines: list[int], count: int, network: Network, label: str) -> None:
    """Rows without keys: were an empty one a generator, all later outputs would be shifted."""
    if isinstance(network.source, Case) and count == network.units < len(network.source.gen):
        for line, following in pairwise(lines):
            if following > line + 1:
                cause = "this line may stand for a generator; remove it, or write nan"
                raise CaseError(label, cause, line + 1)
