"""What the readers of both kinds of `.mat` file share: their caps, and sparse matrices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from lrqc_bnb.formats.limits import MAX_BYTES, MAX_ENTRIES, MAX_NESTING, MAX_TOKENS
from lrqc_bnb.support.errors import CaseError

DAMAGED = "the .mat file is damaged or cut short"


class Allowance:
    """What a file may still ask for."""

    def __init__(self, label: str) -> None:
        self.label = label
        self.room = MAX_BYTES  # for what is unpacked, and for the floats made from it
        self._arrays = 0

    def enter(self, depth: int) -> None:
        self._arrays += 1
        if depth > MAX_NESTING or self._arrays > MAX_TOKENS:
            cause = f"a .mat file may hold {MAX_TOKENS:,} arrays, nested {MAX_NESTING} deep"
            raise CaseError(self.label, cause)

    def spend(self, size: int) -> None:
        self.room -= size
        if self.room < 0:
            raise CaseError(self.label, f"a .mat file may unpack to at most {MAX_BYTES >> 20} MiB")

    def spend_entries(self, count: int) -> None:
        if count > MAX_ENTRIES:
            raise CaseError(self.label, f"a matrix may have at most {MAX_ENTRIES:,} entries")
        self.spend(8 * count)


def sparse_matrix(
    height: int,
    rows: NDArray[Any],
    starts: NDArray[Any],
    values: NDArray[Any],
    allowance: Allowance,
) -> sparse.csc_array:
    """From MATLAB's compressed columns. A ValueError says that they do not fit together."""
    for count in (height, len(rows), len(starts), len(values)):
        allowance.spend_entries(count)
    if rows.dtype.kind not in "iu" or starts.dtype.kind not in "iu":
        raise ValueError("not indices")
    counts = starts[1:].astype(np.int64) - starts[:-1].astype(np.int64)
    if starts[0] != 0 or (counts < 0).any() or starts[-1] > min(len(rows), len(values)):
        raise ValueError("not columns")
    columns = np.repeat(np.arange(len(counts)), counts)
    entries = values[: len(columns)].astype(float), (rows[: len(columns)].astype(np.int64), columns)
    return sparse.coo_array(entries, shape=(height, len(counts))).tocsc()
