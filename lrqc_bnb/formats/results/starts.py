"""Taking a starting point in whichever form a user has it."""

import os
from typing import Any

import numpy as np

from lrqc_bnb.formats.results.arguments import checked_point
from lrqc_bnb.formats.results.points import read_point
from lrqc_bnb.model import Network, OperatingPoint
from lrqc_bnb.support.errors import InputError, wrong_type


def as_point(start: Any, network: Network) -> OperatingPoint | None:
    """The point of `network` that an OperatingPoint, a result or the path of a file stands for."""
    if start is None:
        return None
    if isinstance(start, str | os.PathLike):
        return read_point(start, network)
    if isinstance(getattr(start, "network", None), Network) and hasattr(start, "point"):
        return _point_of_result(start.point, start.network, network)
    if not isinstance(start, OperatingPoint):
        raise wrong_type("start", "a Result, an OperatingPoint or a path", start)
    return checked_point(network, start, "start")


def _point_of_result(point: OperatingPoint | None, old: Network, new: Network) -> OperatingPoint:
    """A result of an edited case will do: buses match by number and generators by row."""
    if point is None:
        raise InputError("start is a result that holds no point")
    if old.fingerprint == new.fingerprint:
        return point
    buses = _places(old.buses.ids, new.buses.ids, "bus")
    units = _places(old.gens.rows[: old.units], new.gens.rows[: new.units], "gen row")
    outputs, given = new.gens.pg + 1j * new.gens.qg, point.pg + 1j * point.qg
    given *= old.base_mva / new.base_mva
    outputs[: new.units], before = given[units], _terminals(old)
    for name, gen in _terminals(new).items():
        outputs[gen] = given[before[name]] if name in before else outputs[gen]
    # Its prices belong to the other case.
    pg, qg = outputs.real.copy(), outputs.imag.copy()
    return OperatingPoint(point.vm[buses], point.va[buses], pg, qg)


def _terminals(network: Network) -> dict[tuple[Any, ...], int]:
    """Their places among the generators, by names that an edit of the case leaves alone."""
    links, loads = network.links, network.loads
    found: dict[tuple[Any, ...], int] = {
        ("load", bus): gen for bus, gen in zip(loads.ids.tolist(), loads.gen.tolist(), strict=True)
    }
    for end, gens in (("from", links.from_gen), ("to", links.to_gen)):
        names = zip(links.is_coupler.tolist(), links.rows.tolist(), strict=True)
        found |= {(end, *name): gen for name, gen in zip(names, gens.tolist(), strict=True)}
    return found


def _places(old: Any, new: Any, what: str) -> Any:
    if np.array_equal(old, new):
        return np.arange(len(new))
    place = {key: index for index, key in enumerate(old.tolist())}
    try:
        return np.array([place[key] for key in new.tolist()], dtype=int)
    except KeyError as missing:
        raise InputError(f"start is a result of another case: it has no {what} {missing}") from None
