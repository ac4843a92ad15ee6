"""The *ladder*: the loop on one node, which makes the move that has lately paid best.

A bound is worth 1 if it settles the box. Any other move is worth the gap that it closes; see
moves.py. The loop ends when the node is closed, or when splitting it promises more than any move.
Work is counted and chance is seeded, so neither the clock nor the workers change a decision.
"""

import math
import time
from collections.abc import Iterator
from dataclasses import replace

from lrqc_bnb.model import OperatingPoint
from lrqc_bnb.node.bounds import CLIQUES, CONIC, FACTORED, Afresh, Bound, WithSteps
from lrqc_bnb.node.choice import choose, with_lift
from lrqc_bnb.node.moves import Bench, Move, Record, noted
from lrqc_bnb.node.points import LocalAtRoot, LocalBelow
from lrqc_bnb.node.rounds import Round, WholeCliques
from lrqc_bnb.node.side_bounds import InDrops, Refute
from lrqc_bnb.node.state import Deduced, Progress, Situation
from lrqc_bnb.node.tethering import WithTethers
from lrqc_bnb.node.toolkit import Toolkit
from lrqc_bnb.primal.polishing import Polished
from lrqc_bnb.support.work import SECOND
from lrqc_bnb.tree.node import Node
from lrqc_bnb.workers.pools import Serial, Workers


def moves_for(toolkit: Toolkit) -> list[Move]:
    """The moves that the settings allow."""
    recipe, settings = toolkit.recipe, toolkit.settings
    forms = [FACTORED] * recipe.factored + [CLIQUES] * bool(recipe.cliques) + [CONIC]
    bounds = {form: Bound(toolkit, form) for form in forms}
    moves: list[Move] = [LocalAtRoot(toolkit), LocalBelow(toolkit), *bounds.values()]
    moves += [InDrops(toolkit)] * settings.drops
    if recipe.factored:
        moves += [Afresh(toolkit, FACTORED), Refute(toolkit), WithTethers(toolkit)]
        moves += [WithSteps(toolkit)] * bool(toolkit.network.controls.is_stepped.any())
    if settings.obbt != "off":
        moves += [Round(bound) for bound in bounds.values()]
        if recipe.cliques and settings.obbt_solver == "conic":
            moves.append(WholeCliques(bounds[CLIQUES]))
    return moves


def process_whole(toolkit: Toolkit, task: tuple[Node, Polished | None]) -> list[Progress]:
    """Process a node within one worker."""
    return list(climb(toolkit, Serial(toolkit), *task))


def climb(
    toolkit: Toolkit,
    workers: Workers,
    node: Node,
    incumbent: Polished | None,
    hint: OperatingPoint | None = None,
    goal: float = math.inf,
) -> Iterator[Progress]:
    """Work until the node is closed or should be split, or the search must stop. A trial's `goal`
    takes the place of the cutoff."""
    moves, first_bound = moves_for(toolkit), node.bound
    # Drop the inherited records: an isolated node must not depend on them, and a trial works
    # against another cutoff.
    isolated = toolkit.settings.isolated
    if isolated or goal < math.inf:
        node = replace(node, _records={})
    state = Situation(node, incumbent, toolkit.settings.gap, goal, hint)
    while move := choose(moves, state):
        before, record, bench = state, move.record(state), Bench(workers)
        if move.work(state) > SECOND:  # so that observers know what is running
            yield Progress(state.node, move.phase, 0.0, Deduced(), None, move.name)
        began = time.perf_counter()
        for state, phase, deduced, worth, point in move.run(bench, before):
            node, has_ended = state.node, state.is_closed or toolkit.stop()
            if first_bound > -math.inf:
                node = replace(node, gain=max(min(node.bound, state.upper) - first_bound, 0.0))
            if worth is not None:
                # A round's first result replaces its `hope`, which was only a guess.
                is_guess = isinstance(move, Round) and move.name not in node._records
                last = Record(0.0, 0.0) if is_guess else record
                node = noted(node, move.name, last, worth, max(bench.work, record.work / 20))
            gain = state.gain_over(before) if has_ended or worth is not None else None
            shown = replace(node, _records={}, outputs=None, _ahead=()) if isolated else node
            deduced = deduced if toolkit.prove else replace(deduced, steps=())
            yield Progress(
                shown, phase, time.perf_counter() - began, deduced, point, move.name, gain
            )
            if has_ended:
                return
            began = time.perf_counter()
        state = replace(state, node=node, work=state.work + bench.work)
        if state.settled and not before.settled and node.parent is not None and not before.rankings:
            state = with_lift(state, first_bound)
