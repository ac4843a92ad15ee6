"""Which move is next, or whether the node should be split instead."""

import math
from dataclasses import replace

from lrqc_bnb.node.bounds import Bound
from lrqc_bnb.node.moves import Move, Need, Record, noted, worth_of
from lrqc_bnb.node.points import LocalAtRoot
from lrqc_bnb.node.probing import LEAST_LIFT, Probe
from lrqc_bnb.node.rounds import Round
from lrqc_bnb.node.state import Situation
from lrqc_bnb.support.work import SECOND

_SPLIT = "split"
# A *lift* is the worth of one level of the tree. It is discounted by this factor, as lifts fall
# with depth and a split cannot be undone.
_CAUTION = 0.6
# The work that a whole search is taken to be given. Each split halves a node's share of it.
_PATIENCE = 200 * SECOND
# A probe's result is trusted until other moves have done this many times its work.
_STALE = 10


def choose(moves: list[Move], state: Situation) -> Move | None:
    """The next move, or None for a split. The root uses up its local solves before it is split."""
    needs = {move: need for move in moves if (need := move.need(state))}
    if not needs:
        return None
    best = max(needs, key=lambda move: (needs[move], move.rate(state)))
    if needs[best] > Need.MAYBE:
        return best
    work = best.work(state)
    may_close = not state.rankings or best.rate(state) * work > state.distance
    if state.is_root and may_close and work < SECOND:
        return best  # so cheap a move needs no probe to justify it
    probe = _probe(state)
    bounds = [move.record(state) for move in moves if isinstance(move, Bound) and move.is_full]
    level = probe.work if probe else 2 / max(bound.worth / bound.work for bound in bounds)
    pays = _beats_a_tree(best, state, level)
    can_probe = state.is_root and state.gap < math.inf and any(isinstance(m, Round) for m in needs)
    if can_probe and not probe and (not pays or work > 2 * level):
        return Probe(best.toolkit)
    return best if pays else next((move for move in needs if isinstance(move, LocalAtRoot)), None)


def _beats_a_tree(move: Move, state: Situation, level: float) -> bool:
    """Whether the move would gain more than branching does with the same work.

    A tree's first level takes the work `level`, and each further one twice the last. The tree
    compared is the one that the work to come would buy, or a smaller one that closes the node.
    """
    lift, share = _CAUTION * _lift(state), math.ldexp(_PATIENCE, -state.node.depth)
    if state.work > share and state.node.gain > state.gap:
        return False  # the node has used its work and halved its gap, and others wait
    horizon = max(share, state.work, 16 * level)
    levels = min(math.log2(1 + horizon / level), state.distance / lift)
    return move.rate(state) * level * (2**levels - 1) > lift * levels


def with_lift(state: Situation, inherited: float) -> Situation:
    """Record the lift of a child's split: the worth of its first bound over the `inherited` one."""
    last = Record(*state.node._records.get(_SPLIT, (_lift(state), 1.0)))
    lift = worth_of(state.gain_over(replace(state, node=replace(state.node, bound=inherited))))
    return replace(state, node=noted(state.node, _SPLIT, last, lift, 1.0))


def _probe(state: Situation) -> Record | None:
    """What the latest probe has found, unless much has been done since."""
    record = Record(*state.node._records.get(Probe.name, (0.0, 0.0)))
    return record if state.is_root and record.idle < _STALE * record.work else None


def _lift(state: Situation) -> float:
    """The lift of recent splits, or else of a probe, or else of the width most blamed for the
    gap."""
    if state.goal < math.inf:  # a trial cannot split
        return LEAST_LIFT
    records = state.node._records
    if _SPLIT in records:
        lift = records[_SPLIT][0] / records[_SPLIT][1]
    elif Probe.name in records:
        lift = records[Probe.name][0]
    else:
        lift = worth_of(0.0 if state.shares is None else float(state.shares.max()))
    return max(lift, LEAST_LIFT)
