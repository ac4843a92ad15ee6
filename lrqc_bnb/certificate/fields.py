"""Taking values from a record, which nobody vouches for."""

import math
from typing import Any

import numpy as np

from lrqc_bnb.certificate.records import Record
from lrqc_bnb.support.arrays import Complexes, Floats, Ints

Shape = tuple[int | None, ...]  # None stands for any length


class Rejected(Exception):
    """A step that is well formed, but does not follow."""


def require(holds: Any, otherwise: str) -> None:
    """Conditions are always stated as what must hold, so that a NaN fails them."""
    if not np.all(holds):
        raise Rejected(otherwise)


def number(record: Record, name: str) -> float:
    value = record[name]
    if type(value) not in (int, float) or math.isnan(value):
        raise ValueError(f"'{name}' is not a number")
    return float(value)


def whole(record: Record, name: str, stop: int = 2**63) -> int:
    value = record[name]
    if type(value) is not int or not 0 <= value < stop:
        raise ValueError(f"'{name}' is not a whole number below {stop}")
    return value


def floats(record: Record, name: str, shape: Shape, largest: float = 1e100) -> Floats:
    return _within(_array(record, name, "f", shape), name, largest)


def complexes(record: Record, name: str, shape: Shape, largest: float = 1e100) -> Complexes:
    return _within(_array(record, name, "c", shape), name, largest)


def _within(values: Any, name: str, largest: float) -> Any:
    if not (abs(values) <= largest).all():
        raise ValueError(f"'{name}' holds a NaN or a number out of range")
    return values


def indices(record: Record, name: str, shape: Shape, stop: int) -> Ints:
    values = _array(record, name, "i", shape)
    if not ((values >= 0) & (values < stop)).all():
        raise ValueError(f"'{name}' holds an index out of range")
    return values


def _array(record: Record, name: str, kind: str, shape: Shape) -> Any:
    values = record[name]
    if not (
        isinstance(values, np.ndarray)
        and values.dtype.kind == kind
        and values.ndim == len(shape)
        and all(wanted in (None, n) for wanted, n in zip(shape, values.shape, strict=True))
    ):
        raise ValueError(f"'{name}' has the wrong type or shape")
    return values
