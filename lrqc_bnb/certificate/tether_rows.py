"""The rows that tie a current to that of a hub, which has a load and no generator."""

import numpy as np
from scipy import sparse

from lrqc_bnb.certificate.balls import Ball, join
from lrqc_bnb.certificate.currents import LOWEST_VOLTAGE, injecting, injections, sags, sums
from lrqc_bnb.certificate.duality import Rows, Term, sparse_rows
from lrqc_bnb.certificate.fields import require
from lrqc_bnb.certificate.fixed_rows import flow
from lrqc_bnb.certificate.layout import Layout
from lrqc_bnb.certificate.physics import Complex, norm, times
from lrqc_bnb.model import Box
from lrqc_bnb.model.tethers import VARIABLES_EACH, homes
from lrqc_bnb.support.arrays import Floats, Ints

# The e of a load, of a power that can move, and of a voltage. Any positive values are sound.
_OF_LOAD, _OF_POWER, _OF_VOLTAGE = 2.0**6, 2.0**-3, 1.0

_Entries = list[tuple[Ints, Term]]


def tether_rows(v: Layout, box: Box) -> Rows:
    """The current X at the bus k has conj(X) = S / V_k. At the hub j, conj(I_j) = S_j / V_j with a
    fixed S_j. For any c and s, let g = conj(s / (c S_j)). Then
    conj(X - g I_j) = (S - s) / V_k - s (V_k - c V_j) / (c V_k V_j).

    As |a + b|^2 <= (1 + e) |a|^2 + (1 + 1 / e) |b|^2, and each w is at least its lower bound,
    |X - g I_j|^2 <= A |S - s|^2 + B |V_k - c V_j|^2.
    """
    t, buses, fed = v.tethers, v.network.buses, injecting(v)
    home, runs = homes(v.network)[t.current], t.by_run(v.network)
    require(~np.isin(t.hub, fed), "the hub of a tether has a generator")
    c, s = ((Ball(each.real), Ball(each.imag)) for each in (t.ratio, t.power))
    drawn = times(c, (Ball(-buses.pd[t.hub]), Ball(-buses.qd[t.hub])))
    require(norm(drawn).lo > 0, "the hub of a tether has no load, or its ratio is 0")
    live = (np.minimum(box.vm_lo[home], box.vm_lo[t.hub]) >= LOWEST_VOLTAGE).astype(float)
    real, imaginary = times((s[0], -s[1]), drawn)
    g = real / norm(drawn) * live, imaginary / norm(drawn) * live
    low = Ball(np.maximum(box.vm_lo, LOWEST_VOLTAGE))
    w, e = low * low, np.where(np.isin(home, fed), _OF_POWER, _OF_LOAD)
    e[runs[1]], e[runs[2]] = _OF_POWER, _OF_VOLTAGE
    a = (Ball(e) + 1) * live / w[home]
    b = (Ball(live) / e + live) * norm(s) / (norm(c) * w[home] * w[t.hub])
    row, products = np.arange(len(t)), v["tether"].reshape(-1, VARIABLES_EACH).T
    entries: _Entries = [
        (row, (v["w"][home], b)),
        (row, (v["w"][t.hub], b * norm(c))),
        *((row, (products[part], b * c[part] * -2.0)) for part in (0, 1)),
        (row, (v["current"][t.hub], -norm(g))),
    ]
    constants = []
    for own, terms_of in zip(runs, (_at_buses, _at_ends, _at_voltages), strict=True):
        more, constant = terms_of(v, box, own, a[own], (g[0][own], g[1][own]), live[own])
        entries += [(own[at], term) for at, term in more]
        constants.append(constant)
    order = np.argsort(np.concatenate(runs))
    return sparse_rows("nonnegative", 1, entries, join(constants)[order])


def _at_buses(
    v: Layout, box: Box, own: Ints, a: Ball, g: Complex, live: Floats
) -> tuple[_Entries, Ball]:
    """A |S - s|^2 - |X|^2 + 2 Re(X conj(g I_j)) for an injected current. Each part of S - s has its
    square below its chord less the sags, as in `bus_currents`."""
    buses, fed, row = v.network.buses, injecting(v), np.arange(len(own))
    bus, s = v.tethers.current[own], v.tethers.power[own]
    products = v["tether"].reshape(-1, VARIABLES_EACH)[own].T
    entries: _Entries = [(row, (v["current"][bus], -live))]
    entries += [(row, (products[4 + part], g[part] * 2.0)) for part in (0, 1)]
    of_bus, (least, most) = sparse.eye_array(box.buses, format="csr"), injections(v, box)
    (at, gen), constant = (of_bus[bus] @ of_bus[fed].T).nonzero(), Ball(np.zeros(len(own)))
    for kind, (load, centre) in enumerate([(buses.pd, s.real), (buses.qd, s.imag)]):
        lo, hi = (Ball(limit[kind, bus]) - centre for limit in (least, most))
        constant = constant - a * ((lo + hi) * (Ball(load[bus]) + centre) + lo * hi)
        entries.append((at, (v["output"].reshape(2, -1)[kind, gen], (a * (lo + hi))[at])))
    (sag, base), gen = sags(v, box), v.curved % len(v.network.gens)
    counted = np.flatnonzero(gen < len(fed))
    at, which = (of_bus[bus] @ of_bus[fed[gen[counted]]].T).nonzero()
    which = counted[which]
    gain = a[at] * v.square_unit[which] * v.square_unit[which]
    entries += [(at, (columns[which], -gain * values[which])) for columns, values in sag]
    return entries, constant - sums(at, gain * base[which], len(own))


def _at_ends(
    v: Layout, box: Box, own: Ints, a: Ball, g: Complex, live: Floats
) -> tuple[_Entries, Ball]:
    """The same for X = own V[bus] + mutual V[other], where |S|^2 <= rate^2."""
    ends, end, s = v.ends, v.tethers.current[own] - box.buses, v.tethers.power[own]
    require(np.isfinite(ends.rate[end]), "the branch end of a tether has no rating")
    near, far = ((each[0][end], -each[1][end]) for each in (ends.own, ends.mutual))  # conjugates
    both, (p, q) = times((near[0], -near[1]), far), flow(v, end)
    products = v["tether"].reshape(-1, VARIABLES_EACH)[own].T
    terms: list[Term] = [
        *((x, a * c * (-2 * s.real)) for x, c in p),
        *((x, a * c * (-2 * s.imag)) for x, c in q),
        (v["w"][ends.bus[end]], norm(near) * -live),
        (v["w"][ends.other[end]], norm(far) * -live),
        (v["wr"][ends.pair[end]], both[0] * (-2 * live)),
        (v["wi"][ends.pair[end]], both[1] * (2 * live * ends.sign[end])),
        *((x, c * 2.0) for x, c in zip(products[2:], times(g, near) + times(g, far), strict=True)),
    ]
    rate, centre = Ball(ends.rate[end]), (Ball(s.real), Ball(s.imag))
    return [(np.arange(len(own)), term) for term in terms], a * (rate * rate + norm(centre))


def _at_voltages(
    v: Layout, box: Box, own: Ints, a: Ball, g: Complex, live: Floats
) -> tuple[_Entries, Ball]:
    """The same for X = V, where S = |X|^2 = w, and w^2 <= (lo + hi) w - lo hi."""
    bus, s = homes(v.network)[v.tethers.current[own]], v.tethers.power[own]
    lo, hi = (Ball(vm[bus]) * vm[bus] for vm in (box.vm_lo, box.vm_hi))
    products = v["tether"].reshape(-1, VARIABLES_EACH)[own].T
    terms: list[Term] = [(v["w"][bus], a * (lo + hi - 2 * s.real) - live)]
    terms += [(products[4 + part], g[part] * 2.0) for part in (0, 1)]
    centre = Ball(s.real), Ball(s.imag)
    return [(np.arange(len(own)), term) for term in terms], a * (norm(centre) - lo * hi)
