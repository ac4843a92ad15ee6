"""A predicted dispatch from a CSV file, as people type it and as programs and spreadsheets save it.

Generators are named, and numbers are spelled, as in a cost file.
"""

import re
from itertools import pairwise

from lrqc_bnb.formats.cost_file import generator_of, machines_of
from lrqc_bnb.formats.listing import listed
from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.results.predictions import predicted
from lrqc_bnb.formats.sheet import COMMENT, NOT_GIVEN, NUMBER, UNIT, Layout, Row, Sheet, number_of
from lrqc_bnb.model import Network
from lrqc_bnb.model.prediction import Prediction
from lrqc_bnb.support.errors import CaseError, InputError

_COLUMNS = {
    "row": "row|gen|genrow|generator|generatorrow",
    "bus": "bus|busnumber|busi|genbus",
    "id": "id|genid|machineid|unitid",
    "pg": "(pg|p|pgen|output|)mw|(pg|p|pgen|output)(pu|[kg]w)?",
    "vg": "(vg|vm|v|vs|vset|voltage)(pu|kv)?",
}


def _column(title: str) -> str:
    name = re.sub(r"[\W_]", "", UNIT.sub("", title.lower()))
    return next((column for column, words in _COLUMNS.items() if re.fullmatch(words, name)), "")


_LAYOUT = Layout(
    "row (or bus and id), pg in MW, and if you have it vg in per unit",
    _column,
    lambda columns: "pg" in columns,
    delimiters=",;\t| ",
)


def read_prediction(text: str, label: str, network: Network) -> Prediction:
    """A table with a header, or the bare outputs in one row or one column."""
    sheet = _LAYOUT.find(text, label)
    return _of_numbers(text, label, network) if sheet is None else _of_table(sheet, network)


def _is_value(cell: str) -> bool:
    return cell.lower() in NOT_GIVEN or bool(NUMBER.fullmatch(cell.replace("\N{MINUS SIGN}", "-")))


def _of_table(sheet: Sheet, network: Network) -> Prediction:
    names, titles, label = sheet.columns, sheet.titles, sheet.label
    if "id" in names and not {"row", "bus"} & {*names}:
        raise sheet.error(f"id counts within a bus; the columns are {_LAYOUT.columns}")
    scale, rows = _scale(sheet, network), list(sheet.rows(NOT_GIVEN))
    unused = [title[:40] for title, name in zip(titles, names, strict=True) if title and not name]
    notes = [f"column {listed(unused)} is not used"] * bool(unused)
    pg = [scale * row.number("pg") if "pg" in row.cells else None for row in rows]
    vg = [row.number("vg", is_factor=True) if "vg" in row.cells else None for row in rows]
    if not {"row", "bus"} & {*names}:
        _check_unbroken([sheet.top, *(row.line for row in rows)], len(rows), network, label)
        return predicted(network, pg, vg, notes=notes)
    keys = _generators(rows, network, label)
    outputs, set_points = (dict(zip(keys, values, strict=True)) for values in (pg, vg))
    return predicted(network, outputs, set_points, notes=notes)


def _scale(sheet: Sheet, network: Network) -> float:
    """The MW in one unit of the column pg."""
    titles = dict(zip(sheet.columns, sheet.titles, strict=True))
    if "kv" in titles.get("vg", "").lower():
        raise sheet.error(f"the column '{titles['vg'][:40]}' must be in per unit")
    title = re.sub(r"[\W_]", "", titles["pg"].lower())
    units = {"pu": network.base_mva, "perunit": network.base_mva, "kw": 1e-3, "gw": 1e3, "mw": 1.0}
    for unit, scale in units.items():
        if title.endswith(unit):
            return scale
    if UNIT.search(titles["pg"]):
        raise sheet.error(f"the column '{titles['pg'][:40]}' must be in MW or per unit")
    return 1.0


def _generators(rows: list[Row], network: Network, label: str) -> list[int]:
    if not isinstance(case := network.source, Case):
        raise CaseError(label, "a network that was built by hand takes its outputs as an array")
    machines, found = machines_of(case), dict[int, int]()
    for row in rows:
        if (gen := generator_of(row, case, machines) + 1) in found:
            raise row.error(f"this generator is already on line {found[gen]}")
        found[gen] = row.line
    return list(found)


def _of_numbers(text: str, label: str, network: Network) -> Prediction:
    lines = [(k, line.strip()) for k, line in enumerate(text.split("\n"), 1)]
    cells = [(k, line) for k, line in lines if line and not COMMENT.match(line)]
    if len(cells) == 1:
        separator = r"\s*[;\t]\s*" if re.search("[;\t]", cells[0][1]) else r"\s*,\s*|\s+"
        cells = [(cells[0][0], cell) for cell in re.split(separator, cells[0][1])]
    cells = [(line, cell.strip('"')) for line, cell in cells]
    # A comma in a column of bare numbers may as well part a row's number from its output.
    if not cells or not all(_is_value(cell) and "," not in cell for _, cell in cells):
        raise _LAYOUT.missing(label)
    pg: list[float | None] = []
    for line, cell in cells:
        try:
            pg.append(None if cell.lower() in NOT_GIVEN else number_of(cell, "pg"))
        except InputError as error:
            raise CaseError(label, str(error), line) from None
    _check_unbroken([line for line, _ in cells], len(cells), network, label)
    return predicted(network, pg)


def _check_unbroken(lines: list[int], count: int, network: Network, label: str) -> None:
    """Rows without keys: were an empty one a generator, all later outputs would be shifted."""
    if isinstance(network.source, Case) and count == network.units < len(network.source.gen):
        for line, following in pairwise(lines):
            if following > line + 1:
                cause = "this line may stand for a generator; remove it, or write nan"
                raise CaseError(label, cause, line + 1)
