"""Seeded networks whose controls combine all that is awkward, each built round a point."""

from dataclasses import replace

import numpy as np

from lrqc_bnb.model import Controls, Device, Kind
from tests import networks


def awkward_network(seed):
    """The network, a feasible point, and the levers' coordinates at its setting."""
    rng = np.random.default_rng([seed, 99])
    network, point = networks.random_network_with_point(seed, int(rng.integers(2, 5)))
    lines = _with_parallels(rng, network.branches)
    controls = Controls.of(_devices(rng, lines))
    lo, hi = controls.extent
    levers = lo + (hi - lo) * rng.uniform(-0.5, 1.5, len(lo)).clip(0, 1)
    levers = np.where(controls.is_stepped[controls.leaders], np.rint(levers), levers)
    count = len(network.buses)
    va = rng.uniform(-5, 5, count) if rng.random() < 0.5 else point.va
    reference = network.buses.is_reference | (rng.random(count) < 0.15)
    vmin = network.buses.vmin * (rng.random(count) < 0.85)
    buses = replace(network.buses, vmin=vmin, is_reference=reference, va=va * reference)
    point = replace(point, va=va, setting=controls.setting(levers))
    lines = _with_angle_limits(rng, lines, va)
    network = _limited(rng, replace(network, buses=buses, branches=lines, controls=controls), point)
    if rng.random() < 0.3:
        network = replace(network, sides=networks._sides(rng, network.at(point.setting), point))
    return network, point, levers


def _with_parallels(rng, lines):
    """Some are reversed, and most networks have shunts at the branches' ends."""
    copies = rng.integers(len(lines), size=rng.integers(3))
    ends = rng.permuted(np.array([lines.from_bus[copies], lines.to_bus[copies]]), axis=0)
    more = {"rows": 100 + np.arange(len(copies)), "from_bus": ends[0], "to_bus": ends[1]}
    lines = networks._longer(lines, len(copies), more | {"r": 0.02, "x": 0.3, "tap": 1})
    end_g, end_b = rng.uniform(0, 0.05, (2, len(lines), 2)) * (rng.random() < 0.6)
    return replace(lines, end_g=end_g, end_b=end_b, current=np.full((len(lines), 2), np.inf))


def _devices(rng, lines):
    """Levers of twins or of mixed kinds, often on one branch, with values in any order."""
    devices, taken = [], set()
    for group in range(rng.integers(1, 5)):
        stepped, count, kind = rng.random() < 0.65, rng.choice([1, 2, 3, 5]), None
        for _ in range(rng.choice([1, 1, 2, 3])):
            if kind is None or (stepped and rng.random() < 0.5):
                kind = Kind(rng.integers(4))
                values = _values(rng, kind, count if stepped else 2)
                values = values if stepped else np.sort(values)
            branch = int(rng.integers(len(lines))) * (rng.random() < 0.6)
            place = int(lines.from_bus[branch]) if kind is Kind.SHUNT else branch
            if kind is Kind.SHUNT or (kind, place) not in taken:
                taken.add((kind, place))
                filed = (lines.tap[branch], 1.0, lines.shift[branch], 0.01)[kind]
                devices.append(Device(kind, place, filed, values, stepped, len(devices), group))
    return devices


def _values(rng, kind, count):
    is_huge, spread = rng.random() < 0.5, rng.uniform(-1, 1, count)
    spread = spread.round() if rng.random() < 0.3 else spread
    if kind is Kind.SHIFT:
        return 3.14 * spread + rng.choice([0, np.pi, 7]) if is_huge else 0.08 * spread
    if kind is Kind.SHUNT:
        return spread * (3 if is_huge else 0.2)
    return 1 + spread * (0.7 if is_huge else 0.06)


def _with_angle_limits(rng, lines, va):
    theta = va[lines.from_bus] - va[lines.to_bus]
    reach = rng.choice([1e-9, 0.1, 1.5, 3.1, np.inf, np.inf], (2, len(lines)))
    reach[:, ~np.isfinite(reach).all(axis=0) & (abs(theta) > 3.1)] = np.inf
    rate = np.full(len(lines), np.inf)
    return replace(lines, angmin=theta - reach[0], angmax=theta + reach[1], rate=rate)


def _limited(rng, network, point):
    """With the loads that the point serves, and limits that it may touch."""
    loaded = networks._loaded_and_rated(rng, network.at(point.setting), point)
    room = rng.choice([1 + 1e-12, 1.3, np.inf, np.inf], 2 * len(network.branches))
    current = ((abs(point.currents(network)) + 1e-6) * room).reshape(2, -1).T
    return replace(
        network,
        buses=replace(network.buses, pd=loaded.buses.pd, qd=loaded.buses.qd),
        branches=replace(network.branches, rate=loaded.branches.rate, current=current),
    )
