"""Splitting the text of a RAW file into its sections and their items."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from lrqc_bnb.formats.psse.fields import split_fields
from lrqc_bnb.formats.psse.layout import VERSIONS, field_places, named_section, section_order
from lrqc_bnb.formats.psse.records import Record
from lrqc_bnb.formats.psse.titles import Title
from lrqc_bnb.support.errors import CaseError

Item = list[Record]  # the lines of one piece of equipment

_OPENING = re.compile(r"(?:\s*+@![^\n]*+)*+\s*+[01](?:[ \t]*+,[ \t]*+|[ \t]++)[\d.,]")
_VERSION_IN_COMMENT = re.compile(r"PSS\S{0,4}E[- ](\d\d)", re.IGNORECASE)
_SETTING = re.compile(r"\s*[A-Za-z]{2}")  # system-wide lines start with a keyword


@dataclass(frozen=True)
class RawFile:
    version: int
    header: Record
    titles: list[Title]
    items: defaultdict[str, list[Item]]  # by section
    is_closed: bool  # by the line Q, or after the last section that is read

    def records(self, section: str) -> list[Record]:
        """The first line of each item."""
        return [item[0] for item in self.items[section]]


def is_raw_text(text: str) -> bool:
    return _OPENING.match(text) is not None


def split_sections(text: str, label: str) -> RawFile:
    lines = _Lines(text, label)
    lines.skip_blank()
    header, comment = lines.take("header"), lines.comment
    lines.version = _version(header, comment)
    titles = [lines.take_title() for _ in range(2)]
    if titles[0].is_bus and titles[1].as_bus.fields == ["0"]:
        raise CaseError(label, "the two title lines after line 1 are missing", lines.number - 1)
    order = section_order(lines.version)
    items: defaultdict[str, list[Item]] = defaultdict(list)
    lines.skip_blank()
    has_settings = _SETTING.match(lines.peek()) or split_fields(lines.peek())[0] == ["0"]
    section: str | None = order[0] if has_settings else "bus"
    while lines.skip_blank():
        first = lines.take(section or "line")
        if first.fields[0].upper() == "Q":
            return RawFile(lines.version, header, titles, items, is_closed=True)
        if first.fields[0] == "0":
            section = _next_section(first, lines.comment, items, order)
        elif section is None:
            raise first.error("data follows the last section; is the version in line 1 right?")
        else:
            items[section].append([first, *_further_lines(first, lines)])
            if section == "substation":  # the last section, whose items have sections of their own
                return RawFile(lines.version, header, titles, items, is_closed=True)
    place = order.index(section) if section in order else len(order)
    if section is not None and (items[section] or place <= order.index("transformer")):
        cause = f"the file ends within its {section} data; it needs a last line Q"
        raise CaseError(label, cause, lines.number)
    return RawFile(lines.version, header, titles, items, place > order.index("switched shunt"))


def _version(header: Record, comment: str) -> int:
    if header.integer("IC", 0, among=(0, 1)) == 1:
        raise header.error("IC is 1, so the file only lists changes; save the whole case")
    stated = _VERSION_IN_COMMENT.search(comment)
    version = header.integer("REV", int(stated[1]) if stated else 0)
    if version == 0:
        raise header.error("no version of PSS/E is stated; add it, as in `0, 100.0, 33`")
    if version not in VERSIONS:
        known = f"{VERSIONS[0]} to {VERSIONS[-1]}"
        raise header.error(f"PSS/E version {version} is not read; save the case in version {known}")
    return version


def _next_section(
    end: Record, comment: str, items: defaultdict[str, list[Item]], order: list[str]
) -> str | None:
    """Exporters leave empty sections out, so a comment that names a section comes first."""
    ended, begun = named_section(comment, "END OF"), named_section(comment, "BEGIN")
    if ended not in (None, end.kind) and items[end.kind]:
        raise end.error(f"this line ends the {ended} data; is a line `0` missing, or the version?")
    if begun is not None:
        return begun
    last = ended or end.kind
    following = order[order.index(last) + 1 :] if last in order else []
    return following[0] if following else None


def _further_lines(first: Record, lines: "_Lines") -> Iterator[Record]:
    match first.kind:
        case "transformer":
            yield lines.take("transformer", "impedances")
            for _ in range(3 if first.integer("K", 0) else 2):
                yield lines.take("transformer", "winding")
        case "two-terminal DC line":
            for _ in range(2):
                yield lines.take(first.kind, "converter")
        case "VSC DC line":
            for _ in range(2):
                yield lines.take(first.kind, "VSC converter")
        case "multi-terminal DC line":
            for _ in range(sum(first.integer(name) for name in ("NCONV", "NDCBS", "NDCLN"))):
                yield lines.take(first.kind)
        case "impedance correction" if lines.version >= 34:
            last, is_full = first, len(first.fields) == 19  # a number and six points of three
            while is_full and any(last.parsed(field, "a factor") for field in last.fields[-2:]):
                yield (last := lines.take(first.kind))
                is_full = len(last.fields) == 18
        case "GNE device":
            raise first.error(f"'{first.text('NAME')}' runs a user's model, which is not supported")


class _Lines:
    """The lines of a file, without those of column titles, which start with @!."""

    def __init__(self, text: str, label: str) -> None:
        numbered = enumerate(text.removesuffix("\n").split("\n"), 1)
        self._left = [pair for pair in numbered if not pair[1].lstrip().startswith("@!")][::-1]
        self._label = label
        self.version = self.number = 0
        self.comment = ""  # of the last record

    def peek(self) -> str:
        return self._left[-1][1] if self._left else ""

    def skip_blank(self) -> bool:
        """Whether any line with a field is left."""
        while self._left and self.peek().lstrip()[:1] in ("", "/"):
            self._left.pop()
        return bool(self._left)

    def take_text(self, kind: str) -> str:
        if not self._left:
            raise CaseError(self._label, f"the file ends within a {kind}", self.number or None)
        self.number, text = self._left.pop()
        return text.strip()

    def take_title(self) -> Title:
        text, places = self.take_text("title"), field_places("bus", self.version)
        return Title(text, Record(self._label, self.number, "bus", split_fields(text)[0], places))

    def take(self, kind: str, layout: str | None = None) -> Record:
        fields, self.comment = split_fields(self.take_text(kind))
        places = field_places(layout or kind, self.version)
        record = Record(self._label, self.number, kind, fields, places)
        if "'" in fields or '"' in fields:
            raise record.error("a quote is never closed")
        return record
