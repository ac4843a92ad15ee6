"""The AC problem in Pyomo, in polar and in rectangular coordinates.

It is written from the tables alone and shares no arithmetic with the solver, so each checks the
other. Both forms define w = |V|^2 and wr + j wi = V[first] conj(V[second]); the rest is common.
"""

import cmath
import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lrqc_bnb.envelopes.arc import cosine_range, sine_range
from lrqc_bnb.formats.results.boxes import unstaged_box
from lrqc_bnb.model import Box, Kind, Network, OperatingPoint, Quantity
from lrqc_bnb.modelling import controls, costs
from lrqc_bnb.modelling.parts import add_sets, assign, constraint, records, variable
from lrqc_bnb.support.arrays import Floats


def add_polar(m: Any, network: Network, box: Box) -> None:
    buses = network.buses
    box, setting = _begin(m, network, box, is_polar=True)
    free = np.where(buses.is_reference, 0, np.inf)
    m.vm = variable(m.buses, box.vm_lo, box.vm_hi)
    m.va = variable(m.buses, buses.va - free, buses.va + free)
    m.theta = pyo.Expression(m.pairs, rule=lambda m, i, j: m.va[i] - m.va[j])
    m.w = pyo.Expression(m.buses, rule=lambda m, i: m.vm[i] ** 2)
    m.wr = pyo.Expression(m.pairs, rule=lambda m, i, j: m.vm[i] * m.vm[j] * pyo.cos(m.theta[i, j]))
    m.wi = pyo.Expression(m.pairs, rule=lambda m, i, j: m.vm[i] * m.vm[j] * pyo.sin(m.theta[i, j]))
    limits = {}
    for pair, lo, hi, rigid in records(m.pairs, box.theta_lo, box.theta_hi, network.pairs.rigid):
        if rigid:
            limits[pair] = (lo, m.theta[pair], hi)
        elif hi - lo < math.tau:  # the limit holds up to whole turns
            limits[pair] = pyo.cos(m.theta[pair] - (lo + hi) / 2) >= math.cos((hi - lo) / 2)
    m.angle_limit = constraint(limits)
    _add_common(m, network, box, setting)


def add_rectangular(m: Any, network: Network, box: Box) -> None:
    box, setting = _begin(m, network, box, is_polar=False)
    m.vr = variable(m.buses, -box.vm_hi, box.vm_hi)
    m.vi = variable(m.buses, -box.vm_hi, box.vm_hi)
    m.w = variable(m.buses, box.vm_lo**2, box.vm_hi**2)
    first, second = network.pairs.first, network.pairs.second
    size = np.array([box.vm_lo[first] * box.vm_lo[second], box.vm_hi[first] * box.vm_hi[second]])
    for name, extent in (("wr", cosine_range), ("wi", sine_range)):
        least, most = extent(box.theta_lo, box.theta_hi)
        m.add_component(name, variable(m.pairs, (size * least).min(0), (size * most).max(0)))
    vr, vi = m.vr, m.vi
    m.square = constraint({i: m.w[i] == vr[i] ** 2 + vi[i] ** 2 for i in m.buses})
    m.real_product = constraint(
        {(i, j): m.wr[i, j] == vr[i] * vr[j] + vi[i] * vi[j] for i, j in m.pairs}
    )
    m.imaginary_product = constraint(
        {(i, j): m.wi[i, j] == vi[i] * vr[j] - vr[i] * vi[j] for i, j in m.pairs}
    )
    # Implied by the products, but convex, which a global solver cannot discover for itself.
    m.pair_cone = constraint(
        {(i, j): m.wr[i, j] ** 2 + m.wi[i, j] ** 2 <= m.w[i] * m.w[j] for i, j in m.pairs}
    )
    if Quantity.VM in network.sides.quantity:
        m.vm = variable(m.buses, box.vm_lo, box.vm_hi)
        m.magnitude = constraint({i: m.vm[i] ** 2 == m.w[i] for i in m.buses})
    _add_reference_rays(m, network, box)
    _add_angle_sectors(m, box, size)
    _add_common(m, network, box, setting)


def set_point(m: Any, network: Network, point: OperatingPoint) -> None:
    """Give every variable of a polar or rectangular model its value at a point."""
    voltage, flows = point.vm * np.exp(1j * point.va), point.flows(network)
    product = voltage[network.pairs.first] * voltage[network.pairs.second].conj()
    values = {
        **{"vm": point.vm, "va": point.va, "vr": voltage.real, "vi": voltage.imag},
        **{"w": point.vm**2, "wr": product.real, "wi": product.imag},
        **{"pg": point.pg, "qg": point.qg, "p": flows.real, "q": flows.imag},
    }
    for component in m.component_objects(pyo.Var):
        if component.name in values:
            assign(component, values[component.name])
    for pair, size in getattr(m, "wm", {}).items():
        size.set_value(math.hypot(m.wr[pair].value, m.wi[pair].value), skip_validation=True)
    costs.set_values(m, network)
    if len(network.controls):
        controls.set_values(m, network, point.setting)


def _begin(m: Any, network: Network, box: Box, *, is_polar: bool) -> tuple[Box, Floats | None]:
    """Add the sets and any controls. Gives the box of the case's own buses, and a first setting."""
    add_sets(m, network)
    if not len(held := network.controls):
        return box, None
    controls.add_setting(m, network, *box.lever_range, is_polar=is_polar)
    return unstaged_box(network, box), held.rounded(held.filed, box.lever_range)


def _add_reference_rays(m: Any, network: Network, box: Box) -> None:
    rows, buses = {}, network.buses
    for i, fixed, va, vmin in records(m.buses, buses.is_reference, buses.va, box.vm_lo):
        if fixed:
            rows[i, "across"] = math.cos(va) * m.vi[i] - math.sin(va) * m.vr[i] == 0
            rows[i, "along"] = math.cos(va) * m.vr[i] + math.sin(va) * m.vi[i] >= vmin
    m.reference = constraint(rows)


def _add_angle_sectors(m: Any, box: Box, size: Any) -> None:
    """Keep W in its sector: by half-planes up to half a turn, beyond that through wm = |W|."""

    def along(pair: tuple[int, int], angle: float) -> Any:
        return math.cos(angle) * m.wr[pair] + math.sin(angle) * m.wi[pair]

    width = box.theta_hi - box.theta_lo
    wide = (width > math.pi) & (width < math.tau)
    m.wide_pairs = pyo.Set(
        initialize=[pair for pair, yes in records(m.pairs, wide) if yes], dimen=2
    )
    m.wm = variable(m.wide_pairs, *size[:, wide])
    m.product_size = constraint(
        {(i, j): m.wm[i, j] ** 2 == m.w[i] * m.w[j] for i, j in m.wide_pairs}
    )
    rows = {}
    for pair, lo, hi in records(m.pairs, box.theta_lo, box.theta_hi):
        middle = along(pair, (lo + hi) / 2)
        if pair in m.wide_pairs:
            rows[*pair, "middle"] = middle >= math.cos((hi - lo) / 2) * m.wm[pair]
        elif hi - lo <= math.pi:
            rows[*pair, "lower"] = along(pair, lo + math.pi / 2) >= 0
            rows[*pair, "upper"] = along(pair, hi - math.pi / 2) >= 0
            rows[*pair, "middle"] = middle >= 0  # a sector of no width would be a whole line
    m.angle_limit = constraint(rows)


def _add_common(m: Any, network: Network, box: Box, setting: Floats | None) -> None:
    buses, gens = network.buses, network.gens
    lo, hi = np.r_[gens.pmin, gens.qmin], np.r_[gens.pmax, gens.qmax]
    lo[network.costs.curve_outputs], hi[network.costs.curve_outputs] = box.output_lo, box.output_hi
    m.pg = variable(m.gens, lo[: len(gens)], hi[: len(gens)])
    m.qg = variable(m.gens, lo[len(gens) :], hi[len(gens) :])
    _add_flows(m, network)
    _add_balances(m, network)
    _add_couplings(m, network)
    _add_skew_limits(m, box)
    _add_sides(m, network)
    costs.add_cost(m, network)
    vm = buses.vm.clip(box.vm_lo, box.vm_hi)
    pg, qg = gens.pg.clip(gens.pmin, gens.pmax), gens.qg.clip(gens.qmin, gens.qmax)
    set_point(m, network, OperatingPoint(vm, buses.va, pg, qg, setting=setting))


def _add_flows(m: Any, network: Network) -> None:
    """p + j q = conj(Y_ii) w_i + conj(Y_ij) V_i conj(V_j) into each end of each branch."""
    lines, ids = network.branches, network.buses.ids
    rows = lines.rows.tolist()
    m.ends = pyo.Set(initialize=[(row, end) for end in ("from", "to") for row in rows], dimen=2)
    rate = np.tile(lines.rate, 2)
    m.p, m.q = variable(m.ends, -rate, rate), variable(m.ends, -rate, rate)
    active, reactive = {}, {}
    held, products = network.controls, controls.branch_products(m, network)
    if len(held):
        controls.add_stages(m, network, products)
    taps, shifts, shunts = lines.tap.copy(), lines.shift.copy(), lines.end_g + 1j * lines.end_b
    tapped = held.place[held.kind == Kind.TAP]
    shunts[tapped, 0] *= taps[tapped] ** 2  # it stands behind the tap
    taps[tapped], shifts[held.place[held.kind == Kind.SHIFT]] = 1, 0
    shunt, data = dict(records(m.ends, shunts.T.ravel())), (lines.r, lines.x, lines.b, taps, shifts)
    for (row, r, x, b, tap, shift), each in zip(records(rows, *data), products, strict=True):
        y, ratio, wr = 1 / complex(r, x), tap * cmath.exp(1j * shift), each.wr
        for end, w, wi, own, mutual in (
            ((row, "from"), each.w_from, each.wi, (y + 0.5j * b) / tap**2, -y / ratio.conjugate()),
            ((row, "to"), each.w_to, -each.wi, y + 0.5j * b, -y / ratio),
        ):
            own += shunt[end]
            active[end] = m.p[end] == own.real * w + mutual.real * wr + mutual.imag * wi
            reactive[end] = m.q[end] == -own.imag * w - mutual.imag * wr + mutual.real * wi
    m.active_flow, m.reactive_flow = constraint(active), constraint(reactive)
    m.flow_limit = constraint(
        {e: m.p[e] ** 2 + m.q[e] ** 2 <= s**2 for e, s in records(m.ends, rate) if s < math.inf}
    )
    at = ids[np.r_[lines.from_bus, lines.to_bus]]
    m.current_limit = constraint(
        {
            e: m.p[e] ** 2 + m.q[e] ** 2 <= limit**2 * m.w[i]
            for e, i, limit in records(m.ends, at, lines.current.T.ravel())
            if limit < math.inf
        }
    )


def _add_balances(m: Any, network: Network) -> None:
    buses, lines, held = network.buses, network.branches, network.controls
    moving, bs = np.flatnonzero(held.kind == Kind.SHUNT).tolist(), buses.bs.copy()
    np.subtract.at(bs, held.place[moving], held.filed[moving])
    for name, output, flow, load, shunt, switched in (
        ("active_balance", m.pg, m.p, buses.pd, buses.gs, []),
        ("reactive_balance", m.qg, m.q, buses.qd, -bs, moving),
    ):
        terms = {i: [-drawn * m.w[i]] for i, drawn in records(m.buses, shunt)}
        for k, i in records(switched, buses.ids[held.place[switched]]):
            terms[i].append(m.setting[k] * m.w[i])
        for gen, i in records(m.gens, buses.ids[network.gens.bus]):
            terms[i].append(output[gen])
        for end, i in records(m.ends, buses.ids[np.r_[lines.from_bus, lines.to_bus]]):
            terms[i].append(-flow[end])
        m.add_component(
            name, constraint({i: (sum(terms[i]), d) for i, d in records(m.buses, load)})
        )


def _add_couplings(m: Any, network: Network) -> None:
    links = network.couplings
    data = (network.gens.rows[links.gen], links.p, links.q, links.limit, links.is_equality)
    m.coupling = constraint(
        {
            k: (limit if is_equality else None, p * m.pg[gen] + q * m.qg[gen], limit)
            for k, gen, p, q, limit, is_equality in records(range(len(links)), *data)
        }
    )


def _add_sides(m: Any, network: Network) -> None:
    sides, outputs = network.sides, [*m.pg.values(), *m.qg.values()]
    sums = [0 * m.w[m.buses.first()] for _ in sides.lo]  # Pyomo refuses a row without a variable
    for quantity in map(Quantity, np.unique(sides.quantity)):
        if quantity in (Quantity.OUTPUT, Quantity.SQUARE):
            values = outputs if quantity is Quantity.OUTPUT else [x**2 for x in outputs]
        else:
            values = list(m.component(quantity.name.lower()).values())
        for row, index, coefficient in zip(
            *(each.tolist() for each in sides.terms(quantity)), strict=True
        ):
            sums[row] = sums[row] + coefficient * values[index]
    rows = records(enumerate(sums), sides.lo, sides.hi)
    m.side = constraint({k: (lo, total, hi) for (k, total), lo, hi in rows})


def _add_skew_limits(m: Any, box: Box) -> None:
    rows = {}
    for (i, j), lo, hi in records(m.pairs, box.skew_lo, box.skew_hi):
        if lo > -1:
            rows[i, j, "lower"] = (1 - lo) * m.w[i] - (1 + lo) * m.w[j] >= 0
        if hi < 1:
            rows[i, j, "upper"] = (1 - hi) * m.w[i] - (1 + hi) * m.w[j] <= 0
    m.skew_limit = constraint(rows)
