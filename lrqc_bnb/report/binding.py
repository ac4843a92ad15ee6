"""The limits that hold at a point with no room to spare."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.results.filed import Filed
from lrqc_bnb.model import OperatingPoint, Quantity
from lrqc_bnb.report.grid import Place
from lrqc_bnb.support.arrays import Floats

# An interior-point method stops a little short of a limit: by at most this much in per unit, and
# at most this share of the range.
_ROOM, _SHARE = 1e-5, 1e-3
_FIXED = 1e-9  # a range this narrow is a set point; pandapower widens its own by 1e-10


class Binding(NamedTuple):
    place: Place | None
    what: str
    limit: float
    unit: str
    saving: float | None  # of the objective, for one unit of room


def binding_limits(filed: Filed, point: OperatingPoint) -> list[Binding]:
    """Branches first, then buses and generators; within each, what costs most."""
    groups = (_of_branches, _of_sides, _of_buses, _of_generators)
    found = (group(filed, point) for group in groups)
    return [each for group in found for each in sorted(group, key=lambda b: -(b.saving or 0))]


def _reached(
    values: Floats, lo: Floats, hi: Floats, prices: Floats | None, unit: float
) -> Iterator[tuple[int, str, float, float | None]]:
    """The index, side, limit and saving of each value at a limit. Equal limits are no choice."""
    room = np.minimum(_ROOM, _SHARE * (hi - lo))
    for side, limit, slack in (("upper", hi, hi - values), ("lower", lo, values - lo)):
        for k in np.flatnonzero((slack <= room) & (hi - lo > _FIXED)):
            yield int(k), side, unit * limit[k], None if prices is None else abs(prices[k]) / unit


def _of_branches(filed: Filed, point: OperatingPoint) -> Iterator[Binding]:
    network = filed.network
    lines, ends, pairs, base = network.branches, network.ends, network.pairs, network.base_mva
    prices = point.shadow_prices or {}
    for key, what, unit, used, limit in (
        ("rate", "flow", "MVA", point.flows(network), ends.rate),
        ("current", "current", "MVA at 1 p.u.", point.currents(network), ends.current),
    ):
        full: dict[int, Binding] = {}
        for k, _, value, saving in _reached(np.abs(used), -limit, limit, prices.get(key), base):
            row = int(lines.rows[k % len(lines)])
            if row in full and saving is not None:  # both ends
                saving += full[row].saving or 0
            full[row] = Binding(("branch", row), f"{what} limit", value, unit, saving)
        yield from full.values()
    angles, degrees = point.angles(network), math.degrees(1)
    for k, _, value, saving in _reached(angles, pairs.lo, pairs.hi, prices.get("angle"), degrees):
        for line in np.flatnonzero(pairs.of_branch == k):
            limit = ends.sign[line] * value
            for side, stated in (("lower", lines.angmin), ("upper", lines.angmax)):
                if math.isclose(limit, degrees * stated[line], abs_tol=1e-9):
                    place = "branch", int(lines.rows[line])
                    yield Binding(place, f"{side} angle limit", limit, "°", saving)


def _of_sides(filed: Filed, point: OperatingPoint) -> Iterator[Binding]:
    network = filed.network
    sides, prices = network.sides, (point.shadow_prices or {}).get("side")
    for k, side, value, saving in _reached(
        point.side_values(network), sides.lo, sides.hi, prices, 1
    ):
        kind, number = sides.labels[k]
        unit = sides.unit[k]
        if kind in ("rate", "current"):  # of a coupler or a loop, stated on a square
            what = "flow limit" if kind == "rate" else "current limit"
            yield Binding(("branch", number), what, math.nan, "", None)
        elif kind == "converter":  # one row for each terminal, also on a square
            terminal = sides.index[(sides.row == k) & (sides.quantity == Quantity.SQUARE)].min()
            bus, base = network.gens.bus[terminal], network.base_mva
            square = -sides.coefficient[(sides.row == k) & (sides.quantity == Quantity.W)].item()
            current = math.sqrt(square * unit)
            saving = saving and saving / unit * 2 * current * point.vm[bus] ** 2 / base
            at = filed.fusion.buses.ids[filed.gens.bus[terminal]]
            what = f"current limit of the converter at bus {at}"
            yield Binding(("dcline", number), what, current * base, "MVA at 1 p.u.", saving)
        elif kind in ("A", "constraint"):
            name = f"row {number} of mpc.A" if kind == "A" else f"constraint {number}"
            if kind == "constraint" and isinstance(network.source, Case):
                name = network.source.constraints[number - 1].name or name
            yield Binding(
                None, f"{side} limit of {name}", value * unit, "", saving and saving / unit
            )


def _of_buses(filed: Filed, point: OperatingPoint) -> Iterator[Binding]:
    network = filed.network
    buses, prices = network.buses, (point.shadow_prices or {}).get("vm")
    for k, side, value, saving in _reached(point.vm, buses.vmin, buses.vmax, prices, 1):
        members, own = np.flatnonzero(filed.fusion.bus == k), filed.fusion.buses
        tightest = members[np.argmin((own.vmax if side == "upper" else -own.vmin)[members])]
        yield Binding(
            ("bus", int(own.ids[tightest])), f"{side} voltage limit", value, "p.u.", saving
        )


def _of_generators(filed: Filed, point: OperatingPoint) -> Iterator[Binding]:
    network = filed.network
    gens, links, curves = network.gens, network.links, network.couplings
    places: list[Place] = [("gen", row) for row in gens.rows.tolist()]
    for row, a, b, coupler in zip(
        links.rows, links.from_gen, links.to_gen, links.is_coupler, strict=True
    ):
        places[a] = places[b] = "branch" if coupler else "dcline", int(row)
    for key, what, unit, lo, hi in (
        ("pg", "active", "MW", gens.pmin, gens.pmax),
        ("qg", "reactive", "MVAr", gens.qmin, gens.qmax),
    ):
        prices = (point.shadow_prices or {}).get(key)
        for k, side, value, saving in _reached(
            getattr(point, key), lo, hi, prices, network.base_mva
        ):
            if k < network.units:
                name = key[0].upper() + ("max" if side == "upper" else "min")
                yield Binding(places[k], name, value, unit, saving)
            elif places[k][0] == "dcline":
                yield Binding(places[k], f"{what} limit of a terminal", abs(value), unit, saving)
    room = curves.limit - curves.p * point.pg[curves.gen] - curves.q * point.qg[curves.gen]
    for k in np.unique(curves.gen[(room <= _ROOM) & ~curves.is_equality]):
        yield Binding(places[k], "capability curve", math.nan, "", None)
