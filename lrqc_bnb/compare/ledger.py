"""The CSV file of a comparison. It is the result, and also all that resuming needs."""

import csv
import io
import json
import math
import os
from collections.abc import Sequence
from dataclasses import astuple, fields
from typing import Any, get_args

from lrqc_bnb.compare.runs import Identity, Job, Origin, Outcome, Run
from lrqc_bnb.errors import InputError
from lrqc_bnb.files import StrPath, check_writable, write_text

FORMAT_VERSION = 1

_PARTS = (Identity, Outcome, Origin)
_COLUMNS = [field.name for part in _PARTS for field in fields(part)] + ["format_version"]
# A spreadsheet takes text that begins with one of these for a formula, unless ' comes first.
_FORMULA_STARTS = ("=", "+", "-", "@", " ", "'")
_ADVICE = "name another file, or overwrite it with --restart"


class Ledger:
    """Finished runs by identity. With a path, each is on disk as soon as it is added."""

    def __init__(self, path: StrPath | None, restart: bool = False) -> None:
        self._path = path
        self.runs: dict[Identity, Run] = {}
        if path is not None:
            check_writable(path)
            if os.path.isfile(path) and not restart:
                self.runs = {run.identity: run for run in _read(path)}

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
        if self._path is None:
            return
        text = io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(_COLUMNS)
        writer.writerows(_cells(self.runs[key]) for key in sorted(self.runs, key=astuple))
        write_text(self._path, text.getvalue())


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


def _cells(run: Run) -> list[Any]:
    values = [
        value for part in (run.identity, run.outcome, run.origin) for value in vars(part).values()
    ]
    risky = (isinstance(value, str) and value.startswith(_FORMULA_STARTS) for value in values)
    return [f"'{v}" if risk else v for v, risk in zip(values, risky, strict=True)] + [
        FORMAT_VERSION
    ]


def _read(path: StrPath) -> list[Run]:
    try:
        with open(path, encoding="utf-8-sig", errors="replace", newline="") as stream:
            reader = csv.reader(stream)
            if next(reader, _COLUMNS) != _COLUMNS:
                raise ValueError("these are not the columns of a comparison")
            return [_run(cells) for cells in reader if cells]
    except OSError as error:
        raise InputError(f"{path}: cannot read: {error.strerror}") from None
    except (ValueError, csv.Error) as error:
        raise InputError(f"{path}, line {reader.line_num}: {error}; {_ADVICE}") from None


def _run(cells: list[str]) -> Run:
    if len(cells) != len(_COLUMNS):
        raise ValueError(f"{len(cells)} cells instead of {len(_COLUMNS)}")
    row = dict(zip(_COLUMNS, cells, strict=True))
    if row["format_version"] != str(FORMAT_VERSION):
        raise ValueError(f"the format version is {row['format_version']!r}, not {FORMAT_VERSION}")
    identity, outcome, origin = (
        part(*(_value(field.name, field.type, row[field.name]) for field in fields(part)))
        for part in _PARTS
    )
    return Run(identity, origin, outcome)  # type: ignore[arg-type]


def _value(name: str, annotation: Any, cell: str) -> Any:
    kind, *optional = get_args(annotation) or [annotation]
    if kind is str:
        return cell.removeprefix("'")
    if optional and not cell:
        return None
    try:
        if math.isfinite(value := kind(cell)) and (value >= 0 or name.endswith("_bound")):
            return value
    except (ValueError, OverflowError):
        pass
    raise ValueError(f"{name} cannot be {cell!r}")
