"""CSV files in which text stays text, whether a spreadsheet splits at commas, semicolons or tabs.

Quotes keep a cell whole only where commas split too: elsewhere they stand in mid-cell and count
for nothing. So text in which a formula could follow a separator has its separators spelled out.
"""

import re
from collections.abc import Callable, Iterable
from typing import Any

from lrqc_bnb.support.files import StrPath, write_text
from lrqc_bnb.support.text import printable

_FORMULA = re.compile(r"\s*[-=+@]")
# A quote after a separator, be it the cell's closing one, would open a cell.
_INNER_FORMULA = re.compile(r'[;\t\r\n]\s*([-=+@"]|\Z)')
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')
_SPELLED = "'\\"  # begins an exact cell that has escapes; no other begins so


def shown(text: str) -> str:
    """A cell for people to read."""
    text = printable(text)
    text = _spelled(text, ";") if _INNER_FORMULA.search(text) else text
    return f"'{text}" if _FORMULA.match(text) else text


def exact(text: str) -> str:
    """A cell from which `restored` gets the text back."""
    if _INNER_FORMULA.search(text):
        return _SPELLED + _spelled(text, ";\t\r\n\\")
    return f"'{text}" if _FORMULA.match(text) or text.startswith((" ", "'")) else text


def restored(cell: str) -> str:
    if not cell.startswith(_SPELLED):
        return cell.removeprefix("'")
    escaped = cell.removeprefix(_SPELLED)
    return re.sub(r"\\x([0-9a-f]{2})", lambda found: chr(int(found[1], 16)), escaped)


def _spelled(text: str, characters: str) -> str:
    return text.translate({ord(each): f"\\x{ord(each):02x}" for each in characters})


def csv_line(cells: Iterable[Any], as_cell: Callable[[str], str]) -> str:
    """`as_cell` is `shown` or `exact`. The `csv` module would not quote a semicolon or a tab."""

    def field(value: Any) -> str:
        if not isinstance(value, str):
            return "" if value is None else str(value)
        cell = as_cell(value)
        return '"' + cell.replace('"', '""') + '"' if _NEEDS_QUOTES.search(cell) else cell

    return ",".join(map(field, cells)) + "\n"


def write_csv(path: StrPath, rows: Iterable[Iterable[Any]], as_cell: Callable[[str], str]) -> None:
    write_text(path, "".join(csv_line(row, as_cell) for row in rows))
