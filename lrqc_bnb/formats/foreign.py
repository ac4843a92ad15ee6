"""Telling the user what a file is that cannot be read as a case, and how to convert it."""

import re
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from lrqc_bnb.support.errors import CaseError

_POWERIO = (
    "convert it to a MATPOWER case, for example with the package powerio: "
    "powerio.emit(powerio.parse(FILE), 'matpower', 'case.m')"
)
_SAVE_AS_RAW = "export it from {} as a PSS/E .raw file"
_TO_JSON = "load it with {}, and save it with pandapower.to_json(net, 'net.json')"
_UNBALANCED = "only balanced networks are solved, so it needs a single-phase equivalent"
_CIM = "a CIM (CGMES) model", _TO_JSON.format("pandapower.converter.cim.from_cim.from_cim(FILES)")
_PYPOWER = (
    "a PYPOWER case or another Python program",
    "it is never run from here; import it yourself and pass its dictionary or network to "
    "read_case, or save the dictionary with scipy.io.savemat('case.mat', {'mpc': ppc})",
)
_POWERMODELS = (
    "a PowerModels network",
    'convert it in Julia with PowerModels.export_matpower("case.m", PowerModels.parse_file(FILE))',
)
_PICKLE = (
    "a Python pickle, which can run code when it is loaded",
    "if you trust it, " + _TO_JSON.format("pandapower.from_pickle"),
)
_WORKBOOK = "a workbook", "if pandapower wrote it, " + _TO_JSON.format("pandapower.from_excel")
_RAWX = "a PSS/E RAWX file", _SAVE_AS_RAW.format("PSS/E")
_ARCHIVE = "an archive", "unpack it; for CIM (CGMES) files, " + _CIM[1]

_BY_SUFFIX = {
    ".py": _PYPOWER,
    ".rawx": _RAWX,
    ".sav": ("a binary case of PSS/E or PSLF", _SAVE_AS_RAW.format("that program")),
    ".dyr": ("PSS/E dynamics data", "give the .raw file that it belongs to"),
    ".rop": ("PSS/E OPF data", "give the .raw file, and its costs as CSV with --costs"),
    ".epc": ("a GE PSLF case", _POWERIO),
    ".uct": ("a UCTE-DEF file", _POWERIO),
    ".cdf": ("an IEEE Common Data Format file", _POWERIO),
    ".dss": ("an OpenDSS script", _UNBALANCED),
    ".glm": ("a GridLAB-D model", _UNBALANCED),
    ".nc": ("a NetCDF file, as PyPSA writes", f"export it to a folder of CSV files and {_POWERIO}"),
    ".csv": ("a CSV table", "give the case first, and costs with --costs"),
    **dict.fromkeys((".p", ".pkl", ".pickle"), _PICKLE),
    **dict.fromkeys((".xlsx", ".xls", ".ods"), _WORKBOOK),
    **dict.fromkeys((".zip", ".gz", ".bz2", ".xz", ".7z", ".tar"), _ARCHIVE),
    **dict.fromkeys((".pwb", ".aux"), ("a PowerWorld case", _SAVE_AS_RAW.format("PowerWorld"))),
    **dict.fromkeys((".pfd", ".dgs"), ("PowerFactory data", _SAVE_AS_RAW.format("PowerFactory"))),
}
_BY_BYTES = {b"PK\x03\x04": _ARCHIVE, b"\x1f\x8b": _ARCHIVE}
_BY_TEXT = {
    r"\A\s*+<(?s:.*)iec\.ch/TC57": _CIM,
    r"\A\s*+<(?s:.*)iidm": ("a PowSyBl IIDM network", _POWERIO),
    r"(?i)\A\s*+<(!doctype )?html": ("a web page", "download the raw file that it shows"),
    r"\A\s*+<": ("an XML file", _POWERIO),
    r"\Aversion https://git-lfs": ("a Git LFS pointer", "fetch the file with git lfs pull"),
    r"(?m)^BUS DATA FOLLOWS": _BY_SUFFIX[".cdf"],
    r"(?m)^def \w+\(.*\):\s*$": _PYPOWER,
}
_BY_KEYS = {
    ("per_unit", "bus"): _POWERMODELS,
    ("multinetwork", "nw"): _POWERMODELS,
    ("elements", "system"): ("an Egret model", _POWERIO),
    ("network", "time_series_input"): ("a GO Competition problem", _POWERIO),
    ("network",): _RAWX,
    ("format_version", "status"): ("a result of lrqc-bnb", "give the case that it was solved from"),
}
_OPENING = 4096  # characters in which a format shows itself


def refuse_foreign(data: bytes, label: str) -> None:
    """Raise if the name or the start of a file shows a format that is not read."""
    opening = data[:_OPENING].decode("latin-1").replace("\0", "").lstrip("\xef\xbb\xbf\xff\xfe")
    found = [
        *(kind for suffix, kind in _BY_SUFFIX.items() if PurePath(label).suffix.lower() == suffix),
        *(kind for mark, kind in _BY_BYTES.items() if data.startswith(mark)),
        *(kind for pattern, kind in _BY_TEXT.items() if re.search(pattern, opening)),
    ]
    if found:
        raise _refusal(label, *found[0]) from None


def refuse_foreign_fields(fields: Mapping[str, Any], label: str) -> None:
    """The same for a dictionary, or the object in a JSON file."""
    if "bus" in fields and not isinstance(fields["bus"], Mapping):
        return
    for keys, kind in _BY_KEYS.items():
        if all(key in fields for key in keys):
            raise _refusal(label, *kind)
    if "bus" in fields and all(isinstance(bus, Mapping) for bus in fields["bus"].values()):
        raise _refusal(label, *_POWERMODELS)


def _refusal(label: str, what: str, advice: str) -> CaseError:
    return CaseError(label, f"this is {what}, and is not read as a case; {advice}")
