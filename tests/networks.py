"""Seeded random networks, each built round an operating point and therefore feasible."""

import itertools
from dataclasses import replace

import numpy as np

from lrqc_bnb import Settings, solve
from lrqc_bnb.model import (
    Branches,
    Buses,
    Controls,
    Costs,
    Couplings,
    Curve,
    Device,
    Generators,
    Kind,
    Network,
    OperatingPoint,
    Quantity,
    Side,
    Sides,
)


def random_network(seed: int, buses: int | None = None) -> Network:
    """A connected network, of 2 to 5 buses unless told, that draws on the whole model."""
    return random_network_with_point(seed, buses)[0]


def random_network_with_point(
    seed: int, buses: int | None = None
) -> tuple[Network, OperatingPoint]:
    """The same network, and the feasible point that it was built round."""
    rng = np.random.default_rng(seed)
    count = buses or int(rng.integers(2, 6))
    vm, va = rng.uniform(0.95, 1.05, count), rng.uniform(-0.2, 0.2, count) + rng.uniform(-0.5, 0.5)
    gens = _generators(rng, count)
    point = OperatingPoint(vm, va, gens.pg, gens.qg)
    unloaded = Network(
        name=f"random{seed}",
        base_mva=100.0,
        buses=_buses(rng, vm, va),
        gens=_with_infinite_limits(rng, gens),
        branches=_branches(rng, va),
        costs=_costs(rng, gens),
        couplings=_couplings(rng, gens),
    )
    return _loaded_and_rated(rng, unloaded, point), point


def extended_network_with_point(
    seed: int, buses: int | None = None
) -> tuple[Network, OperatingPoint]:
    """The same, with current limits, end shunts, side constraints and non-convex costs."""
    network, point = random_network_with_point(seed, buses)
    rng, lines = np.random.default_rng([seed, 1]), network.branches
    end_g, end_b = rng.uniform(0, 0.03, (2, len(lines), 2)) * (rng.random() < 0.5)
    network = replace(network, branches=replace(lines, end_g=end_g, end_b=end_b))
    network = _loaded_and_rated(rng, network, point)
    carried = abs(point.currents(network))
    current = _sometimes(rng, 0.4, carried * rng.uniform(1.02, 1.5, len(carried)) + 0.01, np.inf)
    network = replace(
        network,
        branches=replace(network.branches, current=current.reshape(2, -1).T),
        costs=replace(network.costs, curves=_curves(rng, point)),
    )
    return replace(network, sides=_sides(rng, network, point)), point


def network_with_idle_bus(seed: int, buses: int | None = None) -> tuple[Network, OperatingPoint]:
    """Either kind of network, with a last bus that injects nothing, on two plain lines."""
    draw = extended_network_with_point if seed % 3 == 2 else random_network_with_point
    network, point = draw(seed, buses)
    rng, count = np.random.default_rng([seed, 7]), len(network.buses)
    ends, z = rng.choice(count, 2, replace=False), rng.uniform(0.02, 0.3, 2) * (0.1 + 1j)
    near = (point.vm * np.exp(1j * point.va))[ends]
    voltage = (near / z).sum() / (1 / z).sum()
    load = np.r_[network.buses.pd + 1j * network.buses.qd, 0]
    load[ends] -= near * ((near - voltage) / z).conj()
    vm, va = np.r_[point.vm, abs(voltage)], np.r_[point.va, np.angle(voltage)]
    bus = {"ids": [count + 1000], "vmin": [0.85], "vmax": [1.1], "vm": [1.0]}
    lines = {
        "rows": [1000, 1001],
        "from_bus": ends,
        "to_bus": [count] * 2,
        "r": z.real,
        "x": z.imag,
    }
    lines |= {"tap": 1, "rate": np.inf, "current": np.inf, "angmin": -np.inf, "angmax": np.inf}
    sides, old = network.sides, len(network.branches)
    is_to_end = np.isin(sides.quantity, [Quantity.P, Quantity.Q]) & (sides.index >= old)
    return replace(
        network,
        buses=replace(_longer(network.buses, 1, bus), pd=load.real.copy(), qd=load.imag.copy()),
        branches=_longer(network.branches, 2, lines),
        sides=replace(sides, index=sides.index + 2 * is_to_end),
    ), replace(point, vm=vm, va=va)


def network_with_lone_bus(seed: int) -> tuple[Network, OperatingPoint]:
    """With a last bus that has no branch, but one to three generators and mostly a DC line."""
    network, point = random_network_with_point(seed)
    rng, count, old = np.random.default_rng([seed, 8]), len(network.buses), len(network.gens)
    own, linked = int(rng.integers(1, 4)), int(rng.random() < 0.7)
    at = np.r_[np.full(own + linked, count), rng.integers(count, size=linked)]
    pg, qg = rng.uniform(0.1, 0.5, len(at)), np.zeros(len(at))
    gs, bs, qd = _sometimes(rng, 0.2, rng.uniform(0, 0.1, 3), 0.0)
    pd, sides = pg[:own].sum() - gs, []
    qg[0] = qd - bs
    if linked:
        pd = 0.05 * (rng.random() < 0.3)
        pg[own:] = np.array([-1, 1 - 2.0**-6]) * (pg[:own].sum() - gs - pd)
        terms = [(Quantity.OUTPUT, old + own, 1 - 2.0**-6), (Quantity.OUTPUT, old + own + 1, 1)]
        sides = [Side(terms, 0, 0, ("constraint", 1))]
    room = rng.choice([0.1, 1, 99], (4, len(at)))
    room[2:, 0] = _sometimes(rng, 0.2, np.full(2, np.inf), room[2:, 0])
    gens = {"rows": old + 1 + np.arange(len(at)), "bus": at, "pmin": np.minimum(pg - 0.2, 0)}
    gens |= {"pmax": pg + room[1], "qmin": qg - room[2], "qmax": qg + room[3]}
    bus = {"ids": 1000, "vmin": 0.9, "vmax": 1.1, "vm": 1, "is_reference": True}
    buses = _longer(network.buses, 1, bus | {"pd": pd, "qd": qd, "gs": gs, "bs": bs})
    load = buses.pd + np.bincount(at[own + 1 :], pg[own + 1 :], count + 1)

    def priced(factors, values):
        """Half of the new generators have this term, in each kind of power."""
        new = np.zeros((2, len(at)))
        new[:, :own] = rng.choice(values, (2, own)) * (rng.random((2, own)) < [[0.5], [0.2]])
        return np.c_[factors.reshape(2, -1), new].ravel()

    costs = network.costs
    costs = replace(
        costs,
        quadratic=priced(costs.quadratic, [50, 300]),
        linear=priced(costs.linear, [100, 2000]),
        segment_output=costs.segment_output + len(at) * (costs.segment_output >= old),
    )
    return replace(
        network,
        buses=replace(buses, pd=load),
        gens=_longer(network.gens, len(at), gens),
        costs=costs,
        sides=Sides.of(sides),
    ), OperatingPoint(
        np.r_[point.vm, 1], np.r_[point.va, 0], np.r_[point.pg, pg], np.r_[point.qg, qg]
    )


def network_with_no_least_voltage(seed: int) -> tuple[Network, OperatingPoint]:
    """With VMIN = 0, few angle limits, and a last bus that injects nothing and so may collapse."""
    network, point = network_with_idle_bus(seed)
    rng, buses, lines = np.random.default_rng([seed, 9]), network.buses, network.branches
    free = rng.random(len(lines)) < 0.8
    lines = replace(
        lines,
        angmin=np.where(free, -np.inf, lines.angmin),
        angmax=np.where(free, np.inf, lines.angmax),
    )
    network = replace(network, buses=replace(buses, vmin=0 * buses.vmin), branches=lines)
    if rng.random() < 0.5:
        return network, point
    # Where generation earns money and can feed a short circuit, a voltage of 0 is optimal.
    gens, costs, unrated = network.gens, network.costs, np.full(len(lines), np.inf)
    return replace(
        network,
        gens=replace(gens, pmax=gens.pmax + 10, qmax=gens.qmax + 50),
        branches=replace(lines, rate=unrated),
        costs=replace(costs, linear=-costs.linear),
    ), point


def stiff_network(seed: int) -> tuple[Network, OperatingPoint]:
    """With impedances and voltage drops a hundred to a million times smaller than is usual."""
    rng = np.random.default_rng([seed, 10])
    count, small = int(rng.integers(2, 6)), 10 ** rng.uniform(-6, -2)
    vm, va = 1 + small * rng.uniform(-0.05, 0.05, count), small * rng.uniform(-0.2, 0.2, count)
    gens, lines = _generators(rng, count), _branches(rng, va)
    plain = {"tap": np.ones(len(lines)), "shift": np.zeros(len(lines))}
    free = {"angmin": np.full(len(lines), -np.inf), "angmax": np.full(len(lines), np.inf)}
    lines = replace(lines, r=small * lines.r, x=small * lines.x, **plain, **free)
    parts = _buses(rng, vm, va), gens, lines, _costs(rng, gens), _couplings(rng, gens)
    names = "buses", "gens", "branches", "costs", "couplings"
    unloaded = Network(name=f"stiff{seed}", base_mva=100.0, **dict(zip(names, parts, strict=True)))
    point = OperatingPoint(vm, va, gens.pg, gens.qg)
    return _loaded_and_rated(rng, unloaded, point), point


def _longer(table, count, values):
    """With further rows, which hold 0 where no value is given."""
    longer = {
        name: np.concatenate(
            [old, np.full((count, *old.shape[1:]), values.get(name, 0), old.dtype)]
        )
        for name, old in vars(table).items()
    }
    return replace(table, **longer)


def _curves(rng, point):
    outputs, curves = np.r_[point.pg, point.qg], []
    for k in np.sort(rng.choice(len(outputs), rng.integers(3), replace=False)).tolist():
        coefficients = rng.normal(0, 400, rng.choice([1, 3, 4, 6]))
        knots = outputs[k] + np.sort(rng.uniform(-1, 1, rng.choice([0, 3])))
        curves.append(Curve(k, coefficients, knots, rng.normal(0, 1500, len(knots))))
    return tuple(curves)


def _sides(rng, network, point):
    counts = np.repeat([len(point.vm), 2 * len(point.pg), len(network.ends.bus)], 2)
    rows = []
    for row in range(rng.integers(3)):
        kinds = rng.choice(list(Quantity), rng.integers(1, 4))
        terms = [(kind, rng.integers(counts[kind]), rng.normal()) for kind in kinds]
        terms = [(kind, at, abs(c) if kind == Quantity.SQUARE else c) for kind, at, c in terms]
        side = Side(terms, 0, 0, ("constraint", row + 1), unit=1)
        value = point.side_values(replace(network, sides=Sides.of([side]))).item()
        below, above = [(0, 0), (0.05, 0.2), (np.inf, 0.02), (0.02, np.inf)][
            rng.integers(row > 0, 4)
        ]
        if Quantity.SQUARE in kinds:
            below, above = np.inf, 0.05
        rows.append(side._replace(lo=value - below, hi=value + above))
    return Sides.of(rows)


def _sometimes(rng, chance, values, otherwise):
    return np.where(rng.random(len(values)) < chance, values, otherwise)


def _buses(rng, vm, va):
    count = len(vm)
    is_reference = np.zeros(count, dtype=bool)
    is_reference[rng.choice(count, 2 if rng.random() < 0.15 else 1, replace=False)] = True
    room = _sometimes(rng, 0.95, np.ones(count), 0.0)
    return Buses(
        ids=rng.permutation(3 * count)[:count] + 1,
        pd=np.zeros(count),
        qd=np.zeros(count),
        gs=_sometimes(rng, 0.3, rng.uniform(0, 0.05, count), 0.0),
        bs=_sometimes(rng, 0.3, rng.uniform(-0.2, 0.2, count), 0.0),
        vmin=vm - room * rng.uniform(0.02, 0.12, count),
        vmax=vm + room * rng.uniform(0.02, 0.12, count),
        is_reference=is_reference,
        vm=np.ones(count),
        va=np.where(is_reference, va, 0.0),
    )


def _generators(rng, buses):
    count = int(rng.integers(2, buses + 2))
    pg, qg = rng.uniform(0.2, 1.5, count), rng.uniform(-0.4, 0.6, count)
    return Generators(
        rows=np.arange(count) + 1,
        bus=np.r_[rng.choice(buses, 2, replace=False), rng.integers(0, buses, count - 2)],
        pmin=pg - rng.uniform(0.1, 1.0, count),
        pmax=pg + rng.uniform(0.1, 1.5, count),
        qmin=qg - rng.uniform(0.1, 1.0, count),
        qmax=qg + rng.uniform(0.1, 1.0, count),
        pg=pg,
        qg=qg,
    )


def _with_infinite_limits(rng, gens):
    """Only one generator loses limits, so no two outputs can cancel without bound."""
    chosen = (np.arange(len(gens)) == 0) & (rng.random() < 0.3)
    infinite = {"pmin": -np.inf, "pmax": np.inf, "qmin": -np.inf, "qmax": np.inf}
    limits = {
        name: np.where(chosen & (rng.random() < 0.6), value, getattr(gens, name))
        for name, value in infinite.items()
    }
    return replace(gens, **limits, pg=np.zeros(len(gens)), qg=np.zeros(len(gens)))


def _branches(rng, va):
    buses = len(va)
    tree = [(bus, rng.integers(bus)) for bus in range(1, buses)]
    extra = [rng.choice(buses, 2, replace=False) for _ in range(rng.integers(buses + 1))]
    start, end = rng.permuted(np.array(tree + extra, dtype=np.int64), axis=1).T
    count, theta = len(start), va[start] - va[end]
    reach = rng.choice([0.1, 0.5, 1.5, np.inf], count, p=[0.25, 0.25, 0.15, 0.35])
    return Branches(
        rows=np.arange(count) + 1,
        from_bus=start,
        to_bus=end,
        r=_sometimes(rng, 0.85, rng.uniform(0.005, 0.08, count), 0.0),
        x=rng.uniform(0.08, 0.5, count),
        b=_sometimes(rng, 0.6, rng.uniform(0, 0.4, count), 0.0),
        tap=_sometimes(rng, 0.3, rng.uniform(0.92, 1.08, count), 1.0),
        shift=_sometimes(rng, 0.25, rng.uniform(-0.2, 0.2, count), 0.0),
        rate=np.full(count, np.inf),
        angmin=theta - reach * rng.uniform(0.1, 1, count),
        angmax=theta + reach * rng.uniform(0.1, 1, count),
    )


def _costs(rng, gens):
    count = len(gens)
    priced = np.r_[np.ones(count), np.full(count, 0.2 * (rng.random() < 0.25))]
    costs = Costs(
        quadratic=priced * _sometimes(rng, 0.6, rng.uniform(20, 500, 2 * count), 0.0),
        linear=priced * rng.uniform(500, 4000, 2 * count),
        constant=float(rng.uniform(0, 500)),
    )
    if rng.random() >= 0.3:
        return costs
    output = rng.integers(2 * count if priced.all() else count)
    knots = np.r_[gens.pg, gens.qg][output] + np.sort(rng.uniform(-0.6, 0.6, 3))
    curvature = rng.uniform(200, 1500)  # the segments are tangents of a parabola
    return replace(
        costs,
        segment_output=np.full(3, output),
        segment_slope=2 * curvature * knots,
        segment_intercept=-curvature * knots**2,
    )


def _couplings(rng, gens):
    if rng.random() >= 0.3:
        return Couplings()
    gen = rng.choice(len(gens), 2, replace=False)
    direction = rng.uniform(-np.pi, np.pi, 2)
    p, q = np.cos(direction), np.sin(direction)
    is_equality = np.array([rng.random() < 0.4, False])
    room = np.where(is_equality, 0.0, rng.uniform(0.02, 0.3, 2))
    return Couplings(gen, p, q, p * gens.pg[gen] + q * gens.qg[gen] + room, is_equality)


def _loaded_and_rated(rng, network, point):
    """Give each bus the load that balances it, and some branches a limit above their flow."""
    buses, flows = network.buses, point.flows(network)
    load = -(buses.gs - 1j * buses.bs) * point.vm**2
    np.add.at(load, network.gens.bus, point.pg + 1j * point.qg)
    np.subtract.at(load, network.ends.bus, flows)
    carried = abs(flows).reshape(2, -1).max(axis=0)
    rate = _sometimes(rng, 0.6, carried * rng.uniform(1.02, 2, len(carried)) + 0.01, np.inf)
    return replace(
        network,
        buses=replace(buses, pd=load.real.copy(), qd=load.imag.copy()),
        branches=replace(network.branches, rate=rate),
    )


def controlled_network(
    seed: int, buses: int | None = None, continuous: float = 0.0
) -> tuple[Network, OperatingPoint]:
    """With two to four controls, of few steps or at this rate continuous. The point has the filed
    setting, which is allowed. Every fourth has current limits and side constraints."""
    rng = np.random.default_rng([seed, 10])
    draw = extended_network_with_point if seed % 4 == 3 else random_network_with_point
    network, point = draw(seed, buses or int(rng.integers(3, 10)))
    lines, devices = network.branches, []
    kinds = [Kind.TAP, Kind.SHIFT, Kind.SHUNT, rng.choice(list(Kind))]
    kinds = rng.permutation(kinds)[: rng.integers(2, 5)]
    for kind in map(Kind, kinds):
        count = len(network.buses) if kind is Kind.SHUNT else len(lines)
        kind = Kind.TO_TAP if kind is Kind.TAP and rng.random() < 0.3 else kind
        taken = [each.place for each in devices if each.kind is kind]
        place = int(rng.choice(np.setdiff1d(np.arange(count), taken)))
        filed = (lines.tap, np.ones(count), lines.shift, network.buses.bs)[kind][place]
        step = rng.uniform(*((0.005, 0.04), (0.005, 0.04), (0.005, 0.06), (0.02, 0.2))[kind])
        values = np.cumsum(step * rng.choice([1, 1, 1, 2], rng.integers(2, 5)))
        values = filed + (values - rng.choice(values))
        stepped = rng.random() >= continuous
        values = values[:: rng.choice([1, -1])] if stepped else values[[0, -1]]
        devices.append(Device(kind, place, filed, values, stepped, len(devices)))
    controls = Controls.of(devices)
    network = replace(network, costs=replace(network.costs, curves=()), controls=controls)
    return network, replace(point, setting=controls.filed)


def best_of_all_settings(network: Network) -> tuple[float, float]:
    """The least lower and the least upper bound, from a search at each setting of the steps."""
    controls, lower, upper = network.controls, np.inf, np.inf
    for levers in itertools.product(*map(range, controls.counts[controls.leaders])):
        fixed = network.at(controls.setting(np.array(levers, dtype=float)))
        result = solve(fixed, Settings(jobs=1), cause=False)
        if result.status != "infeasible":
            lower, upper = min(lower, result.lower_bound), min(upper, result.upper_bound)
    return lower, upper
