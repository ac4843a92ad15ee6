"""The index sets that all Pyomo models share, and ways to fill components from arrays."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from lrqc_bnb.model import Network
from lrqc_bnb.support.arrays import Floats


def add_sets(model: Any, network: Network) -> None:
    """Buses by their numbers, generators by their rows, pairs by their two buses."""
    ids, pairs = network.buses.ids, network.pairs
    model.buses = pyo.Set(initialize=ids.tolist())
    model.gens = pyo.Set(initialize=network.gens.rows.tolist())
    both = zip(ids[pairs.first].tolist(), ids[pairs.second].tolist(), strict=True)
    model.pairs = pyo.Set(initialize=list(both), dimen=2)


def records(index: Iterable[Any], *columns: Any) -> Iterable[tuple[Any, ...]]:
    """Each key with its entry of each array, as plain Python numbers."""
    return zip(index, *(np.asarray(column).tolist() for column in columns), strict=True)


def variable(index: Any, lo: Floats, hi: Floats) -> Any:
    bounds = {key: (least, most) for key, least, most in records(index, lo, hi)}
    return pyo.Var(index, bounds=bounds)


def constraint(relations: dict[Any, Any]) -> Any:
    return pyo.Constraint(list(relations), rule=relations)


def assign(component: Any, values: Floats) -> None:
    """Set a variable's values, in the order of its index, whether or not they are in bounds."""
    for key, value in records(component, values):
        component[key].set_value(value, skip_validation=True)
