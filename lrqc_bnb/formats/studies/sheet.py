"""A CSV file of a study, as people type it and as spreadsheets save it."""

import csv
import io
import os
import re
from collections.abc import Callable, Iterator
from functools import cached_property

from lrqc_bnb.formats.numerals import decimal_marks, number_of
from lrqc_bnb.formats.text_input import decode, read_bytes
from lrqc_bnb.support.errors import CaseError
from lrqc_bnb.support.files import StrPath

_UNIT = re.compile(r"[(\[].*", re.DOTALL)
_OTHER_UNIT = re.compile(r"[(\[].*([kg](w|va)|percent|%|p\.?u\b)", re.IGNORECASE)
_RATIO = re.compile(r"^(v|scale|multiplier|(load_)?factor)")  # per unit, unless in percent
_MOST_TITLE_LINES = 50


class Sheet:
    """The header is the first line whose `columns` are liked. Those are its `titles` in lower
    case, without a unit, and with an underscore between words."""

    def __init__(self, path: StrPath, is_header: Callable[[list[str]], bool], layout: str) -> None:
        self.label, data = os.fspath(path), read_bytes(path)
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise CaseError(self.label, "this is a workbook; save its sheet as CSV")
        self._text = decode(data, self.label)
        headers = (
            (line, -len(titles), delimiter, titles)
            for delimiter in ",;\t|"
            for line, titles in self._lines(delimiter, _MOST_TITLE_LINES)
            if is_header(_columns(titles))
        )
        if (header := min(headers, key=lambda each: each[:2], default=None)) is None:
            raise CaseError(self.label, f"no header line found; the columns are {layout}")
        self.top, _, self._delimiter, self.titles = header
        self.columns = _columns(self.titles)
        for title, name in zip(self.titles, self.columns, strict=True):
            if name and self.columns.count(name) > 1:
                raise self.error(f"the column '{title[:40]}' is there twice")
            if _OTHER_UNIT.search(title) and not (_RATIO.match(name) and "u" in title[-4:].lower()):
                raise self.error(f"the column '{title[:40]}' must be in MW, MVAr or plain factors")

    def error(self, cause: str, line: int | None = None) -> CaseError:
        return CaseError(self.label, cause, line or self.top)

    def _lines(self, delimiter: str, most: float = float("inf")) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(io.StringIO(self._text), delimiter=delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                if reader.line_num > most:
                    return
                yield reader.line_num, [cell.strip() for cell in cells]
        except csv.Error as error:
            if most == float("inf"):  # else this is only the wrong delimiter
                raise self.error(f"not valid CSV: {error}", reader.line_num) from None

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """The line of each, and a cell for each column."""
        width = len(self.titles)
        for line, cells in self._lines(self._delimiter):
            is_comment = cells and cells[0].startswith("#") and not any(cells[1:])
            if line <= self.top or not any(cells) or is_comment or cells == self.titles:
                continue
            if any(cells[width:]):
                raise self.error(f"this row has {len(cells)} cells, and the header {width}", line)
            yield line, cells[:width] + [""] * (width - len(cells))

    def number(self, cell: str, what: str, *, is_factor: bool = False) -> float:
        """A factor may be in percent, and is never in the thousands."""
        if is_factor and cell.endswith("%"):
            return number_of(cell[:-1].strip(), what, None) / 100
        if cell.lower() in ("inf", "+inf", "-inf"):
            return float(cell)
        return number_of(cell, what, None if is_factor else self._marks)

    @cached_property
    def _marks(self) -> set[str]:
        cells = (cell for _, row in self.rows() for cell in row[1:] or row)
        return decimal_marks(cells, self._delimiter)


def _columns(titles: list[str]) -> list[str]:
    return ["_".join(re.findall(r"[^\W\d_]+|\d+", _UNIT.sub("", t.lower()))) for t in titles]
