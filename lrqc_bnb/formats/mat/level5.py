"""The variables of a MATLAB `.mat` file of level 5, which `save -v6` and `-v7` write.

`scipy.io.loadmat` trusts the type codes and sizes in a file: a damaged one can crash the process
or exhaust its memory. This reader checks each against the bytes that are really there.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lrqc_bnb.formats.limits import MAX_NESTING
from lrqc_bnb.formats.mat.arrays import DAMAGED, Allowance, sparse_matrix
from lrqc_bnb.formats.matlab import Opaque
from lrqc_bnb.support.errors import CaseError

_HEADER = 128
_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
_NUMBER_TYPES = dict(zip((1, 2, 3, 4, 5, 6, 7, 9, 12, 13), "bBhHiIfdqQ", strict=True))
_MATRIX, _COMPRESSED, _UTF8, _UTF16, _UTF32 = range(14, 19)
_CELL, _STRUCT, _CHAR, _SPARSE, _NUMERIC, _CLASS_OBJECT = 1, 2, 4, 5, range(6, 16), 17
_COMPLEX = 0x800

_Element = tuple[int, memoryview]  # its type and its bytes


def level5_variables(data: bytes, label: str) -> dict[str, Any]:
    try:
        return _Reader(_BYTE_ORDERS[data[_HEADER - 2 : _HEADER]], Allowance(label)).variables(data)
    except CaseError:
        raise
    except (ValueError, LookupError, StopIteration, struct.error, zlib.error):
        raise CaseError(label, DAMAGED) from None


class _Reader:
    def __init__(self, order: str, allowance: Allowance) -> None:
        self._order, self._allowance = order, allowance

    def variables(self, data: bytes) -> dict[str, Any]:
        found = {}
        for kind, body in self._elements(memoryview(data)[_HEADER:]):
            if kind == _COMPRESSED:
                kind, body = next(self._elements(self._unpacked(body)))
            name, found[name] = self._array((kind, body), 0)
        return found

    def _unpacked(self, body: memoryview) -> memoryview:
        stream = zlib.decompressobj()
        data = stream.decompress(body, self._allowance.room + 1)
        self._allowance.spend(len(data))
        if not stream.eof:
            raise ValueError("no checksum")
        return memoryview(data)

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        position = 0
        while position < len(data):
            kind, size = struct.unpack_from(self._order + "II", data, position)
            start = position + 8
            if kind >> 16:  # a short element shares eight bytes with its tag
                kind, size, start, position = kind & 0xFFFF, kind >> 16, position + 4, start
            else:
                position = start + size + (0 if kind == _COMPRESSED else -size % 8)
            if start + size > min(position, len(data)):
                raise ValueError("an element overruns its place")
            yield kind, data[start : start + size]

    def _numbers(self, element: _Element) -> NDArray[Any]:
        return np.frombuffer(element[1], self._order + _NUMBER_TYPES[element[0]])

    def _array(self, element: _Element, depth: int) -> tuple[str, Any]:
        """The name and the value of an array."""
        self._allowance.enter(depth)
        if element[0] != _MATRIX:
            raise ValueError("not an array")
        if not element[1]:
            return "", np.zeros((0, 0))
        parts = self._elements(element[1])
        flags = self._integers(next(parts))[0]
        if flags & 0xFF == _CLASS_OBJECT:  # it has a name, but no dimensions
            return _name(next(parts)[1]), Opaque()
        shape, name = self._integers(next(parts)), _name(next(parts)[1])
        return name, self._value(flags, shape, parts, depth)

    def _integers(self, element: _Element) -> list[int]:
        numbers = self._numbers(element)
        if numbers.dtype.kind == "f" or len(numbers) > MAX_NESTING or (numbers < 0).any():
            raise ValueError("not a list of sizes")
        return list(numbers.tolist())

    def _value(self, flags: int, shape: list[int], parts: Iterator[_Element], depth: int) -> Any:
        kind, count = flags & 0xFF, math.prod(shape)
        if count == 0:
            return "" if kind == _CHAR else np.zeros((0, 0))
        if kind in _NUMERIC:
            self._allowance.spend_entries(count)
            real = self._numbers(next(parts)).reshape(shape, order="F")
            is_complex = flags & _COMPLEX and self._numbers(next(parts)).any()
            with np.errstate(invalid="ignore"):  # a signalling NaN
                return Opaque() if is_complex else real.astype(float)
        if kind == _SPARSE and not flags & _COMPLEX:
            rows, starts, values = [self._numbers(next(parts)) for _ in range(3)]
            return sparse_matrix(shape[0], rows, starts, values, self._allowance)
        if kind == _CHAR and count == max(shape):
            return self._text(next(parts))
        if kind == _CELL:
            entries = [self._array(part, depth + 1)[1] for part in parts]
            return entries if all(isinstance(entry, str) for entry in entries) else Opaque()
        if kind == _STRUCT and count == 1:
            width, names = self._integers(next(parts))[0], next(parts)[1]
            return {
                _name(names[start : start + width]): self._array(next(parts), depth + 1)[1]
                for start in range(0, len(names), max(width, 1))
            }
        return Opaque()

    def _text(self, element: _Element) -> str:
        kind, data = element
        side = "le" if self._order == "<" else "be"
        wide = {4: f"utf-16-{side}", _UTF16: f"utf-16-{side}", _UTF32: f"utf-32-{side}"}
        return bytes(data).decode(wide.get(kind, "utf-8"), "replace")


def _name(data: memoryview) -> str:
    return bytes(data).partition(b"\0")[0].decode("ascii", "replace")
