"""Whatever the bytes, the readers give a sound result or a one-line error of ours."""

import json
import os
import random
import re

import numpy as np
import pytest

from lrqc_bnb.formats import matlab, read_point, solution_dict, write_solved_case
from lrqc_bnb.formats.matlab import library
from lrqc_bnb.formats.matpower.conversion import to_network
from lrqc_bnb.formats.reading import case_from_bytes
from lrqc_bnb.support.errors import CaseError
from tests.formats.samples import TEXT, read_text, solved

pytestmark = pytest.mark.filterwarnings("error")

ROUNDS = int(os.environ.get("LRQC_FUZZ_ROUNDS", "600"))
NUMBERS = [
    "0",
    "1",
    "-1",
    "2",
    "3",
    "4",
    "7",
    "0.5",
    "NaN",
    "Inf",
    "-Inf",
    "1e308",
    "1e-320",
    "1e29",
]
PIECES = [*NUMBERS, *"[](){};,:'\"%=+-*/^~&\n .", "...", "end", "if ", "mpc.bus", "%{\n", "null"]
OPERATORS = ["+", "-", "*", "/", "^", ".*", ".^", ":", "<", "==", "&", "||"]
FUNCTIONS = ["a", "b", "mpc.gen", "sqrt", "zeros", "find", "size", "isinf", "sparse"]
FUNCTIONS += sorted(library.FUNCTIONS)


def check(data):
    try:
        network = to_network(case_from_bytes(data, "fuzz"))
    except CaseError as error:
        assert "\n" not in str(error)
        return False
    lo, hi = network.output_limits
    assert (lo <= hi).all()
    for array in (lo, hi, network.ends.own, network.ends.mutual, network.buses.vmax):
        assert np.isfinite(array).all()
    assert np.isfinite([network.costs.total(lo), *network.couplings.limit]).all()
    assert network.buses.is_reference[network.forest.root].all()
    return True


def mangled(rng, text):
    for _ in range(rng.randint(1, 3)):
        at = rng.randrange(len(text))
        text = text[:at] + rng.choice(PIECES) + text[at + rng.choice([0, 0, 1, 5, 60]) :]
    return text


def expression(rng, depth):
    if depth == 0:
        return rng.choice(
            [*NUMBERS, "a", "b", "[]", "end", "true", "'s'", "{}", "(a>2)", "(1:2)", "2i"]
        )
    x, y = (expression(rng, rng.randrange(depth)) for _ in range(2))
    call = rng.choice(FUNCTIONS) + indices(rng, x, y)
    return rng.choice([f"({x}{rng.choice(OPERATORS)}{y})", f"[{x} {y}]", f"[{x};{y}]'", call])


def indices(rng, x, y):
    return rng.choice([f"({x})", f"({x},{y})", f"(:,{x})", f"({x},:)", "(:)", "(:,:)"])


def test_mangled_text():
    rng = random.Random(1)
    assert {check(mangled(rng, TEXT).encode()) for _ in range(ROUNDS)} == {True, False}


def test_odd_numbers():
    rng, parts = random.Random(2), re.split(r"(?<=\t)([-\d.]+)", TEXT)
    outcomes = set()
    for _ in range(ROUNDS):
        changed = parts.copy()
        for place in rng.sample(range(1, len(parts), 2), 3):
            changed[place] = rng.choice(NUMBERS)
        outcomes.add(check("".join(changed).encode()))
    assert outcomes == {True, False}


def test_random_statements():
    rng, outcomes = random.Random(3), set()
    for _ in range(5 * ROUNDS):
        place = rng.choice(["", indices(rng, expression(rng, 0), expression(rng, 0))])
        text = f"a = [1 2; 3 4]; b = {expression(rng, 1)}; mpc.gen = zeros(0, 3);"
        text += f"{rng.choice(FUNCTIONS[:3])}{place} = {expression(rng, rng.randrange(3))}"
        try:
            slots = matlab.run(text).variables.values()
        except matlab.ScriptError as error:
            outcomes.add(error.line)
        else:
            found = [slot.value for fields in slots for slot in fields.values()]
            assert all(value.ndim == 2 for value in found if isinstance(value, np.ndarray))
            outcomes.add("ran")
    assert outcomes == {1, "ran"}


def test_every_truncation_inside_the_tables_is_refused():
    end = TEXT.index("];\nmpc.bus_name")
    assert not any(check(TEXT[:length].encode()) for length in range(end + 1))


def test_damaged_mat_files(tmp_path):
    network = read_text(tmp_path)
    write_solved_case(tmp_path / "a.mat", network, solved(network))
    rng, clean, outcomes = random.Random(4), (tmp_path / "a.mat").read_bytes(), set()
    for _ in range(ROUNDS):
        data = bytearray(clean[: rng.choice([None, None, None, rng.randrange(130, len(clean))])])
        for _ in range(3):
            data[rng.randrange(120, len(data))] = rng.choice([0, 1, 2, 14, 255, rng.randrange(256)])
        outcomes.add(check(bytes(data)))
    assert outcomes == {True, False}


def test_mangled_results(tmp_path):
    network, rng, outcomes = read_text(tmp_path), random.Random(5), set()
    clean = json.dumps({"format_version": 1, "solution": solution_dict(network, solved(network))})
    for _ in range(ROUNDS):
        (tmp_path / "a.json").write_text(mangled(rng, clean))
        try:
            outcomes.add(bool(np.isfinite(read_point(tmp_path / "a.json", network).va).all()))
        except CaseError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}
