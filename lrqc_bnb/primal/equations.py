"""The nonlinear rows of the polar model, with exact sparse first and second derivatives."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lrqc_bnb.model import Network, Quantity
from lrqc_bnb.support.arrays import Complexes, Floats, Ints, summed

# A branch end depends on (va[bus], va[other], vm[bus], vm[other]); these index a triangle of that.
_ROW, _COLUMN = np.tril_indices(4)


def _joined(*parts: tuple[Any, ...]) -> tuple[Any, ...]:
    """Lists of (row, index, coefficient), one after the other."""
    return tuple(np.concatenate(each) for each in zip(*parts, strict=True))


class Pattern:
    """The distinct places of a list of matrix entries, among which repeats are summed."""

    def __init__(self, rows: list[Ints], columns: list[Ints], width: int) -> None:
        keys = np.concatenate(rows, axis=None) * width + np.concatenate(columns, axis=None)
        places, self._place = np.unique(keys, return_inverse=True)
        self.rows, self.columns = np.divmod(places, width)

    def gather(self, values: list[Floats]) -> Floats:
        return summed(self._place, np.concatenate(values, axis=None))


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
    """Functions of [va, vm]: the P and the Q that each bus sends into its branches and shunt; the
    flow limits; and each side constraint's terms in voltages and flows.

    A flow limit is |S|^2 / (2 rate) for each rated end, which near its limit moves as fast as |S|
    does, and then |S|^2 / (2 current) - current vm^2 / 2 for each end with a limit on its current.
    """

    def __init__(self, network: Network) -> None:
        ends, count, sides = network.ends, len(network.buses), network.sides
        self._count, self._bus, self._other = count, ends.bus, ends.other
        self._own, self._mutual = ends.own.conj(), ends.mutual.conj()
        limits = np.concatenate(network.end_limits)
        self.limited = np.flatnonzero(np.isfinite(limits))  # index into [rates, currents]
        is_current, self._rated = np.divmod(self.limited, max(len(ends.bus), 1))
        self._rate = limits[self.limited]
        self.flow_limits = np.where(is_current, 0, self._rate / 2)
        self.first_side = 2 * count + len(self._rated)
        self.size = self.first_side + len(sides)
        buses, limit = np.arange(count), np.arange(2 * count, self.first_side)

        # The rest is sums of Re(weight S) over ends, and of vm and its square over buses.
        def terms(quantity: Quantity, factor: complex = 1) -> tuple[Ints, Ints, Any]:
            row, index, coefficient = sides.terms(quantity)
            return self.first_side + row, index, coefficient * factor

        self._flows = _joined(terms(Quantity.P), terms(Quantity.Q, -1j))
        self._magnitudes = terms(Quantity.VM)
        self._squares = _joined(
            (buses, buses, network.buses.gs),
            (buses + count, buses, -network.buses.bs),
            tuple(
                each[is_current == 1] for each in (limit, ends.bus[self._rated], -self._rate / 2)
            ),
            terms(Quantity.W),
        )

        local = np.array([ends.bus, ends.other, ends.bus + count, ends.other + count])
        bus, vm = np.tile(ends.bus, (4, 1)), buses + count
        by_bus = self._squares, self._magnitudes
        self.jacobian_pattern = Pattern(
            [bus, bus + count, np.tile(limit, (4, 1)), np.tile(self._flows[0], (4, 1))]
            + [row for row, _, _ in by_bus],
            [local, local, local[:, self._rated], local[:, self._flows[1]]]
            + [count + index for _, index, _ in by_bus],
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
        rated, (flow_row, end, weight) = abs(state.power[self._rated]), self._flows
        values = np.concatenate(
            [
                summed(self._bus, state.power.real, self._count),
                summed(self._bus, state.power.imag, self._count),
                rated * rated / (2 * self._rate),
                np.zeros(self.size - self.first_side),
            ]
        )
        for (row, bus, coefficient), power in ((self._squares, 2), (self._magnitudes, 1)):
            values += summed(row, coefficient * state.vm[bus] ** power, self.size)
        return values + summed(flow_row, (weight * state.power[end]).real, self.size)

    def jacobian(self, state: State) -> Floats:
        """The entries at `jacobian_pattern`."""
        slopes = self._slopes(state)
        limits = slopes[:, self._rated] * (state.power[self._rated].conj() / self._rate)
        (_, end, weight), (_, bus, coefficient) = self._flows, self._squares
        by_end = [slopes.real, slopes.imag, limits.real, (slopes[:, end] * weight).real]
        by_bus = [2 * coefficient * state.vm[bus], self._magnitudes[2]]
        return self.jacobian_pattern.gather(by_end + by_bus)

    def hessian(self, state: State, multipliers: Floats) -> Floats:
        """The entries at `hessian_pattern` of the rows' sum, weighted by the multipliers."""
        count = self._count
        active, reactive = multipliers[:count], multipliers[count : 2 * count]
        limit = summed(
            self._rated, multipliers[2 * count : self.first_side] / self._rate, len(self._bus)
        )
        # Each end adds Re(weight S'') and, from its limit, limit * Re(S' conj(S')^T).
        weight = (active - 1j * reactive)[self._bus] + limit * state.power.conj()
        row, end, factor = self._flows
        np.add.at(weight, end, multipliers[row] * factor)
        cross, turned = (weight * state.cross).real, weight * state.turned
        near, far = turned.imag * state.far, turned.imag * state.near
        own = 2 * (weight * self._own).real
        entries = np.array(
            [-cross, cross, -cross, -near, near, own, -far, far, turned.real, 0 * own]
        )
        slopes = self._slopes(state)
        entries += (slopes[_ROW] * (limit * slopes.conj())[_COLUMN]).real
        row, bus, coefficient = self._squares
        squares = summed(bus, 2 * multipliers[row] * coefficient, count)
        return self.hessian_pattern.gather([entries, squares])

    def _slopes(self, state: State) -> Complexes:
        """The derivatives of each end's power by its four variables."""
        by_angle = 1j * state.cross
        by_near = 2 * self._own * state.near + state.turned * state.far
        return np.array([by_angle, -by_angle, by_near, state.turned * state.near])
