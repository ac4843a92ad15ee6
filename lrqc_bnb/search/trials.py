"""When to try for a modest bound while the tree stalls, and for which.

Tightening against a cutoff near the bound leaves a far smaller box than against the incumbent, and
often an empty one. A *trial* does that on a copy of the root, with its *goal* as the cutoff. If the
copy closes, the goal is a proven lower bound. The tree is left alone.
"""

import math

from lrqc_bnb.search.state import State

# A tree that closes less than this share of the gap while the patience lasts has stalled, unless
# the sum of its open nodes' gaps has fallen.
_STALLED = 0.2
# The first goal, as a share of the gap. A failure halves it, and a success doubles it up to all.
_AMBITION = 0.55
# The *patience* is the solves that the tree gets before it is judged: at first this share of the
# solves so far, and later at least as many as the last trial took.
_PATIENCE, _LEAST_PATIENCE = 0.3, 64


class Trials:
    """Decides by counts of solves, so that a run can be repeated."""

    def __init__(self) -> None:
        self._ambition, self._patience = _AMBITION, 0.0
        self._lower, self._left, self._solves = -math.inf, math.inf, 0

    def goal(self, state: State, cutoff: float) -> float | None:
        """The bound to try for now, if any. Asked between the tree's batches of nodes."""
        self._patience = self._patience or max(_PATIENCE * state.solves, _LEAST_PATIENCE)
        if self._solves and state.solves < self._solves + self._patience:
            return None
        lower, before = state.lower(), self._lower
        left = sum(max(cutoff - node.bound, 0) for node in state.open.values())
        is_closing = left < self._left or lower - before >= _STALLED * (cutoff - before)
        self._lower, self._left, self._solves = lower, left, state.solves
        if is_closing or not math.isfinite(cutoff - before):
            return None
        return cutoff - (1 - self._ambition) * (cutoff - lower)

    def ended(self, state: State, goal: float) -> None:
        self._patience = max(self._patience, state.solves - self._solves)
        self._lower, self._solves = state.lower(), state.solves
        if self._lower < goal:
            self._ambition, self._patience = self._ambition / 2, 2 * self._patience
        else:
            self._ambition = min(2 * self._ambition, 1.0)
