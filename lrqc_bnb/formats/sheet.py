"""A CSV file with a header, as people type it and as programs and spreadsheets save it."""

import csv
import heapq
import io
import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

from lrqc_bnb.formats.limits import MAX_MAGNITUDE
from lrqc_bnb.formats.text_input import decode, read_bytes
from lrqc_bnb.support.errors import CaseError, InputError
from lrqc_bnb.support.files import StrPath

NUMBER = re.compile(r"[+-]?(\d++[.,]?\d*+|[.,]\d++)(e[+-]?\d++)?", re.ASCII | re.IGNORECASE)
UNIT = re.compile(r"[(\[].*", re.DOTALL)  # the end of a title
# Also a Markdown fence, but not a spreadsheet's error such as #DIV/0!
COMMENT = re.compile(r"#(?![A-Z/0]+[!?]$|N/A$)|```")
NOT_GIVEN = ("", "nan", "na", "n/a", "#n/a", "null", "none")
_MAYBE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_WHOLE = re.compile(r"(\d{1,16})([.,]0{0,2})?", re.ASCII)

Line = tuple[int, list[str]]


@dataclass(frozen=True, eq=False)
class Layout:
    """How one kind of file names its columns."""

    columns: str  # in words, for a message
    column: Callable[[str], str]  # the name that a title stands for; "" for one that is not used
    is_header: Callable[[list[str]], bool]  # of those names
    delimiters: str = ",;\t|"
    has_names: bool = False  # whether a row may begin with a name, such as "#1"

    def read(self, path: StrPath) -> "Sheet":
        label, data = os.fspath(path), read_bytes(path)
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise CaseError(label, "this is a workbook; save its sheet as CSV")
        if (sheet := self.find(decode(data, label), label)) is None:
            raise self.missing(label)
        return sheet

    def missing(self, label: str, line: int | None = None) -> CaseError:
        return CaseError(label, f"no header line found; the columns are {self.columns}", line)

    def find(self, text: str, label: str) -> "Sheet | None":
        """The header is the first line that can be one, split into as many titles as it has."""

        def splits(delimiter: str) -> Iterator[tuple[int, bool, int, str, list[str]]]:
            with suppress(CaseError):  # it may only be the wrong delimiter
                for line, titles in _lines(text, delimiter, label):
                    # A single column is read as if tabs parted it, so that a comma marks decimals.
                    if len(titles) > 1 or delimiter == "\t":
                        yield line, delimiter == " ", -len(titles), delimiter, titles

        for top, *_, delimiter, titles in heapq.merge(*map(splits, self.delimiters)):
            if self.is_header(columns := [self.column(title) for title in titles]):
                return Sheet(text, label, delimiter, top, titles, columns, self.has_names)
        return None


def _lines(text: str, delimiter: str, label: str) -> Iterator[Line]:
    """Those that are not empty."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            if any(stripped := [cell.strip() for cell in cells]):
                yield reader.line_num, stripped
    except csv.Error as error:
        raise CaseError(label, f"not valid CSV: {error}", reader.line_num) from None


@dataclass(frozen=True, eq=False)
class Sheet:
    text: str
    label: str  # of the file
    delimiter: str
    top: int  # the header's line
    titles: list[str]
    columns: list[str]  # the name of each, as its Layout gives it
    has_names: bool

    def __post_init__(self) -> None:
        seen = set[str]()
        for name in filter(None, self.columns):
            if name in seen:
                raise self.error(f"the column {name[:40]} is there twice")
            seen.add(name)

    def error(self, cause: str, line: int | None = None) -> CaseError:
        return CaseError(self.label, cause, line or self.top)

    def above(self) -> Iterator[Line]:
        """The lines before the header."""
        for line, cells in _lines(self.text, self.delimiter, self.label):
            if line >= self.top:
                return
            if not COMMENT.match(cells[0]):
                yield line, cells

    def lines(self, may_be_short: bool = False) -> Iterator[Line]:
        """Each row's line, and a cell for each column."""
        width = len(self.titles)
        least = 0 if may_be_short else max(k + 1 for k, name in enumerate(self.columns) if name)
        for line, cells in _lines(self.text, self.delimiter, self.label):
            is_name = self.has_names and any(cells[1:]) and cells[0][1:2].strip()
            if (
                line <= self.top
                or cells == self.titles
                or (COMMENT.match(cells[0]) and not is_name)
            ):
                continue
            if len(cells) < least or any(cells[width:]):
                raise self.error(f"this row has {len(cells)} cells, and the header {width}", line)
            yield line, cells[:width] + [""] * (width - len(cells))

    def refuse_other_numbers(self, columns: str, may_be_short: bool = False) -> None:
        """Numbers under a title that is not known may be meant to count."""
        for line, cells in self.lines(may_be_short):
            filled = [
                each for each in zip(self.titles, self.columns, cells, strict=True) if each[2]
            ]
            for place, (title, name, cell) in enumerate(filled):
                is_counter = place == 0 and not title  # as pandas writes its index
                is_note = re.search("name|note|comment", title.lower())
                if not name and NUMBER.fullmatch(cell) and not (is_counter or is_note):
                    cause = f"the column '{title[:40]}' holds numbers, but is not one of {columns}"
                    raise self.error(cause, line)

    def rows(self, empty: tuple[str, ...] = ("",), may_be_short: bool = False) -> Iterator["Row"]:
        for line, cells in self.lines(may_be_short):
            pairs = zip(self.columns, cells, strict=True)
            yield Row(self, line, {n: cell for n, cell in pairs if n and cell.lower() not in empty})

    def number(self, cell: str, what: str, *, is_factor: bool = False) -> float:
        """A factor may be in percent, and is never in the thousands."""
        if is_factor and cell.endswith("%"):
            return number_of(cell[:-1].strip(), what) / 100
        return number_of(cell, what, None if is_factor else lambda: self._marks)

    @cached_property
    def _marks(self) -> set[str]:
        """Those that the file is seen to use for decimals. 1,234 shows nothing."""
        used = [
            k for k, name in enumerate(self.columns) if name not in ("", "id", "scenario", "group")
        ]
        cells = (row[k] for _, row in self.lines(may_be_short=True) for k in used)
        plain = (c for c in cells if NUMBER.fullmatch(c) and not _MAYBE_GROUPED.fullmatch(c))
        seen = {mark for cell in plain for mark in ".," if mark in cell}
        return seen or (set() if self.delimiter == ";" else {"."})


@dataclass(frozen=True, eq=False)
class Row:
    sheet: Sheet
    line: int
    cells: dict[str, str]  # by column, without the empty ones

    def error(self, cause: str) -> CaseError:
        return self.sheet.error(cause, self.line)

    def integer(self, column: str) -> int:
        text = self.cells.get(column, "")
        if (whole := whole_of(text)) is None:
            raise self.error(f"{column} is '{text[:40]}', but must be a whole number")
        return whole

    def number(self, column: str, *, is_factor: bool = False) -> float:
        if column not in self.cells:
            raise self.error(f"{column} is missing")
        try:
            return self.sheet.number(self.cells[column], column, is_factor=is_factor)
        except InputError as error:
            raise self.error(str(error)) from None


def whole_of(cell: str) -> int | None:
    return int(found[1]) if (found := _WHOLE.fullmatch(cell)) else None


def number_of(cell: str, what: str, marks: Callable[[], set[str]] | None = None) -> float:
    """With a decimal point or comma. Without the file's `marks`, neither parts thousands."""
    text = cell.replace("\N{MINUS SIGN}", "-")
    if not NUMBER.fullmatch(text) or abs(value := float(text.replace(",", "."))) > MAX_MAGNITUDE:
        raise InputError(f"{what} is '{text[:40]}'; write a plain number such as 1234.5")
    if marks is not None and _MAYBE_GROUPED.fullmatch(text) and marks() != {text[-4]}:
        plain = text[:-4] + text[-3:]
        fraction = text[:-1] if text.endswith("0") else f"{text}0"
        raise InputError(f"{what} is '{text}', which is ambiguous; write {plain} or {fraction}")
    return value
