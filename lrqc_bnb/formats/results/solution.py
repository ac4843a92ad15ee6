"""An operating point in the units and names of the case: MW, MVAr and degrees."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lrqc_bnb.formats.controls.setting import setting_rows
from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.matpower.columns import Bus
from lrqc_bnb.formats.matpower.dc_lines import dc_table
from lrqc_bnb.formats.matpower.equipment import find_rows
from lrqc_bnb.formats.results.arguments import checked_point
from lrqc_bnb.formats.results.filed import Filed
from lrqc_bnb.formats.results.multipliers import multipliers
from lrqc_bnb.formats.results.served import load_facts, relief_at
from lrqc_bnb.model import Network, OperatingPoint
from lrqc_bnb.support.arrays import Complexes, Ints

Columns = dict[str, NDArray[Any]]


def solution_columns(network: Network, point: OperatingPoint) -> dict[str, Columns]:
    """The tables `bus`, `gen`, `branch` and, if there is one, `dcline`, for the equipment in
    service. Unknown is NaN. Where the case has them, `name`, `element` and `index` follow."""
    filed, base, links = Filed.of(network), network.base_mva, network.links
    fusion, gens, units = filed.fusion, filed.gens, slice(network.units)
    ids, branches, prices = fusion.buses.ids, fusion.branches, filed.prices(point) / base
    tables: dict[str, Columns] = {
        "bus": {
            "id": ids,
            "vm": point.vm[fusion.bus],
            "va": np.degrees(point.va[fusion.bus]),
            "price_p": prices[0],
            "price_q": prices[1],
        },
        "gen": {
            "row": gens.rows[units],
            "bus": ids[gens.bus[units]],
            "pg": point.pg[units] * base,
            "qg": point.qg[units] * base,
        },
        "branch": _two_ended(
            branches.rows, ids[fusion.end_bus].reshape(2, -1), filed.flows(point) * base
        ),
    }
    if (is_dc := ~links.is_coupler).any():
        terminals = np.array([links.from_gen[is_dc], links.to_gen[is_dc]])
        drawn = -(point.pg + 1j * point.qg)[terminals] * base
        tables["dcline"] = _two_ended(links.rows[is_dc], ids[gens.bus[terminals]], drawn)
    if isinstance(network.source, Case):
        for name, columns in tables.items():
            columns.update(_labels(network.source, name, columns))
    tables["bus"].update(_served(filed, point))
    tables["branch"].update(_ratings(filed, point))
    return tables


def _served(filed: Filed, point: OperatingPoint) -> Columns:
    network, buses = filed.network, filed.fusion.buses
    if not network.loads.is_scaled and network.loads.shed_price is None:
        return {}
    relief, base = relief_at(network, point, buses.ids), network.base_mva
    columns = {"pd": (buses.pd - relief.real) * base, "qd": (buses.qd - relief.imag) * base}
    return columns if network.loads.is_scaled else {**columns, "shed_mw": relief.real * base}


def _ratings(filed: Filed, point: OperatingPoint) -> Columns:
    """Of a branch's limits on power and on current, the one that is nearest to being reached."""
    fusion, network, base = filed.fusion, filed.network, filed.network.base_mva
    limits = np.c_[fusion.branches.rate, fusion.branches.rate, fusion.branches.current].T
    lines = network.branches  # it has the last word, as it may have been changed by hand
    limits[:, fusion.is_kept] = np.c_[lines.rate, lines.rate, lines.current].T
    power, vm = abs(filed.flows(point)), abs(point.vm[fusion.bus[fusion.end_bus]]).reshape(2, -1)
    with np.errstate(all="ignore"):
        used = np.r_[power, np.divide(power, vm, out=np.zeros(vm.shape), where=vm > 0)]
        shares = np.where(np.isfinite(limits), used / limits, -1)
    nearest = shares.argmax(axis=0), np.arange(limits.shape[1])
    unrated, mu = np.where(np.isfinite(limits[nearest]), 0, np.nan), multipliers(filed, point)
    return {
        "rating": np.array([float(f"{x:.14g}") for x in limits[nearest] * base]) + unrated,
        "loading": 100 * shares[nearest] + unrated,
        "shadow_price": unrated * np.nan if mu is None else mu["branch"][:, :2].sum(axis=1),
    }


def _two_ended(rows: Ints, buses: Ints, flows: Complexes) -> Columns:
    """The last two are (2, rows). A flow is the power into that end."""
    (pf, pt), (qf, qt) = flows.real, flows.imag
    return {"row": rows, "from": buses[0], "to": buses[1], "pf": pf, "qf": qf, "pt": pt, "qt": qt}


def _labels(case: Case, table: str, columns: Columns) -> Columns:
    """Lists of the wrong length are left out: nothing says which rows they mean."""
    count = len(dc_table(case) if table == "dcline" else getattr(case, table))
    rows = (
        find_rows(case.bus[:, Bus.BUS_I], columns["id"]) if table == "bus" else columns["row"] - 1
    )
    names, elements = case.extras.get(f"{table}_name"), case.elements.get(table, ())
    labels: Columns = {}
    if not ((rows >= 0) & (rows < count)).all():  # the network was changed by hand
        return labels
    if isinstance(names, list | tuple) and len(names) == count > 0:
        labels["name"] = np.array([str(names[row]) for row in rows], dtype=object)
    if len(elements) == count > 0:
        labels["element"] = np.array([elements[row][0] for row in rows], dtype=object)
        labels["index"] = np.array([elements[row][1] for row in rows], dtype=np.int64)
    return labels


def known(value: float) -> float | None:
    """JSON has no NaN and no infinity."""
    return float(value) if math.isfinite(value) else None


def records(columns: Columns) -> list[dict[str, float | str | None]]:
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    cells = ([cell if isinstance(cell, int | str) else known(cell) for cell in row] for row in rows)
    return [dict(zip(columns, row, strict=True)) for row in cells]


def solution_dict(network: Network, point: OperatingPoint) -> dict[str, Any]:
    """The `solution` object of a JSON result. Prices are per MWh and per MVArh."""
    point = checked_point(network, point)
    tables = {name: records(table) for name, table in solution_columns(network, point).items()}
    if len(network.controls):
        tables["controls"] = setting_rows(network, point.setting)
    facts = {**load_facts(network, point), "max_violation": point.max_violation(network)}
    return {**tables, **{name: known(value) for name, value in facts.items()}}
