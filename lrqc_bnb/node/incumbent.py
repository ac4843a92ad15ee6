"""Choosing the incumbent. Points are polished first, so that none wins by using the tolerance."""

from collections.abc import Callable

from lrqc_bnb.model import Network, OperatingPoint
from lrqc_bnb.primal.polishing import Polished, polish

# Costs this near, in relative terms, are one local optimum found twice.
_SAME_COST = 1e-8
# A point with a proof is preferred to one without at up to this share more cost.
_PRICE_OF_PROOF = 1e-6


def better(
    network: Network,
    point: OperatingPoint | None,
    incumbent: Polished | None,
    polish: Callable[[Network, OperatingPoint], Polished | None] = polish,
) -> Polished | None:
    """The point, polished, if it should take the incumbent's place."""
    if point is not None and not isinstance(point, Polished):
        worth_it = incumbent is None or _promises(point, point.cost(network), incumbent)
        point = polish(network, point) if worth_it else None
    if point is None or incumbent is None:
        return point
    if point.is_loose != incumbent.is_loose:
        return None if point.is_loose else point
    proofs = (point.doubt is None) - (incumbent.doubt is None)
    bonus = proofs * _PRICE_OF_PROOF * abs(point.value)
    return point if _is_cheaper(point, point.value - bonus, incumbent) else None


def polished_start(network: Network, start: OperatingPoint | None) -> Polished | None:
    """The user's point, if polishing makes it feasible. Any proof that it bears is not believed."""
    point = None if start is None else polish(network, start)
    return None if point is None or point.is_loose else point


def is_no_dearer(network: Network, point: OperatingPoint, other: OperatingPoint) -> bool:
    cost = point.cost(network)
    return cost < other.cost(network) + _SAME_COST * abs(cost)


def _promises(point: OperatingPoint, cost: float, incumbent: Polished) -> bool:
    """Whether to polish a point. That takes time, so a dearer point or a repeat is skipped."""
    is_new = abs(cost - incumbent.rough_value) > _SAME_COST * abs(cost)
    if not (is_new or _adds_prices(point, incumbent)):
        return False
    return incumbent.is_loose or _is_cheaper(point, cost, incumbent)


def _is_cheaper(point: OperatingPoint, cost: float, incumbent: Polished) -> bool:
    """Whether the point is cheaper, or is as cheap and has the prices that the incumbent lacks."""
    sign = 1 if _adds_prices(point, incumbent) else -1
    return cost < incumbent.value + sign * _SAME_COST * abs(cost)


def _adds_prices(point: OperatingPoint, incumbent: Polished) -> bool:
    return incumbent.price_p is None and point.price_p is not None
