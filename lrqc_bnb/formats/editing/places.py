"""From what a user calls an element of a case to its row, counted from 0."""

import re
from collections import defaultdict
from functools import cached_property
from numbers import Integral
from typing import Any

from lrqc_bnb.formats.listing import listed
from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.matpower.columns import Branch, Bus
from lrqc_bnb.formats.sheet import whole_of
from lrqc_bnb.support.errors import InputError

_NAME_IN_RAW = re.compile(r"(?:branch|transformer|switching device) \d+ \d+ (.+)")
_OPPOSITE = {"angmin": "angmax", "angmax": "angmin"}


def id_in(cell: str, table: str) -> Any:
    """What a cell of a CSV file calls a row of a table: 7, a branch 4-5 or 4-5-2, or line 3."""
    if (whole := whole_of(cell)) is not None:
        return whole
    ends = re.fullmatch(r"(\d{1,15}) ?- ?(\d{1,15})(?: ?[-#] ?(\w+))?", cell, re.ASCII)
    if ends and table == "branch":
        return int(ends[1]), int(ends[2]), ends[3]
    if named := re.fullmatch(r"([a-z]\w*) (\d{1,15})", cell, re.ASCII):
        return named[1], int(named[2])
    what = "a bus number" if table == "bus" else f"a {table} row, counted from 1"
    raise InputError(f"the id '{cell[:40]}' is not {what}")


class Places:
    """`tables` are those of a Draft of the case."""

    def __init__(self, case: Case, tables: dict[str, Any]) -> None:
        self._case, self._counts = case, {name: len(table) for name, table in tables.items()}
        self._buses = {number: row for row, number in enumerate(case.bus[:, Bus.BUS_I].tolist())}
        self._elements = {
            table: {tuple(element): row for row, element in enumerate(elements)}
            for table, elements in case.elements.items()
        }

    def row(self, table: str, element: Any) -> int:
        shape = tuple(map(_is_integer, element)) if isinstance(element, tuple) else ()
        if shape == (False, True):
            row = self._elements.get(table, {}).get((str(element[0]), element[1]))
            if row is None:
                raise InputError(f"no {table} of the case stands for {element!r}")
            return row
        if table == "branch" and shape[:2] == (True, True) and len(shape) <= 3:
            return self.branch(*element)
        if not _is_integer(element):
            what = "a bus number" if table == "bus" else f"a {table} row, counted from 1"
            raise InputError(f"{element!r} is not {what}")
        if table == "bus":
            if element not in self._buses:
                raise InputError(f"bus {element} is not in the case")
            return self._buses[element]
        count = self._counts[table]
        if not 1 <= element <= count:
            raise InputError(f"there is no {table} row {element}: there are {count}, from 1")
        return int(element) - 1

    def is_reversed(self, row: int, element: Any) -> bool:
        """Whether a branch was named by its buses, with the file's to-bus first."""
        start, end = self._case.branch[row, [Branch.F_BUS, Branch.T_BUS]].tolist()
        return isinstance(element, tuple) and element[0] == end != start

    def transformer(self, element: Any) -> int:
        """A branch whose tap or shift is meant, so that its direction and its winding matter."""
        row = self.row("branch", element)
        if self.is_reversed(row, element):
            raise InputError(
                f"branch row {row + 1} runs from bus {element[1]} to bus {element[0]}, and its tap "
                "and shift are stated that way round; name its buses in that order"
            )
        if isinstance(element, tuple) and element[0] == "trafo3w":
            rows = [k for k, each in enumerate(self._case.elements["branch"], 1) if each == element]
            raise InputError(f"trafo3w {element[1]} is the branch rows {listed(rows)}; name one")
        return row

    def controlled(self, kind: str, element: Any) -> int:
        """The id of a control: a bus number, or a branch's row counted from 1."""
        if kind == "bs":
            return int(self._case.bus[self.row("bus", element), Bus.BUS_I])
        return self.transformer(element) + 1

    def setting(self, kind: str, table: str, element: Any, value: float) -> tuple[str, int, float]:
        """The kind, the row and the value, as the file has them."""
        row = self.transformer(element) if kind in ("tap", "shift") else self.row(table, element)
        if kind in _OPPOSITE and self.is_reversed(row, element):
            return _OPPOSITE[kind], row, -value
        return kind, row, value

    def branch(self, one: int, other: int, circuit: str | int | None = None) -> int:
        """The branch between two buses, in either direction."""
        there = self.circuits.get(frozenset((one, other)), [])
        wanted = None if circuit is None else str(circuit).strip().upper()
        fits = [row for name, row in there if wanted in (None, name)]
        if len(fits) == 1:
            return fits[0]
        if not there:
            raise InputError(f"no branch joins bus {one} and bus {other}")
        known = listed(f"circuit {name} (row {row + 1})" for name, row in there)
        advice = "name one" if fits else f"none is circuit {wanted}"
        raise InputError(f"bus {one} and bus {other} are joined by {known}; {advice}")

    @cached_property
    def circuits(self) -> dict[frozenset[float], list[tuple[str, int]]]:
        """By its buses, each branch's circuit and row. Only a RAW file names the circuits; in any
        other case they count from 1 between each two buses."""
        ends = self._case.branch[:, [Branch.F_BUS, Branch.T_BUS]].tolist()
        names = self._case.extras.get("branch_name")
        if not (isinstance(names, list) and len(names) == len(ends)):
            names = [""] * len(ends)
        found: dict[frozenset[float], list[tuple[str, int]]] = defaultdict(list)
        for row, (buses, name) in enumerate(zip(map(frozenset, ends), names, strict=True)):
            named = _NAME_IN_RAW.fullmatch(str(name))
            found[buses].append((named[1].upper() if named else str(len(found[buses]) + 1), row))
        return dict(found)


def _is_integer(value: Any) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)
