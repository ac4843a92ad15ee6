"""Reading an operating point that the user already has."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from lrqc_bnb.formats.controls.setting import controls_of, setting_from_case, setting_from_rows
from lrqc_bnb.formats.limits import MAX_MAGNITUDE
from lrqc_bnb.formats.listing import listed
from lrqc_bnb.formats.mat.mat_file import is_mat_file
from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.matpower.columns import Bus, BusType, DcLine, Gen
from lrqc_bnb.formats.matpower.dc_lines import dc_table
from lrqc_bnb.formats.matpower.equipment import find_rows
from lrqc_bnb.formats.reading import CaseSource, case_from_bytes, read_case
from lrqc_bnb.formats.results.filed import Filed
from lrqc_bnb.formats.results.served import serving
from lrqc_bnb.formats.text_input import decode, parse_json, read_bytes
from lrqc_bnb.model import Network, OperatingPoint, Quantity
from lrqc_bnb.support.arrays import Floats, Ints
from lrqc_bnb.support.errors import CaseError, InputError
from lrqc_bnb.support.files import StrPath, check_path
from lrqc_bnb.support.mishaps import LOG
from lrqc_bnb.support.text import printable

Keys = tuple[str, ...]

_RESULT_VERSION = 1
# Those that a point needs, and the loads served, which are listed only where they can change.
_KEYS: dict[str, tuple[Keys, Keys]] = {
    "bus": (("id", "vm", "va"), ("pd", "qd")),
    "gen": (("row", "bus", "pg", "qg"), ()),
    "dcline": (("row", "pf", "qf", "pt", "qt"), ()),
}


def read_point(path: StrPath, network: CaseSource) -> OperatingPoint:
    """The point in a solved MATPOWER case or a JSON result. It need not be feasible.

    Its angles are turned to agree with the network's reference, which changes no flow. With
    controls, it has the setting that the file holds.
    """
    check_path(path, "the point's file")
    network = read_case(network)
    label, data = os.fspath(path), read_bytes(path)
    if not is_mat_file(data) and (text := decode(data, label)).lstrip().startswith("{"):
        return point_of_solution(solution_of_result(parse_json(text, label), label), network, label)
    return point_of_case(case_from_bytes(data, label), network, label)


def point_of_case(case: Case, network: Network, label: str) -> OperatingPoint:
    point = _point(*_tables_of_case(case, not network.links.is_coupler.all()), network, label)
    if len(network.controls):
        with _blaming(label):
            point = replace(point, setting=setting_from_case(network, case))
    return with_coupler_flows(network, point)


def point_of_solution(solution: Mapping[str, Any], network: Network, label: str) -> OperatingPoint:
    tables = {"dcline": [], **solution}
    bus, gen, dcline = (table_of(tables, name, *keys, label) for name, keys in _KEYS.items())
    point = _point(bus, gen, dcline, network, label)
    setting = given_setting(solution.get("controls"), network, label)
    return with_coupler_flows(network, replace(point, setting=setting))


def given_setting(rows: Any, network: Network, label: str) -> Floats | None:
    """From a solution's `controls`, if it has any. A control that they leave out is as filed."""
    if rows is None:
        return None
    with _blaming(label):
        setting = setting_from_rows(network, rows, or_filed=True)
    own = {(each.kind, each.id) for each in controls_of(network)}
    buses, lines = {*Filed.of(network).fusion.buses.ids.tolist()}, {*network.branches.rows.tolist()}
    if strangers := [
        f"{row['kind']} {row['id']}"
        for row in rows
        if (row["kind"], row["id"]) not in own
        and row["id"] in (buses if row["kind"] == "bs" else lines)
        and row.get("value") != row.get("filed")
    ]:
        text = f"{label}: it sets {listed(strangers)}, but here the case's own values are fixed"
        LOG.warning("%s", printable(text))
    return setting if len(setting) else None


@contextmanager
def _blaming(label: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise CaseError(label, str(error)) from None


def _point(
    bus: Floats, gen: Floats, dcline: Floats, network: Network, label: str
) -> OperatingPoint:
    filed, base = Filed.of(network), network.base_mva
    ids, rows = filed.fusion.buses.ids, network.gens.rows[: network.units]
    vm, va = _matched(bus[:, :3], ids, "bus", label)[:, filed.fusion.first]
    at, pg, qg = _matched(gen, rows, "gen row", label)
    expected = ids[filed.gens.bus[: network.units]]
    if (moved := np.flatnonzero(at != expected)).size:
        k = moved[0]
        cause = f"is at bus {at[k]:.16g} here, but at bus {expected[k]} in the case"
        raise CaseError(label, f"gen row {rows[k]} {cause}")
    outputs, links = network.gens.pg + 1j * network.gens.qg, network.links
    outputs.real[: network.units], outputs.imag[: network.units] = pg / base, qg / base
    if len(dcline) and (is_dc := ~links.is_coupler).any():
        given = dcline[np.isin(dcline[:, 0], links.rows[is_dc])]
        pf, qf, pt, qt = -_matched(given, links.rows[is_dc], "dcline row", label) / base
        outputs[links.from_gen[is_dc]], outputs[links.to_gen[is_dc]] = pf + 1j * qf, pt + 1j * qt
    va = _aligned(np.radians(va), network)
    point = OperatingPoint(vm, va, outputs.real.copy(), outputs.imag.copy())
    served = (bus[:, 3] + 1j * bus[:, 4]).astype(complex) / base
    return serving(network, point, bus[:, 0], served)


def with_coupler_flows(network: Network, point: OperatingPoint) -> OperatingPoint:
    """The least flows through the limited couplers that meet their balances."""
    links, sides, count = network.links, network.sides, len(network.gens)
    terminals = np.r_[links.from_gen[links.is_coupler], links.to_gen[links.is_coupler]]
    if not len(terminals):
        return point
    row, index, coefficient = sides.terms(Quantity.OUTPUT)
    matrix = sparse.csr_array((coefficient, (row, index)), shape=(len(sides), 2 * count))
    balances = np.flatnonzero([kind in ("bus", "coupler") for kind, _ in sides.labels])
    missing, unknown = sides.lo - point.side_values(network), np.r_[terminals, terminals + count]
    outputs = np.r_[point.pg, point.qg]
    outputs[unknown] += lsqr(matrix[balances][:, unknown], missing[balances], atol=0, btol=0)[0]
    return OperatingPoint(
        point.vm, point.va, outputs[:count], outputs[count:], setting=point.setting
    )


def _tables_of_case(case: Case, with_dc_lines: bool) -> tuple[Floats, Floats, Floats]:
    columns = [Bus.BUS_I, Bus.VM, Bus.VA, Bus.PD, Bus.QD]
    bus = case.bus[case.bus[:, Bus.BUS_TYPE] != BusType.NONE][:, columns]
    isolated = case.bus[case.bus[:, Bus.BUS_TYPE] == BusType.NONE, Bus.BUS_I]
    on = (case.gen[:, Gen.GEN_STATUS] > 0) & ~np.isin(case.gen[:, Gen.GEN_BUS], isolated)
    gen = np.c_[np.flatnonzero(on) + 1, case.gen[on][:, [Gen.GEN_BUS, Gen.PG, Gen.QG]]]
    lines = dc_table(replace(case, dc_lines=True)) if with_dc_lines else np.zeros((0, DcLine.VF))
    drawn = lines[:, [DcLine.PF, DcLine.QF, DcLine.PT, DcLine.QT]] * [1, -1, -1, -1]
    return bus, gen, np.c_[np.arange(len(lines)) + 1, drawn]


def solution_of_result(result: Mapping[str, Any], label: str) -> Mapping[str, Any]:
    if result.get("format_version") != _RESULT_VERSION:
        raise CaseError(label, f"not a result with format_version {_RESULT_VERSION}")
    solution = result.get("solution")
    if not isinstance(solution, Mapping):
        raise CaseError(label, "the result holds no solution")
    return solution


def table_of(
    solution: Mapping[str, Any], name: str, needed: Keys, optional: Keys, label: str
) -> Floats:
    """One of a solution's lists, with a column for each key. NaN is an optional one left out."""
    entries, rows = solution.get(name), []
    if not isinstance(entries, list | tuple):
        raise CaseError(label, f"the solution has no list '{name}'")
    for number, entry in enumerate(entries, 1):
        for key in (*needed, *optional):
            value = entry.get(key) if isinstance(entry, Mapping) else None
            value = np.nan if value is None and key in optional else value
            if isinstance(value, bool) or not isinstance(value, Real):
                raise CaseError(label, f"entry {number} of '{name}' has no number '{key}'")
            rows.append(np.inf if isinstance(value, int) and value.bit_length() > 999 else value)
    return np.array(rows, dtype=float).reshape(-1, len(needed) + len(optional))


def _matched(table: Floats, wanted: Ints, what: str, label: str) -> Floats:
    """The other columns, in the order that `wanted` gives for the first."""
    keys = table[:, 0]
    place, (distinct, counts) = find_rows(keys, wanted), np.unique(keys, return_counts=True)
    for offenders, cause in (
        (keys[~(abs(table) <= MAX_MAGNITUDE).all(axis=1)], "has a value that is NaN or infinite"),
        (distinct[counts > 1], "is listed twice"),
        (wanted[place < 0], "is in service in the case, but not here"),
        (keys[~np.isin(keys, wanted)], "is in service here, but not in the case"),
    ):
        if len(offenders):
            raise CaseError(label, f"{what} {offenders[0]:.16g} {cause}")
    return table[place, 1:].T.copy()


def _aligned(va: Floats, network: Network) -> Floats:
    """Undo another choice of reference, and the wrapping to half a turn that other tools apply."""
    pairs, forest = network.pairs, network.forest
    off_centre = (pairs.lo + pairs.hi) / 2 - (va[pairs.first] - va[pairs.second])
    turns = np.where(pairs.rigid, np.round(off_centre / (2 * np.pi)), 0)
    return va + (network.buses.va - va)[forest.root] + 2 * np.pi * (forest.paths @ turns)
