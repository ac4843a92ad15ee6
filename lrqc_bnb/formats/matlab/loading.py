"""MATPOWER's `loadcase`: from a file's variables to a case struct."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from lrqc_bnb.formats.limits import MAX_ENTRIES
from lrqc_bnb.formats.matlab import operations
from lrqc_bnb.formats.matlab.syntax import Function
from lrqc_bnb.formats.matlab.values import (
    LargeSparse,
    Opaque,
    ScriptError,
    Slot,
    Struct,
    Value,
    narrowed,
)
from lrqc_bnb.formats.matpower.columns import NO_ANGLE_LIMIT, Branch, Gen
from lrqc_bnb.support.errors import CaseError

_VERSION_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
_TABLES = _VERSION_1_OUTPUTS[:4]


def returned(main: Function, variables: dict[str, Slot], label: str) -> Struct:
    """The case that a function returns, or that a script builds."""
    if len(main.outputs) > 1:
        names = zip(_output_names(main.outputs[4:] == ["gencost"]), main.outputs, strict=False)
        tables = {name: variables[output] for name, output in names if output in variables}
        return Struct(tables | {"version": Slot("1")})
    if main.name and not main.outputs:
        raise CaseError(label, "the function returns nothing; begin it with 'function mpc = ...'")
    structs = {k: slot.value for k, slot in variables.items() if isinstance(slot.value, Struct)}
    cases = main.outputs or [name for name, struct in structs.items() if "bus" in struct.fields]
    if not cases:  # a script that sets the tables one by one
        return Struct({name: slot for name, slot in variables.items() if name not in structs})
    if len(cases) > 1:
        raise CaseError(label, "the script builds several cases; keep one")
    if cases[0] not in variables:
        raise CaseError(label, f"the function never sets its output '{cases[0][:40]}'")
    return structs.get(cases[0], Struct())


def _output_names(skips_areas: bool) -> list[str]:
    return [name for name in _VERSION_1_OUTPUTS if name != "areas" or not skips_areas]


def loaded(case: Struct, outputs: int, warnings: list[str]) -> list[Value]:
    """The case in version 2: one struct, or its tables if more than two outputs are wanted."""
    fields = dict(case.fields)
    if missing := [name for name in _TABLES if name not in fields]:
        raise ScriptError(f"what is loaded is not a whole MATPOWER case: no {', '.join(missing)}")
    gen, branch = (operations.floats(fields[name].value) for name in ("gen", "branch"))
    version = fields.setdefault("version", Slot("1" if gen.shape[1] <= Gen.APF else "2")).value
    if isinstance(version, str) and version == "1":
        if Branch.ANGMIN < branch.shape[1] <= Branch.PF:
            warnings.append(
                "loadcase reads its case as version 1, as MATPOWER does, so that case's branch "
                "columns 12 and 13 are no angle limits; set its version to '2' if they are"
            )
        if gen.shape[1] < Gen.PC1 or branch.shape[1] < Branch.ANGMIN:
            raise ScriptError("the loaded case has too few columns in gen or in branch")
        flows = (
            branch[:, Branch.ANGMIN :] if branch.shape[1] >= Branch.ANGMIN + 4 else branch[:, :0]
        )
        no_limits = np.tile([-NO_ANGLE_LIMIT, NO_ANGLE_LIMIT], (len(branch), 1))
        fields["gen"] = Slot(np.pad(gen[:, : Gen.PC1], ((0, 0), (0, Gen.MU_PMAX - Gen.PC1))))
        fields["branch"] = Slot(np.hstack([branch[:, : Branch.ANGMIN], no_limits, flows[:, :4]]))
        fields["version"] = Slot("2")
    if outputs < 3:
        return [Struct(fields)]
    fields.setdefault("areas", Slot(np.zeros((0, 0))))
    return [fields[name].value for name in _output_names(outputs == 5) if name in fields]


def from_python(value: Any) -> Value:
    """A field of a `.mat` file as a value."""
    if isinstance(value, Mapping):
        return Struct({name: Slot(from_python(inner)) for name, inner in value.items()})
    if isinstance(value, list):
        return operations.cell([[name] for name in value]) if value else np.zeros((0, 0))
    if sparse.issparse(value):
        if value.shape[0] * value.shape[1] > MAX_ENTRIES:
            return LargeSparse(value)
        value = value.toarray()
    if isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype.kind in "biufc":
        return narrowed(value.astype({"b": bool, "c": complex}.get(value.dtype.kind, float)))
    return value if isinstance(value, str) else Opaque()
