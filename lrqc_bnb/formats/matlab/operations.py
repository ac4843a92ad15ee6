"""Operators, ranges and concatenation, with MATLAB's meaning."""

import math
from collections.abc import Callable

import numpy as np

from lrqc_bnb.formats.matlab.lexer import ragged
from lrqc_bnb.formats.matlab.values import Matrix, ScriptError, Value, check_size

_ELEMENTWISE: dict[str, Callable[[Matrix, Matrix], Matrix]] = {
    "+": np.add,
    "-": np.subtract,
    ".*": np.multiply,
    "./": np.divide,
    ".^": np.power,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "~=": np.not_equal,
    "&": np.logical_and,
    "|": np.logical_or,
    "&&": np.logical_and,
    "||": np.logical_or,
}


def matrix(value: Value) -> Matrix:
    if not isinstance(value, np.ndarray):
        raise ScriptError("a number or a matrix of numbers is needed here")
    return value


def floats(value: Value) -> Matrix:
    return matrix(value).astype(float, copy=False)


def scalar(value: Value) -> float:
    if matrix(value).size != 1:
        raise ScriptError("a single number is needed here")
    return float(matrix(value).item())


def dimensions(value: Matrix) -> str:
    return "{}x{}".format(*value.shape)


def real(result: Matrix, *operands: Matrix) -> Matrix:
    """Refuse where MATLAB would have gone on with a complex number."""
    fresh = np.isnan(result)
    for operand in operands:
        fresh = fresh & ~np.isnan(operand)
    if fresh.any():
        raise ScriptError("the result is not a real number")
    return result


def unary(operator: str, operand: Value) -> Matrix:
    value = floats(operand)
    return value == 0 if operator == "~" else -value if operator == "-" else value


def binary(operator: str, left: Value, right: Value) -> Matrix:
    if operator == "'":
        return matrix(left).T
    a, b = floats(left), floats(right)
    if operator == "*" and a.shape[1] == b.shape[0] == 1:  # a column times a row
        operator = ".*"
    if operator in ("*", "/", "^"):
        scalars = {"*": 1 in (a.size, b.size), "/": b.size == 1, "^": a.size == b.size == 1}
        if not scalars[operator]:
            raise ScriptError(f"the matrix operation '{operator}' is not supported")
        operator = "." + operator
    try:
        shape = np.broadcast_shapes(a.shape, b.shape)
    except ValueError:
        raise ScriptError(f"sizes {dimensions(a)} and {dimensions(b)} do not agree") from None
    check_size(*shape)
    result = _ELEMENTWISE[operator](a, b)
    return real(result, a, b) if operator == ".^" else result


def colon(parts: list[float]) -> Matrix:
    if len(parts) not in (2, 3) or not all(map(math.isfinite, parts)):
        raise ScriptError("a range is start:stop or start:step:stop, with finite numbers")
    start, step, stop = parts[0], parts[1] if len(parts) == 3 else 1.0, parts[-1]
    steps = max((stop - start) / step, -1.0) if step else -1.0
    check_size(1, steps)
    count = math.floor(steps * (1 + 4 * np.finfo(float).eps)) + 1  # 0:0.1:0.3 reaches its end
    return start + step * np.arange(max(count, 0), dtype=float)[None, :]


def join_row(entries: list[Matrix]) -> Matrix:
    entries = [entry for entry in entries if entry.size]
    if len({len(entry) for entry in entries}) > 1:
        raise ScriptError("the entries of this row differ in height")
    check_size(1, sum(entry.size for entry in entries))
    return np.concatenate(entries, axis=1) if entries else np.zeros((0, 0))


def join_rows(rows: list[Matrix], lines: list[int]) -> Matrix:
    filled = [row for row in rows if row.size]
    for row, line in zip(rows, lines, strict=True):
        if row.size and row.shape[1] != filled[0].shape[1]:
            raise ScriptError(ragged(row.shape[1], filled[0].shape[1]), line)
    check_size(1, sum(row.size for row in filled))
    return np.concatenate(filled) if filled else np.zeros((0, 0))
