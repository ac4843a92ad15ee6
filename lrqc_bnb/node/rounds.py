"""The moves that tighten a node's box. A *round* is a batch of OBBT solves, and then a bound."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from lrqc_bnb.node import tasks
from lrqc_bnb.node.bounds import LAST_RESORT, Bound
from lrqc_bnb.node.moves import Bench, Move, Need, worth_of
from lrqc_bnb.node.state import Deduced, Situation, Stage
from lrqc_bnb.node.tasks import FACTORED
from lrqc_bnb.steps import Wave
from lrqc_bnb.tightening.obbt import Reached, apply
from lrqc_bnb.tightening.ranking import Job, Ranking
from lrqc_bnb.tree.splits import best_place, is_stepped

# A *wave* is the jobs of a round that share one set of envelopes. Rebuilding these more often saves
# rounds, but costs assembly and idles workers. The most waves a round, and the fewest jobs a wave:
_WAVES, _JOBS_PER_WAVE = 6, 6
# Setting a solver up costs about a sixth of a solve, so a task takes up to this many jobs.
_JOBS_PER_TASK = 4


class Round(Move):
    """A round is worth the gap that it closes. But the bound may not move until many intervals are
    narrow, so it is credited with at least half of the gap blamed on the width that it removed."""

    phase, hope, is_exact = "tighten", 0.5, False

    def __init__(self, bound: Bound) -> None:
        super().__init__(bound.toolkit)
        self._bound, self.name = bound, f"tighten_{bound.form}"
        self._guessed: tuple[Situation, float] | None = None  # one choice asks several times

    def need(self, state: Situation) -> Need:
        """With `obbt="light"` a node gets one round, in the form that has just bounded it."""
        form = self._bound.form
        if state.anchor is None or state.shares is None:
            return Need.NONE
        if form == FACTORED and state.cutoff == math.inf:  # a push's force needs a finite gap
            return Need.NONE
        if self.toolkit.settings.obbt == "full":
            return Need.NONE if self._waits(state) else Need.MAYBE
        is_due = form == state.anchor.form and not (state.rankings or self.is_exact)
        return Need.MAYBE if is_due else Need.NONE

    def _waits(self, state: Situation) -> bool:
        """Whether to branch first, because a discrete lever is the most violated coordinate.

        OBBT cannot close the gap between two steps, and a few splits exhaust a lever's steps. A
        trial cannot split, so it never waits.
        """
        network, node = self.toolkit.network, state.node
        if not node.box.levers or state.goal < math.inf:
            return False
        place = best_place(network, node, self.toolkit.recipe.cuts)
        return place is not None and is_stepped(network, node, place)

    def appeal(self, state: Situation) -> float:
        """Cliques compete with the factored form only if they hold all bus-current cuts."""
        if self.toolkit.settings.obbt == "light":
            return math.inf
        can_factor = self.toolkit.recipe.factored and state.cutoff < math.inf
        if self._bound.form != FACTORED and can_factor and not self.toolkit.recipe.stars:
            return LAST_RESORT
        return 1.0 if self._bound.is_wanted else LAST_RESORT

    def work(self, state: Situation) -> float:
        """The jobs and the final bound, scaled up if bounds have taken more work than guessed."""
        if self._guessed is not None and self._guessed[0] is state:
            return self._guessed[1]
        guess, (worth, work, _) = self._bound.work(state), self._bound.record(state)
        ranking, jobs = self._ranking(state), 0.0
        if state.point is not None and state.shares is not None:
            jobs = ranking.work(ranking.jobs(state.node.box, state.point, state.shares))
        self._guessed = state, (guess + jobs) * max(work / max(worth, 1) / guess, 1)
        return self._guessed[1]

    def rate(self, state: Situation) -> float:
        """A round that has had to grow is taken to gain no more than the smaller ones did."""
        return super().rate(state) * min(self.record(state).work / self.work(state), 1)

    def _ranking(self, state: Situation) -> Ranking:
        if ranking := state.rankings.get(self.name):
            return ranking
        regions, form, whole = self.toolkit.regions, self._bound.form, self._bound.work(state)
        network = self.toolkit.network.staged
        idle = network.stage_outputs[:, network.stages.passing].ravel()
        if form == FACTORED:
            return Ranking.first(state.node.box, regions.factored_scales, idle)
        cliques = self.toolkit.clique_work * (form == tasks.CLIQUES)
        whole = 3 * whole if self.is_exact else whole - cliques
        return Ranking.first(state.node.box, regions.conic_scales(whole), idle)

    def run(self, bench: Bench, state: Situation) -> Iterator[Stage]:
        before, form, ranking = state, self._bound.form, self._ranking(state)
        state = replace(state, rankings={**state.rankings, self.name: ranking})
        if state.anchor is None or state.anchor.form != form:
            yield (stage := self._bound.once(bench, state, as_anchor=True))
            state = stage.state
        point, shares, box = state.point, state.shares, state.node.box
        if state.anchor is None or state.anchor.form != form or point is None or shares is None:
            yield Stage(state, self.phase, worth=0.0)
            return
        jobs, reached = ranking.jobs(box, point, shares), Reached.none(box)
        size = 2 * math.ceil(max(_JOBS_PER_WAVE, len(jobs) / _WAVES) / 2)
        for start in range(0, len(jobs), size):
            stage, reached = self._wave(bench, state, jobs[start : start + size], reached)
            yield stage
            state = stage.state
        stage = Stage(state, self.phase)
        if not state.settled:
            stage = self._bound.once(bench, state, as_anchor=True)
        state, gain = stage.state, stage.state.gain_over(before)
        ranking, lost = ranking.after(jobs, box, state.node.box, point, gain, shares)
        state = replace(state, rankings={**state.rankings, self.name: ranking})
        yield stage._replace(state=state, worth=worth_of(max(gain, 0.5 * float(shares @ lost))))

    def _wave(
        self, bench: Bench, state: Situation, jobs: Sequence[Job], reached: Reached
    ) -> tuple[Stage, Reached]:
        """Propagate, and run the jobs side by side. Those on the whole network share a solver."""
        state, steps = state.propagated(self.toolkit.network)
        box, cutoff, anchor = state.node.box, state.cutoff, state.anchor
        assert anchor is not None and state.point is not None
        if box.is_empty:
            return Stage(state, self.phase, Deduced(steps)), reached
        jobs = [Job(left, job.size) for job in jobs if (left := reached.open(box, job.targets))]
        whole = [target for job in jobs if job.size >= box.buses for target in job.targets]
        count = min(len(whole), 2 * math.ceil(len(whole) / (4 * _JOBS_PER_TASK)))
        jobs = [Job(whole[k::count], box.buses) for k in range(count)] + sorted(
            (job for job in jobs if job.size < box.buses),
            key=lambda job: -job.size * len(job.targets),
        )
        work = [
            tasks.TightenTask(job, box, anchor, state.point, cutoff, self.is_exact) for job in jobs
        ]
        results = [each for each in bench.map([(tasks.tighten, task) for task in work]) if each]
        for result in results:
            reached |= result.reached
        solves = sum(result.solves for result in results)
        if not (sweeps := tuple(result.sweep for result in results if result.sweep.bounds)):
            return Stage(state, self.phase, Deduced(steps, solves=solves)), reached
        state = replace(state.within(apply(box, sweeps)), settled=False, bounded=frozenset())
        return Stage(
            state, self.phase, Deduced([*steps, Wave(sweeps, None)], cutoff, solves)
        ), reached


class WholeCliques(Round):
    """A round whose subproblems keep whole PSD cliques, and not their slices (conic/slices.py)."""

    is_exact = True

    def __init__(self, bound: Bound) -> None:
        super().__init__(bound)
        self.name = "tighten_whole_cliques"
