"""Numbers in the cells of a CSV file, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable

from lrqc_bnb.formats.limits import MAX_MAGNITUDE
from lrqc_bnb.support.errors import InputError

NUMBER = re.compile(r"[+-]?(\d++[.,]?\d*+|[.,]\d++)(e[+-]?\d++)?", re.ASCII | re.IGNORECASE)
_MAYBE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)


def decimal_marks(cells: Iterable[str], delimiter: str) -> set[str]:
    """The marks that a file is seen to use for decimals. 1,234 shows nothing."""
    plain = (c for c in cells if NUMBER.fullmatch(c) and not _MAYBE_GROUPED.fullmatch(c))
    seen = {mark for cell in plain for mark in ".," if mark in cell}
    return seen or (set() if delimiter == ";" else {"."})


def number_of(cell: str, what: str, marks: set[str] | None) -> float:
    """Without `marks`, the number is known not to be in the thousands."""
    text = cell.replace("\N{MINUS SIGN}", "-")
    if not NUMBER.fullmatch(text) or abs(value := float(text.replace(",", "."))) > MAX_MAGNITUDE:
        raise InputError(f"{what} is '{text[:40]}'; write a plain number such as 1234.5")
    if marks is not None and _MAYBE_GROUPED.fullmatch(text) and marks != {text[-4]}:
        plain = text[:-4] + text[-3:]
        fraction = text[:-1] if text.endswith("0") else f"{text}0"
        raise InputError(f"{what} is '{text}', which is ambiguous; write {plain} or {fraction}")
    return value
