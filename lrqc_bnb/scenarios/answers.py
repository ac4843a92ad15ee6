"""Solving one scenario, in whichever process."""

import time
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from lrqc_bnb.bounding.factored.iterate import Packed
from lrqc_bnb.formats.controls.setting import has_moved, setting_rows
from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.matpower.columns import Branch, Bus, BusType
from lrqc_bnb.formats.matpower.equipment import find_rows, lacks_impedance
from lrqc_bnb.formats.results.filed import Filed
from lrqc_bnb.formats.results.solution import solution_columns
from lrqc_bnb.formats.studies.scenario import Scenario
from lrqc_bnb.formats.studies.variant import Variant, variant
from lrqc_bnb.node.lesson import Lesson
from lrqc_bnb.node.toolkit import recipe_for
from lrqc_bnb.relaxations.recipes import build
from lrqc_bnb.report.binding import binding_limits
from lrqc_bnb.scenarios.crew import Kit
from lrqc_bnb.scenarios.proofs import solve_and_prove
from lrqc_bnb.search.result import Result
from lrqc_bnb.settings import Settings
from lrqc_bnb.support.arrays import Floats
from lrqc_bnb.support.errors import InputError
from lrqc_bnb.support.text import printable
from lrqc_bnb.tree.events import Event

Row = dict[str, Any]

# The table of each array, which has an entry for each row that the case gives it.
DISPATCH = {"pg": "gen", "qg": "gen", "vm": "bus", "va": "bus"}
PRICES = {"price_p": "bus", "price_q": "bus"}
# These have an entry for each control of the case, where it has any.
SETTING = {"controls": "value", "positions": "position"}
IDLE = "it changes nothing: the case is like that already"
_DARK = "isolated (type 4)"  # the row has a column for those buses
_MOST_BINDING = 40


@dataclass(eq=False)
class StudyKit(Kit):
    case: Case
    settings: Settings
    keep_islands: bool
    causes: bool
    ease: list[str] | None
    proves: bool
    has_arrays: bool
    known: tuple[str, ...]  # the warnings about the base case


class Question(NamedTuple):
    place: int  # in the study
    scenario: Scenario
    time_limit: float | None
    lesson: Lesson | None = None  # of the base case
    teaches: bool = False  # this is the base case


@dataclass(frozen=True, eq=False)
class Answer:
    row: Row
    arrays: dict[str, Floats] = field(default_factory=dict)  # NaN where out of service
    proof: tuple[Case, bytes] | None = None  # the case as it was solved, and its certificate
    lesson: Lesson | None = None


def dispatch_arrays(case: Case) -> list[str]:
    has_positions = any(len(control.positions) for control in case.controls)
    return [*DISPATCH, *["controls"] * bool(case.controls), *["positions"] * has_positions]


def answer(kit: StudyKit, question: Question) -> Answer:
    began = time.perf_counter()
    try:
        found = _solved(kit, question)
    except InputError as error:
        found = failure(str(error))
    except Exception as error:  # whatever one scenario runs into must not end the others
        found = failure(f"{type(error).__name__}: {error}")
    found.row["seconds"] = round(time.perf_counter() - began, 4)
    return found


def failure(cause: str) -> Answer:
    return Answer({"status": "error", "note": printable(cause)})


def _solved(kit: StudyKit, question: Question) -> Answer:
    case, is_idle = question.scenario.apply(kit.case)
    state = variant(kit.case, case, question.scenario.name, kit.keep_islands)
    network, factors = state.network, list[Packed]()
    teaches = question.teaches and not len(network.controls)  # a lesson knows no stages

    def observe(event: Event) -> bool:
        if teaches and not factors and event.node._warm is not None:
            factors.append(event.node._warm)
        return kit.stop()

    result, proof = solve_and_prove(
        network,
        replace(kit.settings, time_limit=question.time_limit),
        kit.proves,
        start=question.scenario.start,
        callback=observe,
        cause=kit.causes,
        ease=kit.ease,
        _lesson=question.lesson,
    )
    notes = [IDLE] * is_idle + [
        each for each in network.warnings if each not in kit.known and _DARK not in each
    ]
    if result.point is not None and result.proven_upper_bound is None:
        notes.append(f"no exact point is proved: {result.unproved_reason}")
    if (start := result.start_report()) is not None:
        notes += ["the power flow of the start failed"] * (start["power_flow"] == "failed")
        notes += start["notes"]
    row = {**_row(result, state), **_judged(start), "note": printable("; ".join(notes))}
    arrays = _arrays(result) if kit.has_arrays else {}
    lesson = None
    if factors and result.point is not None and (factor := factors[0].unpacked()).converged:
        lesson = Lesson.of(build(network, recipe_for(network, kit.settings)), result.point, factor)
    return Answer(row, arrays, (network.source, proof) if proof else None, lesson)


def _row(result: Result, state: Variant) -> Row:
    bus = result.network.source.bus
    cause = [] if result.diagnosis is None else result.diagnosis.lines()
    return {
        "status": result.status,
        "upper_bound": result.upper_bound,
        "lower_bound": result.lower_bound,
        "gap": result.gap,
        "lost_mw": round(state.lost_mw, 9),
        "proven_upper_bound": result.proven_upper_bound,
        "load_mw": round(float(bus[bus[:, Bus.BUS_TYPE] != BusType.NONE, Bus.PD].sum()), 9),
        "lost_buses": " ".join(map(str, state.lost_buses)),
        "lost_generators": " ".join(map(str, state.lost_generators)),
        "shed_mw": result.shed_mw,
        "loadability_lower": result.loadability_lower,
        "loadability_upper": result.loadability_upper,
        "controls_moved": None if result.point is None else sum(map(has_moved, _setting(result))),
        "controls_saving": result.saving,
        "nodes": result.nodes,
        "binding": printable(" | ".join(_binding(result)[:_MOST_BINDING])),
        "cause": printable(" | ".join(line.strip() for line in cause)),
    }


def _setting(result: Result) -> list[dict[str, Any]]:
    if result.point is None or not len(result.network.controls):
        return []
    return setting_rows(result.network, result.point.setting)


def _judged(start: dict[str, Any] | None) -> Row:
    if start is None:
        return {}
    repaired, limits = start["repaired"] or {}, start["violated_limits"][:_MOST_BINDING]
    return {
        **{f"start_{name}": start[name] for name in ("cost", "max_violation", "gap")},
        "start_feasible": int(start["feasible"]),
        "start_violated": " | ".join(f"{each['kind']} {each['id']}" for each in limits),
        **{f"repaired_{name}": repaired.get(name) for name in ("cost", "gap", "moved_mw")},
    }


def _binding(result: Result) -> list[str]:
    """The limits of the grid itself. Most generators are at some limit in any dispatch."""
    if result.point is None:
        return []
    found, network, branch = [], result.network, result.network.source.branch
    # Without couplers the network's own buses will do, which spares reading the case again.
    is_fused = lacks_impedance(branch[:, Branch.BR_R], branch[:, Branch.BR_X]).any()
    filed = Filed.of(network) if is_fused else Filed.as_built(network)
    for limit in binding_limits(filed, result.point):
        if limit.place is None:
            found.append(limit.what.replace("|", "/"))
        elif limit.place[0] == "branch":
            start, end = branch[limit.place[1] - 1, [Branch.F_BUS, Branch.T_BUS]]
            found.append(f"branch {limit.place[1]} ({start:.0f}-{end:.0f}) {limit.what}")
        elif limit.place[0] != "gen":
            found.append(f"{limit.place[0]} {limit.place[1]} {limit.what}")
    return found


def _arrays(result: Result) -> dict[str, Floats]:
    case, tables = result.network.source, DISPATCH | PRICES
    arrays = {name: np.full(len(getattr(case, table)), np.nan) for name, table in tables.items()}
    if result.point is not None:
        solved = solution_columns(result.network, result.point)
        buses = find_rows(case.bus[:, Bus.BUS_I], solved["bus"]["id"])
        for name, table in tables.items():
            rows = buses if table == "bus" else solved["gen"]["row"] - 1
            arrays[name][rows] = solved[table][name]
    for name, key in SETTING.items() if case.controls else ():
        arrays[name] = np.full(len(case.controls), np.nan)
        for entry, row in zip(result.network.controls.entry, _setting(result), strict=False):
            arrays[name][entry] = np.nan if row.get(key) is None else row[key]
    return arrays
