"""Reading a case from a MATLAB `.mat` file."""

from pathlib import PurePath
from typing import Any

from lrqc_bnb.formats.mat.hdf5 import hdf5_variables
from lrqc_bnb.formats.mat.level5 import level5_variables
from lrqc_bnb.formats.matpower.case import Case, Origin, case_from_fields
from lrqc_bnb.support.errors import CaseError

_READERS = {b"MATLAB 5.0 MAT": level5_variables, b"MATLAB 7.3 MAT": hdf5_variables}
_OCTAVE = (b"# Created by Octave", b"Octave-1-", b"\x89HDF")


def is_mat_file(data: bytes) -> bool:
    return data.startswith((*_READERS, *_OCTAVE))


def fields_from_mat(data: bytes, label: str) -> dict[str, Any]:
    """The fields of the one case in the file, be it a struct or loose variables."""
    if (reader := _READERS.get(data[:14])) is None:
        raise CaseError(label, "this is Octave's own format or plain HDF5; save it with -v7")
    variables = reader(data, label)
    cases = [
        name for name, value in variables.items() if isinstance(value, dict) and "bus" in value
    ]
    if len(cases) > 1 and "mpc" not in cases:
        raise CaseError(label, "the file holds several cases; keep one, or call one 'mpc'")
    return variables["mpc" if "mpc" in cases else cases[0]] if cases else variables


def case_from_mat(data: bytes, label: str) -> Case:
    fields = fields_from_mat(data, label)
    notes = fields.get("notes")
    origin = Origin(label, PurePath(label).stem)
    return case_from_fields(fields, origin, notes if isinstance(notes, list) else ())
