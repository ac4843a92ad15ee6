"""Indexed reads, assignments and deletions. Indices count from 1 and run down the columns."""

import math

import numpy as np

from lrqc_bnb.formats.matlab.operations import dimensions
from lrqc_bnb.formats.matlab.values import Budget, Matrix, ScriptError, check_size, narrowed
from lrqc_bnb.support.arrays import Ints

Index = Matrix | None  # None is the lone colon


def extents(target: Matrix, count: int) -> tuple[int, ...]:
    """What `end` means in each of `count` indices."""
    if count not in (1, 2):
        raise ScriptError("a matrix takes one or two indices")
    return target.shape if count == 2 else (target.size,)


def _positions(index: Index, extent: int, *, may_grow: bool = False) -> Ints:
    if index is None:
        return np.arange(extent)
    if index.size == 1 and index.dtype == float:  # the quick way for a loop over rows
        place = index.item()
        if 1 <= place <= extent and place.is_integer():
            return np.array([int(place) - 1])
    flat = index.ravel(order="F")
    wanted = np.flatnonzero(flat) + 1 if flat.dtype == bool else flat
    if flat.dtype == complex or not ((wanted >= 1) & (wanted == np.floor(wanted))).all():
        raise ScriptError("an index must be a positive integer")
    largest = wanted.max(initial=0)
    if largest > extent and not may_grow:
        raise ScriptError(f"index {largest:g} is beyond the size {extent}")
    check_size(1, largest)
    return wanted.astype(np.int64) - 1


def _all_positions(target: Matrix, indices: list[Index], *, may_grow: bool = False) -> list[Ints]:
    sizes = zip(indices, extents(target, len(indices)), strict=True)
    return [_positions(index, extent, may_grow=may_grow) for index, extent in sizes]


def _cells(target: Matrix, positions: Ints) -> tuple[Ints, Ints]:
    columns, rows = np.divmod(positions, max(len(target), 1))
    return rows, columns


def read(target: Matrix, indices: list[Index]) -> Matrix:
    positions = _all_positions(target, indices)
    if len(positions) == 2:
        check_size(*map(len, positions))
        return target[positions[0][:, None], positions[1]]
    picked, index = target[_cells(target, positions[0])], indices[0]
    if index is None:
        return picked[:, None]
    if index.dtype == bool and index.shape in ((0, 0), (1, 1)):
        return picked.reshape(len(picked), len(picked))
    if 1 in index.shape and 1 in target.shape and target.size != 1:
        return picked[None, :] if len(target) == 1 else picked[:, None]
    if index.dtype == bool:
        return picked[None, :] if len(index) == 1 else picked[:, None]
    return picked.reshape(index.shape, order="F")


def write(target: Matrix, indices: list[Index], value: Matrix, budget: Budget) -> Matrix:
    """The target after the assignment: itself, unless it had to grow or change its type."""
    if target.dtype == bool and value.dtype != bool:
        if not ((value == 0) | (value == 1)).all():  # MATLAB would store 1, and Octave the number
            raise ScriptError("a logical matrix can only take 0 and 1; convert it with double")
        value = value != 0
    elif value.dtype == complex and target.dtype == float:
        target = target.astype(complex)
    if target.shape == (0, 0) and len(indices) == 2:
        indices = _spanned(indices, value)
    positions = _all_positions(target, indices, may_grow=True)
    if len(positions) == 2:
        check_size(*map(len, positions))
        rows, columns = positions[0][:, None], positions[1][None, :]
    elif target.shape[1] == 1 and len(target) > 1:
        rows, columns = positions[0], np.zeros_like(positions[0])
    elif len(target) <= 1 or positions[0].max(initial=-1) < target.size:
        rows, columns = _cells(target, positions[0])
    else:
        raise ScriptError("a single index cannot grow a matrix")
    shape = np.broadcast_shapes(rows.shape, columns.shape)
    budget.spend(math.prod(shape))
    entries = _fitted(value, shape)
    if 0 not in shape:
        target = _grown(target, int(rows.max()) + 1, int(columns.max()) + 1, budget)
        target[rows, columns] = entries
    elif len(shape) == 2 and ((rows >= len(target)).any() or (columns >= target.shape[1]).any()):
        raise ScriptError("an assignment to no entries cannot grow a matrix")
    if target.dtype == complex:
        budget.spend(target.size)
    return narrowed(target)


def _spanned(indices: list[Index], value: Matrix) -> list[Index]:
    """In an assignment to `[]`, a colon takes its length from the value."""
    counts = [len(_positions(index, 0, may_grow=True)) for index in indices if index is not None]
    lengths = (value.size, value.size) if counts == [1] and 1 in value.shape else value.shape
    return [
        np.arange(1.0, length + 1)[None, :] if index is None else index
        for index, length in zip(indices, lengths, strict=True)
    ]


def _fitted(value: Matrix, shape: tuple[int, ...]) -> Matrix:
    if value.size == 1:
        return value.ravel()
    same_shape = [n for n in value.shape if n != 1] == [n for n in shape if n != 1]
    if not (same_shape or shape == (value.size,) or (value.size == 0 and 0 in shape)):
        places = "x".join(map(str, shape))
        raise ScriptError(f"a {dimensions(value)} matrix does not fit {places} places")
    return value.reshape(shape, order="F")


def _grown(target: Matrix, rows: int, columns: int, budget: Budget) -> Matrix:
    height, width = target.shape
    if rows <= height and columns <= width:
        return target
    rows, columns = max(rows, height), max(columns, width)
    check_size(rows, columns)
    budget.spend(rows * columns)
    grown = np.zeros((rows, columns), target.dtype)
    if target.dtype == object:
        grown.fill(np.zeros((0, 0)))
    grown[:height, :width] = target
    return grown


def delete(target: Matrix, indices: list[Index]) -> Matrix:
    """`target(indices) = []`."""
    positions = _all_positions(target, indices)
    if len(indices) == 1 and 1 in target.shape and indices[0] is not None:
        return np.delete(target, positions[0], axis=int(len(target) == 1))
    if len(indices) == 2 and (indices[0] is None or indices[1] is None):
        axis = int(indices[1] is not None)
        return np.delete(target, positions[axis], axis=axis)
    raise ScriptError("only whole rows or columns can be deleted")
