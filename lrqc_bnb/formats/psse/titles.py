"""The two title lines of a RAW file. Where one is missing, a bus stands in its place."""

from dataclasses import dataclass

from lrqc_bnb.formats.psse.records import Record

_FULL_BUS = 9  # fields, up to the stored voltage


@dataclass(frozen=True)
class Title:
    text: str
    as_bus: Record

    @property
    def number(self) -> int | None:
        """That of the bus, if the line starts as a bus would."""
        first = self.as_bus.fields[0] if self.as_bus.fields else ""
        return int(first) if first.isdecimal() and len(first) < 16 else None

    @property
    def is_bus(self) -> bool:
        """Whether it has the form of a bus: a number, a name, and numbers that hold a type."""
        line = self.as_bus
        has_type = line.text("IDE") in ("1", "2", "3", "4")
        return bool(self.number) and not line.is_number("NAME") and has_type and line.are_numbers(2)


def displaced_buses(titles: list[Title], buses: list[Record]) -> list[Title]:
    """The titles that can only be buses: new ones, in full or as long as another's record."""
    numbers, lengths = {bus.integer("I") for bus in buses}, {len(bus.fields) for bus in buses}
    return [
        title
        for title in titles
        if title.is_bus
        and title.number not in numbers
        and (len(title.as_bus.fields) >= _FULL_BUS or len(title.as_bus.fields) in lengths)
    ]
