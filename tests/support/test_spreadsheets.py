"""No name becomes a formula, wherever a spreadsheet splits, and exact cells come back."""

import csv
import io
from itertools import product

import pytest

from lrqc_bnb.support.spreadsheets import exact, restored, shown, write_csv

PIECES = ["", "a", "=", "+", ";", "\t", "\n", "\r", " ", '"', "'", ",", "\\", "\\x3b"]
NAMES = ["+A1;=3+3", "@a\t-1", *map("".join, product(PIECES, repeat=3))]


def written(tmp_path, rows, as_cell):
    write_csv(tmp_path / "t.csv", rows, as_cell)
    return (tmp_path / "t.csv").read_bytes().decode()


def split(text, separator):
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=separator))


@pytest.mark.parametrize("as_cell", [shown, exact])
@pytest.mark.parametrize("separator", ",;\t")
def test_no_cell_is_a_formula(tmp_path, as_cell, separator):
    rows = [row for name in NAMES for row in ([name, 1], [1, name, 2], [1, name])]
    cells = (cell for row in split(written(tmp_path, rows, as_cell), separator) for cell in row)
    assert not [cell for cell in cells if cell.lstrip().startswith(tuple("=+-@"))]


@pytest.mark.parametrize("as_cell", [shown, exact])
def test_a_name_with_a_formula_within_stays_one_cell(tmp_path, as_cell):
    text = written(tmp_path, [[7, "+A1;=3+3", None, -0.1]], as_cell)
    assert [len(split(text, separator)[0]) for separator in ",;\t"] == [4, 1, 1]


def test_a_harmless_name_is_only_quoted(tmp_path):
    assert (
        written(tmp_path, [["North; 2", "'s-Gravendeel"]], shown) == '"North; 2",\'s-Gravendeel\n'
    )


def test_exact_cells_come_back(tmp_path):
    rows = split(written(tmp_path, [[name, 1] for name in NAMES], exact), ",")
    assert [restored(cell) for cell, _ in rows] == NAMES


def test_cells_that_earlier_releases_wrote_come_back():
    cells = ["'" * name.startswith(tuple("=+-@ '")) + name for name in NAMES]
    assert list(map(restored, cells)) == NAMES
