"""The public way to change a network."""

import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from lrqc_bnb.formats.controls.stating import ControlSource, with_controls
from lrqc_bnb.formats.editing.entries import TABLES, Draft, own_case
from lrqc_bnb.formats.editing.places import Places
from lrqc_bnb.formats.matpower.case import Case, Origin
from lrqc_bnb.formats.matpower.case_output import write_case
from lrqc_bnb.formats.matpower.columns import Bus, Gen
from lrqc_bnb.formats.matpower.constraints import QUANTITIES, Constraint
from lrqc_bnb.formats.matpower.conversion import to_network
from lrqc_bnb.formats.reading import CaseWarning
from lrqc_bnb.model import Network
from lrqc_bnb.support.errors import InputError
from lrqc_bnb.support.files import StrPath
from lrqc_bnb.support.text import printable

# A bus number, a row of the file counted from 1, an element of the source such as ("line", 4),
# or a branch's two buses and, among parallel ones, its circuit.
Id = int | tuple[str, int] | tuple[int, int] | tuple[int, int, int | str]

_EDITED = "Edited with lrqc-bnb: the data differ from those of the case described below."


def edit(
    network: Network,
    *,
    scale_load: float | Mapping[Id, float] = 1.0,
    drop_branches: Iterable[Id] = (),
    drop_generators: Iterable[Id] = (),
    values: Mapping[tuple[str, Id], float] | None = None,
    ease: Iterable[Mapping[str, Any]] = (),
    constraints: Iterable[Constraint] = (),
    controls: ControlSource | None = None,
    parallel_together: bool = False,
    name: str | None = None,
) -> Network:
    """A changed copy of a network from `read_case` or `edit`, checked like a case that is read.

    Everything is in the file's terms: MW, MVAr, degrees, bus numbers, and rows counted from 1.
    A branch is also known by its buses, as (4, 5), or with its circuit, as (4, 5, 2).
    Dropped equipment goes out of service, so every row keeps its number. In this order:

    `scale_load` multiplies active and reactive load, everywhere or at the buses of a mapping.
    `values` sets limits, loads, taps, shunts, impedances and costs, as in {("rate", 2): 80}.
    `ease` applies the `cause` of an infeasible result. `constraints` are added to the case's own.
    `controls` replace the case's own, and [] removes them. See `read_case`.
    """
    case = editable(network)
    if name is None:
        name = network.name if _EDITED in case.notes else f"{network.name}_edited"
    elif not isinstance(name, str):
        raise InputError(f"name must be a text, not {type(name).__name__}")
    case = changed(case, scale_load, drop_branches, drop_generators, values, ease, constraints)
    if controls is not None or parallel_together:
        case = with_controls(_renamed(case, name), controls, parallel_together)
    new = rebuilt(case, name)
    for warning in new.warnings:
        if warning not in network.warnings:
            warnings.warn(printable(f"{name}: {warning}"), CaseWarning, stacklevel=2)
    return new


def changed(
    case: Case,
    scale_load: float | Mapping[Id, float] = 1.0,
    drop_branches: Iterable[Id] = (),
    drop_generators: Iterable[Id] = (),
    values: Mapping[tuple[str, Id], float] | None = None,
    ease: Iterable[Mapping[str, Any]] = (),
    constraints: Iterable[Constraint] = (),
) -> Case:
    """What `edit` does to the tables."""
    draft = Draft(case)
    places = Places(case, draft.tables)
    loads = draft.tables["bus"][:, Bus.PD : Bus.QD + 1]
    if isinstance(scale_load, Mapping):
        for bus, factor in scale_load.items():
            loads[places.row("bus", bus)] *= _number(factor, "a factor of scale_load")
    else:
        with np.errstate(invalid="ignore"):  # the conversion names a load that is no number
            loads *= _number(scale_load, "scale_load")
    for branch in _listed(drop_branches, "drop_branches"):
        draft.drop_branch(places.row("branch", branch))
    for gen in _listed(drop_generators, "drop_generators"):
        draft.tables["gen"][places.row("gen", gen), Gen.GEN_STATUS] = 0
    for kind, element, value in _settings(values, ease):
        if not isinstance(kind, str) or kind not in TABLES:
            raise InputError(f"{kind!r} cannot be set; use one of {', '.join(TABLES)}")
        value = _number(value, f"the value of {kind}")
        draft.set(*places.setting(kind, TABLES[kind], element, value))
    added = [_checked(each, draft, places) for each in _listed(constraints, "constraints")]
    case = draft.case()
    return replace(case, constraints=(*case.constraints, *added))


def save_case(path: StrPath, network: Network) -> None:
    """Write a network as a MATPOWER `.m` or `.mat` case, which reads back as the same problem."""
    write_case(path, editable(network), [])


def editable(network: Network) -> Case:
    if not isinstance(network, Network):
        raise InputError(f"a Network from read_case is needed, not {type(network).__name__}")
    if (case := own_case(network)) is None:
        raise InputError("this network was built or changed by hand; use read_case and edit")
    return case


def rebuilt(case: Case, name: str) -> Network:
    """The network of a changed case."""
    return to_network(_renamed(case, name))


def _renamed(case: Case, name: str) -> Case:
    return replace(
        case,
        origin=Origin(printable(name), name),  # the file's lines no longer hold these data
        notes=case.notes if _EDITED in case.notes else (_EDITED, *case.notes),
    )


def _number(value: Any, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or math.isnan(value):
        raise InputError(f"{what} must be a number, not {value!r}")
    return float(value)


def _listed(items: Any, what: str) -> list[Any]:
    if isinstance(items, str | Mapping) or not isinstance(items, Iterable):
        raise InputError(f"{what} must be a list, not {type(items).__name__}")
    return list(items)


def _settings(values: Any, ease: Any) -> list[tuple[Any, Any, Any]]:
    values = {} if values is None else values
    if not isinstance(values, Mapping) or not all(type(k) is tuple and len(k) == 2 for k in values):
        raise InputError('values must map pairs of kind and id to numbers: {("rate", 2): 80}')
    items, keys = _listed(ease, "ease"), ("kind", "id", "needed")
    if not all(isinstance(item, Mapping) and set(keys) <= set(item) for item in items):
        raise InputError("each item of ease needs kind, id and needed, as in a result's cause")
    return [
        *((kind, element, value) for (kind, element), value in values.items()),
        *((item["kind"], item["id"], item["needed"]) for item in items),
    ]


def _checked(constraint: Any, draft: Draft, places: Places) -> Constraint:
    """The constraint with plain numbers, and rows in place of elements."""
    if not isinstance(constraint, Constraint):
        raise InputError(f"a Constraint is needed, not {type(constraint).__name__}")
    terms = []
    for term in _listed(constraint.terms, "a constraint's terms"):
        if not isinstance(term, tuple | list) or len(term) != 3:
            raise InputError(
                f'a term is (quantity, id, coefficient) like ("pf", 2, 1), not {term!r}'
            )
        quantity, element, coefficient = term
        if not isinstance(quantity, str) or quantity not in QUANTITIES:
            raise InputError(f"{quantity!r} cannot be constrained; use {', '.join(QUANTITIES)}")
        table = "bus" if quantity == "vm" else "gen" if quantity.endswith("g") else "branch"
        row = places.row(table, element)
        if table == "branch" and places.is_reversed(row, element):
            quantity = quantity[0] + {"f": "t", "t": "f"}[quantity[1]]
        number = int(draft.tables["bus"][row, Bus.BUS_I]) if table == "bus" else row + 1
        terms.append((quantity, number, _number(coefficient, "a coefficient")))
    lo, hi = _number(constraint.lo, "lo"), _number(constraint.hi, "hi")
    if not terms or (lo, hi) == (-math.inf, math.inf):
        raise InputError("a constraint needs at least one term, and lo or hi")
    return Constraint(tuple(terms), lo, hi, str(constraint.name))
