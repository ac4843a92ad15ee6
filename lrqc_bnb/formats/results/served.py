"""The load that a point serves, where the solve may shed or scale it."""

from dataclasses import replace

import numpy as np

from lrqc_bnb.formats.matpower.equipment import find_rows
from lrqc_bnb.model import Network, OperatingPoint
from lrqc_bnb.support.arrays import Complexes, Floats, Ints


def relief_at(network: Network, point: OperatingPoint, ids: Ints) -> Complexes:
    """The stated load less the load served, at these buses of the file."""
    loads, relief = network.loads, np.zeros(len(ids), dtype=complex)
    relief[find_rows(ids, loads.ids)] = (point.pg + 1j * point.qg)[loads.gen]
    return relief


def load_facts(network: Network, point: OperatingPoint) -> dict[str, float]:
    """`load_factor`, or `shed_mw` with the two parts of the cost, or nothing."""
    loads = network.loads
    if loads.is_scaled:
        return {"load_factor": 0.0 - point.cost(network)}
    if loads.shed_price is None:
        return {}
    shed = float(point.pg[loads.gen].sum() * network.base_mva)
    cost = loads.shed_price * shed
    return {"shed_mw": shed, "shed_cost": cost, "generation_cost": point.cost(network) - cost}


def shed_by_bus(network: Network, point: OperatingPoint) -> dict[int, float]:
    """MW by bus number, the most first, without the traces that an interior point leaves."""
    loads = network.loads
    if loads.shed_price is None:
        return {}
    shed = point.pg[loads.gen]
    order = (k for k in np.argsort(-shed, kind="stable") if shed[k] > 1e-6 * loads.pd.mean())
    return {int(loads.ids[k]): float(shed[k] * network.base_mva) for k in order}


def serving(
    network: Network, point: OperatingPoint, ids: Floats, served: Complexes
) -> OperatingPoint:
    """The point with the relief that comes nearest to these loads. Others stay as stated."""
    loads = network.loads
    if not len(loads):
        return point
    stated, place = loads.pd + 1j * loads.qd, find_rows(ids, loads.ids)
    shares = np.ones(len(loads))
    shares[place >= 0] = (served[place[place >= 0]] / stated[place >= 0]).real
    outputs = point.pg + 1j * point.qg
    outputs[loads.gen] = loads.relief(np.where(np.isfinite(shares), shares, 1))
    return replace(point, pg=outputs.real.copy(), qg=outputs.imag.copy())
