"""A MATPOWER case as its file states it: tables in MW, MVAr and degrees."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np
from scipy import sparse

from lrqc_bnb.formats.matpower import constraints, control, extensions
from lrqc_bnb.formats.matpower.columns import NO_ANGLE_LIMIT, Branch, Bus, Gen
from lrqc_bnb.formats.matpower.constraints import Constraint
from lrqc_bnb.formats.matpower.control import Control
from lrqc_bnb.support.arrays import Bools, Floats
from lrqc_bnb.support.errors import CaseError

Objective = Literal["cost", "losses", "loadability"]

CUTOFF_MARK = "VALID ONLY UNDER THE COST CUTOFF"
_PGLIB_MARK = "IEEE PES Power Grid Library"
_LEAST_COLUMNS = {"bus": Bus.VMIN + 1, "gen": Gen.PMIN + 1, "branch": Branch.BR_STATUS + 1}
_READ_HERE = (
    "version",
    "baseMVA",
    "bus",
    "gen",
    "branch",
    "notes",
    *constraints.FIELDS,
    *control.FIELDS,
)
_REFUSED = {
    "user_constraints": "user constraints",
    "N": "user costs",
}


@dataclass(frozen=True)
class Origin:
    """Where a case came from, for messages."""

    label: str  # a path, or what stands for one
    name: str
    lines: Mapping[str, int] = field(default_factory=dict)  # of each field
    row_lines: Mapping[str, Sequence[int]] = field(default_factory=dict)

    def error(self, table: str, cause: str, row: int | None = None) -> CaseError:
        """An error about a field, or about its row counted from 0."""
        line = self.lines.get(table)
        if row is None:
            return CaseError(self.label, cause, line)
        lines = self.row_lines.get(table, ())
        line = lines[row] if row < len(lines) else line
        return CaseError(self.label, f"{table} row {row + 1}: {cause}", line)

    def refuse(self, table: str, bad: Bools, cause: str, *values: Floats) -> None:
        """Raise for the first bad row. Its entries of `values` fill the braces in `cause`."""
        if bad.any():
            row = int(bad.argmax())
            raise self.error(table, cause.format(*(f"{v[row]:.12g}" for v in values)), row)


@dataclass(eq=False)
class Stated:
    """Controls while they are read, with what a message needs."""

    label: str  # of their file; empty for a list from Python
    controls: list[Control] = field(default_factory=list)
    lines: list[int | None] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, label: str, controls: Sequence[Control], notes: Iterable[str] = ()) -> "Stated":
        return cls(label, list(controls), [None] * len(controls), list(notes))

    def add(self, control: Control, line: int | None = None) -> None:
        self.controls.append(control)
        self.lines.append(line)


@dataclass(frozen=True, eq=False)
class Declared:
    """The controls that a file declares. They are read, and may be refused, only if asked for."""

    read: Callable[["Case"], Stated]  # it is pickled with the case, so it is no closure
    # The ends of the warnings that controls make untrue, and their new ends. None drops one.
    untrue: Mapping[str, str | None] = field(default_factory=dict)

    def told(self, warnings: tuple[str, ...]) -> tuple[str, ...]:
        """The warnings of the case once it has controls."""
        for old, new in self.untrue.items():
            warnings = tuple(
                text.removesuffix(old) + (new or "") if text.endswith(old) else text
                for text in warnings
                if new is not None or not text.endswith(old)
            )
        return warnings


@dataclass(frozen=True, eq=False)
class Case:
    """The tables in the layout of version 2, with every row and without old results' prices.

    A branch without impedance is a closed coupler. These `extras` enter the model: MATPOWER's
    `gencost`, `dcline`, `dclinecost`, `A`, `l` and `u`, and two tables with a row for each branch:

    - `branch_current`: the limits on the current at the from-end and the to-end, in MVA at a
      voltage of 1 p.u. As for RATE_A, 0 means none.
    - `branch_shunt`: GS and BS at the from-end, then at the to-end. It is the part of those buses'
      own GS and BS that belongs to the branch, and so counts in its flow and its limits.

    `dcline_current` is to `dcline` what `branch_current` is to `branch`. `branch_bus_shunt` is
    like `branch_shunt`, but outside the branch's flow: it matters only when an edit switches that.
    """

    origin: Origin
    base_mva: float
    bus: Floats
    gen: Floats
    branch: Floats
    extras: Mapping[str, Any]  # the other fields
    notes: tuple[str, ...] = ()  # the opening comments, which hold the credit
    warnings: tuple[str, ...] = ()
    objective: Objective = "cost"
    dispatchable_loads: bool | None = None
    current_limits: bool = False  # whether RATE_A limits the current, in MVA at 1 p.u.
    dc_lines: bool = False  # whether `dcline` enters the model
    constraints: tuple[Constraint, ...] = ()
    # For "bus", "gen", "branch" or "dcline": each row's element and index in the source's terms.
    elements: Mapping[str, Sequence[tuple[str, int]]] = field(default_factory=dict)
    shed: float | None = None  # the price per MWh at which positive load may go
    controls: tuple[Control, ...] = ()
    control_notes: tuple[str, ...] = ()  # warnings that come and go with them
    declared: Declared | None = None  # None in MATPOWER's format, which has no ranges

    @property
    def told(self) -> tuple[str, ...]:
        """The `warnings`, without what the controls make untrue."""
        if self.declared is None or not self.controls:
            return self.warnings
        return self.declared.told(self.warnings)

    @property
    def is_pglib(self) -> bool:
        return any(_PGLIB_MARK in note for note in self.notes)


def case_from_fields(
    fields: Mapping[str, Any], origin: Origin, notes: Sequence[str] = (), function: str = ""
) -> Case:
    """Check and order the fields of a case. `function` is the name that a `.m` file declares."""
    for name, value in fields.items():
        root = name.partition(".")[0]
        if root in _REFUSED and not is_empty(value):
            raise origin.error(name, f"{_REFUSED[root]} (the field '{root}') are not supported")
    switched = extensions.switched_on(fields)
    if switched - {extensions.DC_LINES}:
        name = next(name for name in fields if name.partition(".")[0] == "userfcn")
        cause = "extensions that are switched on (the field 'userfcn') are not supported"
        raise origin.error(name, f"{cause}, except DC lines")
    missing = [name for name in ("baseMVA", *_LEAST_COLUMNS) if name not in fields]
    if missing:
        raise CaseError(origin.label, f"not a whole MATPOWER case: no {', '.join(missing)}")
    base = numeric_table(fields["baseMVA"], "baseMVA", origin)
    if base.size != 1 or not 1e-9 <= base.item() <= 1e9:
        raise origin.error("baseMVA", "baseMVA must be one number between 1e-9 and 1e9")
    bus, gen, branch = (_main_table(fields[name], name, origin) for name in _LEAST_COLUMNS)
    warnings = []
    if _is_version_1(fields.get("version"), gen, origin):
        if Branch.ANGMIN < branch.shape[1] <= Branch.PF:
            warnings.append(
                "the case is read as version 1, as MATPOWER does, so branch columns 12 and 13 "
                "are no angle limits; set version to '2' if they are"
            )
        gen, branch = gen[:, : Gen.PC1], branch[:, : Branch.ANGMIN]
    named_pglib = origin.name.startswith("pglib_") or function.startswith("pglib_")
    if named_pglib and not any(_PGLIB_MARK in note for note in notes):
        notes = (*notes, f"From the {_PGLIB_MARK}.")
    controls = _stored_controls(fields, origin)
    return Case(
        origin=origin,
        base_mva=base.item(),
        bus=bus[:, : Bus.LAM_P],
        gen=_with_columns(gen, np.zeros(Gen.MU_PMAX)),
        branch=_with_columns(
            branch, np.r_[np.zeros(Branch.ANGMIN), -NO_ANGLE_LIMIT, NO_ANGLE_LIMIT]
        ),
        extras={
            name: value.copy() if isinstance(value, np.ndarray) else value
            for name, value in fields.items()
            if name not in _READ_HERE
        },
        notes=tuple(notes),
        warnings=tuple(warnings),
        dc_lines=extensions.DC_LINES in switched,
        constraints=_stored_constraints(fields, origin),
        controls=controls,
        declared=Declared(partial(_as_stored, controls)) if controls else None,
    )


def _stored_controls(fields: Mapping[str, Any], origin: Origin) -> tuple[Control, ...]:
    tables = [numeric_table(fields.get(name, []), name, origin) for name in control.FIELDS]
    try:
        return control.from_tables(*tables)
    except ValueError as error:
        raise origin.error(control.RANGES, str(error)) from None


def _as_stored(controls: tuple[Control, ...], case: Case) -> Stated:
    return Stated.of(case.origin.label, controls)


def _stored_constraints(fields: Mapping[str, Any], origin: Origin) -> tuple[Constraint, ...]:
    limits, terms = (
        numeric_table(fields.get(name, []), name, origin)
        for name in (constraints.LIMITS, constraints.TERMS)
    )
    try:
        return constraints.from_tables(limits, terms, fields.get(constraints.NAMES))
    except ValueError as error:
        raise origin.error(constraints.TERMS, str(error)) from None


def is_empty(value: Any) -> bool:
    if isinstance(value, np.ndarray) or sparse.issparse(value):
        return 0 in value.shape
    return value is None or (isinstance(value, Sequence | Mapping) and not value)


def numeric_table(value: Any, name: str, origin: Origin) -> Floats:
    """A copy of `value` as a matrix of floats."""
    try:
        table = np.atleast_2d(np.asarray(value))
        if table.dtype.kind == "c" and not table.imag.any():  # PYPOWER's branches can be complex
            table = table.real
        if table.ndim == 2 and table.dtype.kind in "biufO":
            return table.astype(float)
    except (TypeError, ValueError, OverflowError):
        pass
    raise origin.error(name, f"{name} must hold real numbers, in rows of equal length")


def _main_table(value: Any, name: str, origin: Origin) -> Floats:
    table, least = numeric_table(value, name, origin), _LEAST_COLUMNS[name]
    if table.size == 0:
        return np.zeros((0, least))
    if table.shape[1] < least:
        raise origin.error(name, f"{name} has {table.shape[1]} columns and needs at least {least}")
    return table


def _is_version_1(version: Any, gen: Floats, origin: Origin) -> bool:
    if version is None:
        return gen.shape[1] <= Gen.APF  # MATPOWER's own rule
    if isinstance(version, np.ndarray) and version.size == 1:
        version = version.item()
    text = str(version).strip().removesuffix(".0")
    if text not in ("1", "2"):
        raise origin.error("version", "the version of the case format must be '1' or '2'")
    return text == "1"


def _with_columns(table: Floats, defaults: Floats) -> Floats:
    """The table cut or filled up to the length of `defaults`."""
    full = np.tile(defaults, (len(table), 1))
    width = min(table.shape[1], len(defaults))
    full[:, :width] = table[:, :width]
    return full
