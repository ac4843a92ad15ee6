"""Markdown tables, whose first column holds words and the others numbers."""

import re
from collections.abc import Iterable, Sequence

from lrqc_bnb.support.text import printable


def escaped(text: str) -> str:
    return re.sub(r"([\\`*|<>\[\]&]|(?<!\w)_)", r"\\\1", printable(text))


def row(cells: Iterable[object]) -> str:
    return f"| {' | '.join(escaped(str(cell).strip()) for cell in cells)} |"


def table(head: Sequence[object], rows: Iterable[Iterable[object]] = ()) -> str:
    """Without `rows`, the head for rows that are printed as they are measured."""
    return "\n".join(map(row, [head, ["---", *["---:"] * (len(head) - 1)], *rows]))
