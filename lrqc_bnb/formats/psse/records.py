"""One line of a RAW file: its fields, their defaults, and errors that name the line."""

import re
from collections.abc import Container, Mapping
from dataclasses import dataclass

from lrqc_bnb.formats.limits import MAX_MAGNITUDE
from lrqc_bnb.formats.psse.fields import unquoted
from lrqc_bnb.support.errors import CaseError

_NUMBER = re.compile(r"[+-]?(\d++\.?\d*+|\.\d++)([ed][+-]?\d++)?", re.ASCII | re.IGNORECASE)


def _as_number(text: str) -> float | None:
    return float(text.lower().replace("d", "e")) if _NUMBER.fullmatch(text) else None


@dataclass(frozen=True, slots=True)
class Record:
    label: str  # of the file
    line: int
    kind: str
    fields: list[str]
    places: Mapping[str, int]

    def error(self, cause: str) -> CaseError:
        return CaseError(self.label, f"{self.kind}: {cause}", self.line)

    def _field(self, name: str) -> str:
        """Empty if the record omits it, or its version does not have it."""
        place = self.places.get(name, len(self.fields))
        return self.fields[place] if place < len(self.fields) else ""

    def text(self, name: str, default: str = "") -> str:
        return unquoted(self._field(name)).strip() or default

    def is_number(self, name: str) -> bool:
        return _as_number(self._field(name)) is not None

    def are_numbers(self, first: int) -> bool:
        """Whether each field from this place on is a number, or is skipped."""
        return all(_as_number(field or "0") is not None for field in self.fields[first:])

    def number(self, name: str, default: float | None = None) -> float:
        """A field without a default must be there."""
        if field := self._field(name):
            return self.parsed(field, name)
        if default is None:
            raise self.error(f"{name} is missing")
        return default

    def parsed(self, field: str, name: str) -> float:
        value = _as_number(field)
        if value is None or abs(value) > MAX_MAGNITUDE:
            raise self.error(f"{name} is {field[:40]}, which is no usable number")
        return value

    def positive(self, name: str, default: float) -> float:
        """A base or a ratio, for which exporters write 0 to mean the default."""
        value = self.number(name, 0) or default
        if value < 1 / MAX_MAGNITUDE:
            raise self.error(f"{name} is {value:g}, but must be positive")
        return value

    def integer(
        self, name: str, default: int | None = None, among: Container[int] | None = None
    ) -> int:
        value = float(self.number(name, default))
        if not value.is_integer():
            raise self.error(f"{name} is {value:.12g}, but must be a whole number")
        if among is not None and int(value) not in among:
            raise self.error(f"{name} is {value:.12g}, which is not one of its codes")
        return int(value)

    @property
    def is_on(self) -> bool:
        return self.integer("STATUS", 1, among=(0, 1)) == 1
