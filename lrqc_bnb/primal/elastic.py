"""The polar model with limits that stretch, and the least stretching as its objective."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from lrqc_bnb.model import OperatingPoint, root_box
from lrqc_bnb.model.point import FEASIBILITY_TOLERANCE
from lrqc_bnb.primal.local import run_ipopt
from lrqc_bnb.primal.problem import PolarModel, PolarProblem
from lrqc_bnb.support.arrays import Floats, Ints

MAX_ITERATIONS = 500


@dataclass(frozen=True)
class Slack:
    """An amount s from 0 to `most`, which adds factor s + curvature s^2 to each of its places.

    A place counts the variables of the polar problem and then its rows. So a factor of -1 lifts
    the place's upper limit by s, and +1 sinks its lower limit.
    """

    kinds: tuple[str, ...]  # of model.cause: the entries of the case that it may stand for
    places: tuple[int, ...]
    factors: tuple[float, ...]
    unit: float  # the amount that counts as 1
    most: float = np.inf
    curvature: float = 0.0


@dataclass(frozen=True, eq=False)
class Stretched:
    """Where Ipopt ended, with an entry for each slack."""

    point: OperatingPoint
    amounts: Floats  # s / unit
    gains: Floats  # what a unit more would save in the other slacks; 0 unless it is optimal


def stretch(
    model: PolarModel,
    slacks: Sequence[Slack],
    weights: Floats,
    start: OperatingPoint,
    stop: Callable[[], bool],
) -> Stretched | None:
    """Minimise sum(weight s / unit). On a stiff network Ipopt may end feasible, but not optimal."""
    with np.errstate(all="ignore"):
        x = model.vector(start)
        if not np.isfinite(x).all():
            return None
        problem = Elastic(
            PolarProblem(model, root_box(model.network), start.va), slacks, weights, stop
        )
        z, multipliers = run_ipopt(cast(PolarProblem, problem), problem.start(x), MAX_ITERATIONS)
        if multipliers is None and (stop() or not problem.holds(z)):
            return None
    gains = np.zeros(len(slacks)) if multipliers is None else problem.gains(multipliers)
    return Stretched(model.point(z[: len(x)]), z[len(x) :], gains)


class Elastic:
    """Variables: the polar problem's, then s / unit. A variable with a slack gets a row."""

    def __init__(
        self,
        inner: PolarProblem,
        slacks: Sequence[Slack],
        weights: Floats,
        stop: Callable[[], bool],
    ) -> None:
        self._inner, self._weights, self._stop = inner, weights, stop
        self._size = size = len(inner.lo)
        self.unit = np.array([slack.unit for slack in slacks])
        self._slack = np.repeat(np.arange(len(slacks)), [len(slack.places) for slack in slacks])
        place = np.array([p for slack in slacks for p in slack.places], dtype=np.int64)
        self._factor = np.array([f for s in slacks for f in s.factors]) * self.unit[self._slack]
        self._curvature = (np.array([s.curvature for s in slacks]) * self.unit**2)[self._slack]
        self._freed = freed = np.unique(place[place < size])
        own_row = len(inner.row_lo) + np.searchsorted(freed, place)
        self._row = np.where(place < size, own_row, place - size)

        # Limits that cross meet at the upper one, so that the lower one is found wanting.
        lo, hi = np.minimum(inner.lo, inner.hi), inner.hi.copy()
        self.row_lo = np.r_[np.minimum(inner.row_lo, inner.row_hi), lo[freed]]
        self.row_hi = np.r_[inner.row_hi, hi[freed]]
        lo[freed], hi[freed] = -np.inf, np.inf
        self.lo = np.r_[lo, np.zeros(len(slacks))]
        self.hi = np.r_[hi, np.array([slack.most for slack in slacks]) / self.unit]

    def start(self, x: Floats) -> Floats:
        """Each slack begins at about what its inequalities lack at x."""
        z = np.r_[x, np.zeros(len(self.unit))]
        values = self.constraints(z)
        lack = (values.clip(self.row_lo, self.row_hi) - values)[self._row] / self._factor
        lack = lack.clip(0)  # now solve s + (curvature / factor) s^2 = lack
        amount = 2 * lack / (1 + np.sqrt(1 + 4 * lack * self._curvature / self._factor))
        np.maximum.at(z, self._size + self._slack, amount)
        return z.clip(self.lo, self.hi)

    def holds(self, z: Floats) -> bool:
        values = self.constraints(z)
        excess = abs(values - values.clip(self.row_lo, self.row_hi))
        return bool((excess <= FEASIBILITY_TOLERANCE).all())

    def gains(self, multipliers: Floats) -> Floats:
        pulls = -self._factor * multipliers[self._row]
        return np.bincount(self._slack, pulls, len(self.unit)).astype(float)

    def objective(self, z: Floats) -> float:
        return float(self._weights @ z[self._size :])

    def gradient(self, z: Floats) -> Floats:
        return np.r_[np.zeros(self._size), self._weights]

    def constraints(self, z: Floats) -> Floats:
        s = z[self._size + self._slack]
        values = np.concatenate([self._inner.constraints(z[: self._size]), z[self._freed]])
        return values + np.bincount(
            self._row, (self._factor + self._curvature * s) * s, len(values)
        )

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        rows, columns = self._inner.jacobianstructure()
        own_rows = len(self._inner.row_lo) + np.arange(len(self._freed))
        return np.r_[rows, own_rows, self._row], np.r_[
            columns, self._freed, self._size + self._slack
        ]

    def jacobian(self, z: Floats) -> Floats:
        slopes = self._factor + 2 * self._curvature * z[self._size + self._slack]
        inner = self._inner.jacobian(z[: self._size])
        return np.concatenate([inner, np.ones(len(self._freed)), slopes])

    def hessianstructure(self) -> tuple[Ints, Ints]:
        (rows, columns), own = self._inner.hessianstructure(), self._size + self._slack
        return np.r_[rows, own], np.r_[columns, own]

    def hessian(self, z: Floats, multipliers: Floats, _objective_factor: float) -> Floats:
        inner = self._inner.hessian(z[: self._size], multipliers[: len(self._inner.row_lo)], 0.0)
        return np.concatenate([inner, 2 * self._curvature * multipliers[self._row]])

    def intermediate(self, *_progress: float) -> bool:
        return not self._stop()
