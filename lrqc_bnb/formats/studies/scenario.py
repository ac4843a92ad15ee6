"""A scenario: a name, and the changes that it makes to a case."""

import hashlib
import pickle
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np

from lrqc_bnb.formats.editing.edits import changed
from lrqc_bnb.formats.editing.entries import PLACES, TABLES, Draft
from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.matpower.columns import Branch, Bus, Gen
from lrqc_bnb.support.arrays import Floats, Ints
from lrqc_bnb.support.errors import InputError

# The table whose rows each kind counts. "load" is PD in MW, at the bus's own power factor.
KINDS = {
    **TABLES,
    **{"branch_status": "branch", "gen_status": "gen", "scale_load": "bus", "load": "bus"},
}


class Change(Protocol):
    def apply(self, case: Case) -> Case: ...

    def identity(self) -> bytes:
        """The same in every run, and different for a different change."""


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    changes: tuple[Change, ...] = ()
    fault: str | None = None  # why it cannot be made, with the file and line
    columns: Mapping[str, Any] = field(default_factory=dict)  # that describe it in a table
    start: Any = None  # a prediction to judge

    def apply(self, case: Case) -> tuple[Case, bool]:
        """The changed case, and whether the last change found all as it would leave it."""
        if self.fault is not None:
            raise InputError(self.fault)
        before = None
        with np.errstate(all="ignore"):  # the conversion names what is no number
            for change in self.changes:
                before, case = case, change.apply(case)
        return case, before is not None and _is_same(before, case)

    def followed_by(self, other: "Scenario") -> "Scenario":
        name, changes = f"{self.name} / {other.name}", self.changes + other.changes
        columns = {"table_row": self.name, "outage": other.name, **other.columns}
        return Scenario(name, changes, self.fault or other.fault, columns)

    @property
    def digest(self) -> str:
        parts = [repr(self.fault).encode(), *(change.identity() for change in self.changes)]
        parts += [] if self.start is None else [pickle.dumps(self.start)]
        return hashlib.sha256(b"\n".join(parts)).hexdigest()


def _is_same(old: Case, new: Case) -> bool:
    pairs = [(getattr(old, name), getattr(new, name)) for name in ("bus", "gen", "branch")]
    pairs += [(old.extras.get(name), value) for name, value in new.extras.items()]
    same = (a is b or np.array_equal(a, b) for a, b in pairs)
    return all(same) and old.constraints == new.constraints


class Entry(NamedTuple):
    """Values of one of KINDS, for rows counted from 0."""

    kind: str
    rows: Ints
    values: Floats

    @classmethod
    def of(cls, kind: str, row: int, value: float) -> "Entry":
        return cls(kind, np.array([row]), np.array([value], dtype=float))


@dataclass(frozen=True, eq=False)
class Values:
    """As in `edit`, load is scaled before any value is set."""

    entries: tuple[Entry, ...]

    def apply(self, case: Case) -> Case:
        draft = Draft(case)
        for entry in sorted(self.entries, key=lambda each: each.kind not in ("scale_load", "load")):
            _enter(draft, *entry)
        return draft.case()

    def identity(self) -> bytes:
        return b"".join(
            f"{kind} {len(rows)}".encode() + np.r_[rows, values].astype("<f8").tobytes()
            for kind, rows, values in self.entries
        )


def _enter(draft: Draft, kind: str, rows: Ints, values: Floats) -> None:
    bus = draft.tables["bus"]
    if np.isnan(values).any():
        raise InputError(f"a value of {kind} is not a number")
    if kind.endswith("_status") and not np.isin(values, (0, 1)).all():
        raise InputError(f"a {kind} must be 0 or 1")
    if kind == "scale_load":
        bus[rows, Bus.PD : Bus.QD + 1] *= values[:, None]
    elif kind == "load":
        bus[rows, Bus.QD] *= np.where(bus[rows, Bus.PD] == 0, 1, values / bus[rows, Bus.PD])
        bus[rows, Bus.PD] = values
    elif kind in ("pd", "qd"):
        bus[rows, PLACES[kind][1]] = values
    elif kind == "gen_status":
        draft.tables["gen"][rows, Gen.GEN_STATUS] = values
    elif kind == "branch_status":
        draft.tables["branch"][rows, Branch.BR_STATUS] = values
        for row in rows[values == 0].tolist():
            draft.drop_branch(row)
    else:
        for row, value in zip(rows.tolist(), values.tolist(), strict=True):
            draft.set(kind, row, value)


@dataclass(frozen=True, eq=False)
class Edit:
    arguments: Mapping[str, Any]  # of `edit`

    def apply(self, case: Case) -> Case:
        return changed(case, **self.arguments)

    def identity(self) -> bytes:
        with np.printoptions(threshold=sys.maxsize, floatmode="unique"):
            return repr(self.arguments).encode()
