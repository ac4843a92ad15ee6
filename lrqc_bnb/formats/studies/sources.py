"""Every way to name the scenarios of a study."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.matpower.columns import Branch, Bus, BusType, Gen
from lrqc_bnb.formats.reading import CaseWarning
from lrqc_bnb.formats.studies.change_table import read_change_table
from lrqc_bnb.formats.studies.con_file import is_con_text, read_con_file
from lrqc_bnb.formats.studies.scenario import Edit, Entry, Scenario, Values
from lrqc_bnb.formats.studies.table_file import read_table
from lrqc_bnb.formats.text_input import decode, read_bytes
from lrqc_bnb.support.errors import CaseError, InputError, wrong_type
from lrqc_bnb.support.files import StrPath
from lrqc_bnb.support.text import printable

SINGLE = ("branches", "generators", "all")
_EDITS = ("scale_load", "drop_branches", "drop_generators", "values", "ease", "constraints")

Edits = Sequence[Mapping[str, Any]] | Mapping[str, Mapping[str, Any]]
Outages = StrPath | Edits


def outages_of(case: Case, source: Outages) -> list[Scenario]:
    """`source` is one of SINGLE, a file, or edits."""
    if isinstance(source, str) and source in SINGLE:
        found = list(_each_alone(case, source))
        if not found:
            raise InputError(f"the case has no {source} in service")
        return found
    if not isinstance(source, str | os.PathLike):
        return from_edits(source, "outages")
    if not os.path.exists(source):
        raise InputError(f"{source}: there is no such file; outages are a file, or {_OR}")
    return from_file(case, source)


_OR = "branches, generators or all"


def _each_alone(case: Case, which: str) -> Iterator[Scenario]:
    alive = case.bus[case.bus[:, Bus.BUS_TYPE] != BusType.NONE, Bus.BUS_I]
    ends, at = case.branch[:, [Branch.F_BUS, Branch.T_BUS]], case.gen[:, Gen.GEN_BUS]
    closed = (case.branch[:, Branch.BR_STATUS] != 0) & np.isin(ends, alive).all(axis=1)
    for row in np.flatnonzero(closed & (which != "generators")).tolist():
        change = Values((Entry.of("branch_status", row, 0),))
        buses = {"from_bus": int(ends[row, 0]), "to_bus": int(ends[row, 1])}
        yield Scenario(f"branch {row + 1}", (change,), columns=buses)
    running = (case.gen[:, Gen.GEN_STATUS] > 0) & np.isin(at, alive)
    for row in np.flatnonzero(running & (which != "branches")).tolist():
        change = Values((Entry.of("gen_status", row, 0),))
        yield Scenario(f"generator {row + 1}", (change,), columns={"bus": int(at[row])})


def from_file(case: Case, path: StrPath) -> list[Scenario]:
    """A PSS/E `.con` file, a MATPOWER change table or a CSV table."""
    label = os.fspath(path)
    suffix, remarks = os.path.splitext(label)[1].lower(), list[str]()
    if suffix in (".csv", ".tsv", ".xlsx", ".xls"):
        found, remarks = read_table(path, case)
    elif is_con_text(text := decode(read_bytes(path), label)) or suffix == ".con":
        found = read_con_file(text, label, case)
    elif suffix == ".m" or "chgtab" in text:
        found, remarks = read_change_table(text, label, case)
    else:
        found, remarks = read_table(path, case)
    if not found:
        raise CaseError(label, "it lists no contingency")
    for remark in remarks:
        warnings.warn(printable(remark), CaseWarning, stacklevel=4)
    return found


def from_edits(edits: Any, what: str = "edits") -> list[Scenario]:
    """Keyword arguments of `edit`, by name or in a list, where one may give its `name`."""
    if isinstance(edits, str | bytes) or not isinstance(edits, Iterable):
        raise wrong_type(what, "a list of dictionaries of the arguments of edit", edits)
    found: dict[str, Scenario] = {}
    for key, each in edits.items() if isinstance(edits, Mapping) else enumerate(edits, 1):
        if not isinstance(each, Mapping):
            raise wrong_type(f"each of {what}", "a dictionary of the arguments of edit", each)
        name = printable(str(each.get("name", key)))
        if name in found:
            raise InputError(f"two of {what} have the name '{name[:40]}'")
        # An iterator could be used only once.
        given = {
            k: list(v) if isinstance(v, Iterator) else v for k, v in each.items() if k != "name"
        }
        found[name] = Scenario(name, (Edit(given),) * bool(given))
        if unknown := [key for key in given if key not in _EDITS]:
            fault = f"edit has no argument {unknown[0]!r}"
            if unknown[0] in ("controls", "parallel_together"):
                fault = "a scenario keeps the controls of its case; give them to read_case or edit"
            found[name] = replace(found[name], fault=fault)
    return list(found.values())


def from_arrays(case: Case, arrays: Mapping[str, Any]) -> list[Scenario]:
    """By kind, a row for each scenario and a column for each row of the case's bus table.
    One factor for each scenario will do for scale_load."""
    count, matrices = len(case.bus), {}
    for kind, values in arrays.items():
        try:
            matrix = np.asarray(values, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{kind} must be an array of numbers") from None
        if kind == "scale_load" and matrix.ndim == 1:
            matrix = np.broadcast_to(matrix[:, None], (len(matrix), count))
        if matrix.ndim != 2 or matrix.shape[1] != count:
            shape = f"(scenarios, {count})"
            raise InputError(f"{kind} has the shape {matrix.shape}, but the buses need {shape}")
        matrices[kind] = matrix
    if len({len(matrix) for matrix in matrices.values()}) > 1:
        raise InputError(f"{' and '.join(matrices)} must have the same number of rows")
    buses = np.arange(count)
    return [
        Scenario(str(k), (Values(tuple(map(Entry, matrices, [buses] * len(rows), rows))),))
        for k, rows in enumerate(zip(*matrices.values(), strict=True), 1)
    ]
