"""Refusing, in words, a point or a box that does not go with its network."""

from dataclasses import replace
from typing import Any

import numpy as np

from lrqc_bnb.model import Box, Network, OperatingPoint
from lrqc_bnb.support.errors import InputError, wrong_type


def checked_point(network: Network, point: OperatingPoint, name: str = "point") -> OperatingPoint:
    """The point, with any lists in it made arrays."""
    _check_network(network)
    if not isinstance(point, OperatingPoint):
        raise wrong_type(name, "an OperatingPoint, such as result.point", point)
    sizes = dict.fromkeys(("vm", "va"), len(network.buses))
    sizes |= dict.fromkeys(("pg", "qg"), len(network.gens))
    if point.setting is not None and len(network.controls):
        sizes["setting"] = len(network.controls)
    arrays = {key: _numbers(getattr(point, key), f"{name}.{key}", n) for key, n in sizes.items()}
    unchanged = all(array is getattr(point, key) for key, array in arrays.items())
    return point if unchanged else replace(point, **arrays)


def check_box(network: Network, box: Box) -> None:
    _check_network(network)
    if not isinstance(box, Box):
        raise wrong_type("box", "a Box, such as result.box", box)
    staged, levers = network.staged, len(network.controls.leaders)
    if (box.buses, box.pairs, box.levers) != (len(staged.buses), len(staged.pairs), levers):
        raise InputError("the box belongs to another network")


def _check_network(network: Network) -> None:
    if not isinstance(network, Network):
        raise wrong_type("network", "a Network, such as result.network", network)


def _numbers(values: Any, name: str, size: int) -> Any:
    try:
        array = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        raise wrong_type(name, "an array of numbers", values) from None
    if array.shape != (size,):
        raise InputError(f"{name} has the shape {array.shape}, but the case needs ({size},)")
    return array
