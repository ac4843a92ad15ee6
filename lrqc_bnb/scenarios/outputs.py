"""The files of a study. Its table is the result, and also all that resuming needs."""

import csv
import hashlib
import math
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from lrqc_bnb.formats.controls.setting import short_names
from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.matpower.case_output import write_case
from lrqc_bnb.formats.matpower.columns import Bus
from lrqc_bnb.scenarios.answers import DISPATCH, PRICES, Answer, Row, dispatch_arrays
from lrqc_bnb.scenarios.journal import Journal
from lrqc_bnb.support.files import StrPath, atomic_writer, check_path, check_writable, output_errors
from lrqc_bnb.support.mishaps import Mishaps
from lrqc_bnb.support.spreadsheets import restored

FORMAT_VERSION = 1

SETTLED = ("optimal", "infeasible")
COLUMNS: dict[str, type] = {
    **{"scenario": str, "status": str},
    **dict.fromkeys(("upper_bound", "lower_bound", "gap", "lost_mw", "seconds"), float),
    **{"table_row": str, "outage": str, "from_bus": int, "to_bus": int, "bus": int},
    **{"proven_upper_bound": float, "load_mw": float, "lost_buses": str, "lost_generators": str},
    **dict.fromkeys(("shed_mw", "loadability_lower", "loadability_upper"), float),
    **{"controls_moved": int, "controls_saving": float},
    **{"start_feasible": int, "start_violated": str},
    **dict.fromkeys(("start_cost", "start_max_violation", "start_gap"), float),
    **dict.fromkeys(("repaired_cost", "repaired_gap", "repaired_moved_mw"), float),
    **{"nodes": int, "binding": str, "cause": str, "certificate": str, "note": str},
}
_WITHOUT = "the study goes on without this file"


class Keys(NamedTuple):
    """Digests of all that a row depends on."""

    settled: str
    open: str  # one whose gap is open also depends on the limits

    def of(self, row: Row) -> str:
        return self.settled if row["status"] in SETTLED else self.open


class Outputs:
    """`files` has a path or None for "csv", "dispatches", "prices" and "certificates"."""

    def __init__(
        self,
        case: Case,
        columns: Sequence[str],
        files: Mapping[str, StrPath | None],
        restart: bool,
        mishaps: Mishaps,
    ) -> None:
        self._columns, self._folder, self._mishaps = columns, files["certificates"], mishaps
        if self._folder is not None:
            check_path(self._folder, "certificates")
            with output_errors(self._folder):
                Path(self._folder).mkdir(parents=True, exist_ok=True)
            check_writable(Path(self._folder, "scenario.cert"))
        numbers = {
            "bus": [f"{number:.0f}" for number in case.bus[:, Bus.BUS_I]],
            "gen": range(1, len(case.gen) + 1),
        }
        columns_of = {
            name: [f"{name}_{number}" for number in numbers[table]]
            for name, table in (DISPATCH | PRICES).items()
        }
        columns_of["controls"] = short_names(case.controls)
        columns_of["positions"] = [f"position_{name}" for name in columns_of["controls"]]
        self._arrays = {"dispatches": dispatch_arrays(case), "prices": list(PRICES), "csv": []}
        self._journals: dict[str, Journal] = {}
        # The table comes last, so that a scenario which it lists has all its files.
        for name, arrays in self._arrays.items():
            titles = [title for array in arrays for title in columns_of[array]]
            titles = [*(["scenario", *titles] if arrays else columns), "format_version"]
            if (path := files[name]) is not None:
                self._journals[name] = Journal(path, titles, restart)

    def resume(self, keys: Sequence[Keys], wanted: bool) -> dict[int, Row]:
        """By their places, the rows that an earlier run has finished."""
        rows, kept = dict[int, Row](), list[str]()
        for place, each in enumerate(keys if wanted and "csv" in self._journals else ()):
            for key in each:
                is_stored = all(key in journal for journal in self._journals.values())
                if is_stored and (row := self._stored(key)) and place not in rows:
                    rows[place] = row
                    kept.append(key)
        known = {key for each in keys for key in each}
        for journal in self._journals.values():
            journal.keep(kept, known)
        return rows

    def _stored(self, key: str) -> Row | None:
        """None if its line is damaged, or its certificate is gone."""
        try:
            *cells, _, _ = next(csv.reader([self._journals["csv"].line(key).decode()]))
            row = {
                name: _value(name, cell) for name, cell in zip(self._columns, cells, strict=True)
            }
        except (ValueError, csv.Error):
            return None
        is_whole = self._folder is None or Path(self._folder, row["certificate"]).is_file()
        return row if is_whole else None

    def add(self, keys: Keys, row: Row, found: Answer) -> None:
        if self._folder is not None and found.proof is not None:
            stem = Path(self._folder, _file_name(row["scenario"]))
            with self._mishaps.writing(stem, "the study goes on"):
                write_case(f"{stem}.m", found.proof[0], [])
                with atomic_writer(f"{stem}.cert") as stream:
                    stream.write(found.proof[1])
                row["certificate"] = f"{stem.name}.cert"
        for name, journal in list(self._journals.items()):
            if name == "csv":
                cells = [row[column] for column in self._columns]
            elif found.arrays:
                numbers = (x for array in self._arrays[name] for x in found.arrays[array].tolist())
                cells = [row["scenario"], *(None if math.isnan(x) else x for x in numbers)]
            else:
                continue
            with self._mishaps.writing(journal.path, _WITHOUT):
                journal.add(keys.of(row), [*cells, FORMAT_VERSION], row["status"] != "error")
                continue
            self._journals.pop(name).close()

    def finish(self, keys: Sequence[str]) -> None:
        """Put the lines in the study's order."""
        for journal in self._journals.values():
            with self._mishaps.writing(journal.path):
                journal.rewrite(keys)

    def close(self) -> None:
        for journal in self._journals.values():
            journal.close()


def _value(column: str, cell: str) -> Any:
    kind = COLUMNS[column]
    return restored(cell) if kind is str else kind(cell) if cell else None


def _file_name(name: str) -> str:
    """Different for each name, even where the file system ignores case."""
    plain = re.sub(r"[^a-z0-9]", "_", name.lower())[:60]
    is_faithful = plain.replace("_", " ") == name and not re.fullmatch(r"con|prn|aux|nul", name)
    return plain if is_faithful else f"{plain}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
