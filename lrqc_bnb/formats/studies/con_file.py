"""PSS/E's contingency description files."""

import re
from collections.abc import Iterator

from lrqc_bnb.formats.cost_file import machines_of
from lrqc_bnb.formats.editing.entries import Draft
from lrqc_bnb.formats.editing.places import Places
from lrqc_bnb.formats.listing import listed
from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.matpower.columns import Bus, BusType
from lrqc_bnb.formats.studies.scenario import Entry, Scenario, Values
from lrqc_bnb.support.errors import CaseError, InputError
from lrqc_bnb.support.text import printable

_WORD = re.compile(r"""'([^']*)'|"([^"]*)"|(/.*)|([^\s,/]+)""")
_OUT, _NUMBER = "(?:OPEN|TRIP|DISCONNECT|REMOVE)", r"(\d{1,15})"
_BRANCH = re.compile(
    rf"({_OUT}|CLOSE) (BRANCH|LINE|THREEWINDING) (?:FROM|AT) BUS {_NUMBER} TO BUS {_NUMBER}"
    rf"(?: TO BUS {_NUMBER})?(?: (?:CIRCUIT|CKT) (\S+))?"
)
_UNIT = re.compile(rf"({_OUT}|ADD) (?:MACHINE|UNIT) (\S+) (?:FROM|AT|TO) BUS {_NUMBER}")
_BUS = re.compile(rf"{_OUT} BUS {_NUMBER}")
_HELD = "only branches, machines and buses can be switched, each by its bus numbers"


def is_con_text(text: str) -> bool:
    return bool(re.search(r"^[ \t]*CONTINGENCY\b(?![ \t]*=)", text, re.IGNORECASE | re.MULTILINE))


def read_con_file(text: str, label: str, case: Case) -> list[Scenario]:
    """A statement that cannot be used spoils its own contingency, and no other."""
    equipment, found = _Equipment(case), dict[str, Scenario]()
    for top, name, statements in _blocks(text, label):
        if (name := printable(name)) in found:
            raise CaseError(label, f"the contingency '{name[:40]}' is there twice", top)
        entries: list[Entry] = []
        fault = None if statements else f"{label}, line {top}: this contingency is empty"
        for line, statement in statements:
            try:
                entries += equipment.switched(statement)
            except InputError as error:
                fault = fault or f"{label}, line {line}: {error}"
        found[name] = Scenario(name, (Values(tuple(entries)),), fault)
    return list(found.values())


def _blocks(text: str, label: str) -> Iterator[tuple[int, str, list[tuple[int, str]]]]:
    """The first line, the name and the statements of each contingency."""
    block: tuple[int, str, list[tuple[int, str]]] | None = None
    for line, written in enumerate(text.split("\n"), 1):
        words = [
            (a or b or c).strip() for a, b, comment, c in _WORD.findall(written) if not comment
        ]
        first, statement = "".join(words[:1]).upper(), " ".join(words).upper()
        if first in ("", "COM") or first.startswith(("@!", "#")):
            continue
        if first == "CONTINGENCY":
            if block is not None:
                break
            _, *name = written.split(None, 1)
            is_plain = name and name[0][0] not in "'\"/"  # then a slash may be part of it
            plain = re.split(r"\s/|/\*", name[0])[0].strip() if is_plain else " ".join(words[1:])
            block = line, plain or f"line {line}", []
        elif statement == "END":
            if block is not None:
                yield block
            block = None
        elif block is not None:
            block[2].append((line, statement))
        else:
            cause = f"'{statement[:60]}' is not supported; list each outage under CONTINGENCY"
            raise CaseError(label, cause, line)
    if block is not None:
        raise CaseError(label, f"the contingency '{block[1][:40]}' has no END", block[0])


class _Equipment:
    def __init__(self, case: Case) -> None:
        self._places, self._machines = Places(case, Draft(case).tables), machines_of(case)
        names = case.extras.get("bus_name")
        buses = zip(case.bus[:, Bus.BUS_I], names if isinstance(names, list) else (), strict=False)
        self._stars = [int(bus) for bus, name in buses if str(name).startswith("star point")]

    def switched(self, statement: str) -> list[Entry]:
        if found := _BRANCH.fullmatch(statement):
            verb, noun, *ends, circuit = found.groups()
            buses = [int(bus) for bus in ends if bus is not None]
            if len(buses) == 2:
                row = self._places.branch(buses[0], buses[1], circuit or "1")
                return [Entry.of("branch_status", row, verb == "CLOSE")]
            star, rows = self._windings(buses, circuit or "1")
            rows = rows[:1] if noun == "THREEWINDING" else rows  # only that at the first bus
            live = [Entry.of("type", self._places.row("bus", star), BusType.PQ)] * (verb == "CLOSE")
            return [Entry.of("branch_status", row, verb == "CLOSE") for row in rows] + live
        if found := _UNIT.fullmatch(statement):
            return [Entry.of("gen_status", self._unit(int(found[3]), found[2]), found[1] == "ADD")]
        if found := _BUS.fullmatch(statement):
            return [Entry.of("type", self._places.row("bus", int(found[1])), BusType.NONE)]
        raise InputError(f"'{statement[:60]}' is not supported: {_HELD}")

    def _windings(self, buses: list[int], circuit: str) -> tuple[int, list[int]]:
        """The star point, and the branch from each bus to it."""
        for star in self._stars:
            legs = [dict(self._places.circuits.get(frozenset((bus, star)), [])) for bus in buses]
            if all(circuit in leg for leg in legs):
                return star, [leg[circuit] for leg in legs]
        raise InputError(f"no transformer of circuit {circuit} joins the buses {listed(buses)}")

    def _unit(self, bus: int, wanted: str) -> int:
        there = self._machines.get(bus, [])
        if len(fits := [row for name, row in there if name == wanted]) != 1:
            known = listed(f"id {name}" for name, _ in there) or "none"
            raise InputError(f"machine {wanted} must be one of bus {bus}, which has {known}")
        return fits[0]
