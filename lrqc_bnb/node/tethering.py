"""The move that adds tether cuts, where the chords of 1 / w hold the gap."""

from dataclasses import replace

import numpy as np

from lrqc_bnb.model.tethers import Tethers, homes
from lrqc_bnb.node import tasks
from lrqc_bnb.node.bounds import WithRows
from lrqc_bnb.node.moves import Need
from lrqc_bnb.node.state import Situation, Solved
from lrqc_bnb.node.toolkit import Toolkit
from lrqc_bnb.relaxations.bus_currents import LOWEST_VOLTAGE
from lrqc_bnb.relaxations.power import flow_terms
from lrqc_bnb.support.arrays import Complexes, Floats, Ints

# The currents that hold the first share of what the chords give away get a tether, and their hubs
# are joined by a tree. Those of the second share are joined in every way: that is stronger, but
# over a wide region it would fill the factors in.
_COVERED, _CORE = 0.97, 0.8
# A hub is tethered to a voltage whose chord has less than this share of the error of its own.
_PINNED = 0.1


class WithTethers(WithRows):
    """Adds tethers that are centred on the anchor's point; see relaxations/tethers.py."""

    hope, pays = 0.5, 0.1

    def __init__(self, toolkit: Toolkit) -> None:
        super().__init__(toolkit, tasks.FACTORED)
        self.name = "bound_tethers"

    def need(self, state: Situation) -> Need:
        """What a chord gives away grows with the root of its error, so removing it may gain twice
        its share."""
        anchor = state.anchor
        if anchor is None or anchor.relaxed.factor is None or self.name in state.bounded:
            return Need.NONE
        is_due = state.settled and 2 * self._given_away(anchor).sum() > self.pays * state.gap
        return Need.MAYBE if is_due else Need.NONE

    def _with_rows(self, state: Situation, task: tasks.BoundTask) -> tasks.BoundTask:
        anchor, home = state.anchor, homes(self.toolkit.network.staged)
        assert anchor is not None and anchor.relaxed.factor is not None
        factor = anchor.relaxed.factor
        (current, hub), old = self._chosen(anchor), task.tethers or Tethers.none()
        near, far = factor.voltages[home[current]], factor.voltages[hub]
        product = (near * far.conj()).sum(axis=1)
        is_new = ~np.isin(current * len(home) + hub, old.current * len(home) + old.hub)
        is_new &= abs(product) > LOWEST_VOLTAGE**2  # or there is no ratio to centre on
        current, hub = current[is_new], hub[is_new]
        ratio = product[is_new] / (abs(far[is_new]) ** 2).sum(axis=1)
        return replace(
            task, tethers=old + Tethers(current, hub, ratio, self._powers(factor.x)[current])
        )

    def _chosen(self, anchor: Solved) -> Ints:
        """(2, count): the currents and the hubs to tether."""
        hubs, costs, buses = self.toolkit.hubs, self._given_away(anchor), anchor.box.buses
        hub_of = hubs.nearest[homes(self.toolkit.network.staged)]
        currents, meeting = _largest(costs, _COVERED), hubs.meeting
        is_used = hubs.in_tree & np.isin(meeting, hub_of[currents]).any(axis=0)
        is_used |= np.isin(meeting, hub_of[_largest(costs, _CORE)]).any(axis=0)
        is_used |= hubs.in_tree & np.isin(meeting, meeting[:, is_used]).any(axis=0)
        errors = self._chord_errors(anchor)
        is_pinned = np.isin(hubs.nearest, meeting[:, is_used]) & (
            errors < _PINNED * errors[hubs.nearest]
        )
        pinned = np.flatnonzero(is_pinned)[np.argsort(errors[is_pinned], kind="stable")]
        pinned = pinned[np.unique(hubs.nearest[pinned], return_index=True)[1]]
        currents = np.r_[currents[currents != hub_of[currents]], len(costs) - buses + pinned]
        return np.c_[meeting[:, is_used], np.array([currents, hub_of[currents]])]

    def _given_away(self, anchor: Solved) -> Floats:
        """The cost that each current's chord gives away, if it has a hub and no tether yet."""
        relaxation, (_, box, solved) = self.toolkit.relaxation, anchor
        network, currents, spans = relaxation.network, relaxation.currents, relaxation.spans
        assert currents is not None and solved.x is not None
        home, rated = homes(network), np.flatnonzero(np.isfinite(network.ends.rate))
        prices = np.bincount(currents.bus_of_row, solved.z[spans["bus_current"]], len(home))
        scale = (box.vm_lo * box.vm_hi)[network.ends.bus] / abs(network.ends.mutual)
        prices[box.buses + rated] = solved.z[spans["current_cut"]] * scale[rated] ** 2
        if solved.tethers:
            prices[solved.tethers.current] = prices[solved.tethers.hub] = 0
        errors = self._chord_errors(anchor) * (self.toolkit.hubs.nearest >= 0)
        return prices.clip(0) * abs(self._powers(solved.x)) ** 2 * errors[home]

    def _chord_errors(self, anchor: Solved) -> Floats:
        """By how much each bus's chord lies above 1 / w."""
        _, box, solved = anchor
        assert solved.x is not None
        squares = solved.x[self.toolkit.relaxation.variables.w], box.vm_lo**2, box.vm_hi**2
        w, lo, hi = np.maximum(squares, 1e-6)
        return ((w - lo) * (hi - w)).clip(0) / (w * lo * hi)

    def _powers(self, x: Floats) -> Complexes:
        """What each current carries at x, in the order of `Tethers.current`."""
        relaxation = self.toolkit.relaxation
        network, v = relaxation.network, relaxation.variables
        assert relaxation.currents is not None
        flows = flow_terms(network, v, np.arange(len(network.ends.bus)))
        p, q = (sum(x[columns] * values for columns, values in part) for part in flows)
        return np.r_[[1, 1j] @ relaxation.currents.injections(x[v.output]), p + 1j * q, x[v.w]]


def _largest(costs: Floats, share: float) -> Ints:
    """The fewest places that hold this share of the costs."""
    order = np.argsort(-costs, kind="stable")
    return order[: 1 + np.searchsorted(costs[order].cumsum(), share * costs.sum())]
