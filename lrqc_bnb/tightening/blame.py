"""Which intervals' widths are to blame for the gap. Most arrays are indexed as Box.extent.

An envelope's multiplier times its error at the relaxed point is the cost that the envelope gives
away, and each such error comes from the width of one quantity. A slack cut has no multiplier,
though it leaves its bus's current free. So the rest of the gap is laid on what is wrong at the
point, whatever its price: currents above |S|^2 / w, and products W short of V1 V2, first those
that would pay at the incumbent's prices.
"""

from typing import NamedTuple

import numpy as np

from lrqc_bnb.model import Box, Kind, Network, OperatingPoint
from lrqc_bnb.relaxations.controls import ControlRows
from lrqc_bnb.relaxations.hull import ArcHull
from lrqc_bnb.relaxations.relaxation import Relaxation
from lrqc_bnb.support.arrays import Floats, summed

# The multipliers are never taken to explain more of the gap than this.
_MOST_EXPLAINED = 0.85


class Blame(NamedTuple):
    priced: Floats  # the cost that the envelopes give away
    excess: Floats  # the square of the current that no injection explains
    by_pairs: Floats  # the pairs' own errors
    burnt: Floats  # (pairs,): what their false losses are worth at the incumbent's prices

    def shares(self, network: Network, box: Box, gap: float) -> Floats:
        """Each width's *share* of the gap; they add up to about 1. OBBT does not tighten a lever
        directly, so its share is also given to the skew, angle or output from which its bounds
        follow."""
        explained = min(self.priced.sum() / gap, _MOST_EXPLAINED)
        burnt, burning = np.zeros(len(self.priced)), min(self.burnt.sum() / gap, 1)
        burnt[box.buses : box.first_lever] = np.r_[self.burnt, self.burnt / 2]  # angles, then skews
        of_pairs = burning * unit(burnt) + (1 - burning) * unit(self.by_pairs)
        rest = unit(unit(self.excess) + of_pairs)
        shares = explained * unit(self.priced) + (1 - explained) * rest
        if len(controls := network.stages.controls):
            series, lever = network.stages.series, controls.lever
            places = len(box.lo) + network.stage_outputs[1, : len(controls)]
            is_tap = controls.kind[series] != Kind.SHIFT
            places[series] = box.buses + network.stage_pairs + box.pairs * is_tap
            shares[places] += shares[box.first_lever + lever] / np.bincount(lever)[lever]
        return shares


def unit(values: Floats) -> Floats:
    """Scaled to add up to 1, unless all are 0."""
    return values / (values.sum() or 1.0)


def blame(
    relaxation: Relaxation,
    box: Box,
    relaxed: Floats,
    x: Floats,
    z: Floats,
    pair_errors: Floats,
    incumbent: OperatingPoint | None = None,
) -> Blame:
    """The blame at the solution x with multipliers z. `relaxed` is x, indexed as Box.extent."""
    network, v, buses = relaxation.network, relaxation.variables, box.buses
    lo, hi = box.extent()
    spread = np.maximum((relaxed - lo) * (hi - relaxed), 0)
    w, w_lo, w_hi = (np.maximum(each, 1e-6) for each in (x[v.w], box.vm_lo**2, box.vm_hi**2))
    chord = np.maximum((w - w_lo) * (w_hi - w), 0) / w
    priced, excess = np.zeros((2, len(lo)))
    on = {name: z[span] for name, span in relaxation.spans.items()}

    if "lifted_cut" in on:
        ends, pairs = network.ends, network.pairs
        rated, lifted = np.isfinite(ends.rate), on["lifted_cut"].reshape(-1, 2).sum(axis=1)
        limits = (network.end_limits[0] / abs(ends.mutual))[rated] ** 2
        at_ends = summed(np.r_[pairs.first, pairs.second], np.tile(lifted, 2), buses)
        weights = np.r_[at_ends, (lifted + on["skew_cut"]) / 2, on["skew_cut"] / 2]
        priced[: box.first_lever] = weights * spread[: box.first_lever]
        priced[:buses] += chord * summed(ends.bus[rated], on["current_cut"] * limits, buses)
    elif hull := next((f for f in relaxation.families if isinstance(f, ArcHull)), None):
        priced[: buses + box.pairs] = hull.given_away(spread, on["hull"], on["square_chord"])

    if family := relaxation.currents:
        home, output = np.tile(network.gens.bus, 2), x[v.output]
        places = np.r_[np.arange(buses), _places_of_outputs(relaxation, box)]
        # An output with a quadratic cost has a variable for its square, which limits the spread
        # that the cut can use to |square - output^2|. The chord of the interval limits it too.
        unpaid, squared = spread[places[buses:]], network.squared_outputs
        admitted = x[v.named["square"]] * relaxation.generation.square_unit**2
        unpaid[squared] = np.minimum(unpaid[squared], abs(admitted - output[squared] ** 2))
        # The current that each width lets its bus carry beyond |S|^2 / w.
        current, bus = x[family.current], np.r_[np.arange(buses), home]
        allowed = np.r_[chord * abs(current) * w / (w_lo * w_hi), unpaid * family.counted / w[home]]
        priced[places] += allowed * summed(family.bus_of_row, on["bus_current"], buses)[bus]
        if relaxation.tethers is not None:
            prices = relaxation.tethers.prices(box, on["tether"])
            priced[places[buses:]] += unpaid * family.counted * prices[home]
            priced[:buses] += relaxation.tethers.given_away(box, x, on["tether"])
        taken = np.maximum(current - (family.injections(output) ** 2).sum(axis=0) / w, 0)
        excess[places] = allowed * np.minimum(taken / (summed(bus, allowed) + 1e-300), 1)[bus]

    if (curves := relaxation.curves) is not None:
        priced[box.first_output : len(box.lo)] += curves.shortfalls(x) * curves.unit
    if (stages := relaxation.stages) is not None:
        priced[box.first_lever : box.first_output] = _of_levers(stages, box, x, on)
    return Blame(
        priced.clip(0),
        excess,
        _by_pairs(relaxation, box, pair_errors),
        _burnt(relaxation, relaxed, x, incumbent),
    )


def loss_slopes(network: Network, relaxed: Floats, price_p: Floats, price_q: Floats) -> Floats:
    """For each pair, how the priced power balance rises with |W|."""
    ends, price = network.ends, price_p - 1j * price_q
    turn = np.exp(1j * ends.sign * relaxed[len(price) + ends.pair])
    return summed(ends.pair, (price[ends.bus] * ends.mutual.conj() * turn).real, len(network.pairs))


def _burnt(
    relaxation: Relaxation, relaxed: Floats, x: Floats, incumbent: OperatingPoint | None
) -> Floats:
    """Where true points pay dearly to be rid of power, the relaxation burns it in a |W| short of
    V1 V2. That relief brings its own prices down to nothing, so only the incumbent's show where."""
    network, v = relaxation.network, relaxation.variables
    if incumbent is None or incumbent.price_p is None or len(network.stages):
        return np.zeros(len(network.pairs))
    assert incumbent.price_q is not None
    short = np.sqrt(abs(x[v.w_first] * x[v.w_second])) - np.hypot(x[v.wr], x[v.wi])
    return loss_slopes(network, relaxed, incumbent.price_p, incumbent.price_q).clip(0) * short.clip(
        0
    )


def _of_levers(stages: ControlRows, box: Box, x: Floats, on: dict[str, Floats]) -> Floats:
    """For each lever, the cost given away by the width of its range and by lying between steps."""
    controls, relations, setting = (
        stages.network.stages.controls,
        stages.relations,
        stages.setting(box, x),
    )
    a, b = controls.ranges(*box.lever_range)
    spread = ((setting - a) * (b - setting))[relations.control] * abs(x[relations.zz])
    priced = summed(relations.control, on["control_range"] * spread, len(controls))
    at = controls.between(setting, box.lever_range)
    off = abs(at - np.rint(at))[controls.lever]
    steps = on["control_step"] * relations.gaps**2
    priced += off * (1 - off) * summed(relations.control[relations.stepped], steps, len(controls))
    return summed(controls.lever, priced)


def _places_of_outputs(relaxation: Relaxation, box: Box) -> np.ndarray:
    """Each output's place in Box.extent. An output with a cost curve is a coordinate of the box,
    and its place among the limits goes unused."""
    places = len(box.lo) + np.arange(len(relaxation.variables.output))
    places[relaxation.network.costs.curve_outputs] = box.first_output + np.arange(box.outputs)
    return places


def _by_pairs(relaxation: Relaxation, box: Box, errors: Floats) -> Floats:
    """A pair's error falls on its angle and its skew, and a quarter of it on each voltage."""
    pairs, (angle, skew) = (
        relaxation.network.pairs,
        box.width[box.buses :][: 2 * box.pairs].reshape(2, -1),
    )
    own = (errors + 1e-11) * np.sqrt(np.hypot(angle, skew))
    voltages = np.zeros(box.buses)
    np.maximum.at(voltages, np.r_[pairs.first, pairs.second], np.tile(own, 2) / 4)
    outputs = np.zeros(box.levers + box.outputs + len(relaxation.variables.output))
    return np.r_[voltages, own, own * ("skew_cut" in relaxation.spans), outputs]
