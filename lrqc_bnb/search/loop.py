"""The branch-and-bound loop."""

import math
import time
from collections import deque
from collections.abc import Generator, Iterator, Mapping
from dataclasses import replace
from functools import cache
from types import MappingProxyType
from typing import Any, NamedTuple, Self

from threadpoolctl import ThreadpoolController

from lrqc_bnb.formats import CaseSource, read_case
from lrqc_bnb.formats.results.starts import as_point
from lrqc_bnb.gaps import enough
from lrqc_bnb.model import OperatingPoint
from lrqc_bnb.node.incumbent import polished_start
from lrqc_bnb.node.ladder import climb
from lrqc_bnb.node.toolkit import Toolkit, recipe_for
from lrqc_bnb.search import dispatch, splitting
from lrqc_bnb.search.agenda import Agenda
from lrqc_bnb.search.books import Books
from lrqc_bnb.search.result import Result
from lrqc_bnb.search.state import State
from lrqc_bnb.search.trials import Trials
from lrqc_bnb.settings import Settings, as_settings
from lrqc_bnb.steps import Copied
from lrqc_bnb.strategies.plugins import GuardedRule
from lrqc_bnb.support.arrays import Floats
from lrqc_bnb.support.files import StrPath
from lrqc_bnb.support.signals import signals_call
from lrqc_bnb.tree.events import Event
from lrqc_bnb.tree.node import Node

_thread_pools = cache(ThreadpoolController)  # finding them takes 2 ms, which a study would feel


class Accounts(NamedTuple):
    """Where the time of a search has gone so far."""

    selector_seconds: float
    replayed_nodes: int  # taken from the cache
    replayed_seconds: float  # what those took when they were solved


class Search:
    """A search that runs as it is iterated, an Event at a time. `solve` runs one to its end.

    Between two events you may `choose` the next node, switch strategy, `stop`, or ask for the
    `result` so far. Use it in a `with` block, so that leaving early shuts the workers down.
    """

    def __init__(
        self,
        network: CaseSource,
        settings: Settings | None = None,
        *,
        start: OperatingPoint | Result | StrPath | None = None,
        _state: State | None = None,
        _prove: bool = False,
    ) -> None:
        self.network = network = read_case(network)
        self.settings, self._start = as_settings(settings), as_point(start, network)
        optimum = self._optimum_for(self.settings.node_selection)  # before any clock starts
        self._state = _state or State()
        self._books = Books(network, self.settings, self._state)
        limit = self.settings.time_limit
        deadline = math.inf if limit is None else time.time() + limit
        recipe = recipe_for(network, self.settings)
        self._toolkit = Toolkit(network, self.settings, recipe, deadline)
        self._toolkit.prove = _prove
        self._agenda = Agenda(self._books, self.settings, recipe.factored)
        self._agenda.set_selector(self.settings.node_selection, optimum)
        self.set_branching(self.settings.branching)
        self._dispatch = dispatch.Dispatch(self._toolkit, self._start)
        self._books.polish = self._dispatch.polish
        self._events = self._run()

    def _search(self) -> Iterator[Event]:
        books, state, toolkit, trials = self._books, self._state, self._toolkit, Trials()
        yield from self._begin()
        while books.status(toolkit) is None:
            if (goal := self._goal(trials)) is not None:
                yield from self._trial(goal)
                trials.ended(state, goal)
                continue
            selected = self._agenda.select()
            yield from (books.close(n, "discarded") for n in selected if n.bound >= books.cutoff)
            nodes = [node for node in selected if node.id in state.open]
            work = self._dispatch.process(nodes, state)
            for node, (stages, share) in zip(nodes, work, strict=True):
                for progress in stages:  # bound, improve, tighten
                    yield books.apply(progress, share)
                node = state.open[node.id]
                if node.bound >= books.cutoff or not toolkit.stop():  # else it stays open
                    yield self._prune_or_branch(node)
        if state.lowest_open() >= books.cutoff:
            yield from (books.close(node, "discarded") for node in list(state.open.values()))

    def _prune_or_branch(self, node: Node) -> Event:
        books = self._books
        self._rule.observe(node)
        if node.bound >= books.cutoff:
            return books.prune(node)
        began, workers = time.perf_counter(), self._dispatch.workers
        outputs = self._rule.splits_outputs and self._agenda.splits_outputs
        context = splitting.Context(self._toolkit, workers, node, books.cutoff, outputs)
        wanted = enough(self._state.ceiling, self.settings.gap)
        if not len(context.candidates) or node.bound >= wanted:
            return books.close(node, "stalled")
        split = self._rule.choose(node, context)
        node = node if self.settings.isolated else context.with_probes(split)
        return books.branch(node, split, context.solves, time.perf_counter() - began)

    def _begin(self) -> Iterator[Event]:
        self._books.offer(polished_start(self.network, self._start))
        self._toolkit.relaxation  # noqa: B018  (built here, so that it counts as set-up)
        self._books.end_setup()
        if self._books.fresh:
            yield self._books.event("start", self._books.root, "setup")

    def _goal(self, trials: Trials) -> float | None:
        if self.settings.obbt != "full" or self._books.root.id in self._state.open:
            return None
        return trials.goal(self._state, self._books.cutoff)

    def _trial(self, goal: float) -> Iterator[Event]:
        books = self._books
        yield books.event("trial", books.root, "search", steps=[Copied()])
        workers, incumbent = self._dispatch.workers, self._state.incumbent
        for progress in climb(self._toolkit, workers, books.root, incumbent, goal=goal):
            yield books.apply_trial(progress, goal)

    def _run(self) -> Generator[Event, None, None]:
        with _thread_pools().limit(limits=1):
            self._dispatch.workers = dispatch.hire(self._toolkit)
            try:
                for event in self._search():
                    self._agenda.follow(event)
                    yield event
            finally:
                self._dispatch.close()

    def _optimum_for(self, strategy: Any) -> Floats | None:
        """What the oracle knows: the best point of a best-bound search, as coordinates."""
        if not (isinstance(strategy, str) and strategy == "oracle"):
            return None
        settings = replace(self.settings, node_selection="best-bound")
        with Search(self.network, settings, start=self._start) as scout, signals_call(scout.stop):
            deque(scout, maxlen=0)
        result = scout.result()
        if result.status == "interrupted":
            raise KeyboardInterrupt
        return None if result.point is None else result.point.coordinates(self.network)

    def __iter__(self) -> Iterator[Event]:
        return self

    def __next__(self) -> Event:
        return next(self._events)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._events.close()

    @property
    def open_nodes(self) -> Mapping[int, Node]:
        """A live, read-only view by id. It includes the nodes being processed."""
        return MappingProxyType(self._state.open)

    @property
    def accounts(self) -> Accounts:
        replayed = self._dispatch.replayed_nodes, self._dispatch.replayed_seconds
        return Accounts(self._agenda.seconds, *replayed)

    def choose(self, node: Node | int) -> None:
        """Process this open node next, ahead of the selector."""
        self._agenda.choose(node.id if isinstance(node, Node) else node)

    def set_node_selection(self, strategy: Any) -> None:
        """Hand the open nodes to another selector, given as in Settings."""
        self._agenda.set_selector(strategy, self._optimum_for(strategy))

    def set_branching(self, rule: Any) -> None:
        self._rule = GuardedRule(rule, self.settings.seed)

    def stop(self) -> None:
        """End soon, with valid bounds. Safe from a signal handler or another thread."""
        self._toolkit.interrupted = True
        self._dispatch.workers.interrupt()

    def result(self) -> Result:
        """The outcome so far. A search left before its end counts as interrupted."""
        return self._books.result(self._books.status(self._toolkit) or "interrupted", self._start)
