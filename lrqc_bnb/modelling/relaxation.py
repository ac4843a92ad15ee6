"""A relaxation in Pyomo, generated from the very rows that the solver uses."""

from collections import defaultdict
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lrqc_bnb.conic.program import Cone, ConicProgram
from lrqc_bnb.model import Box, Network
from lrqc_bnb.modelling.parts import add_sets, constraint, records, variable
from lrqc_bnb.relaxations.recipes import Recipe, build
from lrqc_bnb.support.arrays import Floats, Ints

_INDEX_SETS = {
    **dict.fromkeys(("w", "vm", "va"), "buses"),
    **dict.fromkeys(("wr", "wi", "theta", "skew"), "pairs"),
    **dict.fromkeys(("pg", "qg"), "gens"),
}


def add_relaxation(m: Any, network: Network, box: Box, name: str) -> None:
    relaxation = build(network, Recipe(name))
    program = relaxation.program(box)
    add_sets(m, relaxation.network)  # with controls, the staged one
    x = _add_variables(m, relaxation.variables.named, program)
    families: dict[tuple[str, Cone], list[list[Any]]] = defaultdict(list)
    for block, span in program.spans:
        for start in range(span.start, span.stop, block.size):
            cone = [_row(program, row, x) for row in range(start, start + block.size)]
            families[block.name, block.cone].append(cone)
    for (family, kind), cones in families.items():
        _add_family(m, family, kind, cones)
    used = np.flatnonzero(program.cost)
    m.cost = pyo.Objective(expr=_affine(x, used, program.cost[used], program.constant))


def _add_variables(m: Any, named: dict[str, Ints], program: ConicProgram) -> dict[int, Any]:
    """Add a Var for each run of columns, and return the variable of each column."""
    runs = dict(named)
    runs["pg"], runs["qg"] = runs.pop("output").reshape(2, -1)
    x: dict[int, Any] = {}
    for name, run in runs.items():
        columns = run.ravel()
        if name in _INDEX_SETS:
            index = m.component(_INDEX_SETS[name])
        else:
            index = list(np.ndindex(run.shape) if run.ndim > 1 else range(len(run)))
        m.add_component(name, variable(index, program.lo[columns], program.hi[columns]))
        x.update(zip(columns.tolist(), m.component(name).values(), strict=True))
    return x


def _affine(x: dict[int, Any], columns: Ints, values: Floats, constant: float) -> Any:
    terms = [value * x[column] for column, value in records(columns.tolist(), values) if value]
    return sum(terms or [0 * x[0]], float(constant))  # Pyomo refuses a row that is a plain number


def _row(program: ConicProgram, row: int, x: dict[int, Any]) -> Any:
    matrix = program.matrix
    entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
    return _affine(x, matrix.indices[entries], matrix.data[entries], program.offset[row])


def _add_family(m: Any, family: str, kind: Cone, cones: list[list[Any]]) -> None:
    name = family
    while hasattr(m, name):  # taken by a variable, or by the family's rows of another kind
        name += "_rows"
    if kind is Cone.SECOND_ORDER:
        _add_second_order(m, name, cones)
    else:
        upper = {Cone.ZERO: 0.0, Cone.NONNEGATIVE: None}[kind]
        m.add_component(name, constraint({k: (0.0, row, upper) for k, (row,) in enumerate(cones)}))


def _add_second_order(m: Any, name: str, cones: list[list[Any]]) -> None:
    """Solvers recognise a cone only as sum(s[i]^2) <= s[0]^2 over plain variables, s[0] >= 0."""
    rows = {(k, i): row for k, cone in enumerate(cones) for i, row in enumerate(cone)}
    s = pyo.Var(list(rows), bounds=lambda _, k, i: (None if i else 0, None))
    m.add_component(f"{name}_entry", s)
    m.add_component(f"{name}_link", constraint({key: s[key] == row for key, row in rows.items()}))
    norms = {
        k: sum(s[k, i] ** 2 for i in range(1, len(cone))) <= s[k, 0] ** 2
        for k, cone in enumerate(cones)
    }
    m.add_component(name, constraint(norms))
