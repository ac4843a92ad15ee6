"""A network that `pandapower.to_json` saved, read as plain data.

`pandapower.from_json` imports the modules and builds the objects that a file names. Here those
names are never followed: only known tables are read, and only numbers, text and lists in them.
"""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import Any

from lrqc_bnb.formats.limits import MAX_ENTRIES, MAX_NESTING
from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.pandapower.admittances import logged
from lrqc_bnb.formats.pandapower.network import DEVICES, case_from_pandapower
from lrqc_bnb.formats.pandapower.releases import release_of, upgrade
from lrqc_bnb.support.errors import CaseError

# An empty network has all other tables that matter.
_OPTIONAL_TABLES = (
    "trafo_characteristic_table",
    "shunt_characteristic_table",
    "q_capability_curve_table",
    *DEVICES,
)
_UNUSED = ("_", "res_", "group", "measurement", "controller")
_WHOLE = [f"{kind}{bits}" for kind in ("int", "uint", "Int", "UInt") for bits in (8, 16, 32, 64)]
_TYPES = ("bool", "boolean", "float32", "float64", "Float64", *_WHOLE)
_LARGEST_INDEX = 10**8  # the converter makes arrays as long as the largest index


def is_saved_network(document: Mapping[str, Any]) -> bool:
    bus = document.get("bus")
    is_bare = isinstance(bus, dict) and bus.get("_class") == "DataFrame"
    return is_bare or document.get("_class") == "pandapowerNet"


def case_from_saved_network(document: Mapping[str, Any], label: str) -> Case:
    try:
        import pandapower  # noqa: F401
    except ImportError:
        cause = "a pandapower network needs: pip install 'lrqc-bnb[pandapower]'"
        raise CaseError(label, cause) from None
    try:
        with logged():
            saved = _parsed(document.get("_object", document))
            net = _network(saved, label)
            release = release_of(net.version)
            remarks = upgrade(net, release, label)
            if "controller" in saved:  # for the warning that they are left out
                net.controller = _frame(saved["controller"], "controller", label)
    except CaseError:
        raise
    except Exception as error:  # pandas and pandapower raise many types
        cause = " ".join(f"the saved network cannot be used: {error}".split())
        raise CaseError(label, cause[:400]) from None
    case = case_from_pandapower(net, label, PurePath(label).stem, release)
    return replace(case, warnings=(*remarks, *case.warnings))


def _network(saved: dict[str, Any], label: str) -> Any:
    import pandas as pd
    from pandapower import create_empty_network

    net = create_empty_network()
    tables = [name for name, value in net.items() if isinstance(value, pd.DataFrame)]
    for name in ("bus", "sn_mva", "f_hz", "version"):
        if name not in saved:
            raise CaseError(label, f"no '{name}'; save the network with pandapower 2 or later")
    for name in dict.fromkeys((*tables, *_OPTIONAL_TABLES)):
        if name in saved and not name.startswith(_UNUSED):
            net[name] = _frame(saved[name], name, label)
    net.name = str(_plain(saved.get("name")) or "")
    net.sn_mva, net.f_hz = float(_plain(saved["sn_mva"])), float(_plain(saved["f_hz"]))
    net.version = str(saved["version"])
    net.format_version = str(saved.get("format_version", net.version))
    options = _parsed(saved.get("user_pf_options")) or {}
    net.user_pf_options = {name: _option(value) for name, value in options.items()}
    return net


def _option(value: Any) -> Any:
    """NumPy's scalars are wrapped, some as text. What is no scalar stays, to be refused by name."""
    inner = value.get("_object") if isinstance(value, dict) else None
    if inner in ("true", "false"):
        return inner == "true"
    return inner if isinstance(inner, int | float) else value


def _parsed(value: Any) -> Any:
    return json.loads(value) if isinstance(value, str) else value


def _plain(value: Any, depth: int = 0) -> Any:
    """A number or a list, without the wrapper that names its class. Any other object is None."""
    if depth > MAX_NESTING:
        return None
    if isinstance(value, dict):
        inner = value.get("_object")
        return _plain(inner, depth + 1) if isinstance(inner, int | float | list) else None
    return [_plain(entry, depth + 1) for entry in value] if isinstance(value, list) else value


def _frame(saved: Any, name: str, label: str) -> Any:
    import pandas as pd

    try:
        table, types = _parsed(saved["_object"]), dict(saved.get("dtype", {}))
        if saved.get("orient") == "columns":  # as pandapower 2 wrote some tables
            index = list(next(iter(table.values()), ()))
            data = [[column[key] for column in table.values()] for key in index]
            table = {"columns": list(table), "index": [int(key) for key in index], "data": data}
        columns, index, data = table["columns"], table["index"], table["data"]
        if len(columns) * len(index) > MAX_ENTRIES or any(len(row) != len(columns) for row in data):
            raise ValueError("rows of unequal length, or too many")
        if not all(isinstance(key, int) and abs(key) < _LARGEST_INDEX for key in index):
            raise ValueError(f"an index that is no whole number below {_LARGEST_INDEX:,}")
        frame = pd.DataFrame(_plain(data), pd.Index(index, dtype="int64"), columns, dtype=object)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise CaseError(label, f"the table '{name}' is damaged: {str(error)[:100]}") from None
    frame = frame.drop(columns=["geo", "coords"], errors="ignore")
    for column in frame:
        if types.get(column) in _TYPES:
            frame[column] = _typed(frame[column], types[column], f"{name}.{column}", label)
    return frame.assign(geo=None) if name in ("bus", "bus_dc", "line", "line_dc") else frame


def _typed(column: Any, kind: str, name: str, label: str) -> Any:
    """`astype` alone would take the text "false" as true, and 1.5 as bus 1."""
    is_exact = not kind.lower().startswith("float")
    has_gaps = kind.startswith(("float", "Float", "Int", "UInt", "boolean"))
    for index, value in column.items():
        fits = isinstance(value, int | float) and not (is_exact and value % 1)
        if not fits and not (value is None and has_gaps):
            cause = f"{name[:60]} at index {index} is {json.dumps(value)[:40]}, which is no {kind}"
            raise CaseError(label, cause)
    return column.astype(kind if is_exact else "float64")
