"""Taking a start in whichever form a user has it: a whole point, or a predicted dispatch."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import Any

import numpy as np

from lrqc_bnb.formats.controls.setting import setting_rows
from lrqc_bnb.formats.mat.mat_file import is_mat_file
from lrqc_bnb.formats.matpower.dictionaries import case_from_dict
from lrqc_bnb.formats.reading import case_from_bytes
from lrqc_bnb.formats.results import points
from lrqc_bnb.formats.results.arguments import checked_point
from lrqc_bnb.formats.results.filed import Filed
from lrqc_bnb.formats.results.prediction_file import read_prediction
from lrqc_bnb.formats.results.predictions import predicted
from lrqc_bnb.formats.text_input import decode, parse_json, read_bytes
from lrqc_bnb.model import Network, OperatingPoint
from lrqc_bnb.model.prediction import Prediction
from lrqc_bnb.support.errors import CaseError, InputError, wrong_type
from lrqc_bnb.support.files import StrPath, check_path

Start = OperatingPoint | Prediction

_ARRAYS, _UNUSED = ("pg", "vg", "vm"), ("qg", "va")


def as_point(start: Any, network: Network) -> OperatingPoint | None:
    """As `as_start`, where there is no power flow to complete a prediction."""
    point = None if start is None else as_start(start, network)
    if isinstance(point, Prediction):
        raise InputError("start must be a whole point here; `solve` takes outputs alone")
    return point


def as_start(start: Any, network: Network) -> Start:
    """What a point, a result, a path, a solution, or arrays of outputs stand for in `network`."""
    if isinstance(start, Prediction):
        return start
    if isinstance(start, OperatingPoint):
        return checked_point(network, start, "start")
    if is_result(start):
        return _point_of_result(start.point, start.network, network)
    is_path = isinstance(start, str | os.PathLike)
    if not (is_path or isinstance(start, Mapping | list | tuple) or hasattr(start, "__array__")):
        raise wrong_type("start", "a Result, a point, a path, a solution or outputs in MW", start)
    label = os.fspath(start) if is_path else "start"
    try:
        return _of_file(start, network) if is_path else _of_object(start, network, label)
    except CaseError:
        raise
    except InputError as error:
        raise CaseError(label, str(error)) from None


def is_result(start: Any) -> bool:
    return isinstance(getattr(start, "network", None), Network) and hasattr(start, "point")


def _of_file(path: StrPath, network: Network) -> Start:
    check_path(path, "the start's file")
    label, data = os.fspath(path), read_bytes(path)
    suffix = PurePath(label).suffix.lower()
    if data.startswith(b"PK\x03\x04"):
        raise InputError("this is a workbook or an archive; save the outputs as CSV")
    if not is_mat_file(data):
        text = decode(data, label)
        if text.lstrip().startswith("{") or suffix == ".json":
            return _of_object(parse_json(text, label), network, label)
        if suffix in (".csv", ".tsv") or (suffix == ".txt" and "baseMVA" not in text):
            return read_prediction(text, label, network)
    return points.point_of_case(case_from_bytes(data, label), network, label)


def _of_object(start: Any, network: Network, label: str) -> Start:
    if hasattr(start, "columns") and hasattr(start, "to_csv"):  # a DataFrame
        return read_prediction(start.to_csv(index=bool(start.index.name)), label, network)
    if isinstance(start, list | tuple) and start and isinstance(start[0], Mapping):
        start = {"gen": start}
    if not isinstance(start, Mapping) or not any(str(key)[:1].isalpha() for key in start):
        return predicted(network, start)
    if "baseMVA" in start:
        return points.point_of_case(case_from_dict(start), network, label)
    if "solution" in start or "format_version" in start:
        return _of_solution(points.solution_of_result(start, label), network, label)
    if "gen" in start or "bus" in start:
        return _of_solution(start, network, label)
    if "pg" not in start or not {*start} <= {*_ARRAYS, *_UNUSED, "controls"}:
        raise InputError("a mapping needs 'pg', and may have 'vg' or 'vm'; or give a solution")
    notes = [f"{key} is not used: the power flow finds it" for key in _UNUSED if key in start]
    pg, vg, vm = (start.get(key) for key in _ARRAYS)
    setting = points.given_setting(start.get("controls"), network, label)
    return replace(predicted(network, pg, vg, vm, notes), setting=setting)


def _of_solution(solution: Mapping[str, Any], network: Network, label: str) -> Start:
    """It is a whole point if it has both angles and reactive outputs."""
    tables = {"bus": [], **solution}
    gen = points.table_of(tables, "gen", ("row",), ("pg", "vg", "qg", "bus"), label)
    bus = points.table_of(tables, "bus", ("id",), ("vm", "va"), label)
    if not (np.isnan(gen[:, 3]).all() or np.isnan(bus[:, 2]).all()):
        return points.point_of_solution(solution, network, label)
    for what, keys in (("gen row", gen[:, 0]), ("bus", bus[:, 0])):
        distinct, counts = np.unique(keys, return_counts=True)
        if (counts > 1).any():
            raise InputError(f"{what} {distinct[counts > 1][0]:.16g} is listed twice")
    filed, rows = Filed.of(network), network.gens.rows[: network.units]
    homes = dict(zip(rows.tolist(), filed.fusion.buses.ids[filed.gens.bus], strict=False))
    for row, at in gen[~np.isnan(gen[:, 4])][:, [0, 4]].tolist():
        if homes.get(row, at) != at:
            cause = f"is at bus {at:.16g} here, but at bus {homes[row]} in the case"
            raise InputError(f"gen row {row:.16g} {cause}")
    pg, vg, vm = (dict(table.tolist()) for table in (gen[:, :2], gen[:, [0, 2]], bus[:, :2]))
    setting = points.given_setting(solution.get("controls"), network, label)
    return replace(predicted(network, pg, vg, vm), setting=setting)


def _point_of_result(point: OperatingPoint | None, old: Network, new: Network) -> OperatingPoint:
    """A result of an edited case will do: buses match by number and generators by row."""
    if point is None:
        raise InputError("start is a result that holds no point")
    if old.fingerprint == new.fingerprint:
        return point
    buses = _places(old.buses.ids, new.buses.ids, "bus")
    units = _places(old.gens.rows[: old.units], new.gens.rows[: new.units], "gen row")
    outputs, given = new.gens.pg + 1j * new.gens.qg, point.pg + 1j * point.qg
    given *= old.base_mva / new.base_mva
    outputs[: new.units], before = given[units], _terminals(old)
    for name, gen in _terminals(new).items():
        outputs[gen] = given[before[name]] if name in before else outputs[gen]
    # Its prices belong to the other case.
    pg, qg = outputs.real.copy(), outputs.imag.copy()
    rows = setting_rows(old, point.setting) if len(old.controls) else None
    setting = points.given_setting(rows, new, "start")
    return OperatingPoint(point.vm[buses], point.va[buses], pg, qg, setting=setting)


def _terminals(network: Network) -> dict[tuple[Any, ...], int]:
    """Their places among the generators, by names that an edit of the case leaves alone."""
    links, loads = network.links, network.loads
    found: dict[tuple[Any, ...], int] = {
        ("load", bus): gen for bus, gen in zip(loads.ids.tolist(), loads.gen.tolist(), strict=True)
    }
    for end, gens in (("from", links.from_gen), ("to", links.to_gen)):
        names = zip(links.is_coupler.tolist(), links.rows.tolist(), strict=True)
        found |= {(end, *name): gen for name, gen in zip(names, gens.tolist(), strict=True)}
    return found


def _places(old: Any, new: Any, what: str) -> Any:
    if np.array_equal(old, new):
        return np.arange(len(new))
    place = {key: index for index, key in enumerate(old.tolist())}
    try:
        return np.array([place[key] for key in new.tolist()], dtype=int)
    except KeyError as missing:
        raise InputError(f"start is a result of another case: it has no {what} {missing}") from None
