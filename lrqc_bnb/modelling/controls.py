"""The controls of the AC models in Pyomo. In the rectangular one, each row is at most quadratic.

A tap or a shift is an ideal stage before its branch, whose flows are stated in the products that
lie `behind` the stages. So no row divides by a ratio.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from lrqc_bnb.model import Kind, Network
from lrqc_bnb.modelling.parts import constraint, records
from lrqc_bnb.support.arrays import Floats

_EVEN = 1e-12  # values that miss a straight line by no more are in equal steps


class Products(NamedTuple):
    """Of a branch: |V|^2 at each end, and wr + j wi = V[from] conj(V[to])."""

    w_from: Any
    w_to: Any
    wr: Any
    wi: Any


def add_setting(m: Any, network: Network, lo: Floats, hi: Floats, *, is_polar: bool) -> None:
    """`lo` and `hi` are the levers' bounds. Without sines, a shift has only its `cos` and `sin`."""
    controls, rows = network.controls, {}
    values, (least, most) = controls.each(controls.values), controls.ranges(lo, hi)
    is_shift, leaders = controls.kind == Kind.SHIFT, controls.leaders.tolist()
    m.controls = pyo.Set(initialize=range(len(controls)))
    limits = {k: (a, b) for k, a, b in records(m.controls, least, most)}
    shifts = np.flatnonzero(is_shift).tolist()
    plain = [k for k in m.controls if is_polar or controls.is_stepped[k] or not is_shift[k]]
    m.setting = pyo.Var(plain, bounds=lambda _, k: limits[k])
    m.cos, m.sin = pyo.Var(shifts, bounds=(-1, 1)), pyo.Var(shifts, bounds=(-1, 1))

    is_uneven = [
        abs(each - np.linspace(each[0], each[-1], len(each))).max() > _EVEN for each in values
    ]
    is_listed = np.bincount(controls.lever, np.array(is_uneven) | (is_shift & (not is_polar))) > 0
    steps = {
        lead: range(math.ceil(a), math.floor(b) + 1)
        for lead, a, b in records(leaders, lo, hi)
        if controls.is_stepped[lead]
    }
    listed = {lead: own for lead, own in steps.items() if is_listed[controls.lever[lead]]}
    m.position = pyo.Var(
        [lead for lead in steps if lead not in listed],
        domain=pyo.Integers,
        bounds=lambda _, lead: (steps[lead][0], steps[lead][-1]),
    )
    m.chosen = pyo.Var([(lead, p) for lead, own in listed.items() for p in own], domain=pyo.Binary)
    for lead, own in listed.items():
        rows[lead, "one"] = sum(m.chosen[lead, p] for p in own) == 1

    def picked(lead: int, each: Floats) -> Any:
        return sum(float(each[p]) * m.chosen[lead, p] for p in listed[lead])

    for k, own_values in enumerate(values):
        lead, first = leaders[controls.lever[k]], float(own_values[0])
        if lead in listed:
            rows[k, "value"] = m.setting[k] == picked(lead, own_values)
        elif lead in steps:
            step = float(own_values[-1] - first) / max(len(own_values) - 1, 1)
            rows[k, "value"] = m.setting[k] == first + step * m.position[lead]
        elif k != lead and k in m.setting:
            rows[k, "value"] = m.setting[k] == m.setting[lead]
        if not is_shift[k]:
            continue
        if is_polar:
            phasor = pyo.cos(m.setting[k]), pyo.sin(m.setting[k])
        elif lead in listed:
            phasor = picked(lead, np.cos(own_values)), picked(lead, np.sin(own_values))
        elif k != lead:
            phasor = m.cos[lead], m.sin[lead]
        else:
            middle, half = (limits[k][1] + limits[k][0]) / 2, (limits[k][1] - limits[k][0]) / 2
            along = math.cos(middle) * m.cos[k] + math.sin(middle) * m.sin[k]
            rows[k, "circle"] = m.cos[k] ** 2 + m.sin[k] ** 2 == 1
            rows[k, "arc"] = along >= math.cos(half)
            continue
        rows[k, "cos"], rows[k, "sin"] = m.cos[k] == phasor[0], m.sin[k] == phasor[1]
    m.setting_rule = constraint(rows)


def branch_products(m: Any, network: Network) -> list[Products]:
    """Those of each branch's own two buses."""
    ids, lines, found = network.buses.ids, network.branches, []
    for f, t in np.c_[ids[lines.from_bus], ids[lines.to_bus]].tolist():
        wr, wi = (m.wr[f, t], m.wi[f, t]) if (f, t) in m.pairs else (m.wr[t, f], -m.wi[t, f])
        found.append(Products(m.w[f], m.w[t], wr, wi))
    return found


def _stages(
    m: Any, network: Network, products: list[Products]
) -> Iterator[tuple[tuple[int, str], Any, Any]]:
    """The key of each variable `behind`, a factor, and what it is times that factor.

    `products` end as those behind all stages. A tap's "half" is its |V|^2 over the ratio once.
    """
    controls = network.controls
    for k, kind, line in records(m.controls, controls.kind, controls.place):
        if kind == Kind.SHUNT:
            continue
        old = products[line]
        if kind == Kind.SHIFT:
            yield (k, "wr"), 1, m.cos[k] * old.wr + m.sin[k] * old.wi
            yield (k, "wi"), 1, m.cos[k] * old.wi - m.sin[k] * old.wr
        else:
            end, ratio = "w_from" if kind == Kind.TAP else "w_to", m.setting[k]
            yield (k, "wr"), ratio, old.wr
            yield (k, "wi"), ratio, old.wi
            yield (k, "half"), ratio, getattr(old, end)
            yield (k, "w"), ratio, m.behind[k, "half"]
            old = old._replace(**{end: m.behind[k, "w"]})
        products[line] = old._replace(wr=m.behind[k, "wr"], wi=m.behind[k, "wi"])


def add_stages(m: Any, network: Network, products: list[Products]) -> None:
    """`products` become those behind the stages."""
    controls, lines = network.controls, network.branches
    series = controls.series.tolist()
    least, highest = controls.ranges(*controls.extent)[0], np.ones(len(lines))
    is_tap = controls.kind <= Kind.TO_TAP
    np.divide.at(highest, controls.place[is_tap], np.minimum(least[is_tap], 1))
    highest *= np.maximum(network.buses.vmax[lines.from_bus], network.buses.vmax[lines.to_bus])
    most = {k: float(highest[controls.place[k]] ** 2) for k in series}  # a global solver needs one
    m.behind = pyo.Var(
        [(k, name) for k in series for name in ("wr", "wi", "half", "w")[: 4 if is_tap[k] else 2]],
        bounds=lambda _, k, name: (-most[k] if name in ("wr", "wi") else 0, most[k]),
    )
    stages = _stages(m, network, products)
    m.stage = constraint({key: factor * m.behind[key] == whole for key, factor, whole in stages})


def set_values(m: Any, network: Network, setting: Floats | None) -> None:
    """Give the controls' variables their values. The voltages must have theirs."""
    controls = network.controls
    setting = controls.or_filed(setting)
    position = controls.nearest(setting)[controls.lever]
    for name, values in (
        ("setting", setting),
        ("position", position),
        ("cos", np.cos(setting)),
        ("sin", np.sin(setting)),
    ):
        for k, x in m.component(name).items():
            x.set_value(float(values[k]), skip_validation=True)
    for (k, p), x in m.chosen.items():
        x.set_value(int(position[k] == p))
    for key, factor, whole in _stages(m, network, branch_products(m, network)):
        m.behind[key].set_value(pyo.value(whole) / pyo.value(factor), skip_validation=True)
