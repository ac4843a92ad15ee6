"""From the prices of a staged network to those of the network itself."""

from dataclasses import replace

import numpy as np

from lrqc_bnb.model import Network, OperatingPoint
from lrqc_bnb.model.staging import branch_ends
from lrqc_bnb.support.arrays import Floats, summed


def with_prices(network: Network, point: OperatingPoint) -> OperatingPoint:
    """As `point.unstaged`, but any LMPs and shadow prices are carried over too."""
    plain, prices = point.unstaged(network), point.shadow_prices
    if point.price_p is None or point.price_q is None or prices is None:
        return plain
    buses, gens = len(network.buses), len(network.gens)
    own = {"vm": buses, "pg": gens, "qg": gens, "side": len(network.sides), "rate": None}
    shadow = {name: prices[name][:count] for name, count in own.items()}
    shadow["angle"] = _of_angles(network, prices["angle"])
    shadow["current"] = prices["current"] + _before_taps(network, point, prices["side"])
    return replace(
        plain, price_p=point.price_p[:buses], price_q=point.price_q[:buses], shadow_prices=shadow
    )


def _of_angles(network: Network, prices: Floats) -> Floats:
    """The prices of the angle limits. Each staged pair's goes to the pair of original buses from
    which its ends were split off."""
    staged = network.staged
    home = staged.stages.homes(len(staged.buses))
    a, b = home[staged.pairs.first], home[staged.pairs.second]
    pair = network.pairs.find(np.minimum(a, b), np.maximum(a, b))
    return summed(pair[a != b], (prices * np.sign(b - a))[a != b], len(network.pairs))


def _before_taps(network: Network, point: OperatingPoint, prices: Floats) -> Floats:
    """The prices of the current limits on the bus side of taps. In the staged network such a limit
    is a side constraint, listed after the two balances of its stage."""
    staged, found, stage = network.staged, np.zeros(2 * len(network.branches)), -1
    ends, balances = branch_ends(network), 0
    for row in range(len(network.sides), len(staged.sides)):
        if staged.sides.labels[row][0] == "stage":
            stage, balances = balances // 2, balances + 1
        else:
            end = ends[stage]
            slope = 2 * network.ends.current[end] * point.vm[network.ends.bus[end]] ** 2
            found[end] = prices[row] * slope / staged.sides.unit[row]
    return found
