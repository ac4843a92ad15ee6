"""A *move* is one kind of work on a node: a local solve, a bound, a round of OBBT or a probe.

Its *worth* is what it achieved, mostly by `worth_of` the share of the gap that it closed. Its
*work* is the effort, counted from sizes and iterations (support/work.py) and never timed.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from enum import IntEnum
from typing import Any, NamedTuple

from lrqc_bnb.node.state import Situation, Stage
from lrqc_bnb.node.toolkit import Toolkit
from lrqc_bnb.support.work import metered
from lrqc_bnb.tree.node import Node
from lrqc_bnb.workers.pools import Task, Workers

# Each run of a move discounts its earlier worth and work by this factor.
_MEMORY = 0.5


class Need(IntEnum):
    NONE = 0  # the move cannot be made
    MAYBE = 1  # made only if it pays better than other moves and than a split
    MUST = 2  # made before any that is MAYBE
    FIRST = 3


class Record(NamedTuple):
    """What a move has lately been worth, and the work that it took. Children inherit it."""

    worth: float
    work: float
    idle: float = 0.0  # the work of other moves since


class Move:
    name: str
    phase: str
    hope: float  # what it is taken to be worth before it has run

    def __init__(self, toolkit: Toolkit) -> None:
        self.toolkit = toolkit

    def need(self, state: Situation) -> Need:
        raise NotImplementedError

    def work(self, state: Situation) -> float:
        """The work of one run, guessed from the size of the problem."""
        raise NotImplementedError

    def run(self, bench: "Bench", state: Situation) -> Iterator[Stage]:
        raise NotImplementedError

    def appeal(self, state: Situation) -> float:
        """A factor on the move's rate, for how well it suits the present situation."""
        return 1.0

    def record(self, state: Situation) -> Record:
        known = state.node._records.get(self.name)
        return Record(*known) if known else Record(self.hope, self.work(state))

    def rate(self, state: Situation) -> float:
        """Worth per unit of work. It grows while the move waits, so that no failure is final."""
        worth, work, idle = self.record(state)
        return self.appeal(state) * worth / work * (1 + idle / work)


def noted(node: Node, name: str, last: Record, worth: float, work: float) -> Node:
    """The node with a run added to its move's `last` record. The other moves have been idle."""
    records = {key: (*old[:2], old[2] + work) for key, old in node._records.items()}
    records[name] = _MEMORY * last.worth + worth, _MEMORY * last.work + work, 0.0
    return replace(node, _records=records)


def worth_of(gain: float) -> float:
    """The worth of closing the share `gain` of the gap: a logarithm, so that worths add up."""
    return -math.log(max(1 - gain, 0.05))


class Bench:
    """Runs tasks on the workers, and adds up their work."""

    def __init__(self, workers: Workers) -> None:
        self._workers, self.work = workers, 0.0

    def map(self, tasks: Sequence[Task]) -> list[Any]:
        """The results in order, with None for a task that was lost or abandoned."""
        results = [each or (None, 0.0) for each in self._workers.map([(_run, t) for t in tasks])]
        self.work += sum(work for _, work in results)
        return [result for result, _ in results]


def _run(toolkit: Toolkit, task: Task) -> tuple[Any, float]:
    with metered() as meter:
        return task[0](toolkit, task[1]), meter.work
