"""The titles of the columns of a study's CSV files, and the names of their rows."""

import re
import unicodedata
from collections.abc import Callable

from lrqc_bnb.formats.sheet import UNIT, Layout, Sheet
from lrqc_bnb.support.files import StrPath
from lrqc_bnb.support.text import printable

_OTHER_UNIT = re.compile(r"[(\[].*([kg](w|va)|percent|%|p\.?u\b)", re.IGNORECASE)
_RATIO = re.compile(r"v[gm]|scale|multiplier|(load_)?factor")  # per unit, unless in percent


def read_sheet(path: StrPath, columns: str, is_header: Callable[[list[str]], bool]) -> Sheet:
    """A column is its title in lower case, without a unit, and with underscores between words."""
    sheet = Layout(columns, _column, is_header, has_names=True).read(path)
    for title, name in zip(sheet.titles, sheet.columns, strict=True):
        if _OTHER_UNIT.search(title) and not (_RATIO.match(name) and "u" in title[-4:].lower()):
            raise sheet.error(f"the column '{title[:40]}' must be in MW, MVAr or plain factors")
    return sheet


def name_of(cell: str) -> str:
    return printable(unicodedata.normalize("NFC", cell))


def _column(title: str) -> str:
    return "_".join(re.findall(r"[^\W\d_]+|\d+", UNIT.sub("", title.lower())))
