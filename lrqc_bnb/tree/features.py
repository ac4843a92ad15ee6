"""What a relaxed point says about where the relaxation is weak."""

from dataclasses import replace

import numpy as np

from lrqc_bnb.model import Box, Kind, Network, Quantity
from lrqc_bnb.relaxations.relaxation import Relaxation
from lrqc_bnb.support.arrays import Bools, Floats
from lrqc_bnb.tightening.blame import Blame, loss_slopes, unit
from lrqc_bnb.tree.node import Node

# What a unit of width counts for in a voltage (p.u.), an angle (radians), a skew, an output
# and a lever.
_KIND_WEIGHTS = np.array([1.0, 0.2, 0.5, 1.0, 1.0])
# The widest output has at least this size.
_LEAST_SIZE = 1e-3
# A pair whose losses have no price still counts this share of one with the mean price.
_LEAST_PRICE = 0.01
# Splitting an angle raises both children's bounds once its spread fills this share of its interval.
_FULL = 0.3
# A coordinate whose envelopes give away this share of the gap is as violated as the worst pair.
_TELLING = 0.003
# A shunt that is off its steps is taken to act through this reactance, in per unit.
_REACTANCE = 0.05
_OFF_STEP = 0.02  # of a step


def sizes_of(box: Box) -> Floats:
    """The widths, on a scale that the kinds of coordinate share.

    Outputs come in any size, so the widest of them counts as much as the largest of the rest. A
    lever's width may be in steps, so it is capped at the largest voltage, angle or skew.
    """
    sizes = box.width * _KIND_WEIGHTS[box.kinds]
    if box.levers:
        levers = sizes[box.first_lever : box.first_output]
        np.minimum(levers, max(sizes[: box.first_lever].max(), _LEAST_SIZE), out=levers)
    if box.outputs:
        rest, outputs = sizes[: box.first_output], sizes[box.first_output :]
        outputs *= max(rest.max(), _LEAST_SIZE) / (outputs.max() or 1.0)
    return sizes


def loss_prices(network: Network, relaxed: Floats, z: Floats) -> Floats:
    """For each pair, what a change of |W| does to the priced power balance, relative to |y| times
    the mean price. An error that only makes up unpriced reactive power does not hold the gap."""
    prices = z[: 2 * len(network.buses)].reshape(2, -1)  # the balance rows come first
    effect, mean = loss_slopes(network, relaxed, *prices), np.hypot(*prices).mean()
    return abs(effect) / np.maximum(mean * network.pairs.strength, 1e-300) + _LEAST_PRICE


def pair_errors(network: Network, node: Node, z: Floats) -> Floats:
    """How much of the gap each pair may hold: by its own error, and by the costs at its buses."""
    assert node.violations is not None and node.relaxed is not None
    box, pairs = node.box, network.pairs
    own = node.violations[box.buses :][: box.pairs] * loss_prices(network, node.relaxed, z)
    bus = np.tile(network.gens.bus, 2)[network.costs.curve_outputs]
    underrated = np.bincount(bus, node.violations[box.first_output :], box.buses)
    share = underrated / np.bincount(np.r_[pairs.first, pairs.second], None, box.buses).clip(1)
    return own + share[pairs.first] + share[pairs.second]


def angle_errors(
    relaxation: Relaxation, node: Node, x: Floats, z: Floats, burnt: Floats | float = 0.0
) -> Floats:
    """For each pair, about the cost that narrowing its angle would win back.

    |W| falls short of V1 V2 as if the angle had a spread. The cuts bite on that only once it fills
    a good part of the interval, whatever the shortfall is worth. `burnt` is as in Blame.
    """
    network, v, box = relaxation.network, relaxation.variables, node.box
    assert node.relaxed is not None
    most = np.sqrt(abs(x[v.w_first] * x[v.w_second]))
    short = (most - np.hypot(x[v.wr], x[v.wi])).clip(0)
    fill = np.sqrt(2 * short / most.clip(1e-12)) / (box.theta_hi - box.theta_lo).clip(1e-12)
    price = np.hypot(*z[: 2 * box.buses].reshape(2, -1)).mean() * network.pairs.strength
    worth = price * loss_prices(network, node.relaxed, z) * short + burnt
    return worth * (fill / _FULL).clip(max=1) ** 4


def weighed(
    relaxation: Relaxation, node: Node, x: Floats, z: Floats, blame: Blame, gap: float
) -> Node:
    """The node with its violations raised by each coordinate's share of the gap, so that they say
    what a split may gain; and with `outputs`, which rates the outputs' limits in the same way."""
    assert node.violations is not None
    box, violations, shares = node.box, node.violations.copy(), blame.priced / gap
    angles, count = slice(box.buses, box.buses + box.pairs), len(box.lo)
    # A slack cut has no multiplier, so what the multipliers leave is laid on the excess currents.
    shares += (0.1 + max(1 - shares.sum(), 0) * (not box.levers)) * unit(blame.excess)
    errors = angle_errors(relaxation, node, x, z, blame.burnt)
    shares[angles] += errors / max(gap, errors.sum())
    scale = violations[angles].max() / _TELLING
    violations[: box.buses] /= 10
    # Branching rules multiply a violation by its size. The shares include that, so divide it out.
    sizes, levers = sizes_of(box), slice(box.first_lever, box.first_output)
    sizes = (sizes / sizes[: angles.stop].max()).clip(0.05)
    violations[: angles.stop] += scale * shares[: angles.stop] / sizes[: angles.stop]
    # What no envelope explains is put down to the levers that stand between two steps.
    off = violations[levers] * between_steps(relaxation.network, node)
    shares[levers] += max(1 - shares.sum(), 0) * unit(off)
    violations[levers] += scale * shares[levers] / sizes[levers]
    outputs = np.array([x[relaxation.variables.output], scale * shares[count:]])
    return replace(node, violations=violations, outputs=outputs)


def between_steps(network: Network, node: Node) -> Bools:
    """Marks the stepped levers that lie between two steps at the relaxed point."""
    assert node.relaxed is not None
    controls, at = (
        network.staged.stages.controls,
        node.relaxed[node.box.first_lever :][: node.box.levers],
    )
    return controls.stepped_levers & (abs(at - np.rint(at)) > _OFF_STEP)


def described(relaxation: Relaxation, node: Node, x: Floats) -> Node:
    """The node with the features of its relaxed point x.

    The estimate raises the bound by the share of the load that the relaxation's errors amount to.
    """
    network = relaxation.network
    relaxed = _coordinates(relaxation, node.box, x)
    errors = _violations(relaxation, relaxed, x)
    share = errors[: node.box.buses].sum() / 2 / max(abs(network.buses.pd).sum(), 0.1)
    estimate = node.bound + share * abs(node.bound - network.costs.constant)
    estimate = estimate if np.isfinite(estimate) else node.bound
    return replace(node, relaxed=relaxed, violations=errors, estimate=float(estimate), outputs=None)


def _coordinates(relaxation: Relaxation, box: Box, x: Floats) -> Floats:
    """The coordinates that x stands for, by its w, W and outputs, moved into the box."""
    v, middle = relaxation.variables, (box.theta_lo + box.theta_hi) / 2
    theta = middle + np.angle((x[v.wr] + 1j * x[v.wi]) * np.exp(-1j * middle))
    skew = (x[v.w_first] - x[v.w_second]) / np.maximum(x[v.w_first] + x[v.w_second], 1e-12)
    outputs = x[v.of_coordinate[box.first_output :]]
    levers, controls = np.zeros(0), relaxation.network.stages.controls
    if relaxation.stages is not None:
        levers = controls.between(relaxation.stages.setting(box, x), box.lever_range)
    return np.concatenate([np.sqrt(abs(x[v.w])), theta, skew, levers, outputs]).clip(box.lo, box.hi)


def _violations(relaxation: Relaxation, relaxed: Floats, x: Floats) -> Floats:
    """Per coordinate, the power by which its pair's flow is wrong; for a bus, over its pairs.

    A pair is wrong if |W| falls short of V1 V2, or if the angles round its cycle do not close.
    A voltage in a side constraint is wrong if it is not sqrt(w), and an output if its cost is low.
    """
    network, v = relaxation.network, relaxation.variables
    pairs, forest, buses = network.pairs, network.forest, len(network.buses)
    vm, theta = relaxed[:buses], relaxed[buses : buses + len(pairs)]
    error = abs(vm[pairs.first] * vm[pairs.second] - np.hypot(x[v.wr], x[v.wi]))
    if "fill_wr" not in v.named:  # cliques close every cycle whose pairs are right
        va = forest.paths @ theta
        unclosed = abs(np.exp(1j * (va[pairs.first] - va[pairs.second] - theta)) - 1)
        share = unclosed / (np.diff(network.cycles.indptr) + 1)
        error += share + share @ network.cycles
    error *= pairs.strength
    at_bus = np.bincount(pairs.first, error, buses) + np.bincount(pairs.second, error, buses)
    if len(bus := network.sides.terms(Quantity.VM)[1]):
        strength = np.bincount(np.r_[pairs.first, pairs.second], np.tile(pairs.strength, 2), buses)
        off = np.where(np.isin(np.arange(buses), bus), abs(vm - x[v.named["vm"]]), 0)
        at_bus = at_bus + off * np.maximum(strength, 1)
    underrated = np.zeros(0) if relaxation.curves is None else relaxation.curves.shortfalls(x)
    levers = _of_levers(relaxation, relaxed[buses + 2 * len(pairs) :], error)
    return np.concatenate([at_bus, error, error, levers, underrated])


def _of_levers(relaxation: Relaxation, relaxed: Floats, errors: Floats) -> Floats:
    """Each lever's violation: its stages' errors, and its squared distance to the nearest step."""
    network = relaxation.network
    controls, series, pair = network.stages.controls, network.stages.series, network.stage_pairs
    if not len(controls):
        return np.zeros(0)
    at, stepped = relaxed[: len(controls.leaders)], controls.stepped_levers
    off = abs(controls.setting(at) - controls.setting(np.where(stepped, np.rint(at), at)))
    off[series] = off[series] ** 2 * network.pairs.strength[pair] + errors[pair]
    is_shunt = controls.kind == Kind.SHUNT
    off[is_shunt] = _REACTANCE * off[is_shunt] ** 2
    return np.bincount(controls.lever, off).astype(float)
