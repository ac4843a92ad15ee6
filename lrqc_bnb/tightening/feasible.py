"""Tightening with no cost cutoff: the box that results holds every feasible point."""

import numpy as np
from joblib import Parallel, delayed

from lrqc_bnb.conic.interior import Stop
from lrqc_bnb.model import Box, Network, root_box
from lrqc_bnb.relaxations.recipes import Recipe, build
from lrqc_bnb.tightening.obbt import SweepTask, apply, run_sweep
from lrqc_bnb.tightening.propagation import propagate
from lrqc_bnb.tightening.schedule import Schedule
from lrqc_bnb.tightening.subproblem import Anchor, Subproblems

# Rounds go on while one takes at least this share off the mean width.
_WORTHWHILE = 0.1
_MOST_ROUNDS = 12
# With no cutoff, distant buses say little about a pair.
_NEIGHBOURHOOD = 32
_PAIRS_PER_WAVE = 32


def tighten_feasible(network: Network, jobs: int = 1, stop: Stop = lambda: False) -> Box:
    """Tighten every voltage and angle over LRQC with the linear cuts."""
    relaxation = build(network, Recipe(cuts=True))
    subproblems, schedule = Subproblems(relaxation, has_cuts=True), Schedule(network)
    box, columns = propagate(network, root_box(network)), relaxation.variables.of_extent
    with Parallel(jobs, prefer="threads") as parallel:
        for _ in range(_MOST_ROUNDS):
            pairs = schedule.begin(box, np.ones(box.pairs), box.pairs)
            for start in range(0, len(pairs), _PAIRS_PER_WAVE):
                if box.is_empty or stop():
                    return box
                program, tasks = relaxation.program(box), []
                anchor = Anchor(program, None, np.zeros(len(program.offset)))
                for pair in pairs[start : start + _PAIRS_PER_WAVE]:
                    if targets := schedule.targets(box, pair):
                        buses = subproblems.neighbourhood(network.pairs.buses(pair), _NEIGHBOURHOOD)
                        part = subproblems.cut(program, box, anchor, np.inf, buses, targets, True)
                        tasks.append(SweepTask(part, box, targets, columns, "conic", False))
                results = parallel(delayed(run_sweep)(task, stop) for task in tasks)
                for result in results:
                    schedule.see(result.lowest, result.highest)
                box = propagate(network, apply(box, [result.sweep for result in results]))
            if box.is_empty or schedule.end(box) < _WORTHWHILE:
                break
    return box
