"""Load shedding and loadability, stated as terminals and rows of an ordinary network."""

from dataclasses import replace

import numpy as np

from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.model import Buses, Costs, Couplings, Generators, Loads, Network, Quantity, Side
from lrqc_bnb.model.reach import most_carried
from lrqc_bnb.support.arrays import Floats, Ints, summed
from lrqc_bnb.support.errors import CaseError


class MovableLoads:
    """Those of the file's `buses` whose load may change. Their terminals begin at `first`."""

    def __init__(self, case: Case, buses: Buses, first: int) -> None:
        self._case, is_scaled = case, case.objective == "loadability"
        loaded = (buses.pd != 0) | (buses.qd != 0)
        if is_scaled and not loaded.any():
            raise CaseError(case.origin.label, "the case has no load, and so no loadability")
        self._bus = at = np.flatnonzero(
            loaded if is_scaled else (buses.pd > 0) & (case.shed is not None)
        )
        gen = first + np.arange(len(at))
        self.table = Loads(buses.ids[at], gen, buses.pd[at], buses.qd[at], case.shed, is_scaled)
        self._stated = np.r_[self.table.pd, self.table.qd]

    def terminals(self) -> Generators:
        """With the limits for shedding. Only those on active power can bind."""
        pd, wide, zeros = self.table.pd, 2 * abs(self.table.qd), np.zeros(len(self._bus))
        return Generators(zeros.astype(np.int64), self._bus, zeros, pd, -wide, wide, zeros, zeros)

    def _outputs(self, gens: int) -> Ints:
        return np.r_[self.table.gen, gens + self.table.gen]

    @property
    def _leader(self) -> int:
        """The largest load, whose relief stands for the factor: it is (1 - factor) load."""
        return int(abs(self._stated).argmax())

    def sides(self, gens: int) -> list[Side]:
        """Under one factor, each relief is to its load as the leader's is to its own."""
        if not self.table.is_scaled:
            return []
        outputs, stated, leader = self._outputs(gens).tolist(), self._stated, self._leader
        return [
            Side(
                [
                    (Quantity.OUTPUT, outputs[k], stated[leader]),
                    (Quantity.OUTPUT, outputs[leader], -stated[k]),
                ],
                0,
                0,
                ("load", int(self.table.ids[k % len(self.table)])),
            )
            for k in np.flatnonzero(stated).tolist()
            if k != leader
        ]

    def factor_cost(self, gens: int) -> Costs:
        """Minus the factor."""
        linear = np.zeros(2 * gens)
        linear[self._outputs(gens)[self._leader]] = 1 / self._stated[self._leader]
        return Costs(np.zeros_like(linear), linear, -1.0)

    def completed(self, network: Network) -> Network:
        """The network with all else that the terminals need."""
        if self.table.is_scaled:
            return self._with_factor_limits(network)
        return network if self.table.shed_price is None else self._with_shedding(network)

    def _with_shedding(self, network: Network) -> Network:
        """Its price, and qd pg = pd qg."""
        loads, linear = self.table, network.costs.linear.copy()
        linear[loads.gen] = network.base_mva * (loads.shed_price or 0.0)
        gen, pd, qd = (column[loads.qd != 0] for column in (loads.gen, loads.pd, loads.qd))
        # Dividing by a power of two is exact, so shedding all of a load meets the row exactly.
        length = np.exp2(np.round(np.log2(np.hypot(pd, qd))))
        new = Couplings(gen, qd / length, -pd / length, 0 * pd, np.ones(len(gen), dtype=bool))
        rows = map(np.append, vars(network.couplings).values(), vars(new).values())
        costs = replace(network.costs, linear=linear)
        return replace(network, costs=costs, couplings=Couplings(*rows))

    def _with_factor_limits(self, network: Network) -> Network:
        """The leader keeps the factor at 0 or more. No other limit of a terminal can bind."""
        # The staged network holds every setting of the controls.
        gens, stated, most = network.gens, self._stated, _most_factor(network.staged)
        if not np.isfinite(most):
            cause = "every load has an unlimited generator at its own bus, so no factor is greatest"
            raise CaseError(self._case.origin.label, cause)
        least = np.where(np.arange(len(stated)) == self._leader, 0, -1)
        ends = np.sort([stated * (1 - least), stated * -(2 * most + 1)], axis=0) + 0.0
        lo, hi = np.r_[gens.pmin, gens.qmin], np.r_[gens.pmax, gens.qmax]
        lo[self._outputs(len(gens))], hi[self._outputs(len(gens))] = ends
        (pmin, qmin), (pmax, qmax) = lo.reshape(2, -1), hi.reshape(2, -1)
        return replace(network, gens=replace(gens, pmin=pmin, pmax=pmax, qmin=qmin, qmax=qmax))


def _most_factor(network: Network) -> float:
    """No bus takes or gives more than its branches, its shunt and its generators can together."""
    buses, gens, count = network.buses, network.gens, len(network.buses)
    others = np.setdiff1d(np.arange(len(gens)), network.loads.gen)
    carried = summed(network.ends.bus, most_carried(network), count)

    def factors(load: Floats, shunt: Floats, lo: Floats, hi: Floats) -> Floats:
        offered = np.where(load[gens.bus] > 0, hi, -lo).clip(0)[others]
        reach = carried + abs(shunt) * buses.vmax**2 + summed(gens.bus[others], offered, count)
        return reach[load != 0] / abs(load[load != 0])

    active = factors(buses.pd, buses.gs, gens.pmin, gens.pmax)
    reactive = factors(buses.qd, buses.bs, gens.qmin, gens.qmax)
    return float(np.r_[active, reactive].min(initial=np.inf))
