"""Power balance and flow limits, which are linear and conic in w and W."""

import numpy as np

from lrqc_bnb.arrays import Ints
from lrqc_bnb.conic.program import Block, Cone, Rows
from lrqc_bnb.relaxations.family import Affine, Family, Term, rows, sparse_rows


class Power(Family):
    """At each bus, generation = load + shunt + flows. At each limited branch end, |S| <= rate.

    The flow into an end is S = conj(own) w + conj(mutual) (wr + j sign wi), exactly.
    """

    def fixed_rows(self) -> list[Rows]:
        return [self._balance(), self._flow_limits()]

    def _flow(self, which: Ints) -> tuple[list[Term], list[Term]]:
        ends, v = self.network.ends, self.variables
        own, mutual = ends.own[which].conj(), ends.mutual[which].conj()
        pair = ends.pair[which]
        terms = [
            (v.w[ends.bus[which]], own),
            (v.wr[pair], mutual),
            (v.wi[pair], 1j * ends.sign[which] * mutual),
        ]
        return [(x, c.real) for x, c in terms], [(x, c.imag) for x, c in terms]

    def _balance(self) -> Rows:
        buses, at, v = self.network.buses, self.network.ends.bus, self.variables
        count, gen_bus = len(buses), self.network.gens.bus
        p, q = self._flow(np.arange(len(at)))
        entries = [
            *((at, term) for term in p),
            *((at + count, term) for term in q),
            (np.arange(2 * count), (np.tile(v.w, 2), np.r_[buses.gs, -buses.bs])),
            (np.r_[gen_bus, gen_bus + count], (v.output, -1.0)),
        ]
        block = Block("balance", Cone.ZERO, 1, 2 * count)
        return sparse_rows(block, entries, np.r_[buses.pd, buses.qd])

    def _flow_limits(self) -> Rows:
        rate = self.network.ends.rate
        limited = np.flatnonzero(np.isfinite(rate))
        p, q = self._flow(limited)
        return rows(
            "flow_limit", Cone.SECOND_ORDER, Affine([], rate[limited]), Affine(p), Affine(q)
        )
