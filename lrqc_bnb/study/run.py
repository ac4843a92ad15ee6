"""One relaxation and one local solve."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from lrqc_bnb.bounding.loop import Relaxed
from lrqc_bnb.formats import CaseSource, read_case
from lrqc_bnb.formats.results.solution import known
from lrqc_bnb.model import Box, Network, OperatingPoint, root_box
from lrqc_bnb.primal import flat_start, local_solver, stored_start
from lrqc_bnb.primal.polishing import polish
from lrqc_bnb.relaxations.chordal import maximal_cliques, stars
from lrqc_bnb.relaxations.recipes import USUAL_TANGENTS, Recipe, build_published
from lrqc_bnb.relaxations.relaxation import Relaxation
from lrqc_bnb.settings import Settings
from lrqc_bnb.study import measures
from lrqc_bnb.study.result import BoundResult, BoundStatus
from lrqc_bnb.study.solver import solve_program, typical_cost
from lrqc_bnb.support.errors import InputError
from lrqc_bnb.support.signals import signals_call
from lrqc_bnb.tightening.feasible import tighten_feasible
from lrqc_bnb.tightening.propagation import propagate
from lrqc_bnb.workers.pools import available_cores

BACKENDS = ("clarabel", "highs")
_PHASES = ("tighten", "assembly", "solve", "local", "measures")
# A quarter turn only swaps cosine and sine. A sweep covers one in steps of this many degrees,
# and then every degree round the best.
_COARSE_STEP = 6
# A bus with more neighbours goes without its current's cut, as the cone would be too slow.
_LARGEST_STAR = 9


def bound(
    network: CaseSource,
    relaxation: str = "lrqc",
    *,
    segments: int = 5,
    tangents: int | None = None,
    rotation: float | str | None = None,
    narrow: bool = True,
    bus_cuts: bool = False,
    tighten: bool = False,
    backend: str = "clarabel",
    time_limit: float | None = None,
    jobs: int | None = None,
) -> BoundResult:
    """Bound the cost from below by one relaxation, and from above by a local solve.

    `relaxation` is "soc", "qc", "rqc", "lrqc" or "sdp". `rotation` is in degrees, "volume" or
    "sweep". It acts on the tangent envelopes, which RQC always has, and LRQC once `tangents` or
    `rotation` is given. LRQC's arcs cover only the angles that the flow limits allow, unless
    `narrow` is false. `tighten` first shrinks the box round all feasible points, on `jobs` threads.
    `bus_cuts` adds the bus-current cuts, held by a PSD cone on each bus with its neighbours.
    The "highs" back end solves linear programs only.
    """
    network = read_case(network)
    if backend not in BACKENDS:
        raise InputError(f"backend must be one of {', '.join(BACKENDS)}, not {backend!r}")
    if isinstance(rotation, str) and rotation not in ("volume", "sweep"):
        raise InputError(f"rotation must be degrees, 'volume' or 'sweep', not {rotation!r}")
    if tangents is None:
        tangents = USUAL_TANGENTS if relaxation == "rqc" or rotation is not None else 0
    checked = Settings(
        relaxation=relaxation,
        segments=segments,
        tangents=tangents,
        rotation="volume" if rotation is None or rotation == "sweep" else rotation,
        time_limit=time_limit,
        jobs=jobs,
    )
    recipe = Recipe(
        relaxation,
        checked.segments or 5,
        checked.tangents,
        checked.rotation,
        currents=bool(bus_cuts),
    )
    shown = ("relaxation", "segments", "tangents", "rotation", "time_limit", "jobs")
    settings = {name: checked.as_dict()[name] for name in shown}
    settings |= {
        "narrow": bool(narrow),
        "bus_cuts": bool(bus_cuts),
        "tighten": bool(tighten),
        "backend": backend,
    }
    if rotation == "sweep":
        settings["rotation"] = rotation
    run = _Run(network, backend, math.inf if checked.time_limit is None else checked.time_limit)
    with threadpool_limits(1), signals_call(run.interrupt):
        if tighten:
            run.tighten(checked.jobs or available_cores())
        elif narrow and relaxation == "lrqc":
            run.narrow()
        best = run.sweep(recipe) if rotation == "sweep" and recipe.is_rotated else run.solve(recipe)
        return run.finish(best, settings)


@dataclass(frozen=True, eq=False)
class _Trial:
    recipe: Recipe
    relaxation: Relaxation
    solved: Relaxed


class _Run:
    def __init__(self, network: Network, backend: str, time_limit: float) -> None:
        self._network, self._backend = network, backend
        self._began, self._limit, self._interrupted = time.perf_counter(), time_limit, False
        self._seconds = dict.fromkeys(_PHASES, 0.0)
        self._box: Box = root_box(network)

    def interrupt(self) -> None:
        self._interrupted = True

    def _stop(self) -> bool:
        return self._interrupted or time.perf_counter() - self._began >= self._limit

    @contextmanager
    def _phase(self, name: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self._seconds[name] += time.perf_counter() - began

    def narrow(self) -> None:
        with self._phase("assembly"):
            self._box = propagate(self._network.staged, self._box)

    def tighten(self, jobs: int) -> None:
        with self._phase("tighten"):
            self._box = tighten_feasible(self._network.staged, jobs, self._stop)

    def solve(self, recipe: Recipe) -> _Trial:
        network = self._network.staged
        with self._phase("assembly"):
            cliques = stars(network) if recipe.currents else []
            if recipe.name == "sdp":
                cliques = maximal_cliques(network, cliques)
            else:
                cliques = [star for star in cliques if len(star) <= _LARGEST_STAR]
            relaxation = build_published(network, replace(recipe, cliques=cliques))
            if self._box.is_empty:
                return _Trial(recipe, relaxation, Relaxed(math.inf, np.zeros(0), converged=True))
            program = relaxation.program(self._box)
        with self._phase("solve"):
            size = typical_cost(self._network)
            solved = solve_program(program, size, self._stop, self._backend)
        return _Trial(recipe, relaxation, solved)

    def sweep(self, recipe: Recipe) -> _Trial:
        best = self.solve(replace(recipe, rotation=0.0))
        coarse = range(_COARSE_STEP, 90, _COARSE_STEP)
        fine = [step for step in range(1 - _COARSE_STEP, _COARSE_STEP) if step]
        for steps in (coarse, fine):
            centre = float(best.recipe.rotation)
            for step in steps:
                if not self._stop():
                    trial = self.solve(replace(recipe, rotation=centre + step))
                    best = max(best, trial, key=lambda each: each.solved.value)
        return best

    def finish(self, trial: _Trial, settings: dict[str, object]) -> BoundResult:
        lower, x = trial.solved.value, trial.solved.x
        network = self._network
        with self._phase("local"):
            relaxed = None
            if x is not None:
                relaxed = measures.relaxed_point(network, trial.relaxation, self._box, x)
            point = None if lower == math.inf else self._local_point(relaxed)
        status = self._status(trial.solved)
        upper = math.inf if point is None else point.cost(self._network)
        distance = violation = None
        if x is not None and relaxed is not None and not self._stop():
            with self._phase("measures"):
                if point is not None:
                    distance = measures.distance(network, trial.relaxation, x, relaxed, point)
                violation = measures.violation(network, relaxed)
        return BoundResult(
            status=status,
            lower_bound=known(min(lower, upper)),
            upper_bound=known(upper),
            seconds=time.perf_counter() - self._began,
            phase_seconds=self._seconds,
            rotation=trial.recipe.rotation if trial.recipe.is_rotated else None,
            distance=distance,
            violation=violation,
            point=point,
            network=self._network,
            settings=settings,
        )

    def _local_point(self, relaxed: OperatingPoint | None) -> OperatingPoint | None:
        """From a flat start; if that finds nothing, from the case's values or the relaxed point."""
        solver = local_solver(self._network)
        starts = [flat_start(self._network), stored_start(self._network)]
        starts += [] if relaxed is None else [relaxed]
        for start in starts:
            if not self._stop() and (point := solver.solve(start, stop=self._stop)):
                return polish(self._network, point) or point
        return None

    def _status(self, solved: Relaxed) -> BoundStatus:
        if solved.value == math.inf:
            return "infeasible"
        if self._stop():
            return "interrupted" if self._interrupted else "time_limit"
        return "solved" if solved.converged else "inaccurate"
