"""Plain tables, and their CSV files."""

from collections.abc import Sequence
from typing import Any

from lrqc_bnb.support.files import StrPath
from lrqc_bnb.support.spreadsheets import exact, write_csv

Table = list[dict[str, Any]]
"""Rows with the same keys, as `pandas.DataFrame` and `csv.DictWriter` take them."""


def write_table(path: StrPath, table: Table, columns: Sequence[str] = ()) -> None:
    head = columns or list(table[0] if table else ())
    write_csv(path, [head, *(map(row.get, head) for row in table)], exact)
