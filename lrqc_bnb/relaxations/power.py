"""Power balance and flow limits, which are linear and conic in w and W."""

import numpy as np

from lrqc_bnb.conic.program import Block, Cone, Rows
from lrqc_bnb.model import Network
from lrqc_bnb.relaxations.family import Affine, Family, Term, rows, sparse_rows
from lrqc_bnb.relaxations.variables import Variables
from lrqc_bnb.support.arrays import Ints


def flow_terms(network: Network, v: Variables, which: Ints) -> tuple[list[Term], list[Term]]:
    """P and Q into some branch ends: S = conj(own) w + conj(mutual) (wr + j sign wi), exactly."""
    ends = network.ends
    own, mutual, pair = ends.own[which].conj(), ends.mutual[which].conj(), ends.pair[which]
    terms = [
        (v.w[ends.bus[which]], own),
        (v.wr[pair], mutual),
        (v.wi[pair], 1j * ends.sign[which] * mutual),
    ]
    return [(x, c.real) for x, c in terms], [(x, c.imag) for x, c in terms]


class Power(Family):
    """At each bus, generation = load + shunt + flows. At each limited branch end, |S| <= rate."""

    def fixed_rows(self) -> list[Rows]:
        return [self._balance(), self._flow_limits()]

    def _balance(self) -> Rows:
        buses, at, v = self.network.buses, self.network.ends.bus, self.variables
        count, gen_bus = len(buses), self.network.gens.bus
        p, q = flow_terms(self.network, v, np.arange(len(at)))
        entries = [
            *((at, term) for term in p),
            *((at + count, term) for term in q),
            (np.arange(2 * count), (np.tile(v.w, 2), np.r_[buses.gs, -buses.bs])),
            (np.r_[gen_bus, gen_bus + count], (v.output, -1.0)),
        ]
        block = Block("balance", Cone.ZERO, 1, 2 * count)
        return sparse_rows(block, entries, np.r_[buses.pd, buses.qd])

    def _flow_limits(self) -> Rows:
        rate = self.network.end_limits[0]
        limited = np.flatnonzero(np.isfinite(rate))
        p, q = flow_terms(self.network, self.variables, limited)
        return rows(
            "flow_limit", Cone.SECOND_ORDER, Affine([], rate[limited]), Affine(p), Affine(q)
        )


class CurrentLimits(Family):
    """|I|^2 <= limit^2, over |mutual|^2, which is linear in w and W; and |S|^2 <= limit^2 w.

    With the pair's cone the first implies the second, but on a strong branch its terms cancel to
    below a solver's accuracy.
    """

    def fixed_rows(self) -> list[Rows]:
        ends, v, current = self.network.ends, self.variables, self.network.end_limits[1]
        which = np.flatnonzero(np.isfinite(current))
        w, pair, limit = v.w[ends.bus[which]], ends.pair[which], current[which]
        ratio = ends.own[which] / ends.mutual[which]
        terms: list[Term] = [
            (w, -(ratio.real**2 + ratio.imag**2)),
            (v.w[ends.other[which]], -1.0),
            (v.wr[pair], -2 * ratio.real),
            (v.wi[pair], 2 * ratio.imag * ends.sign[which]),
        ]
        square = Affine(terms, (limit / abs(ends.mutual[which])) ** 2)
        sides = Affine([(w, limit / 2)], limit / 2), Affine([(w, limit / 2)], -limit / 2)
        flows = map(Affine, flow_terms(self.network, v, which))
        return [
            rows("current_limit", Cone.NONNEGATIVE, square),
            rows("current_cone", Cone.SECOND_ORDER, *sides, *flows),
        ]
