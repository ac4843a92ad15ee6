"""One run of a comparison: what is asked, and what is measured."""

import json
import math
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from lrqc_bnb.compare.statistics import gap_integral
from lrqc_bnb.gaps import relative_gap
from lrqc_bnb.generator import generate
from lrqc_bnb.model import Network
from lrqc_bnb.search.loop import Search
from lrqc_bnb.search.result import Result
from lrqc_bnb.search.version import solver_version
from lrqc_bnb.settings import Settings
from lrqc_bnb.solving import solve
from lrqc_bnb.support.errors import InputError
from lrqc_bnb.support.memory import shortage_calls
from lrqc_bnb.support.release import __version__
from lrqc_bnb.support.signals import signals_call
from lrqc_bnb.tree.events import Event

VARIED = ("node_selection", "branching", "seed")
_WITHOUT_EFFECT = ("jobs", "scheduler", "cache")
_DIGEST_LENGTH = 16


@dataclass(frozen=True)
class Identity:
    """Which run of a comparison this is."""

    case: str
    node_selection: str
    branching: str
    seed: int


@dataclass(frozen=True)
class Origin:
    """All else that a run's outcome depends on."""

    case_digest: str
    plugin_digest: str
    settings: str  # JSON
    solver: str


@dataclass(frozen=True)
class Outcome:
    """Times count a node from the cache at what it took when it was solved."""

    status: str
    lower_bound: float | None
    upper_bound: float | None
    gap: float | None
    nodes: int
    solves: int
    seconds: float
    primal_dual_integral: float
    peak_queue: int
    max_depth: int
    best_found_at: int | None  # nodes processed before the final cost was first within the gap
    # Only a run read from a version 1 file lacks the rest.
    primal_integral: float | None = None
    dual_integral: float | None = None
    solve_seconds: float | None = None
    selector_seconds: float | None = None
    replayed_nodes: int | None = None

    @property
    def solved(self) -> bool:
        return self.status in ("optimal", "infeasible")


@dataclass(frozen=True)
class Run:
    identity: Identity
    origin: Origin
    outcome: Outcome

    def row(self) -> dict[str, Any]:
        return vars(self.identity) | vars(self.outcome) | vars(self.origin)


@dataclass(frozen=True)
class Job:
    network: Network
    settings: Settings
    identity: Identity
    origin: Origin


def make_job(network: Network, settings: Settings, identity: Identity, plugin_digest: str) -> Job:
    digests = network.fingerprint[:_DIGEST_LENGTH], plugin_digest[:_DIGEST_LENGTH]
    origin = Origin(*digests, json.dumps(shared_settings(settings)), solver_version())
    return Job(network, replace(settings, jobs=1, scheduler=None), identity, origin)


def shared_settings(settings: Settings) -> dict[str, Any]:
    """What all the runs of a comparison must have in common."""
    values = settings.as_dict().items()
    shared = {name: value for name, value in values if name not in VARIED + _WITHOUT_EFFECT}
    return {"version": __version__, **shared}


@cache
def _warm_up() -> None:
    """Keep the loading of libraries out of the time of each process's first run."""
    if solve(generate("ring", 4, 0), Settings(jobs=1, node_limit=1)).status == "interrupted":
        raise KeyboardInterrupt


def perform(job: Job) -> Run:
    """Solve on one core. Raises KeyboardInterrupt rather than return half a run."""
    _warm_up()
    search = Search(job.network, deepcopy(job.settings))  # each run gets its own plug-in objects
    meter = _Meter(search)
    with search, signals_call(search.stop), shortage_calls(search.stop) as short:
        try:
            for event in search:
                meter.record(event)
        except MemoryError:
            short.set()
    result = search.result()
    if result.status == "interrupted":
        if short.is_set():
            raise InputError(f"{job.identity.case}: out of memory; try fewer jobs, or a node limit")
        raise KeyboardInterrupt
    return Run(job.identity, job.origin, meter.outcome(result))


class _Meter:
    def __init__(self, search: Search) -> None:
        self._search = search
        self._bounds = -math.inf, math.inf
        self._by_time = [(0.0, *self._bounds)]  # whenever a bound changed
        self._by_work = [(0.0, *self._bounds)]
        self._incumbents: list[tuple[int, float]] = []
        self._peak_queue = self._max_depth = 0

    def record(self, event: Event) -> None:
        self._peak_queue = max(self._peak_queue, event.open_nodes)
        self._max_depth = max(self._max_depth, event.node.depth)
        if (bounds := (event.lower_bound, event.upper_bound)) != self._bounds:
            self._bounds = bounds
            self._by_time.append((event.seconds + self._search.accounts.replayed_seconds, *bounds))
            self._by_work.append((event.solves, *bounds))
        if event.kind == "incumbent":
            self._incumbents.append((event.nodes, event.upper_bound))

    def outcome(self, result: Result) -> Outcome:
        accounts, (lower, upper) = self._search.accounts, self._bounds
        seconds = result.seconds + accounts.replayed_seconds
        overhead = result.phase_seconds["setup"] + result.phase_seconds["search"]
        good = (
            n for n, cost in self._incumbents if relative_gap(upper, cost) <= result.settings.gap
        )
        # While the optimum is unknown, each side is measured against the worst that it could be.
        optimum = upper if result.status == "optimal" else lower
        return Outcome(
            status=result.status,
            lower_bound=result.lower_bound,
            upper_bound=result.upper_bound,
            gap=result.gap,
            nodes=result.nodes,
            solves=result.solves,
            seconds=seconds,
            primal_dual_integral=gap_integral(self._by_time, seconds),
            peak_queue=self._peak_queue,
            max_depth=self._max_depth,
            best_found_at=next(good, None),
            primal_integral=gap_integral(
                [(w, optimum, u) for w, _, u in self._by_work], result.solves
            ),
            dual_integral=gap_integral(
                [(w, lo, upper) for w, lo, _ in self._by_work], result.solves
            ),
            solve_seconds=max(seconds - overhead, 0.0),
            selector_seconds=accounts.selector_seconds,
            replayed_nodes=accounts.replayed_nodes,
        )
