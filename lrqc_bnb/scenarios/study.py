"""Solving every scenario of a study."""

import hashlib
import json
import os
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from lrqc_bnb.formats import CaseSource, read_case
from lrqc_bnb.formats.editing.edits import editable
from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.studies import sources
from lrqc_bnb.formats.studies.scenario import Scenario
from lrqc_bnb.formats.studies.starts import with_starts
from lrqc_bnb.model import Network
from lrqc_bnb.model.cause import checked_kinds
from lrqc_bnb.recording.proof import UNCERTIFIABLE, is_certifiable
from lrqc_bnb.scenarios import answers
from lrqc_bnb.scenarios.answers import Answer, Question, Row, StudyKit
from lrqc_bnb.scenarios.crew import Crew
from lrqc_bnb.scenarios.outputs import COLUMNS, FORMAT_VERSION, Keys, Outputs
from lrqc_bnb.settings import Settings, as_settings
from lrqc_bnb.support.errors import InputError, wrong_type
from lrqc_bnb.support.files import StrPath, check_distinct, check_path
from lrqc_bnb.support.mishaps import LOG, Mishaps
from lrqc_bnb.support.signals import signals_call
from lrqc_bnb.support.text import printable

# A scenario that is still open after this many seconds, and after this many times as long as the
# base case took, makes way for the others and is solved again after them.
_PATIENCE, _TIMES_THE_BASE = 30.0, 20.0
_MOST_WARNINGS = 10
_DESCRIBING = ("table_row", "outage", "from_bus", "to_bus", "bus")


@dataclass(frozen=True, eq=False)
class Study:
    """`rows` has a dictionary for each scenario, in order, with the columns of the CSV file."""

    rows: list[Row] = field(repr=False)
    base: Row = field(repr=False)  # the same for the case as it stands
    scenarios: int  # more than there are rows, if the study was stopped
    resumed: int  # the rows that an earlier run had finished
    seconds: float
    network: Network = field(repr=False)
    settings: Settings = field(repr=False)

    @property
    def statuses(self) -> dict[str, int]:
        return dict(Counter(row["status"] for row in self.rows).most_common())


def solve_scenarios(
    network: CaseSource,
    settings: Settings | None = None,
    *,
    outages: sources.Outages | None = None,
    table: StrPath | None = None,
    edits: sources.Edits | None = None,
    scale_load: Any = None,
    pd: Any = None,
    qd: Any = None,
    start: Any = None,
    keep_islands: bool = False,
    causes: bool = False,
    ease: str | Iterable[str] | None = None,
    csv: StrPath | None = None,
    dispatches: StrPath | bool | None = None,
    prices: StrPath | bool | None = None,
    certificates: StrPath | None = None,
    restart: bool = False,
    callback: Callable[[Row, int, int], object] | None = None,
) -> Study:
    """Solve variants of a case side by side. The limits of `settings` are for each.

    `outages` is "branches", "generators", "all", a file or a list of edits. Each is paired with
    every row of one of these: a `table` in a file; `edits`, a list of dictionaries of the arguments
    of `edit`; or the arrays `scale_load`, `pd` and `qd`, which are (scenarios, buses of the file).
    `start` is a prediction for each: a file, an array, or a list of what `solve` takes.
    With `causes` or `ease`, an infeasible row names limits to ease, as `solve` does.

    `csv` gets each row as it is found, and a second call goes on from there, unless to `restart`.
    `dispatches` and `prices` are further files, or True for arrays in each row. `certificates` is a
    folder. `callback` gets each new row, and how many are done and wanted. It stops the study by
    returning True, as do Ctrl-C and SIGTERM.
    """
    began, settings, network = time.perf_counter(), as_settings(settings), read_case(network)
    if callback is not None and not callable(callback):
        raise wrong_type("callback", "a function of a row and two counts", callback)
    if certificates is not None and not is_certifiable(settings):
        raise InputError(UNCERTIFIABLE)
    case, arrays = editable(network), {"scale_load": scale_load, "pd": pd, "qd": qd}
    scenarios = _scenarios(case, outages, table, edits, arrays)
    scenarios = scenarios if start is None else with_starts(scenarios, start)
    kept = [
        *(answers.dispatch_arrays(case) if dispatches is True else ()),
        *(answers.PRICES if prices is True else ()),
    ]
    files: dict[str, Any] = {"csv": csv, "certificates": certificates}
    files |= {
        k: None if isinstance(v, bool) else v
        for k, v in {"dispatches": dispatches, "prices": prices}.items()
    }
    _check_files(files, {"table": table, "outages": outages, "start": start})
    kit = StudyKit(
        case,
        replace(settings, jobs=1, scheduler=None),
        bool(keep_islands),
        bool(causes) or ease is not None,
        None if ease is None else sorted(checked_kinds(ease)),
        proves=certificates is not None,
        has_arrays=bool(dispatches or prices),
        known=network.warnings,
    )
    columns, keys, mishaps = _columns(scenarios, kit), _keys(network, kit, scenarios), Mishaps()
    with ExitStack() as stack:
        stack.enter_context(mishaps.collecting())
        outputs = stack.enter_context(closing(Outputs(case, columns, files, restart, mishaps)))
        rows = outputs.resume(keys, wanted=not kept)
        resumed, left = len(rows), {k: each for k, each in enumerate(scenarios) if k not in rows}
        crew = stack.enter_context(closing(Crew(kit, settings, len(left))))
        stack.enter_context(signals_call(crew.interrupt))
        base = _base(kit)
        for place, found in _answers(crew, kit, left, base):
            rows[place] = row = _row(scenarios[place], found, columns)
            outputs.add(keys[place], row, found)
            row |= {name: found.arrays.get(name) for name in kept}
            if callback is not None and callback(row, len(rows), len(scenarios)) is True:
                crew.interrupt()
        outputs.finish([keys[place].of(rows[place]) for place in sorted(rows)])
    study = Study(
        [rows[place] for place in sorted(rows)],
        _row(Scenario("base"), base, columns),
        len(scenarios),
        resumed,
        time.perf_counter() - began,
        network,
        settings,
    )
    mishaps.raise_with(study)
    return study


def _scenarios(
    case: Case, outages: Any, table: Any, edits: Any, arrays: dict[str, Any]
) -> list[Scenario]:
    arrays = {kind: values for kind, values in arrays.items() if values is not None}
    if (table is not None) + (edits is not None) + bool(arrays) > 1:
        raise InputError("give only one of a table, edits and arrays")
    lists = []
    if table is not None:
        check_path(table, "table")
        lists.append(sources.from_file(case, table))
    elif edits is not None:
        lists.append(sources.from_edits(edits))
    elif arrays:
        lists.append(sources.from_arrays(case, arrays))
    if outages is not None:
        lists.append(sources.outages_of(case, outages))
    if not lists or not all(lists):
        raise InputError("there are no scenarios: give outages, a table, or both")
    faulty = [each for scenarios in lists for each in scenarios if each.fault is not None]
    for each in faulty[:_MOST_WARNINGS]:
        LOG.warning("%s", printable(f"scenario '{each.name[:40]}' cannot be solved: {each.fault}"))
    return lists[0] if len(lists) == 1 else [a.followed_by(b) for a in lists[0] for b in lists[1]]


def _check_files(files: dict[str, Any], inputs: dict[str, Any]) -> None:
    for name, path in files.items():
        if path is not None:
            check_path(path, name)
    for name, path in inputs.items():
        is_file = isinstance(path, str | os.PathLike) and os.path.isfile(path)
        check_distinct({name: path if is_file else None, **files})


def _columns(scenarios: Sequence[Scenario], kit: StudyKit) -> list[str]:
    absent = set(_DESCRIBING).difference(*(each.columns for each in scenarios))
    is_judged = any(each.start is not None for each in scenarios)
    wanted = {"cause": kit.causes, "certificate": kit.proves, "shed": kit.case.shed is not None}
    wanted |= {"start": is_judged, "repaired": is_judged}
    wanted["controls"] = bool(kit.case.controls)
    wanted["loadability"] = kit.case.objective == "loadability"
    return [name for name in COLUMNS if name not in absent and wanted.get(name.split("_")[0], True)]


def _keys(network: Network, kit: StudyKit, scenarios: Sequence[Scenario]) -> list[Keys]:
    """A scenario may switch on what the fingerprint leaves out, so the tables count too."""
    case, settings = kit.case, kit.settings.as_dict()
    limits = repr([settings.pop(name) for name in ("time_limit", "node_limit")])
    facts = FORMAT_VERSION, network.fingerprint, settings, kit.keep_islands, kit.ease
    common = hashlib.sha256(json.dumps(facts).encode())
    for table in (case.bus, case.gen, case.branch, case.extras.get("gencost")):
        common.update(np.asarray(table).tobytes() if isinstance(table, np.ndarray) else b"")
    if case.controls:
        common.update(repr(case.controls).encode())

    def key(*parts: str) -> str:
        digest = common.copy()
        digest.update(repr(parts).encode())
        return f"h{digest.hexdigest()[:15]}"  # the letter keeps a spreadsheet from seeing a number

    digests = ((each.name, each.digest) for each in scenarios)
    return [Keys(key(*each), key(*each, limits)) for each in digests]


def _base(kit: StudyKit) -> Answer:
    """It is there to learn from and to compare with, and so is not worth a long search."""
    limit = kit.settings.time_limit
    quick = replace(kit, settings=replace(kit.settings, node_limit=1), proves=False, causes=False)
    limit = _PATIENCE if limit is None else min(limit, _PATIENCE)
    found = answers.answer(quick, Question(-1, Scenario("base"), limit, teaches=True))
    kit.interrupted |= found.row["status"] == "interrupted"
    return found


def _answers(
    crew: Crew, kit: StudyKit, left: dict[int, Scenario], base: Answer
) -> Iterator[tuple[int, Answer]]:
    limit = kit.settings.time_limit
    patience = max(_PATIENCE, _TIMES_THE_BASE * base.row["seconds"])
    for allowed in (patience, None) if limit is None and len(left) > 1 else (limit,):
        tasks = (
            (answers.answer, Question(*each, allowed, base.lesson)) for each in list(left.items())
        )
        for question, found in crew.run(tasks):
            if found is None and not kit.stop():
                found = answers.failure("its worker died each time that it was tried")
            if found is None or found.row["status"] == "interrupted":
                crew.interrupt()  # a solve in this process takes Ctrl-C for itself
            elif found.row["status"] != "time_limit" or allowed == limit:
                del left[question.place]
                yield question.place, found


def _row(scenario: Scenario, found: Answer, columns: Sequence[str]) -> Row:
    facts = {"scenario": scenario.name, **scenario.columns, **found.row}
    return {name: facts.get(name, "" if COLUMNS[name] is str else None) for name in columns}
