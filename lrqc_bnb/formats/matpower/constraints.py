"""A linear constraint in the case's own terms, and the tables in which a case file keeps it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lrqc_bnb.support.arrays import Floats

QUANTITIES = ("vm", "pg", "qg", "pf", "qf", "pt", "qt")
FIELDS = LIMITS, TERMS, NAMES = "constraint_limits", "constraint_terms", "constraint_name"


@dataclass(frozen=True)
class Constraint:
    """lo <= sum(coefficient * quantity) <= hi, in MW, MVAr and per unit of voltage.

    A term is (quantity, number, coefficient): "vm" with a bus number, "pg" or "qg" with a gen row,
    or the power into a branch end, "pf", "qf", "pt" or "qt", with a branch row. Rows count from 1.
    Equipment out of service counts as 0.
    """

    terms: tuple[tuple[str, int, float], ...]
    lo: float = -np.inf
    hi: float = np.inf
    name: str = ""


def to_fields(constraints: Sequence[Constraint]) -> dict[str, Any]:
    if not constraints:
        return {}
    terms = [
        (place, QUANTITIES.index(quantity) + 1, number, coefficient)
        for place, constraint in enumerate(constraints, 1)
        for quantity, number, coefficient in constraint.terms
    ]
    return {
        LIMITS: np.array([(each.lo, each.hi) for each in constraints], dtype=float),
        TERMS: np.array(terms, dtype=float).reshape(-1, 4),
        NAMES: [each.name for each in constraints],
    }


def from_tables(limits: Floats, terms: Floats, names: Any) -> tuple[Constraint, ...]:
    """The inverse of `to_fields`. A ValueError says what is wrong with the tables."""
    if not limits.size and not terms.size:
        return ()
    if limits.shape[1] != 2 or (terms.size and terms.shape[1] != 4):
        raise ValueError(f"{LIMITS} needs 2 columns, and {TERMS} needs 4")
    found: list[list[tuple[str, int, float]]] = [[] for _ in limits]
    for row, (place, code, number, coefficient) in enumerate(terms.reshape(-1, 4).tolist(), 1):
        is_whole = all(each.is_integer() for each in (place, code, number))
        if not (is_whole and 1 <= place <= len(limits) and 1 <= code <= len(QUANTITIES)):
            raise ValueError(f"{TERMS} row {row} names no constraint, quantity and number")
        found[int(place) - 1].append((QUANTITIES[int(code) - 1], int(number), coefficient))
    if not isinstance(names, list) or len(names) != len(limits):
        names = [""] * len(limits)
    return tuple(
        Constraint(tuple(each), lo, hi, str(name))
        for each, (lo, hi), name in zip(found, limits.tolist(), names, strict=True)
    )
