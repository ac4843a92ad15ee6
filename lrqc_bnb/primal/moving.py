"""The polar problem of a staged network, with the controls' values as further variables."""

import numpy as np

from lrqc_bnb.conic.newton import NO_JOINTS
from lrqc_bnb.model import Kind, Network
from lrqc_bnb.primal.problem import PolarProblem
from lrqc_bnb.support.arrays import Floats, Ints, summed


class Moving:
    """Twins (Controls.twin) share a value t. With `unit` as the base of a shunt, the new rows are:

    a tap      vm[near] - t vm[far] = 0    va[near] - va[far] = 0
    a shift    vm[near] - vm[far] = 0      va[near] - va[far] - t = 0
    a shunt    Q - t vm^2 / unit = 0
    """

    def __init__(self, inner: PolarProblem, network: Network, unit: float) -> None:
        stages, buses, self._inner = network.stages, len(network.buses), inner
        self.size, self._rows, kind = len(inner.lo), len(inner.row_lo), stages.controls.kind
        self.owners, own = np.unique(stages.controls.twin, return_inverse=True)
        self.columns = t = self.size + own
        is_shunt, is_shift, series = kind == Kind.SHUNT, kind == Kind.SHIFT, stages.series
        # Each control's first row is x[plain] - (fixed + slope t) x[far]^power.
        q = 2 * buses + network.stage_outputs[1, : len(stages)]
        self._plain, self._far = np.where(is_shunt, q, buses + stages.near), buses + stages.far
        self._fixed, self._slope = 1.0 * is_shift, np.where(is_shunt, 1 / unit, ~is_shift)
        self._power = 1 + is_shunt
        self._angles = np.array([stages.near[series], stages.far[series], t[series]])
        self._turns = np.array(
            [np.ones(len(series)), -np.ones(len(series)), -1.0 * is_shift[series]]
        )
        zeros, free = np.zeros(len(stages) + len(series)), np.full(len(self.owners), np.inf)
        self.row_lo, self.row_hi = np.r_[inner.row_lo, zeros], np.r_[inner.row_hi, zeros]
        self.lo, self.hi = np.r_[inner.lo, -free], np.r_[inner.hi, free]
        self.pull = np.zeros(len(self.owners))  # a further cost on each t
        self.intermediate, self.joints = inner.intermediate, getattr(inner, "joints", NO_JOINTS)

    def confine(self, least: Floats, most: Floats) -> None:
        """Bound each control's value."""
        self.lo[self.size :], self.hi[self.size :] = least[self.owners], most[self.owners]

    def objective(self, x: Floats) -> float:
        return self.cost(x) + float(self.pull @ x[self.size :])

    def cost(self, x: Floats) -> float:
        return self._inner.objective(x[: self.size])

    def gradient(self, x: Floats) -> Floats:
        return np.r_[self._inner.gradient(x[: self.size]), self.pull]

    def constraints(self, x: Floats) -> Floats:
        factor = self._fixed + self._slope * x[self.columns]
        own = x[self._plain] - factor * x[self._far] ** self._power
        angles = (self._turns * x[self._angles]).sum(axis=0)
        return np.concatenate([self._inner.constraints(x[: self.size]), own, angles])

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        (rows, columns), count = self._inner.jacobianstructure(), len(self._plain)
        own, angles = np.split(np.arange(self._rows, len(self.row_lo)), [count])
        return (
            np.r_[rows, np.tile(own, 3), np.tile(angles, 3)],
            np.r_[columns, self._plain, self._far, self.columns, self._angles.ravel()],
        )

    def jacobian(self, x: Floats) -> Floats:
        far, factor = x[self._far], self._fixed + self._slope * x[self.columns]
        by_far = -factor * self._power * far ** (self._power - 1)
        own = np.ones(len(far)), by_far, -self._slope * far**self._power, self._turns.ravel()
        return np.concatenate([self._inner.jacobian(x[: self.size]), *own])

    def hessianstructure(self) -> tuple[Ints, Ints]:
        rows, columns = self._inner.hessianstructure()
        return np.r_[rows, self.columns, self._far], np.r_[columns, self._far, self._far]

    def hessian(self, x: Floats, multipliers: Floats, objective_factor: float) -> Floats:
        inner = self._inner.hessian(x[: self.size], multipliers[: self._rows], objective_factor)
        weight = -multipliers[self._rows :][: len(self._far)] * self._slope * self._power
        both = weight * x[self._far] ** (self._power - 1)
        return np.concatenate([inner, both, weight * x[self.columns] * (self._power - 1)])

    def slopes(self, x: Floats, multipliers: Floats) -> Floats:
        """At an optimum, how the objective rises with each control's value alone."""
        own, angles = np.split(multipliers[self._rows :], [len(self._far)])
        turned = summed(np.flatnonzero(self._power == 1), angles * self._turns[2], len(own))
        return turned - own * self._slope * x[self._far] ** self._power

    def on_voltages(self, x: Floats, multipliers: Floats) -> Floats:
        """The slopes of the further rows, times their multipliers, by the inner variables."""
        rows, columns = self.jacobianstructure()
        weights = self.jacobian(x) * multipliers[rows] * (rows >= self._rows)
        return summed(columns, weights, len(x))[: self.size]
