"""A primal-dual barrier method, on the callbacks that Ipopt takes but several times as fast.

It follows Waechter and Biegler (2006) in its barriers, tests and inertia correction, and so ends
where Ipopt would. It has no line search, no restoration and no pivoting, so it can fail where Ipopt
does not. Each step is corrected by its second-order terms: the rows' too, if the problem has a
method `second_order`. It may also have `joints`: those of its variables and those of its rows, as
in kkt.py.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from lrqc_bnb.conic.ipopt import Multipliers, Outcome
from lrqc_bnb.conic.kkt import Kkt
from lrqc_bnb.support.arrays import Floats, summed

NO_JOINTS = (np.zeros((2, 0), dtype=np.int64),) * 2
# A start stays inside each limit by this share of the limit and of its range.
PUSH = 1e-3
# A step goes at most this share of the way to a limit.
_TO_BOUNDARY = 0.95
# A run whose steps have lately been shorter than this is stuck, as where there is no point.
_JAMMED = 2e-3
# Once whole steps move nothing, up to this many tolerances of the gradient are taken as rounding.
_NOISY = 1e3
# A rough solve goes on while its Hessian needs more than this: the point is a saddle.
_SADDLE = 1.0
# In the Hessian, an inequality's multiplier stays within this factor of that of its limit.
_APART = 2.0
# With `rough`, the least weight of an inequality's residual, and that of the dual residual.
_SLACK_WEIGHT, _DUAL_WEIGHT = 0.01, 0.1


class _Step(NamedTuple):
    u: Floats  # the variables, then each row's value
    y: Floats  # the rows' multipliers
    room: Floats  # each limit's distance
    z: Floats  # and its multiplier


class Newton:
    """Solves one problem for one cost after another, on one analysis of its pattern.

    With `rough`, only the multipliers are wanted, and a proof will make up for their error. An
    inequality's residual then counts only as far as its multiplier does.
    """

    def __init__(self, problem: Any, *, rough: bool = False) -> None:
        self._problem, self._count, self._is_rough = problem, len(problem.lo), rough
        self._lo, self._hi = np.r_[problem.lo, problem.row_lo], np.r_[problem.hi, problem.row_hi]
        self._free = free = self._lo < self._hi
        below, above = (np.flatnonzero(free & np.isfinite(b)) for b in (self._lo, self._hi))
        self._at = np.r_[below, above]  # where each limit is
        self._sign = np.repeat([1.0, -1.0], [len(below), len(above)])
        self._limit = np.r_[self._lo[below], self._hi[above]]
        (left, right), (row, column) = problem.hessianstructure(), problem.jacobianstructure()
        self._places = row, column
        self._in_hessian, self._in_jacobian = free[left] & free[right], free[column]
        variables, rows = getattr(problem, "joints", NO_JOINTS)
        self._kkt = Kkt(
            self._count,
            len(problem.row_lo),
            (left[self._in_hessian], right[self._in_hessian]),
            (row[self._in_jacobian], column[self._in_jacobian]),
            np.c_[variables[:, free[variables].all(axis=0)], self._count + rows],
        )

    @property
    def is_dense(self) -> bool:
        return self._kkt.factors.is_dense

    def run(
        self,
        x: Floats,
        warm: Multipliers | None,
        barriers: tuple[float, float],
        most: int,
        tolerance: float = 0.0,
    ) -> Outcome:
        """From the first barrier to the second, in at `most` so many iterations. The residuals must
        come down to the barrier, or to a `tolerance` that rounding may ask for."""
        problem, count, (barrier, last) = self._problem, self._count, barriers
        now, convexifier, converged = self._start(x, warm, barrier), _Convexifier(), False
        pace, is_still, self._more = 1.0, False, 0.0
        for iteration in range(most + 1):
            x = now.u[:count]
            slopes = problem.jacobian(x)
            unmet = problem.constraints(x) - now.u[count:]
            gradient = np.concatenate([problem.gradient(x) + self._pull(slopes, now.y), -now.y])
            error = self._error(now, unmet, gradient)
            if not problem.intermediate(0, iteration, 0, abs(unmet).max(initial=0)):
                break
            is_noise = is_still and abs(unmet).max(initial=0) <= tolerance
            allowed = _NOISY * tolerance if is_noise else max(last, tolerance)
            converged = error <= allowed and _off_centre(now, last) <= last
            converged = converged and not (self._is_rough and self._more > _SADDLE)
            if converged or iteration == most:
                break
            while (
                barrier > last and max(error - tolerance, _off_centre(now, barrier)) <= 10 * barrier
            ):
                barrier = max(last, min(barrier / 5, barrier**1.5))
            hessian = problem.hessian(x, self._curving(now), 1)
            self._kkt.set(hessian[self._in_hessian], slopes[self._in_jacobian])
            curvature = summed(self._at, now.z / now.room, len(now.u))
            if not any(self._factorise(curvature, each) for each in convexifier.attempts()):
                break
            now, length = self._stepped(now, gradient, unmet, barrier)
            is_still = length == 1 and abs(now.u[:count] - x).max() < tolerance / 10
            if (pace := 0.7 * pace + 0.3 * length) < _JAMMED:
                break
        limits = np.zeros((2, len(now.u)))
        limits[(self._sign < 0).astype(int), self._at] = now.z
        return Outcome(now.u[:count], Multipliers(now.y, *limits[:, :count]), converged)

    def _start(self, x: Floats, warm: Multipliers | None, barrier: float) -> _Step:
        problem, at, sign, count = self._problem, self._at, self._sign, self._count
        push = PUSH if warm is None else barrier / 10
        least = np.minimum(push * np.maximum(abs(self._limit), 1), PUSH * (self._hi - self._lo)[at])

        def inside(u: Floats) -> Floats:
            u = np.where(self._free, u, self._lo)
            near = sign * (u[at] - self._limit) < least
            u[at[near]] = (self._limit + sign * least)[near]
            return u

        x = inside(np.r_[x, problem.row_lo])[:count]
        u = inside(np.r_[x, problem.constraints(x)])
        room = np.maximum(sign * (u[at] - self._limit), least)
        if warm is not None:
            lower, upper = np.r_[warm.lower, -warm.rows], np.r_[warm.upper, warm.rows]
            z = np.where(sign > 0, lower[at], upper[at])
            return _Step(u, warm.rows, room, np.maximum(z, 1e-12))
        # The rows' multipliers are those that leave the least of the gradient.
        z, y = barrier / room, np.zeros(len(u) - count)
        self._kkt.set(np.zeros(self._in_hessian.sum()), problem.jacobian(x)[self._in_jacobian])
        if self._factorise(np.ones(len(u))):
            slope = np.r_[problem.gradient(x), y] - np.bincount(at, sign * z, len(u))
            fitted = self._kkt.solve(-slope * self._free)[count:]
            y = fitted if abs(fitted).max(initial=0) < 1e3 else y
        return _Step(u, y, room, z)

    def _pull(self, slopes: Floats, y: Floats) -> Floats:
        """y @ the Jacobian that has these entries."""
        row, column = self._places
        return summed(column, slopes * y[row], self._count)

    def _curving(self, now: _Step) -> Floats:
        """The rows' multipliers for the Hessian. That of an inequality may stray from its limit's,
        even in sign, and a convex row would then bend the wrong way."""
        limits = -summed(self._at, self._sign * now.z, len(now.u))[self._count :]
        near = np.clip(now.y, *np.sort([limits / _APART, limits * _APART], axis=0))
        return np.where(self._free[self._count :], near, now.y)

    def _error(self, now: _Step, unmet: Floats, gradient: Floats) -> float:
        left = (gradient - np.bincount(self._at, self._sign * now.z, len(gradient))) * self._free
        mean = (abs(now.y).sum() + now.z.sum()) / (len(now.y) + len(now.z))
        dual = abs(left).max() / max(1, mean / 100)
        if self._is_rough:
            weights = np.where(self._free[self._count :], abs(now.y).clip(_SLACK_WEIGHT, 1), 1)
            unmet, dual = unmet * weights, dual * _DUAL_WEIGHT
        return float(max(abs(unmet).max(initial=0), dual))

    def _factorise(self, curvature: Floats, more: float = 0.0) -> bool:
        """A row's value is eliminated, and a fixed variable stands alone. Only the variables get
        `more` curvature: on a row's value it would part the row's multiplier from its limit's,
        which keeps the Hessian indefinite."""
        count, curvature = self._count, curvature + ~self._free
        curvature[:count] += more
        self._more = more
        self._give = self._free[count:] / curvature[count:]
        return self._kkt.factorise(np.concatenate([curvature[:count], -self._give]))

    def _direction(self, now: _Step, gradient: Floats, unmet: Floats, goal: Floats) -> _Step:
        """Towards room x z = goal."""
        count, give = self._count, self._give
        slope = gradient - np.bincount(self._at, self._sign * goal / now.room, len(gradient))
        slope *= self._free
        u = self._kkt.solve(-np.concatenate([slope[:count], unmet + give * slope[count:]]))
        y = u[count:].copy()
        u[count:] = give * (y - slope[count:])
        room = self._sign * u[self._at]
        return _Step(u, y, room, (goal - now.z * room) / now.room - now.z)

    def _stepped(
        self, now: _Step, gradient: Floats, unmet: Floats, barrier: float
    ) -> tuple[_Step, float]:
        problem, count, share = self._problem, self._count, _TO_BOUNDARY

        def lengths(step: _Step) -> tuple[float, float]:
            """Primal and dual: as far as keeps each room and each z positive."""
            primal, dual = (-(a / b).min(initial=0) for a, b in zip(step[2:], now[2:], strict=True))
            return share / max(primal, share), share / max(dual, share)

        step = self._direction(now, gradient, unmet, np.full(len(now.z), barrier))
        (primal, dual), move = lengths(step), step.u[:count]
        if hasattr(problem, "second_order"):
            in_rows, slopes = problem.second_order(move)
            unmet, gradient = unmet + primal * in_rows, gradient.copy()
            gradient[:count] += primal * self._pull(slopes, step.y)
        goal = barrier - min(primal, dual) * step.room * step.z
        corrected = self._direction(now, gradient, unmet, goal)
        is_small = np.linalg.norm(corrected.u[:count] - move) < np.linalg.norm(move)
        if is_small and (further := lengths(corrected))[0] >= 0.9 * primal:
            step, (primal, dual) = corrected, further
        room = now.room + primal * step.room
        z = np.clip(now.z + dual * step.z, 1e-10 * barrier / room, 1e10 * barrier / room)
        return _Step(now.u + primal * step.u, now.y + primal * step.y, room, z), primal


def _off_centre(now: _Step, barrier: float) -> float:
    if not len(now.z):
        return 0.0
    return float(abs(now.room * now.z - barrier).max() / max(1, now.z.mean() / 100))


class _Convexifier:
    """What is added to the Hessian's diagonal until a step leads towards a minimum."""

    def __init__(self) -> None:
        self._last = 0.0  # the latest positive amount that served
        self._needed = 0  # iterations in a row that needed one
        self._easy = 0  # and of those, the latest that needed no second attempt

    def attempts(self) -> Iterator[float]:
        """Growing amounts; the caller stops at the first that serves. While 0 keeps failing, trying
        it would waste a factorisation at each iteration."""
        needed, easy, last = self._needed, self._easy, self._last
        if needed < 2 or easy >= 2:
            self._needed = self._easy = 0
            yield 0.0
            easy = -1
        # An amount that has just had to be raised is held for one more iteration.
        self._needed, self._easy, self._last = (
            needed + 1,
            easy + 1,
            last / (3 if easy else 1) or 1e-4,
        )
        while self._last < 1e10:
            yield self._last
            self._easy, self._last = 0, self._last * (3 if last else 100)
