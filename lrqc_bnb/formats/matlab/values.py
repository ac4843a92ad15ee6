"""The values of a case file, and its one kind of error."""

from typing import Any

from numpy.typing import NDArray

from lrqc_bnb.formats.limits import MAX_ENTRIES, MAX_WORK

Matrix = NDArray[Any]  # two-dimensional, of floats or booleans


class Opaque:
    """A value whose content the model never needs, such as a sparse matrix or a mixed cell."""


Value = Matrix | str | list[str] | Opaque  # a list is a cell array of names


class ScriptError(Exception):
    """A statement that is malformed or outside the subset."""

    def __init__(self, cause: str, line: int | None = None) -> None:
        super().__init__(cause)
        self.cause, self.line = cause, line


def check_size(rows: float, columns: float) -> None:
    """Call this before building a matrix."""
    if max(rows, columns, rows * columns) > MAX_ENTRIES:
        raise ScriptError(f"a matrix may have at most {MAX_ENTRIES:,} entries")


class Budget:
    """Counts the entries that a file builds, which bounds both its time and its memory."""

    def __init__(self) -> None:
        self._spent = 0

    def spend(self, entries: int) -> None:
        self._spent += entries
        if self._spent > MAX_WORK:
            raise ScriptError(f"the statements may build at most {MAX_WORK:,} entries in all")
