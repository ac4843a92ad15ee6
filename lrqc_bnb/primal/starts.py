"""Points from which a local solve sets out. They need not be feasible."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from lrqc_bnb.formats.matpower.equipment import find_rows
from lrqc_bnb.model import Network, OperatingPoint
from lrqc_bnb.model.reach import usual_outputs
from lrqc_bnb.support.arrays import Floats, Ints

# How hard a flat start pulls each voltage to mid-range, as an admittance in per unit; and on a
# lightly loaded grid, where that would drive far more than the load, as a multiple of the mean one.
_VOLTAGE_PULL, _PER_LOAD = 10.0, 200.0
# The same for a reference angle or a fixed voltage, which must win against any branch.
_FIXED_PULL = 1e12


def flat_start(network: Network) -> OperatingPoint:
    """Mid-range outputs, and the voltages near mid-range that drive the least flow.

    Equal voltages would drive huge flows through stiff transformers with taps or shifts.
    """
    buses, branches = network.buses, network.branches
    middle = (buses.vmin + buses.vmax) / 2
    load = float(np.hypot(buses.pd, buses.qd).mean()) or 1.0
    pull = np.where(buses.vmin < buses.vmax, min(_VOLTAGE_PULL, _PER_LOAD * load), _FIXED_PULL)
    vm = _level(network, np.log(abs(branches.tap)), middle, pull)
    va = _level(network, branches.shift, buses.va, np.where(buses.is_reference, _FIXED_PULL, 0))
    pg, qg = np.add(*usual_outputs(network)).reshape(2, -1) / 2
    return OperatingPoint(vm.clip(buses.vmin, buses.vmax), va, pg, qg)


def stored_start(network: Network) -> OperatingPoint:
    """The values in the case itself."""
    return OperatingPoint(network.buses.vm, network.buses.va, network.gens.pg, network.gens.qg)


def carried_start(old: Network, point: OperatingPoint, network: Network) -> OperatingPoint:
    """The point of a similar network, with its prices. Buses match by number, and units and
    branches by row. What the old network lacks has the case's own values, and no price."""
    bus, line = (
        find_rows(old.buses.ids, network.buses.ids),
        find_rows(old.branches.rows, network.branches.rows),
    )
    gen = find_rows(old.gens.rows[: old.units], network.gens.rows)
    end = np.r_[line, np.where(line < 0, -1, line + len(old.branches))]

    def moved(values: Floats, places: Ints, absent: Floats | float = 0.0) -> Floats:
        return np.where(places < 0, absent, np.append(values, 0)[places])

    buses, gens, va = network.buses, network.gens, moved(point.va, bus, network.buses.va)
    start = OperatingPoint(
        moved(point.vm, bus, buses.vm),
        va + (buses.va - va)[network.forest.root],
        moved(point.pg, gen, gens.pg),
        moved(point.qg, gen, gens.qg),
    )
    if point.price_p is None or point.price_q is None or point.shadow_prices is None:
        return start
    places = {"vm": bus, "pg": gen, "qg": gen, "rate": end, "current": end}
    return replace(
        start,
        price_p=moved(point.price_p, bus),
        price_q=moved(point.price_q, bus),
        shadow_prices={name: moved(point.shadow_prices[name], at) for name, at in places.items()},
    )


def random_start(network: Network, rng: np.random.Generator) -> OperatingPoint:
    """Random voltages and outputs within their limits, and angles of a random spread.

    The larger spreads reach the solutions that wind round a ring or lie past a line's peak flow.
    """
    buses, pairs = network.buses, network.pairs
    level = (rng.uniform(-0.2, 1.2) + rng.normal(0, 0.15, len(buses))).clip(0, 1)
    vm = buses.vmin + level * (buses.vmax - buses.vmin)
    spread = rng.choice([0.1, 0.5, 1.5])
    theta = rng.normal(0, spread, len(pairs)).clip(pairs.lo, pairs.hi)
    start = _on_forest(network, np.r_[vm, theta], rng.uniform(*usual_outputs(network)))
    if len(controls := network.controls):
        return replace(start, setting=controls.setting(rng.uniform(*controls.extent)))
    return start


def start_from_coordinates(
    network: Network, coordinates: Floats, outputs: Floats
) -> OperatingPoint:
    """The point with these Box coordinates on the spanning forest, and outputs [pg, qg].
    With controls, both are those of the staged network."""
    if not len(controls := network.controls):
        return _on_forest(network, coordinates, outputs)
    staged = network.staged
    levers = coordinates[len(staged.buses) + 2 * len(staged.pairs) :][: len(controls.leaders)]
    start = _on_forest(staged, coordinates, outputs).unstaged(network)
    return replace(start, setting=controls.setting(levers))


def _on_forest(network: Network, coordinates: Floats, outputs: Floats) -> OperatingPoint:
    count, forest = len(network.buses), network.forest
    theta = coordinates[count : count + len(network.pairs)]
    pg, qg = outputs.reshape(2, -1)
    va = network.buses.va[forest.root] + forest.paths @ theta
    return OperatingPoint(coordinates[:count], va, pg, qg)


def _level(network: Network, drop: Floats, target: Floats, pull: Floats) -> Floats:
    """The bus values u that minimise sum |y| (u_from - u_to - drop)^2 + sum pull (u - target)^2."""
    branches, count = network.branches, len(network.buses)
    start, end, bus = branches.from_bus, branches.to_bus, np.arange(count)
    y = 1 / np.hypot(branches.r, branches.x)
    places = np.r_[start, end, start, end, bus], np.r_[start, end, end, start, bus]
    matrix = sparse.csc_array((np.r_[y, y, -y, -y, pull], places), shape=(count, count))
    push = np.bincount(start, y * drop, count) - np.bincount(end, y * drop, count)
    return spsolve(matrix, push + pull * target)
