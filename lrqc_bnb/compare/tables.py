"""Plain tables, and their CSV files."""

import csv
import io
from collections.abc import Sequence
from typing import Any

from lrqc_bnb.support.files import StrPath, write_text

Table = list[dict[str, Any]]
"""Rows with the same keys, as `pandas.DataFrame` and `csv.DictWriter` take them."""

# A spreadsheet takes text that begins with one of these for a formula, unless ' comes first.
_FORMULA_STARTS = ("=", "+", "-", "@", " ", "'")


def write_table(path: StrPath, table: Table, columns: Sequence[str] = ()) -> None:
    text = io.StringIO()
    writer = csv.DictWriter(text, columns or list(table[0] if table else ()), lineterminator="\n")
    writer.writeheader()
    writer.writerows({name: _cell(value) for name, value in row.items()} for row in table)
    write_text(path, text.getvalue())


def _cell(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
