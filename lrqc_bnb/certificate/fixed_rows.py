"""The rows that hold at every feasible point, in any box."""

from collections.abc import Callable
from itertools import product

import numpy as np

from lrqc_bnb.certificate.balls import Ball
from lrqc_bnb.certificate.currents import current_sum, idle_current
from lrqc_bnb.certificate.duality import Cone, Rows, Term, rows, sparse_rows
from lrqc_bnb.certificate.layout import Group, Layout
from lrqc_bnb.certificate.physics import norm
from lrqc_bnb.model import Quantity
from lrqc_bnb.support.arrays import Floats, Ints


def flow(v: Layout, which: Ints) -> tuple[list[Term], list[Term]]:
    """P and Q of S = conj(own) w + conj(mutual) (wr + j sign wi) at some branch ends."""
    ends = v.ends
    w, sign = v["w"][ends.bus[which]], ends.sign[which]
    wr, wi = v["wr"][ends.pair[which]], v["wi"][ends.pair[which]]
    own_g, own_b, g, b = (each[which] for each in (*ends.own, *ends.mutual))
    if v.in_drops:  # wr is w - drop at a pair's first bus, and w + drop - loss at its second
        drop, loss = v["drop"][ends.pair[which]], v["loss"][ends.pair[which]]
        (net_g, net_b), second = (each[which] for each in ends.net), (sign < 0).astype(float)
        return (
            [(w, net_g), (drop, g * -sign), (loss, g * -second), (wi, b * sign)],
            [(w, -net_b), (drop, b * sign), (loss, b * second), (wi, g * sign)],
        )
    return [(w, own_g), (wr, g), (wi, b * sign)], [(w, -own_b), (wr, -b), (wi, g * sign)]


def balance(v: Layout) -> Rows:
    """flows + shunt + load - generation = 0: active at each bus, then reactive."""
    buses, gens, at = v.network.buses, v.network.gens, v.ends.bus
    count, (p, q) = len(buses), flow(v, np.arange(len(at)))
    entries = [
        *((at, term) for term in p),
        *((at + count, term) for term in q),
        (np.arange(2 * count), (np.tile(v["w"], 2), np.r_[buses.gs, -buses.bs])),
        (np.r_[gens.bus, gens.bus + count], (v["output"], -1.0)),
    ]
    return sparse_rows("zero", 1, entries, Ball(np.r_[buses.pd, buses.qd]))


def flow_limit(v: Layout) -> Rows:
    """rate >= |(P, Q)|"""
    p, q = flow(v, v.ends.limited)
    return rows("second-order", ([], v.ends.rate[v.ends.limited]), (p, 0.0), (q, 0.0))


def current_limit(v: Layout) -> Rows:
    """|V[other] - centre V[bus]|^2 <= radius^2"""
    ends, (which, (real, imaginary), radius) = v.ends, v.ends.current_discs
    terms = [
        (v["w"][ends.bus[which]], -norm((real, imaginary))),
        (v["w"][ends.other[which]], -1.0),
        (v["wr"][ends.pair[which]], real * 2),
        (v["wi"][ends.pair[which]], imaginary * (-2 * ends.sign[which])),
    ]
    return rows("nonnegative", (terms, radius * radius))


def current_cone(v: Layout) -> Rows:
    """|S|^2 <= current^2 w = (current / 2)^2 ((w + 1)^2 - (w - 1)^2)"""
    which = v.ends.current_discs[0]
    half, (p, q) = Ball(v.ends.current[which]) / 2.0, flow(v, which)
    w = [(v["w"][v.ends.bus[which]], half)]
    return rows("second-order", (w, half), (w, -half), (p, 0.0), (q, 0.0))


def _sides(v: Layout, cone: Cone, limit: Floats, sign: float) -> Rows:
    """sign (sum - limit), for the side constraints of that kind whose limit is finite."""
    sides, entries = v.network.sides, list[tuple[Ints, Term]]()
    chosen = np.isfinite(limit) & ((sides.lo == sides.hi) == (cone == "zero"))
    for quantity in Quantity:
        row, index, coefficient = sides.terms(quantity)
        kept = chosen[row]
        place, factor = (np.cumsum(chosen) - 1)[row[kept]], Ball(sign * coefficient[kept])
        entries += [(place, (x, factor * c)) for x, c in _quantity(v, quantity, index[kept])]
    return sparse_rows(cone, 1, entries, Ball(-sign * limit[chosen]))


def _quantity(v: Layout, quantity: Quantity, index: Ints) -> list[Term]:
    if quantity is Quantity.SQUARE:
        place = np.searchsorted(v.curved, index)
        return [(v["square"][place], Ball(v.square_unit[place]) * v.square_unit[place])]
    if quantity in (Quantity.P, Quantity.Q):
        return flow(v, index)[quantity is Quantity.Q]
    return [(v[quantity.name.lower()][index], 1.0)]


def cost_square(v: Layout) -> Rows:
    """(square + 1/4)^2 = (square - 1/4)^2 + (output / unit)^2"""
    square, scaled = [(v["square"], 1.0)], [(v["output"][v.curved], Ball(1.0) / v.square_unit)]
    return rows("second-order", (square, 0.25), (square, -0.25), (scaled, 0.0))


def cost_line(v: Layout) -> Rows:
    """piece >= (slope output + intercept) / unit"""
    costs, unit = v.network.costs, v.piece_unit[v.piece_of]
    output = v["output"][costs.segment_output], Ball(-costs.segment_slope) / unit
    constant = Ball(-costs.segment_intercept) / unit
    return rows("nonnegative", ([(v["piece"][v.piece_of], 1.0), output], constant))


def _couplings(v: Layout, cone: Cone) -> Rows:
    links = v.network.couplings
    which = links.is_equality == (cone == "zero")
    pg, qg = v["output"].reshape(2, -1)[:, links.gen[which]]
    return rows(cone, ([(pg, -links.p[which]), (qg, -links.q[which])], links.limit[which]))


def pair_cone(v: Layout) -> Rows:
    """With d = k^2 |V1 - V2|^2: (d + w1)^2 = (d - w1)^2 + |2 k (w1 - W)|^2, for any k."""
    k = Ball(np.sqrt(np.maximum(v.network.pairs.strength, 1)))
    drop = [(v.w1, k * k), (v.w2, k * k), (v["wr"], -2 * k * k)]
    return rows(
        "second-order",
        ([*drop, (v.w1, 1.0)], 0.0),
        ([*drop, (v.w1, -1.0)], 0.0),
        ([(v.w1, 2 * k), (v["wr"], -2 * k)], 0.0),
        ([(v["wi"], 2 * k)], 0.0),
    )


def square(v: Layout) -> Rows:
    """(w + 1)^2 = (w - 1)^2 + (2 vm)^2"""
    w = [(v["w"], 1.0)]
    return rows("second-order", (w, 1.0), (w, -1.0), ([(v["vm"], 2.0)], 0.0))


def clique(v: Layout, group: Group) -> Rows:
    """U U^H is positive semidefinite: U[i] = scale[i] (V[i] - V[parent[i]]), U[0] = scale V[0]."""
    buses, parents, scales = group
    count, size = buses.shape
    above = np.take_along_axis(buses, parents, 1), np.where(np.arange(size) > 0, -scales, 0.0)
    wr, wi = np.r_[v["wr"], v["fill_wr"]], np.r_[v["wi"], v["fill_wi"]]
    row, order = np.arange(count * size * size).reshape(count, size, size), np.argsort(v.keys)
    entries: list[tuple[Ints, Term]] = []
    for (left, first), (right, second) in product([(buses, scales), above], repeat=2):
        a, b = np.broadcast_arrays(left[:, :, None], right[:, None, :])
        factor, same = Ball(first[:, :, None]) * second[:, None, :], a == b
        key = np.minimum(a, b) * len(v.network.buses) + np.maximum(a, b)
        place = order[np.searchsorted(v.keys, key[~same], sorter=order)]
        entries += [
            (row[same], (v["w"][a[same]], factor[same])),
            (row[~same], (wr[place], factor[~same])),
            (row[~same], (wi[place], (factor * np.sign(b - a))[~same])),
        ]
    return sparse_rows("hermitian", size * size, entries, Ball(np.zeros(row.size)))


def _weights(v: Layout) -> Ints:
    return v["weight"].reshape(len(v.network.pairs), 4 * (v.segments + 2))


FIXED_ROWS: dict[str, Callable[[Layout], Rows]] = {
    **{f.__name__: f for f in (balance, flow_limit, cost_square, cost_line, pair_cone, square)},
    **{f.__name__: f for f in (current_limit, current_cone, current_sum, idle_current)},
    "side_equation": lambda v: _sides(v, "zero", v.network.sides.lo, 1.0),
    "side_lower": lambda v: _sides(v, "nonnegative", v.network.sides.lo, 1.0),
    "side_upper": lambda v: _sides(v, "nonnegative", v.network.sides.hi, -1.0),
    "capability": lambda v: _couplings(v, "nonnegative"),
    "power_factor": lambda v: _couplings(v, "zero"),
    "weight_sign": lambda v: rows("nonnegative", ([(v["weight"], 1.0)], 0.0)),
    "weight_sum": lambda v: rows("zero", ([(_weights(v), 1.0)], -1.0)),
}
