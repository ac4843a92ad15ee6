"""An operating point, and its check against the equations and limits of a network."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from lrqc_bnb.model.controls import Kind
from lrqc_bnb.model.network import Network
from lrqc_bnb.model.staging import branch_ends
from lrqc_bnb.support.arrays import Complexes, Floats, Ints, summed

# The largest violation, in per unit or radians, of a point that counts as feasible.
FEASIBILITY_TOLERANCE = 1e-6
_HUGE = 1e4  # per unit; rounding a smaller output costs under a millionth of the tolerance


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """Voltages per bus and outputs per generator, in per unit and radians."""

    vm: Floats
    va: Floats
    pg: Floats
    qg: Floats
    price_p: Floats | None = None  # per bus, in cost per p.u. of load
    price_q: Floats | None = None
    # What a unit of room in each limit would save: positive at an upper limit, negative at a lower.
    # "vm" per bus, "pg" and "qg" per generator, "rate" and "current" per end, "angle" per pair,
    # "side" per side constraint.
    shadow_prices: Mapping[str, Floats] | None = None
    setting: Floats | None = None  # the value of each of the network's controls; None: as filed

    def cost(self, network: Network) -> float:
        return network.costs.total(np.concatenate([self.pg, self.qg]))

    def currents(self, network: Network) -> Complexes:
        """The current into each branch end: all from-ends, then all to-ends."""
        ends, voltage = network.at(self.setting).ends, self.vm * np.exp(1j * self.va)
        return ends.own * voltage[ends.bus] + ends.mutual * voltage[ends.other]

    def flows(self, network: Network) -> Complexes:
        """The power into each branch end: all from-ends, then all to-ends."""
        voltage = self.vm * np.exp(1j * self.va)
        return voltage[network.ends.bus] * self.currents(network).conj()

    def side_values(self, network: Network) -> Floats:
        flows = self.flows(network)
        return network.sides.values(self.vm, np.r_[self.pg, self.qg], flows.real, flows.imag)

    def angles(self, network: Network) -> Floats:
        """The angle of each pair; in [-pi, pi] unless the pair is rigid."""
        pairs = network.pairs
        theta = self.va[pairs.first] - self.va[pairs.second]
        wrapped = theta - 2 * np.pi * np.round(theta / (2 * np.pi))
        return np.where(pairs.rigid, theta, wrapped)

    def unwound(self, network: Network) -> "OperatingPoint":
        """The same voltages, with no whole turn in the angle of any pair of the spanning forest.

        Nothing holds the angle of a bus at zero voltage, so a local solve can leave it anywhere.
        """
        pairs, forest = network.pairs, network.forest
        theta = self.va[pairs.first] - self.va[pairs.second]
        wound = forest.in_forest & ~pairs.rigid & (abs(theta) > np.pi)
        if not wound.any():
            return self
        theta[wound] = np.angle(np.exp(1j * theta[wound]))
        moved = abs(forest.paths) @ wound > 0
        va = np.where(moved, self.va[forest.root] + forest.paths @ theta, self.va)
        return replace(self, va=va)

    def coordinates(self, network: Network) -> Floats:
        """The point's place in a Box: `vm`, each pair's angle and skew, levers, curved outputs."""
        if len(network.controls):
            return self.staged(network).coordinates(network.staged)
        controls = network.stages.controls
        setting = controls.or_filed(self.setting)
        levers = controls.between(setting) if len(controls) else np.zeros(0)
        w1, w2 = self.vm[network.pairs.first] ** 2, self.vm[network.pairs.second] ** 2
        skew = (w1 - w2) / np.maximum(w1 + w2, np.finfo(float).tiny)
        outputs = np.r_[self.pg, self.qg][network.costs.curve_outputs]
        return np.concatenate([self.vm, self.angles(network), skew, levers, outputs])

    def staged(self, network: Network) -> "OperatingPoint":
        """The same point in `network.staged`, without prices."""
        if not len(controls := network.controls):
            return self
        stages, setting = network.staged.stages, controls.or_filed(self.setting)
        vm, va = (np.r_[each, np.zeros(len(stages.series))] for each in (self.vm, self.va))
        for kind in (Kind.TAP, Kind.TO_TAP, Kind.SHIFT):
            near, far, value = (
                x[controls.kind == kind] for x in (stages.near, stages.far, setting)
            )
            ratio, turn = (1.0, value) if kind is Kind.SHIFT else (value, 0.0)
            vm[far], va[far] = vm[near] / ratio, va[near] - turn
        passing, near = (
            self.flows(network)[branch_ends(network)],
            1j * setting * vm[stages.near] ** 2,
        )
        near[stages.series] = -passing
        outputs = np.r_[self.pg + 1j * self.qg, near, passing]
        return OperatingPoint(vm, va, outputs.real, outputs.imag, setting=setting)

    def unstaged(self, network: Network) -> "OperatingPoint":
        """The reverse."""
        buses, gens = len(network.buses), len(network.gens)
        own = self.vm[:buses], self.va[:buses], self.pg[:gens], self.qg[:gens]
        return OperatingPoint(*own, setting=self.setting)

    def violations(self, network: Network) -> dict[str, Floats]:
        """By how much each equation or limit is missed; 0 where it holds."""
        if len(controls := network.controls):
            misses = controls.misses(controls.or_filed(self.setting))
            return {**self.violations(network.at(self.setting)), "control setting": misses}
        buses, gens, links = network.buses, network.gens, network.couplings
        flows, sides = self.flows(network), network.sides
        surplus = -(buses.pd + 1j * buses.qd) - (buses.gs - 1j * buses.bs) * self.vm**2
        surplus += _totals(gens.bus, self.pg, len(buses)) + 1j * _totals(
            gens.bus, self.qg, len(buses)
        )
        np.subtract.at(surplus, network.ends.bus, flows)
        theta = self.angles(network)
        excess = links.p * self.pg[links.gen] + links.q * self.qg[links.gen] - links.limit
        return {
            "active balance": abs(surplus.real),
            "reactive balance": abs(surplus.imag),
            "voltage limit": _outside(self.vm, buses.vmin, buses.vmax),
            "active output limit": _outside(self.pg, gens.pmin, gens.pmax),
            "reactive output limit": _outside(self.qg, gens.qmin, gens.qmax),
            "flow limit": np.maximum(abs(flows) - network.ends.rate, 0),
            "current limit": np.maximum(abs(self.currents(network)) - network.ends.current, 0),
            "angle limit": _outside(theta, network.pairs.lo, network.pairs.hi),
            "reference angle": np.where(buses.is_reference, abs(self.va - buses.va), 0),
            "generator coupling": np.where(links.is_equality, abs(excess), np.maximum(excess, 0)),
            "side constraint": _outside(self.side_values(network), sides.lo, sides.hi),
        }

    def max_violation(self, network: Network) -> float:
        """The largest violation; infinite if the point holds a NaN."""
        with np.errstate(all="ignore"):
            worst = np.concatenate(list(self.violations(network).values())).max(initial=0)
        return float("inf") if np.isnan(worst) else float(worst)

    def is_feasible(self, network: Network) -> bool:
        return self.max_violation(network) <= FEASIBILITY_TOLERANCE


def _totals(bus: Ints, outputs: Floats, count: int) -> Floats:
    """Huge outputs that cancel would swallow the others at their bus, so they are added exactly."""
    totals = summed(bus, outputs, count)
    for k in np.unique(bus[abs(outputs) > _HUGE]):
        if np.isfinite(abs(outputs[bus == k]).sum()):
            totals[k] = math.fsum(outputs[bus == k])
    return totals


def _outside(value: Floats, lo: Floats, hi: Floats) -> Floats:
    return np.maximum(np.maximum(lo - value, value - hi), 0)
