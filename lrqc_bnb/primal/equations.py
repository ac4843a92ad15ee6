"""The nonlinear rows of the polar model, with exact sparse first and second derivatives."""

from dataclasses import dataclass

import numpy as np

from lrqc_bnb.arrays import Complexes, Floats, Ints
from lrqc_bnb.model import Network

# A branch end depends on (va[bus], va[other], vm[bus], vm[other]); these index a triangle of that.
_ROW, _COLUMN = np.tril_indices(4)


class Pattern:
    """The distinct places of a list of matrix entries, among which repeats are summed."""

    def __init__(self, rows: list[Ints], columns: list[Ints], width: int) -> None:
        keys = np.concatenate(rows, axis=None) * width + np.concatenate(columns, axis=None)
        places, self._place = np.unique(keys, return_inverse=True)
        self.rows, self.columns = np.divmod(places, width)

    def gather(self, values: list[Floats]) -> Floats:
        return np.bincount(self._place, np.concatenate(values, axis=None)).astype(float, copy=False)


@dataclass(frozen=True, eq=False)
class State:
    """What all rows share at one point. Per end, power = own vm_bus^2 + cross."""

    vm: Floats
    near: Floats  # vm[bus]
    far: Floats  # vm[other]
    turned: Complexes  # cross / (near far)
    cross: Complexes
    power: Complexes


class PolarEquations:
    """Functions of [va, vm]: the P and the Q that each bus sends into its branches and shunt,
    then |S|^2 / (2 rate) of each rated end, which near its limit moves as fast as |S| does.
    """

    def __init__(self, network: Network) -> None:
        ends, count = network.ends, len(network.buses)
        self._count, self._bus, self._other = count, ends.bus, ends.other
        self._own, self._mutual = ends.own.conj(), ends.mutual.conj()
        self._gs, self._bs = network.buses.gs, network.buses.bs
        self._rated = np.flatnonzero(np.isfinite(ends.rate))
        self._rate = ends.rate[self._rated]
        self.flow_limits = self._rate / 2
        self.size = 2 * count + len(self._rated)

        local = np.array([ends.bus, ends.other, ends.bus + count, ends.other + count])
        bus, vm = np.tile(ends.bus, (4, 1)), np.arange(count, 2 * count)
        limit = np.tile(np.arange(2 * count, self.size), (4, 1))
        self.jacobian_pattern = Pattern(
            [bus, bus + count, limit, vm - count, vm],
            [local, local, local[:, self._rated], vm, vm],
            2 * count,
        )
        one, two = local[_ROW], local[_COLUMN]
        self.hessian_pattern = Pattern(
            [np.maximum(one, two), vm], [np.minimum(one, two), vm], 2 * count
        )

    def state(self, x: Floats) -> State:
        """Evaluate at a vector that begins with [va, vm]."""
        vm = x[self._count : 2 * self._count].copy()
        near, far = vm[self._bus], vm[self._other]
        turned = self._mutual * np.exp(1j * (x[self._bus] - x[self._other]))
        cross = turned * (near * far)
        return State(vm, near, far, turned, cross, self._own * (near * near) + cross)

    def values(self, state: State) -> Floats:
        w, rated = state.vm * state.vm, abs(state.power[self._rated])
        return np.concatenate(
            [
                np.bincount(self._bus, state.power.real, self._count) + self._gs * w,
                np.bincount(self._bus, state.power.imag, self._count) - self._bs * w,
                rated * rated / (2 * self._rate),
            ]
        )

    def jacobian(self, state: State) -> Floats:
        """The entries at `jacobian_pattern`."""
        slopes = self._slopes(state)
        limits = slopes[:, self._rated] * (state.power[self._rated].conj() / self._rate)
        twice = 2 * state.vm
        return self.jacobian_pattern.gather(
            [slopes.real, slopes.imag, limits.real, self._gs * twice, -self._bs * twice]
        )

    def hessian(self, state: State, multipliers: Floats) -> Floats:
        """The entries at `hessian_pattern` of the rows' sum, weighted by the multipliers."""
        count = self._count
        active, reactive = multipliers[:count], multipliers[count : 2 * count]
        limit = np.zeros(len(self._bus))
        limit[self._rated] = multipliers[2 * count : self.size] / self._rate
        # Each end adds Re(weight S'') and, from its limit, limit * Re(S' conj(S')^T).
        weight = (active - 1j * reactive)[self._bus] + limit * state.power.conj()
        cross, turned = (weight * state.cross).real, weight * state.turned
        near, far = turned.imag * state.far, turned.imag * state.near
        own = 2 * (weight * self._own).real
        entries = np.array(
            [-cross, cross, -cross, -near, near, own, -far, far, turned.real, 0 * own]
        )
        slopes = self._slopes(state)
        entries += (slopes[_ROW] * (limit * slopes.conj())[_COLUMN]).real
        return self.hessian_pattern.gather([entries, 2 * (active * self._gs - reactive * self._bs)])

    def _slopes(self, state: State) -> Complexes:
        """The derivatives of each end's power by its four variables."""
        by_angle = 1j * state.cross
        by_near = 2 * self._own * state.near + state.turned * state.far
        return np.array([by_angle, -by_angle, by_near, state.turned * state.near])
