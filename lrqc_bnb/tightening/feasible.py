"""Tightening with no cost cutoff: the box that results holds every feasible point."""

import numpy as np
from joblib import Parallel, delayed

from lrqc_bnb.conic.interior import Stop
from lrqc_bnb.model import Box, Network, root_box
from lrqc_bnb.relaxations.recipes import Recipe, build
from lrqc_bnb.tightening.obbt import Reached, SweepTask, apply, run_sweep
from lrqc_bnb.tightening.propagation import propagate
from lrqc_bnb.tightening.regions import Regions
from lrqc_bnb.tightening.subproblem import Anchor, Subproblems, Target

# Rounds go on while one takes at least this share off the mean width.
_WORTHWHILE = 0.1
_MOST_ROUNDS = 12
# With no cutoff, distant buses say little about a pair, so a small neighbourhood will do. The same
# number of pairs share one set of envelopes.
_NEIGHBOURHOOD = _PAIRS_PER_WAVE = 32


def tighten_feasible(network: Network, jobs: int = 1, stop: Stop = lambda: False) -> Box:
    """Tighten every voltage and angle over LRQC with the linear cuts."""
    relaxation = build(network, Recipe(cuts=True))
    subproblems, columns = Subproblems(relaxation, has_cuts=True), relaxation.variables.of_extent
    box, regions = propagate(network, root_box(network)), Regions(network)
    with Parallel(jobs, prefer="threads") as parallel:
        for _ in range(_MOST_ROUNDS):
            reached, before, tried = Reached.none(box), box.width, set[int]()
            pairs = np.argsort(-(box.theta_hi - box.theta_lo), kind="stable").tolist()
            for start in range(0, len(pairs), _PAIRS_PER_WAVE):
                if box.is_empty or stop():
                    return box
                program, tasks = relaxation.program(box), []
                anchor = Anchor(program, None, np.zeros(len(program.offset)))
                for pair in pairs[start : start + _PAIRS_PER_WAVE]:
                    ends, angle = network.pairs.buses(pair), box.buses + pair
                    places = [k for k in (angle, angle + box.pairs, *ends) if k not in tried]
                    tried.update(places)
                    if targets := reached.open(
                        box, [Target(k, s) for k in places for s in (1, -1)]
                    ):
                        buses = regions.around(ends, _NEIGHBOURHOOD)
                        part = subproblems.cut(program, box, anchor, np.inf, buses, targets, True)
                        tasks.append(SweepTask(part, box, targets, columns, "conic", False))
                results = parallel(delayed(run_sweep)(task, stop) for task in tasks)
                for result in results:
                    reached |= result.reached
                box = propagate(network, apply(box, [result.sweep for result in results]))
            wide = before > 0
            if box.is_empty or 1 - np.mean(box.width[wide] / before[wide]) < _WORTHWHILE:
                break
    return box
