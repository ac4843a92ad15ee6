"""The CSV file of a comparison. It is the result, and also all that resuming needs."""

import csv
import json
import math
import os
from collections.abc import Sequence
from dataclasses import astuple, fields
from typing import Any, get_args

from lrqc_bnb.compare.runs import Identity, Job, Origin, Outcome, Run
from lrqc_bnb.compare.tables import write_table
from lrqc_bnb.search.version import solver_version
from lrqc_bnb.support.errors import InputError
from lrqc_bnb.support.files import StrPath, check_writable
from lrqc_bnb.support.spreadsheets import restored

FORMAT_VERSION = 2

_PARTS = (Identity, Outcome, Origin)
# Version 1 lacks these columns. They come last, so that the others keep their places.
_SINCE_2 = [
    *("primal_integral", "dual_integral", "solve_seconds", "selector_seconds"),
    *("replayed_nodes", "solver"),
]
_FIRST = [f.name for part in _PARTS for f in fields(part) if f.name not in _SINCE_2]
_HEADS = {"1": [*_FIRST, "format_version"], "2": [*_FIRST, "format_version", *_SINCE_2]}
_ADVICE = "name another file, or overwrite it with --restart"


class Ledger:
    """This solver's finished runs by identity. With a path, each is on disk as soon as it is added.

    The runs of other solvers are only carried along.
    """

    def __init__(self, path: StrPath | None, restart: bool = False) -> None:
        self._path, stored = path, list[Run]()
        if path is not None:
            check_writable(path)
            if os.path.isfile(path) and not restart:
                stored = _read(path)
        self.runs = {run.identity: run for run in stored if run.origin.solver == solver_version()}
        self.others = [run for run in stored if run.origin.solver != solver_version()]

    def missing(self, jobs: Sequence[Job]) -> list[Job]:
        """The jobs still to do. The runs of a strategy whose code has changed are forgotten."""
        settings = jobs[0].origin.settings
        cases = {job.identity.case: job.origin.case_digest for job in jobs}
        code = {_strategy(job.identity): job.origin.plugin_digest for job in jobs}
        for identity, run in list(self.runs.items()):
            origin = run.origin
            if origin.settings != settings:
                change = _difference(origin.settings, settings)
                raise InputError(f"{self._path}: was made with other settings{change}; {_ADVICE}")
            if cases.get(identity.case, origin.case_digest) != origin.case_digest:
                raise InputError(f"{self._path}: was made with another {identity.case}; {_ADVICE}")
            if code.get(_strategy(identity), origin.plugin_digest) != origin.plugin_digest:
                del self.runs[identity]
        return [job for job in jobs if job.identity not in self.runs]

    def add(self, run: Run) -> None:
        self.runs[run.identity] = run
        if self._path is not None:
            runs = self.others + [self.runs[key] for key in sorted(self.runs, key=astuple)]
            rows = [each.row() | {"format_version": FORMAT_VERSION} for each in runs]
            write_table(self._path, rows, _HEADS[str(FORMAT_VERSION)])


def _strategy(identity: Identity) -> tuple[str, str]:
    return identity.node_selection, identity.branching


def _difference(stored: str, wanted: str) -> str:
    try:
        old, new = dict(json.loads(stored)), json.loads(wanted)
    except (ValueError, TypeError):
        return ""
    changes = [
        f"{name} {old.get(name)}, now {new[name]}" for name in new if old.get(name) != new[name]
    ]
    return f" ({'; '.join(changes)})" if changes else ""


def _read(path: StrPath) -> list[Run]:
    try:
        with open(path, encoding="utf-8-sig", errors="replace", newline="") as stream:
            reader = csv.reader(stream)
            head = next(reader, _HEADS["1"])
            for version, columns in _HEADS.items():
                if head == columns:
                    return [_run(cells, version) for cells in reader if cells]
            raise ValueError("these are not the columns of a comparison")
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}; {_ADVICE}") from None


def _run(cells: list[str], version: str) -> Run:
    if len(cells) != len(_HEADS[version]):
        raise ValueError(f"{len(cells)} cells instead of {len(_HEADS[version])}")
    row = dict(zip(_HEADS[version], cells, strict=True))
    if row["format_version"] != version:
        raise ValueError(f"the format version is {row['format_version']!r}, not {version}")
    if version == "1":
        row |= dict.fromkeys(_SINCE_2, "") | {"solver": "0.1.0"}  # the one release that wrote it
    identity, outcome, origin = (
        part(*(_value(field.name, field.type, row[field.name]) for field in fields(part)))
        for part in _PARTS
    )
    run = Run(identity, origin, outcome)  # type: ignore[arg-type]
    if run.origin.solver == solver_version() and (empty := [n for n in _SINCE_2 if not row[n]]):
        raise ValueError(f"{empty[0]} cannot be ''")
    return run


def _value(name: str, annotation: Any, cell: str) -> Any:
    kind, *optional = get_args(annotation) or [annotation]
    if kind is str:
        return restored(cell)
    if optional and not cell:
        return None
    try:
        if math.isfinite(value := kind(cell)) and (value >= 0 or name.endswith("_bound")):
            return value
    except (ValueError, OverflowError):
        pass
    raise ValueError(f"{name} cannot be {cell!r}")
