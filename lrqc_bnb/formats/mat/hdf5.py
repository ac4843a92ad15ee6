"""The variables of a MATLAB `.mat` file that `save -v7.3` wrote, which is an HDF5 file.

HDF5 can point to other files, by links and by external or virtual storage. None is followed.
"""

import io
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lrqc_bnb.formats.mat.arrays import DAMAGED, Allowance, sparse_matrix
from lrqc_bnb.formats.matlab import Opaque
from lrqc_bnb.support.errors import CaseError

_INTEGERS = [f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)]
_NUMERIC = ("double", "single", "logical", *_INTEGERS)
_ELSEWHERE = "the .mat file points to data in another place; save it again from MATLAB"


def hdf5_variables(data: bytes, label: str) -> dict[str, Any]:
    try:
        import h5py
    except ImportError:
        cause = (
            "a .mat file saved with -v7.3 needs: pip install 'lrqc-bnb[mat73]'; or save with -v7"
        )
        raise CaseError(label, cause) from None
    try:
        with h5py.File(io.BytesIO(data), "r") as file:
            return _Reader(h5py, Allowance(label)).members(file, 0)
    except CaseError:
        raise
    except Exception:  # h5py turns the library's errors into many types
        raise CaseError(label, DAMAGED) from None


class _Reader:
    def __init__(self, h5py: Any, allowance: Allowance) -> None:
        self._h5py, self._allowance = h5py, allowance

    def members(self, group: Any, depth: int) -> dict[str, Any]:
        names = [name for name in group if not name.startswith("#")]  # MATLAB's own stores
        return {name: self._value(self._member(group, name), depth + 1) for name in names}

    def _member(self, group: Any, name: str) -> Any:
        if not isinstance(group.get(name, getlink=True), self._h5py.HardLink):
            raise CaseError(self._allowance.label, _ELSEWHERE)
        return group[name]

    def _value(self, node: Any, depth: int) -> Any:
        self._allowance.enter(depth)
        kind = node.attrs.get("MATLAB_class", b"")
        kind = kind.decode("ascii", "replace") if isinstance(kind, bytes) else str(kind)
        if node.attrs.get("MATLAB_empty", 0):
            return "" if kind == "char" else np.zeros((0, 0))
        if isinstance(node, self._h5py.Group):
            if "MATLAB_sparse" in node.attrs:
                return self._sparse(node)
            return self.members(node, depth) if kind == "struct" else Opaque()
        if kind in _NUMERIC:
            return _real(self._entries(node).T)  # MATLAB stores columns first
        if kind == "char" and node.size == max(node.shape):
            return self._entries(node).astype("<u2").tobytes().decode("utf-16-le", "replace")
        if kind == "cell":
            cells = [self._value(node.file[ref], depth + 1) for ref in self._entries(node).flat]
            return cells if all(isinstance(cell, str) for cell in cells) else Opaque()
        return Opaque()

    def _entries(self, dataset: Any) -> NDArray[Any]:
        if dataset.external or dataset.is_virtual:
            raise CaseError(self._allowance.label, _ELSEWHERE)
        count = max(math.prod(dataset.shape), math.prod(dataset.chunks or ()))
        self._allowance.spend_entries(count * math.ceil(dataset.dtype.itemsize / 8))
        return np.asarray(dataset[()])

    def _sparse(self, group: Any) -> Any:
        rows, starts, values = (
            self._entries(self._member(group, name)).ravel() if name in group else np.zeros(0, int)
            for name in ("ir", "jc", "data")  # a matrix of zeros has only jc
        )
        if isinstance(real := _real(values), Opaque):
            return real
        height = int(np.asarray(group.attrs["MATLAB_sparse"]).item())
        return sparse_matrix(height, rows, starts, real, self._allowance)


def _real(values: NDArray[Any]) -> Any:
    if values.dtype.names == ("real", "imag"):
        if values["imag"].any():
            return Opaque()
        values = values["real"]
    with np.errstate(invalid="ignore"):  # a signalling NaN
        return values.astype(float)
