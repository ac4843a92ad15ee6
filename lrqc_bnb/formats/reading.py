"""The one way in for every kind of case."""

import os
import warnings
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from pathlib import PurePath
from typing import Any, get_args

from lrqc_bnb.formats.catalogue import locate
from lrqc_bnb.formats.controls.stating import ControlSource, with_controls
from lrqc_bnb.formats.cost_file import with_costs
from lrqc_bnb.formats.foreign import refuse_foreign, refuse_foreign_fields
from lrqc_bnb.formats.limits import MAX_MAGNITUDE
from lrqc_bnb.formats.mat.mat_file import case_from_mat, is_mat_file
from lrqc_bnb.formats.matlab.m_file import case_from_text
from lrqc_bnb.formats.matpower.case import Case, Objective
from lrqc_bnb.formats.matpower.conversion import to_network
from lrqc_bnb.formats.matpower.dictionaries import case_from_dict
from lrqc_bnb.formats.pandapower.costs import with_default_costs
from lrqc_bnb.formats.pandapower.exported import honour_converter_fields
from lrqc_bnb.formats.pandapower.json_file import case_from_saved_network, is_saved_network
from lrqc_bnb.formats.pandapower.network import case_from_pandapower, is_pandapower
from lrqc_bnb.formats.psse.raw_file import case_from_raw
from lrqc_bnb.formats.psse.sections import is_raw_text
from lrqc_bnb.formats.text_input import decode, parse_json, read_bytes
from lrqc_bnb.model import Network
from lrqc_bnb.support.errors import CaseError, InputError
from lrqc_bnb.support.files import StrPath
from lrqc_bnb.support.text import printable

CaseSource = Network | StrPath | Mapping[str, Any]


class CaseWarning(UserWarning):
    """A reading of a case that its author might not expect. `Network.warnings` keeps the text."""


def read_case(
    source: CaseSource,
    *,
    objective: Objective = "cost",
    dispatchable_loads: bool | None = None,
    current_limits: bool = False,
    dc_lines: bool = False,
    costs: StrPath | None = None,
    shed: float | None = None,
    controls: ControlSource | None = None,
    parallel_together: bool = False,
) -> Network:
    """Read a case, or raise a CaseError that names what cannot be used.

    `source` is the path of a MATPOWER `.m` or `.mat` file, a PSS/E `.raw` file or a pandapower
    `.json` file; the name of a PGLib-OPF case or of a bundled instance; a PYPOWER or MATPOWER
    dictionary; or a pandapower network. A Network comes back as it is. Each of a new network's
    `warnings` is also issued as a CaseWarning.

    The objective "losses" is total generation minus total load in MW, and needs no costs.
    Nor does "loadability", which seeks the greatest factor on all load: the cost is minus that.
    `shed` lets positive load go at its power factor, and adds this price for each MW to the cost.
    `costs` is a CSV file whose generator costs replace the case's own.
    `dispatchable_loads` says whether a generator with PMIN < 0 = PMAX keeps a constant power
    factor. By default it does, as in MATPOWER, except in PGLib, PSS/E and pandapower cases.
    `current_limits` reads branch ratings as limits on current, in MVA at 1 p.u.
    `dc_lines` models a table of DC lines that the case does not switch on itself.
    `controls` are the taps, shifts and shunts that may move: a list of Control, a CSV file, or
    "case" for those that the case declares. `parallel_together` groups parallel transformers.
    """
    _check_options(objective, dispatchable_loads, current_limits, dc_lines, costs)
    _check_shed(shed, objective)
    if isinstance(source, Network):
        if (
            objective != "cost"
            or current_limits
            or dc_lines
            or controls is not None
            or parallel_together
            or {dispatchable_loads, costs, shed} != {None}
        ):
            raise InputError("a Network is already read: give the options with its case")
        return source
    case = honour_converter_fields(load(source, dc_lines, current_limits))
    case = replace(case, objective=objective, dc_lines=case.dc_lines or bool(dc_lines))
    if shed is not None:
        case = replace(case, shed=float(shed))
    if dispatchable_loads is not None:
        case = replace(case, dispatchable_loads=dispatchable_loads)
    if costs is not None:
        case = with_costs(case, costs)
    elif objective == "cost":
        case = with_default_costs(case)
    network = to_network(with_controls(case, controls, parallel_together))
    for warning in network.warnings:
        warnings.warn(printable(f"{network.name}: {warning}"), CaseWarning, stacklevel=2)
    return network


def _check_options(
    objective: str, loads: bool | None, currents: bool, dc_lines: bool, costs: StrPath | None
) -> None:
    if objective not in get_args(Objective):
        raise InputError(
            f"the objective must be 'cost', 'losses' or 'loadability', not {objective!r}"
        )
    if loads not in (None, True, False):
        raise InputError("dispatchable_loads must be True, False or None")
    if currents not in (True, False) or dc_lines not in (True, False):
        raise InputError("current_limits and dc_lines must be True or False")
    if not isinstance(costs, str | os.PathLike | None):
        raise InputError(f"costs must be the path of a CSV file, not {type(costs).__name__}")
    if costs is not None and objective != "cost":
        raise InputError(f"give either a file of costs or the objective {objective!r}, not both")


def _check_shed(price: object, objective: str) -> None:
    if price is None:
        return
    if isinstance(price, bool) or not (
        isinstance(price, Real) and 0 <= float(price) <= MAX_MAGNITUDE
    ):
        raise InputError(f"shed must be a price per MWh from 0 to {MAX_MAGNITUDE:g}, not {price!r}")
    if objective != "cost":
        raise InputError(
            f"give either a price for shed load or the objective {objective!r}, not both"
        )


def load(
    source: StrPath | Mapping[str, Any], dc_lines: bool = False, current_limits: bool = False
) -> Case:
    if isinstance(source, str | os.PathLike):
        path = locate(source)
        return case_from_bytes(read_bytes(path), os.fspath(path), dc_lines, current_limits)
    if not isinstance(source, Mapping):
        raise InputError(f"a case is a path, a name or a dictionary, not {type(source).__name__}")
    if is_pandapower(source):
        return case_from_pandapower(source)
    refuse_foreign_fields(source, "the case dictionary")
    return _rated(case_from_dict(source), current_limits)


def case_from_bytes(
    data: bytes, label: str, dc_lines: bool = False, current_limits: bool = False
) -> Case:
    """The content tells the format, and the file's name helps only where it does not."""
    if is_mat_file(data):
        return _rated(case_from_mat(data, label), current_limits)
    try:
        return _case_from_text(decode(data, label), label, dc_lines, current_limits)
    except CaseError:
        refuse_foreign(data, label)
        raise


def _case_from_text(text: str, label: str, dc_lines: bool, current_limits: bool) -> Case:
    suffix = PurePath(label).suffix.lower()
    if text.lstrip().startswith("{") or suffix == ".json":
        return _case_from_json(parse_json(text, label), label)
    if is_raw_text(text) or suffix == ".raw":
        return case_from_raw(text, label, dc_lines, current_limits)
    return _rated(case_from_text(text, label), current_limits)


def _case_from_json(document: Any, label: str) -> Case:
    if isinstance(document, dict):
        if is_saved_network(document):
            return case_from_saved_network(document, label)
        refuse_foreign_fields(document, label)
        if "baseMVA" in document:
            cause = "this is a PYPOWER dictionary as JSON; load it, and pass that to read_case"
            raise CaseError(label, cause)
    raise CaseError(label, "of JSON files, only those of pandapower.to_json are read as a case")


def _rated(case: Case, current_limits: bool) -> Case:
    return replace(case, current_limits=True) if current_limits else case
