"""A network and its states after outages, as the islands of one network."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lrqc_bnb.model.network import Network
from lrqc_bnb.model.point import OperatingPoint
from lrqc_bnb.model.sides import Quantity, Side, Sides
from lrqc_bnb.support.arrays import Floats, Ints, summed


class Ties(NamedTuple):
    """|pg[after] - pg[before]| <= reach, between a state's generators and those of the base."""

    before: Ints
    after: Ints
    reach: Floats


def composed(base: Network, states: Sequence[tuple[Network, Ties]]) -> Network:
    """Each table holds the base's entries, then each state's. Only the base's outputs cost.

    The last side constraints are the ties, labelled ("tie", the state's place from 1).
    """
    if not states:
        return base
    parts = [base, *(network for network, _ in states)]
    buses, gens, lines = (
        np.cumsum([0, *(len(getattr(part, name)) for part in parts)])
        for name in ("buses", "gens", "branches")
    )

    def table(name: str, **offsets: Ints) -> Any:
        tables, columns = [getattr(part, name) for part in parts], {}
        for column in vars(tables[0]):
            pieces = [getattr(each, column) for each in tables]
            if column in offsets:
                pieces = [piece + at for piece, at in zip(pieces, offsets[column], strict=False)]
            columns[column] = np.concatenate(pieces)
            if column in ("ids", "rows"):
                columns[column] = np.arange(1, len(columns[column]) + 1)
        return type(tables[0])(**columns)

    sides = []
    for k, part in enumerate(parts):
        bus, output, end = np.arange(*buses[k : k + 2]), _twice(gens, k), _twice(lines, k)
        sides += part.sides.moved((bus, bus, output, output, end, end))
    for k, (_, ties) in enumerate(states, 1):
        for before, after, reach in zip(*(each.tolist() for each in ties), strict=True):
            terms = [(Quantity.OUTPUT, gens[k] + after, 1.0), (Quantity.OUTPUT, before, -1.0)]
            sides.append(Side(terms, -reach, reach, ("tie", k)))
    return Network(
        name=base.name,
        base_mva=base.base_mva,
        buses=table("buses"),
        gens=table("gens", bus=buses),
        branches=table("branches", from_bus=buses, to_bus=buses),
        costs=base.costs.spread(_twice(gens, 0), 2 * gens[-1]),
        couplings=table("couplings", gen=gens),
        sides=Sides.of(sides),
    )


def _twice(starts: Ints, part: int) -> Ints:
    """A part's places in [pg, qg], or among the from-ends and to-ends."""
    own = np.arange(*starts[part : part + 2])
    return np.r_[own, starts[-1] + own]


def joined(points: Sequence[OperatingPoint]) -> OperatingPoint:
    names = "vm", "va", "pg", "qg"
    vm, va, pg, qg = (np.concatenate([getattr(p, name) for p in points]) for name in names)
    return OperatingPoint(vm, va, pg, qg)


def parted(point: OperatingPoint, parts: Sequence[Network]) -> list[OperatingPoint]:
    """The point of each part. The base's has prices, for load that is there in every state."""
    buses, gens = (np.cumsum([len(getattr(p, name)) for p in parts]) for name in ("buses", "gens"))
    columns = [np.split(each, buses[:-1]) for each in (point.vm, point.va)]
    columns += [np.split(each, gens[:-1]) for each in (point.pg, point.qg)]
    first, *others = map(OperatingPoint, *columns)
    if point.price_p is None or point.price_q is None or point.shadow_prices is None:
        return [first, *others]
    base, ids = parts[0], np.concatenate([part.buses.ids for part in parts])
    order, is_known = np.argsort(base.buses.ids), np.isin(ids, base.buses.ids)
    at = order[np.searchsorted(base.buses.ids, ids[is_known], sorter=order)]
    price_p, price_q = (summed(at, p[is_known]) for p in (point.price_p, point.price_q))
    ends = _twice(np.array([0, len(base.branches), sum(len(p.branches) for p in parts)]), 0)
    own: dict[str, Any] = {
        **{"vm": slice(buses[0]), "pg": slice(gens[0]), "qg": slice(gens[0])},
        **{"rate": ends, "current": ends},
        **{"angle": slice(len(base.pairs)), "side": slice(len(base.sides))},
    }
    shadow = {name: values[own[name]] for name, values in point.shadow_prices.items()}
    return [replace(first, price_p=price_p, price_q=price_q, shadow_prices=shadow), *others]
