"""Two views of a network with controls: fixed at one setting, and holding every setting.

The second is the *staged* network, on which the search works. Each control is taken out of its
branch or bus, whose data are then fixed, and becomes an ideal element of its own (stages.py). Every
point of the network, at any allowed setting, is a point of the staged one at the same cost. So a
lower bound carries over.
"""

from dataclasses import replace
from typing import Any, Generic, TypeVar

import numpy as np

from lrqc_bnb.model.controls import Controls, Kind
from lrqc_bnb.model.grid import Grid
from lrqc_bnb.model.reach import most_current
from lrqc_bnb.model.sides import Quantity, Side, Sides
from lrqc_bnb.model.stages import Stages
from lrqc_bnb.model.tables import Branches, Buses, Generators
from lrqc_bnb.model.topology import Ties
from lrqc_bnb.support.arrays import Floats, Ints, summed

G = TypeVar("G", bound=Grid)

# Limits that follow from others are this much wider, so that they never bind.
_WIDER = 1.01
_ANGLE_ROOM = 1e-3


def at_setting(network: G, setting: Floats) -> G:
    """The network with its controls fixed at this setting. A ratio at a to-end, or before a shunt,
    is folded into the branch's data, which incurs rounding."""
    controls, lines, buses = network.controls, network.branches, network.buses
    tap, far, shift = (
        _per_branch(controls, kind, setting, filed)
        for kind, filed in (
            (Kind.TAP, lines.tap),
            (Kind.TO_TAP, np.ones(len(lines))),
            (Kind.SHIFT, lines.shift),
        )
    )
    behind, is_shunt = np.c_[lines.tap / tap, 1 / far] ** 2, controls.kind == Kind.SHUNT
    shunts = summed(controls.place[is_shunt], setting[is_shunt], len(buses))
    lines = replace(
        lines,
        r=lines.r * far**2,
        x=lines.x * far**2,
        b=lines.b / far**2,
        tap=tap / far,
        shift=shift,
        end_g=lines.end_g * behind,
        end_b=lines.end_b * behind,
    )
    buses = replace(buses, bs=_fixed_shunts(network) + shunts)
    return replace(network, buses=buses, branches=lines, controls=Controls(), source=None)


def _per_branch(controls: Controls, kind: Kind, values: Floats, otherwise: Floats) -> Floats:
    result = otherwise.copy()
    result[controls.place[controls.kind == kind]] = values[controls.kind == kind]
    return result


def _fixed_shunts(network: Grid) -> Floats:
    controls, is_shunt = network.controls, network.controls.kind == Kind.SHUNT
    moving = summed(controls.place[is_shunt], controls.filed[is_shunt], len(network.buses))
    return network.buses.bs - moving


def branch_ends(network: Grid) -> Ints:
    """For each tap and shift, the end at which it stands, counted as in `Network.ends`."""
    controls = network.controls
    ends = controls.place + len(network.branches) * (controls.kind == Kind.TO_TAP)
    return ends[controls.series]


def staged(network: G) -> G:
    """The staged network. Its buses, branches and generators begin with the network's own."""
    return _Staging(network).result()


class _Staging(Generic[G]):
    """The arrays are per tap or shift, unless they are named for all controls."""

    def __init__(self, network: G) -> None:
        self._network, self._controls = network, controls = network, network.controls
        self._series = controls.series
        self._all_lo, self._all_hi = controls.ranges(*controls.extent)
        self._end, self._is_shift = branch_ends(network), controls.kind[self._series] == Kind.SHIFT
        self._least, self._most = (
            np.where(self._is_shift, 1.0, each[self._series])
            for each in (self._all_lo, self._all_hi)
        )
        # A branch's shift stands behind its tap.
        lines, count = network.branches, len(network.buses)
        self._end_bus = np.r_[lines.from_bus, lines.to_bus]
        self._near, self._far = np.zeros((2, len(self._series)), dtype=np.int64)
        for chosen in (~self._is_shift, self._is_shift):
            self._near[chosen] = self._end_bus[self._end[chosen]]
            self._far[chosen] = self._end_bus[self._end[chosen]] = count + np.arange(chosen.sum())
            count += int(chosen.sum())

    def result(self) -> G:
        network, controls, count = self._network, self._controls, len(self._network.gens)
        near, far = controls.place.copy(), controls.place.copy()
        near[self._series], far[self._series] = self._near, self._far
        lines, ties = self._branches()
        stages = Stages(controls, near, far, ties=ties)
        bare = replace(
            network, buses=self._buses(), branches=lines, controls=Controls(), stages=stages
        )
        bus, current = np.r_[near, self._far], self._currents(bare, near)
        rate = np.full(len(controls), np.inf)
        rate[self._series] = bare.ends.rate[self._end]
        most = _WIDER * np.minimum(current * bare.buses.vmax[bus], np.r_[rate, rate[self._series]])
        active = most * np.r_[controls.kind != Kind.SHUNT, np.ones(len(self._series))]
        rows = network.gens.rows.max(initial=0) + 1 + np.arange(len(bus))
        terminals = Generators(rows, bus, -active, active, -most, most, 0 * most, 0 * most)
        gens = _joined(network.gens, terminals)
        outputs = np.r_[np.arange(count), len(gens) + np.arange(count)]
        return replace(
            bare,
            gens=gens,
            costs=network.costs.spread(outputs, 2 * len(gens)),
            sides=self._sides(outputs, len(gens), current),
            stages=replace(stages, current=current),
            source=None,
        )

    def _buses(self) -> Buses:
        buses, count = self._network.buses, len(self._series)
        zeros, ids = np.zeros(count), buses.ids.max() + 1 + np.arange(count)
        inner = Buses(ids, zeros, zeros, zeros, zeros, zeros, zeros, zeros != 0, zeros, zeros)
        buses = _joined(replace(buses, bs=_fixed_shunts(self._network)), inner)
        vmin, vmax, vm, va = (each.copy() for each in (buses.vmin, buses.vmax, buses.vm, buses.va))
        for chosen in (~self._is_shift, self._is_shift):
            near, far = self._near[chosen], self._far[chosen]
            vmin[far] = vmin[near] / self._most[chosen] / _WIDER
            vmax[far] = vmax[near] / self._least[chosen] * _WIDER
            vm[far], va[far] = vm[near], va[near]
        return replace(buses, vmin=vmin, vmax=vmax, vm=vm, va=va)

    def _branches(self) -> tuple[Branches, Ties]:
        """The branches behind their stages, and the bus pairs that no branch joins: one across each
        stage, and one across a phase shifter's original buses, to which its angle limits apply."""
        controls, lines = self._controls, self._network.branches
        (lo, hi), is_shift = self._angle_limits(), self._is_shift
        branch = controls.place[self._series]
        least, most = self._all_lo[self._series], self._all_hi[self._series]
        spanned = branch[is_shift & (np.isfinite(lo) | np.isfinite(hi))[branch]]
        ties = Ties(
            np.r_[self._near, lines.from_bus[spanned]],
            np.r_[self._far, lines.to_bus[spanned]],
            np.r_[least * is_shift, lo[spanned]],
            np.r_[most * is_shift, hi[spanned]],
            np.r_[1 / np.hypot(lines.r, lines.x)[branch], np.zeros(len(spanned))],
        )
        turned = branch[is_shift]
        behind = (
            lo[turned] - most[is_shift] - _ANGLE_ROOM,
            hi[turned] - least[is_shift] + _ANGLE_ROOM,
        )
        is_rigid = behind[1] - behind[0] < 2 * np.pi
        lo[turned], hi[turned] = np.where(is_rigid, behind, [[-np.inf], [np.inf]])
        tap = _per_branch(controls, Kind.TAP, np.ones(len(controls)), lines.tap)
        shunt = np.c_[(lines.tap / tap) ** 2, np.ones(len(lines))]
        # Behind a tap, the current is the ratio times that at the bus.
        current = lines.current.T.flatten()
        current[self._end[~is_shift]] *= self._most[~is_shift] * _WIDER
        return replace(
            lines,
            from_bus=self._end_bus[: len(lines)],
            to_bus=self._end_bus[len(lines) :],
            tap=tap,
            shift=_per_branch(controls, Kind.SHIFT, np.zeros(len(controls)), lines.shift),
            angmin=lo,
            angmax=hi,
            current=current.reshape(2, -1).T,
            end_g=lines.end_g * shunt,
            end_b=lines.end_b * shunt,
        ), ties

    def _angle_limits(self) -> tuple[Floats, Floats]:
        """Each branch takes the angle limits of its bus pair, as staging may put parallel branches
        into different pairs, and the limits must still mean the same."""
        pairs, lines = self._network.pairs, self._network.branches
        lo = np.where(pairs.rigid | (pairs.lo > -np.pi), pairs.lo, -np.inf)[pairs.of_branch]
        hi = np.where(pairs.rigid | (pairs.hi < np.pi), pairs.hi, np.inf)[pairs.of_branch]
        forward = lines.from_bus < lines.to_bus
        return np.where(forward, lo, -hi), np.where(forward, hi, -lo)

    def _currents(self, bare: Grid, near: Ints) -> Floats:
        """A bound on each terminal's current. Only the limit at the bus side of a tap can bind."""
        low, ends = bare.buses.vmin[self._far], bare.ends
        by_rate = np.divide(ends.rate[self._end], low, out=np.full(len(low), np.inf), where=low > 0)
        far = _WIDER * np.min([most_current(bare)[self._end], ends.current[self._end], by_rate], 0)
        own = np.where(self._is_shift, np.inf, self._network.ends.current[self._end])
        currents = _WIDER * np.maximum(-self._all_lo, self._all_hi) * bare.buses.vmax[near]
        currents[self._series] = np.minimum(_WIDER * far / self._least, own)
        return np.r_[currents, far]

    def _sides(self, outputs: Ints, gens: int, currents: Floats) -> Sides:
        """The side constraints, and for each series stage: its terminals' P and Q each sum to 0,
        and |S|^2 <= limit^2 w limits the current on the bus side of a tap."""
        network = self._network
        bus, end = np.arange(len(network.buses)), np.arange(2 * len(network.branches))
        sides = network.sides.moved((bus, bus, outputs, outputs, end, end))
        rows = np.tile(network.branches.rows, 2)[self._end].tolist()
        near = (len(network.gens) + self._series).tolist()
        for k, (gen, row) in enumerate(zip(near, rows, strict=True)):
            far = gens - len(rows) + k
            for part in (0, gens):
                terms = [(Quantity.OUTPUT, part + gen, 1.0), (Quantity.OUTPUT, part + far, 1.0)]
                sides.append(Side(terms, 0, 0, ("stage", row)))
            limit = network.ends.current[self._end[k]]
            if limit <= currents[self._series[k]] and not self._is_shift[k]:  # else it cannot bind
                terms = [(Quantity.SQUARE, gen, 1.0), (Quantity.SQUARE, gens + gen, 1.0)]
                terms.append((Quantity.W, int(self._near[k]), -np.nextafter(limit**2, np.inf)))
                sides.append(Side(terms, -np.inf, 0, ("current", row), 2 * limit))
        return Sides.of(sides)


def _joined(first: Any, second: Any) -> Any:
    return type(first)(**{k: np.r_[column, vars(second)[k]] for k, column in vars(first).items()})
