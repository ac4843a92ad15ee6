"""The user's linear constraints: MATPOWER's `A`, `l` and `u`, and a case's `constraints`."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from lrqc_bnb.formats.limits import MAX_MAGNITUDE
from lrqc_bnb.formats.matpower.case import Case, is_empty, numeric_table
from lrqc_bnb.formats.matpower.columns import NO_LIMIT, Bus
from lrqc_bnb.formats.matpower.constraints import QUANTITIES, TERMS, Constraint
from lrqc_bnb.formats.matpower.fusion import Fusion, Terms
from lrqc_bnb.model import Generators, Quantity, Side
from lrqc_bnb.support.arrays import Floats
from lrqc_bnb.support.errors import CaseError


def user_sides(case: Case, fusion: Fusion, gens: Generators) -> Iterator[Side]:
    """Each in the unit that the user wrote it in. Rows that limit nothing are left out."""
    matrix_rows = list(_matrix_rows(case))
    if not matrix_rows and not case.constraints:
        return
    places = _Places(case, fusion, gens)
    for kind, constraints in (("A", matrix_rows), ("constraint", case.constraints)):
        power_unit = 1.0 if kind == "A" else case.base_mva
        for row, constraint in enumerate(constraints):
            try:
                side = places.side(constraint, power_unit, (kind, row + 1))
            except ValueError as error:
                if kind == "A":
                    raise case.origin.error("A", str(error), row) from None
                name = repr(constraint.name) if constraint.name else row + 1
                raise case.origin.error(TERMS, f"constraint {name}: {error}") from None
            is_void = not any(term[2] for term in side.terms) and side.lo <= 0 <= side.hi
            if not is_void and (side.lo > -np.inf or side.hi < np.inf):
                yield side


class _Places:
    """Where the quantities of the file are in the model."""

    def __init__(self, case: Case, fusion: Fusion, gens: Generators) -> None:
        self._case, self._fusion, self._gens = case, fusion, len(gens)
        self._ids = set(case.bus[:, Bus.BUS_I].tolist())
        self._bus = dict(zip(fusion.buses.ids.tolist(), fusion.bus.tolist(), strict=True))
        self._gen = {row: k for k, row in enumerate(gens.rows.tolist())}
        self._branch = {row: k for k, row in enumerate(fusion.branches.rows.tolist())}

    def side(self, constraint: Constraint, power_unit: float, label: tuple[str, int]) -> Side:
        lo, hi = float(constraint.lo), float(constraint.hi)
        if not (lo <= hi and lo < NO_LIMIT and hi > -NO_LIMIT):
            raise ValueError(f"nothing lies between its limits {lo:.12g} and {hi:.12g}")
        terms: Terms = []
        for quantity, number, coefficient in constraint.terms:
            if not abs(coefficient) <= MAX_MAGNITUDE:
                raise ValueError(f"the coefficient {coefficient} is no usable number")
            scale = coefficient * (1.0 if quantity == "vm" else power_unit)
            terms += [(kind, at, scale * value) for kind, at, value in self._of(quantity, number)]
        return Side(
            terms, lo if lo > -NO_LIMIT else -np.inf, hi if hi < NO_LIMIT else np.inf, label
        )

    def _of(self, quantity: str, number: int) -> Terms:
        if quantity not in QUANTITIES:
            raise ValueError(f"{quantity!r} cannot be held; use {', '.join(QUANTITIES)}")
        if quantity == "vm":
            if number not in self._ids:
                raise ValueError(f"bus {number} is not in the bus table")
            return [(Quantity.VM, self._bus[number], 1.0)] if number in self._bus else []
        table, is_reactive = "gen" if quantity[1] == "g" else "branch", quantity[0] == "q"
        if number not in range(1, len(getattr(self._case, table)) + 1):
            raise ValueError(f"there is no {table} row {number}")
        if (place := (self._gen if table == "gen" else self._branch).get(number)) is None:
            return []
        if table == "gen":
            return [(Quantity.OUTPUT, place + is_reactive * self._gens, 1.0)]
        if self._fusion.is_coupler[place] and not self._fusion.is_link[place]:
            raise ValueError(
                f"branch row {number} is a coupler, whose flow needs a RATE_A to count"
            )
        end = place + (quantity[1] == "t") * len(self._branch)
        return self._fusion.flow(end, self._gens)[is_reactive]


def _matrix_rows(case: Case) -> Iterator[Constraint]:
    """The rows of A, on [Va Vm Pg Qg] in per unit, with a column for each row of the file."""
    if is_empty(case.extras.get("A")):
        return
    matrix, buses, gens = user_matrix(case), len(case.bus), len(case.gen)
    ids, width = case.bus[:, Bus.BUS_I].astype(np.int64).tolist(), 2 * (buses + gens)
    if matrix.shape[1] < width:
        cause = f"A has {matrix.shape[1]} columns, but [Va Vm Pg Qg] are {width}"
        raise case.origin.error("A", cause)
    names = [("vm", number) for number in ids]
    names += [(quantity, row + 1) for quantity in ("pg", "qg") for row in range(gens)]
    lo, hi = (_limit(case, name, matrix.shape[0], absent) for name, absent in _LIMITS)
    for row in range(matrix.shape[0]):
        entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
        columns, values = matrix.indices[entries].tolist(), matrix.data[entries].tolist()
        if columns and min(columns) < buses:
            cause = (
                f"constraints on voltage angles (Va of bus {ids[min(columns)]}) are not supported"
            )
            raise case.origin.error("A", cause, row)
        if columns and max(columns) >= width:
            cause = f"user variables (column {max(columns) + 1}, past Qg) are not supported"
            raise case.origin.error("A", cause, row)
        terms = tuple((*names[c - buses], v) for c, v in zip(columns, values, strict=True))
        yield Constraint(terms, lo[row], hi[row])


_LIMITS = (("l", -np.inf), ("u", np.inf))


def user_matrix(case: Case) -> sparse.csr_array:
    value = case.extras["A"]
    if not sparse.issparse(value):
        return sparse.csr_array(numeric_table(value, "A", case.origin))
    matrix = sparse.csr_array(value, copy=True)
    matrix.sum_duplicates()
    matrix.data = numeric_table(matrix.data, "A", case.origin).ravel()
    matrix.eliminate_zeros()
    return matrix


def _limit(case: Case, name: str, rows: int, absent: float) -> Floats:
    if name not in case.extras:
        raise CaseError(
            case.origin.label, f"A needs the field '{name}'", case.origin.lines.get("A")
        )
    if is_empty(case.extras[name]):
        return np.full(rows, absent)
    values = numeric_table(case.extras[name], name, case.origin).ravel()
    if len(values) != rows:
        raise case.origin.error(name, f"{name} has {len(values)} entries, but A has {rows} rows")
    return values
