"""Why a network has no operating point."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from lrqc_bnb.model.point import OperatingPoint
from lrqc_bnb.support.errors import InputError, wrong_type

# Each kind of limit: what its `id` counts, its name in words, and its unit.
KINDS = {
    "rate": ("branch", "flow limit", "MVA"),
    "current": ("branch", "current limit", "MVA at 1 p.u."),
    "angmin": ("branch", "lower angle limit", "degrees"),
    "angmax": ("branch", "upper angle limit", "degrees"),
    "vmin": ("bus", "lower voltage limit", "p.u."),
    "vmax": ("bus", "upper voltage limit", "p.u."),
    "pd": ("bus", "active load", "MW"),
    "qd": ("bus", "reactive load", "MVAr"),
    "va": ("bus", "reference angle", "degrees"),
    "type": ("bus", "type, where 4 is out of service", ""),
    "pmin": ("generator", "least active output", "MW"),
    "pmax": ("generator", "greatest active output", "MW"),
    "qmin": ("generator", "least reactive output", "MVAr"),
    "qmax": ("generator", "greatest reactive output", "MVAr"),
    "dc_pmin": ("dcline", "least transfer", "MW"),
    "dc_pmax": ("dcline", "greatest transfer", "MW"),
    "dc_qminf": ("dcline", "least reactive output at the from-end", "MVAr"),
    "dc_qmaxf": ("dcline", "greatest reactive output at the from-end", "MVAr"),
    "dc_qmint": ("dcline", "least reactive output at the to-end", "MVAr"),
    "dc_qmaxt": ("dcline", "greatest reactive output at the to-end", "MVAr"),
    "dc_current": ("dcline", "current limit of the converters", "MVA at 1 p.u."),
    "l": ("mpc.A row", "lower limit", ""),
    "u": ("mpc.A row", "upper limit", ""),
    "lo": ("constraint", "lower limit", ""),
    "hi": ("constraint", "upper limit", ""),
}


def checked_kinds(ease: str | Iterable[str] | None) -> frozenset[str]:
    """The kinds in a list, or in a text with commas. None stands for all."""
    if ease is None:
        return frozenset(KINDS)
    if not isinstance(ease, Iterable):
        raise wrong_type("ease", 'a list of kinds, such as ["rate", "pd"]', ease)
    kinds = ease.lower().replace(",", " ").split() if isinstance(ease, str) else list(ease)
    for kind in kinds or [""]:
        if not (isinstance(kind, str) and kind in KINDS):
            raise InputError(f"{kind!r} is no kind of limit to ease; use {', '.join(KINDS)}")
    return frozenset(kinds)


@dataclass(frozen=True)
class Easing:
    """One limit of the case and the value that it needs, both in the file's units."""

    kind: str  # a key of KINDS
    id: int  # a bus number, or a row of the file counted from 1
    limit: float
    needed: float
    source: tuple[str, int] | None = None  # the element and index in pandapower's terms
    buses: tuple[int, int] | None = None  # the from-bus and the to-bus of a branch or a DC line

    @property
    def element(self) -> str:
        """What `id` counts: "bus", "generator", "branch" and so on."""
        return KINDS[self.kind][0]

    def as_dict(self) -> dict[str, Any]:
        named = {"element": self.source[0], "index": int(self.source[1])} if self.source else {}
        ends = dict(zip(("from", "to"), self.buses, strict=True)) if self.buses else {}
        change = {"kind": self.kind, "id": self.id, "limit": self.limit, "needed": self.needed}
        return change | ends | named

    @property
    def place(self) -> str:
        """Such as "branch 3 (2-4)"."""
        ends = " ({}-{})".format(*self.buses) if self.buses else ""
        source = " (pandapower {} {})".format(*self.source) if self.source else ""
        return f"{self.element} {self.id}{ends}{source}"

    def __str__(self) -> str:
        (_, name, unit), place = KINDS[self.kind], self.place
        if self.kind == "type":
            return f"take {place} out of service (type 4)"
        verb = "raise" if self.needed > self.limit else "lower"
        return (
            f"{verb} the {name} ({self.kind}) of {place} "
            f"from {self.limit:.10g} to {self.needed:.10g} {unit}"
        ).rstrip()


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """With all `easings` applied together, the case has a point that was checked."""

    easings: tuple[Easing, ...] = ()
    notes: tuple[str, ...] = ()  # what can be said in words, such as an island without a source
    # That point; None also where buses go out of service, as it then fits another network.
    point: OperatingPoint | None = field(default=None, repr=False)

    def cause(self) -> list[dict[str, Any]]:
        """The JSON field."""
        return [easing.as_dict() for easing in self.easings]

    def lines(self, most: int = 8) -> list[str]:
        """Plain lines for a terminal: the notes, then at most `most` of the easings."""
        lines, count = list(self.notes), len(self.easings)
        if count:
            changes = "this change" if count == 1 else f"these {count} changes together"
            lines.append(f"a checked operating point exists after {changes}:")
            lines += [f"  {easing}" for easing in self.easings[:most]]
        if count > most:
            lines.append(f"  and {count - most} more, which the JSON result lists")
        return lines
