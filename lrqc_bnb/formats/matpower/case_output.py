"""Writing a case as a `.m` or a `.mat` file."""

import io
import re
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

import numpy as np
from scipy import sparse

from lrqc_bnb.formats.matlab.lexer import KEYWORDS
from lrqc_bnb.formats.matpower import constraints, control
from lrqc_bnb.formats.matpower.case import Case, is_empty, numeric_table
from lrqc_bnb.formats.matpower.columns import Branch, Bus, Gen
from lrqc_bnb.formats.matpower.conversion import to_network
from lrqc_bnb.formats.matpower.side_rows import user_matrix
from lrqc_bnb.model import Network
from lrqc_bnb.support.errors import CaseError, OutputError
from lrqc_bnb.support.files import StrPath, atomic_writer, check_path, check_writable, write_text
from lrqc_bnb.support.text import printable

_KEPT_TABLES = (
    *("gencost", "areas", "dcline", "dclinecost", "l", "u", "branch_current", "branch_shunt"),
    *("branch_bus_shunt", "dcline_current", constraints.LIMITS, constraints.TERMS),
    *control.FIELDS,
)
_KEPT_NAMES = (
    "bus_name",
    "gen_name",
    "branch_name",
    "dcline_name",
    "gentype",
    "genfuel",
    constraints.NAMES,
)
_HEADINGS = {"bus": [*Bus.__members__], "gen": [*Gen.__members__], "branch": [*Branch.__members__]}


def check_case_output(path: StrPath) -> None:
    """Fail now, rather than after a long solve, if no case can be written to `path`."""
    _is_binary(path)
    check_writable(path)


def _is_binary(path: StrPath) -> bool:
    check_path(path, "the file to write")
    suffix = PurePath(path).suffix.lower()
    if suffix not in (".m", ".mat"):
        raise OutputError(f"{path}: the name of a case file must end in .m or .mat")
    return suffix == ".mat"


def source_case(path: StrPath, network: Network) -> Case:
    """The tables that `network` was read from, provided that they still describe it."""
    case = network.source
    if not isinstance(case, Case) or to_network(case).fingerprint != network.fingerprint:
        raise OutputError(f"{path}: only an unchanged network from read_case can be written")
    return case


def write_case(path: StrPath, case: Case, notes: list[str]) -> None:
    """Write the case in version 2, with `notes` ahead of its own opening comments."""
    notes = [_one_line(note) for note in (*notes, *_options(case), "", *case.notes)]
    fields = {
        "version": "2",
        "baseMVA": case.base_mva,
        "bus": case.bus,
        "gen": case.gen,
        "branch": case.branch,
        **dict(_kept_extras(case)),
    }
    has_dc_lines = case.dc_lines and "dcline" in fields
    if _is_binary(path):
        switch = {"userfcn": {"status": {"dcline": 1.0}}} if has_dc_lines else {}
        _write_mat(path, {**fields, **switch, "notes": notes})
    else:
        toggle = ["", "mpc = toggle_dcline(mpc, 'on');"] if has_dc_lines else []
        write_text(path, "\n".join([*_m_lines(PurePath(path).stem, fields, notes), *toggle]) + "\n")


def _one_line(text: str) -> str:
    return printable(text.expandtabs())


def _options(case: Case) -> Iterator[str]:
    """The choices that the tables do not record."""
    if case.objective == "losses":
        yield "The objective was the losses in MW, not gencost: read with --objective losses."
    if case.objective == "loadability":
        yield "The objective was minus the factor on all load: read with --objective loadability."
    if case.shed is not None:
        yield f"Load could be shed: read with --shed {_number(case.shed)}."
    if case.dispatchable_loads is not None:
        yield f"Read with --{'' if case.dispatchable_loads else 'no-'}dispatchable-loads."
    if case.current_limits:
        yield "RATE_A limited the current: read with --current-limits."
    if case.constraints or not is_empty(case.extras.get("branch_current")):
        yield "MATPOWER ignores the limits in branch_current and in the constraint_* tables."
    if case.controls:
        yield "MATPOWER ignores the controls in the control_* tables."
    if not is_empty(case.extras.get("dcline_current")):
        yield "MATPOWER ignores the limits in dcline_current."


def _kept_extras(case: Case) -> Iterator[tuple[str, Any]]:
    has_matrix = not is_empty(case.extras.get("A"))
    if has_matrix:
        yield "A", user_matrix(case)
    own = constraints.to_fields(case.constraints) | control.to_fields(case.controls)
    for name, value in {**case.extras, **own}.items():
        if name in _KEPT_TABLES and (not is_empty(value) or (has_matrix and name in ("l", "u"))):
            try:
                yield name, numeric_table(value, name, case.origin)
            except CaseError:  # it did not enter the model, or reading would have failed
                continue
        elif name in _KEPT_NAMES and isinstance(value, list):
            yield name, [_one_line(str(entry)) for entry in value]


def _write_mat(path: StrPath, fields: dict[str, Any]) -> None:
    from scipy.io import savemat

    cells = {
        k: np.array(v, dtype=object)[:, None] for k, v in fields.items() if isinstance(v, list)
    }
    buffer = io.BytesIO()  # savemat seeks, and a pipe cannot
    savemat(buffer, {"mpc": fields | cells})
    with atomic_writer(path) as stream:
        stream.write(buffer.getvalue())


def _m_lines(stem: str, fields: dict[str, Any], notes: list[str]) -> Iterator[str]:
    function = re.sub(r"\W", "_", stem, flags=re.ASCII)
    is_valid = function[:1].isalpha() and function not in (*KEYWORDS, "case")
    yield f"function mpc = {function if is_valid else 'case_' + function}"
    yield from (f"% {note}".rstrip() for note in notes)
    for name, value in fields.items():
        yield ""
        if isinstance(value, np.ndarray):
            if name in _HEADINGS:
                yield "%\t" + "\t".join(_HEADINGS[name][: value.shape[1]])
            yield f"mpc.{name} = ["
            yield from ("\t" + "\t".join(map(_number, row)) + ";" for row in value.tolist())
            yield "];"
        elif sparse.issparse(value):
            entries = value.tocoo()
            parts = (
                " ".join(map(_number, each.tolist()))
                for each in (entries.row + 1, entries.col + 1, entries.data)
            )
            lists = ", ".join(f"[{part}]" for part in parts)
            yield f"mpc.{name} = sparse({lists}, {value.shape[0]}, {value.shape[1]});"
        elif isinstance(value, list):
            yield from (f"mpc.{name} = {{", *(f"\t{_quoted(entry)};" for entry in value), "};")
        else:
            yield f"mpc.{name} = {_quoted(value) if isinstance(value, str) else _number(value)};"


def _number(value: float) -> str:
    """The shortest text that reads back as the same float."""
    return repr(value + 0.0).removesuffix(".0").replace("inf", "Inf").replace("nan", "NaN")


def _quoted(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"
