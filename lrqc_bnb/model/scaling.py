"""Grids of an awkward scale: tiny on their base power, or with branches far too strong for it."""

from dataclasses import replace
from typing import Any

import numpy as np

from lrqc_bnb.model.box import Box
from lrqc_bnb.model.curves import Curve
from lrqc_bnb.model.network import Network
from lrqc_bnb.model.point import OperatingPoint
from lrqc_bnb.model.sides import Quantity
from lrqc_bnb.model.topology import find_islands
from lrqc_bnb.support.arrays import Floats, Ints

# In per unit: a grid that moves less than the first is tiny, and a limit above the second says
# nothing about what it moves.
_TINY, _UNLIMITED = 0.25, 1e3
# Where a typical load causes a smaller drop than this, solvers lose the flow in rounding.
_TOO_STIFF = 1e-5
_BREAKER = 1e5  # a stiff branch whose admittance is so many units of power is always a joint
# The power of a power that each Quantity is.
_DEGREE = np.array([{"VM": 0, "W": 0, "SQUARE": 2}.get(each.name, 1) for each in Quantity])


def typical_drops(network: Network) -> Floats:
    """What the mean load causes across each pair; 1 if a tap or a shift parts its voltages."""
    load, lines, pairs = (
        np.hypot(network.buses.pd, network.buses.qd),
        network.branches,
        network.pairs,
    )
    drops = np.ones(len(pairs))
    if load.any():
        drops[pairs.of_branch] = load[load > 0].mean() / pairs.strength[pairs.of_branch]
    drops[pairs.of_branch[(lines.tap != 1) | (lines.shift != 0)]] = 1
    return drops


def is_stiff(network: Network) -> bool:
    return bool((typical_drops(network) < _TOO_STIFF).any())


def joints(network: Network) -> Ints:
    """(2, count): the buses that *joints* hold to others, and the first bus of each one's group.

    A joint is a stiff branch, such as a breaker, beside which sums would lose its neighbours. A
    group's buses must stay close, so where most branches are stiff, only the stronger half counts.
    """
    pairs, count = network.pairs, len(network.buses)
    is_joint = typical_drops(network) < _TOO_STIFF
    if is_joint.any():
        is_joint &= pairs.strength > min(np.median(pairs.strength), _BREAKER * power_unit(network))
    group = find_islands(count, pairs.first[is_joint], pairs.second[is_joint])
    heads = np.unique(group, return_index=True)[1][group]
    return np.array([np.arange(count), heads])[:, heads != np.arange(count)]


def power_unit(network: Network) -> float:
    """A power of two near what a tiny grid moves, and 1 for any other. Its largest source is left
    out, as it can only supply what the rest takes."""
    buses, gens = network.buses, network.gens
    sources = np.sort(np.maximum(abs(gens.pmin), abs(gens.pmax)))[:-1]
    size = np.hypot(buses.pd, buses.qd).sum() + np.hypot(buses.gs, buses.bs).sum()
    size += abs(network.branches.b).sum() + sources[sources < _UNLIMITED].sum()
    return float(np.ldexp(0.5, np.frexp(size)[1])) if 1e-12 < size < _TINY else 1.0


def rebased(network: Network, unit: float) -> Network:
    """The network on `unit` times its base. For a power of two, nothing is rounded."""
    if unit == 1:
        return network

    def powers(table: object, *names: str) -> dict[str, Any]:
        return {name: getattr(table, name) / unit for name in names}

    buses, gens, lines, costs = network.buses, network.gens, network.branches, network.costs
    sides, shunts = network.sides, powers(lines, "b", "rate", "current", "end_g", "end_b")
    size = _side_sizes(network, unit)
    coefficient = sides.coefficient * unit ** _DEGREE[sides.quantity] / size[sides.row]
    return replace(
        network,
        base_mva=network.base_mva * unit,
        buses=replace(buses, **powers(buses, "pd", "qd", "gs", "bs")),
        gens=replace(gens, **powers(gens, "pmin", "pmax", "qmin", "qmax", "pg", "qg")),
        branches=replace(lines, r=lines.r * unit, x=lines.x * unit, **shunts),
        costs=replace(
            costs,
            quadratic=costs.quadratic * unit**2,
            linear=costs.linear * unit,
            segment_slope=costs.segment_slope * unit,
            curves=tuple(_curve(each, unit) for each in costs.curves),
        ),
        couplings=replace(network.couplings, limit=network.couplings.limit / unit),
        sides=replace(
            sides,
            coefficient=coefficient,
            lo=sides.lo / size,
            hi=sides.hi / size,
            unit=sides.unit * size,
        ),
        source=None,
    )


class Rebased:
    """A network on a base of its own size, and the way there and back for points and boxes."""

    def __init__(self, network: Network) -> None:
        self._unit = power_unit(network)
        self._sizes: dict[str, Any] = {
            "vm": 1.0,
            "angle": 1.0,
            "side": _side_sizes(network, self._unit),
        }
        self.network = rebased(network, self._unit)

    def point(self, point: OperatingPoint) -> OperatingPoint:
        if self._unit == 1:
            return point
        return OperatingPoint(point.vm, point.va, point.pg / self._unit, point.qg / self._unit)

    def box(self, box: Box) -> Box:
        unit = np.where(box.kinds == 3, self._unit, 1)
        limits = None if box.limits is None else box.limits / self._unit
        return replace(box, lo=box.lo / unit, hi=box.hi / unit, limits=limits)

    def restored(self, point: OperatingPoint) -> OperatingPoint:
        unit, prices = self._unit, point.shadow_prices
        point = replace(point, pg=point.pg * unit, qg=point.qg * unit)
        if point.price_p is None or point.price_q is None or prices is None:
            return point
        prices = {name: price / self._sizes.get(name, unit) for name, price in prices.items()}
        return replace(
            point, price_p=point.price_p / unit, price_q=point.price_q / unit, shadow_prices=prices
        )


def _side_sizes(network: Network, unit: float) -> Floats:
    """A side constraint with any power in it is counted in the new unit too."""
    sides = network.sides
    has_power = np.bincount(sides.row, _DEGREE[sides.quantity], len(sides)) > 0
    return np.where(has_power, unit, 1.0)


def _curve(curve: Curve, unit: float) -> Curve:
    coefficients = curve.coefficients * unit ** np.arange(len(curve.coefficients))
    return Curve(curve.output, coefficients, curve.knots / unit, curve.kinks * unit)
