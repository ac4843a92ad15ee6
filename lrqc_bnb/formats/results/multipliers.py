"""MATPOWER's MU columns: what a unit of room in each limit would save, in the file's units."""

import numpy as np

from lrqc_bnb.formats.results.filed import Filed
from lrqc_bnb.model import OperatingPoint
from lrqc_bnb.support.arrays import Floats, Ints

# An interior-point method leaves a trace on every limit. Under this share of the mean price, it
# counts as 0.
_TRACE = 1e-6


def multipliers(filed: Filed, point: OperatingPoint) -> dict[str, Floats] | None:
    """For the rows in service of `bus`, `gen`, `branch` and `dcline`, in MATPOWER's order."""
    if point.shadow_prices is None or point.price_p is None:
        return None
    network, fusion, base = filed.network, filed.fusion, filed.network.base_mva
    least = _TRACE * abs(point.price_p).mean()
    price = {name: np.where(abs(p) > least, p, 0) for name, p in point.shadow_prices.items()}
    (pmax, pmin), (qmax, qmin) = (_parts(price[name]) / base for name in ("pg", "qg"))
    vmax, vmin = _parts(price["vm"])
    start, end = (
        side[~network.links.is_coupler] for side in (network.links.from_gen, network.links.to_gen)
    )
    return {
        "bus": np.c_[
            _to_tightest(vmax, fusion.bus, fusion.buses.vmax),
            _to_tightest(vmin, fusion.bus, -fusion.buses.vmin),
        ],
        "gen": np.c_[pmax, pmin, qmax, qmin][: network.units],
        "branch": np.c_[
            _flow_prices(filed, point, price) / base, _angle_prices(filed, price["angle"])
        ],
        "dcline": np.c_[
            pmax[start] + pmin[end],
            pmin[start] + pmax[end],
            qmin[start],
            qmax[start],
            qmin[end],
            qmax[end],
        ],
    }


def _parts(signed: Floats) -> Floats:
    """That of the upper limit, and that of the lower."""
    return np.maximum([signed, -signed], 0)


def _to_tightest(prices: Floats, group: Ints, limits: Floats) -> Floats:
    """Each group's price, given to its member with the least limit if that is finite."""
    order, shared = np.argsort(limits, kind="stable"), np.zeros(len(group))
    groups, first = np.unique(group[order], return_index=True)
    shared[order[first]] = prices[groups]
    return np.where(np.isfinite(limits), shared, 0)


def _flow_prices(filed: Filed, point: OperatingPoint, price: dict[str, Floats]) -> Floats:
    """(branches, 2). A coupler or a loop has its price at the from-end."""
    fusion, lines, sides = filed.fusion, filed.fusion.branches, filed.network.sides
    prices = np.zeros((len(lines), 2))
    prices[fusion.is_kept] = (price["rate"] + price["current"]).reshape(2, -1).T
    for (kind, row), value in zip(sides.labels, price["side"] / sides.unit, strict=True):
        if kind in ("rate", "current") and len(found := np.flatnonzero(lines.rows == row)):
            k = found.item()
            w = point.vm[fusion.bus[lines.from_bus[k]]] ** 2
            of_square = 2 * (lines.rate[k] if kind == "rate" else lines.current[k].min() * w)
            prices[k, 0] += value * (of_square if fusion.is_coupler[k] else 1)
    return prices


def _angle_prices(filed: Filed, of_pair: Floats) -> Floats:
    """(branches, 2): of ANGMIN and ANGMAX, per degree."""
    lines, pair = filed.network.branches, filed.network.pairs.of_branch
    forward, (upper, lower) = lines.from_bus < lines.to_bus, _parts(np.radians(of_pair))
    upper = _to_tightest(upper, pair, np.where(forward, lines.angmax, -lines.angmin))
    lower = _to_tightest(lower, pair, np.where(forward, -lines.angmin, lines.angmax))
    prices = np.zeros((len(filed.fusion.branches), 2))
    prices[filed.fusion.is_kept] = np.where(forward, [lower, upper], [upper, lower]).T
    return prices
