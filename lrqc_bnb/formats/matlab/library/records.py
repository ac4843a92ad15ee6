"""Structs, texts, and the statements that only print or tidy up."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np

from lrqc_bnb.formats.matlab.operations import matrix, text, truths
from lrqc_bnb.formats.matlab.values import (
    Cell,
    Opaque,
    ScriptError,
    Slot,
    Struct,
    Value,
    number,
    shape_of,
)
from lrqc_bnb.support.text import printable

_FIELD = re.compile(r"[A-Za-z]\w*", re.ASCII)
_HOUSEKEEPING = ("clc", "close", "format", "warning", "more", "echo", "addpath", "tic", "toc")
_PRINTING = ("disp", "display", "fprintf", "printf")
_FORMATTING = ("sprintf", "num2str", "int2str", "mat2str", "date", "datestr", "now", "mfilename")


def struct_of(value: Value) -> Struct:
    if not isinstance(value, Struct):
        raise ScriptError("a struct is needed here")
    return value


def _struct(*pairs: Value) -> Value:
    names, values = [text(name) for name in pairs[::2]], list(pairs[1::2])
    if len(names) != len(values) or not all(map(_FIELD.fullmatch, names)):
        raise ScriptError("'struct' takes pairs of a field's name and its value")
    if any(isinstance(value, Cell) for value in values):
        raise ScriptError("'struct' with a cell array makes an array of structs: not supported")
    return Struct({name: Slot(value) for name, value in zip(names, values, strict=True)})


def _rmfield(x: Value, names: Value) -> Value:
    fields = struct_of(x).fields
    gone = {text(name) for name in (names.entries.flat if isinstance(names, Cell) else [names])}
    if missing := sorted(gone - set(fields)):
        raise ScriptError(f"there is no field {missing[0][:40]!a} to remove")
    return Struct({name: slot for name, slot in fields.items() if name not in gone})


def _known(value: Value) -> Value:
    shape_of(value)  # refuses an opaque value
    return value


def _comparison(fold: Callable[[str], str]) -> Callable[[Value, Value], Value]:
    def compare(x: Value, y: Value) -> Value:
        if isinstance(y, Cell):
            x, y = y, x
        if isinstance(y, Cell):
            raise ScriptError("two cell arrays cannot be compared")
        wanted = fold(y) if isinstance(_known(y), str) and isinstance(y, str) else None
        entries = (x if isinstance(x, Cell) else Cell.of(_known(x))).entries
        same = [isinstance(_known(each), str) and fold(each) == wanted for each in entries.flat]
        return np.array(same, dtype=bool).reshape(entries.shape)

    return compare


def _isequal(x: Value, y: Value) -> Value:
    if isinstance(x, str) and isinstance(y, str):
        return number(x == y)
    return number(np.array_equal(matrix(x), matrix(y)))


def _deal(*values: Value, outputs: int) -> tuple[Value, ...]:
    if len(values) not in (1, outputs):
        raise ScriptError("'deal' takes one value, or one for each output")
    return values * outputs if len(values) == 1 else values


def _error(*parts: Value) -> None:
    message = " ".join(part for part in parts if isinstance(part, str))
    raise ScriptError(f"the case stops with an error: {printable(message[:200])}")


def _assert(condition: Value, *message: Value) -> tuple[()]:
    if message and not isinstance(message[0], str):
        raise ScriptError("'assert' takes a condition and a message")
    if not (truths(condition).size and truths(condition).all()):
        _error("an assertion fails.", *message)
    return ()


FUNCTIONS: dict[str, Callable[..., Any]] = {
    "struct": _struct,
    "rmfield": _rmfield,
    "isfield": lambda x, name: number(
        text(name) in x.fields if isinstance(_known(x), Struct) else False
    ),
    "isstruct": lambda x: number(isinstance(_known(x), Struct)),
    "ischar": lambda x: number(isinstance(_known(x), str)),
    "isnumeric": lambda x: number(isinstance(_known(x), np.ndarray) and x.dtype != bool),
    "strcmp": _comparison(str),
    "strcmpi": _comparison(str.lower),
    "lower": lambda x: text(x).lower(),
    "upper": lambda x: text(x).upper(),
    "isequal": _isequal,
    "deal": _deal,
    "error": _error,
    "assert": _assert,
    **dict.fromkeys((*_HOUSEKEEPING, *_PRINTING, *_FORMATTING), lambda *_: Opaque()),
}
