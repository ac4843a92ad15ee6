"""Tether cuts: currents near each other rise and fall together.

Through the chord of 1 / w, the cuts on a bus's current and on a rated branch's allow a few percent
more than the power explains, at any phase. But a true current is conj(S / V), so it can stray from
those nearby only as far as the powers and the voltages do.
"""

import numpy as np
from scipy import sparse

from lrqc_bnb.conic.program import Block, Cone, Rows
from lrqc_bnb.model import Box, OperatingPoint
from lrqc_bnb.model.tethers import VARIABLES_EACH, Tethers, homes
from lrqc_bnb.relaxations.bus_currents import LOWEST_VOLTAGE, BusCurrents, admittances, phasors
from lrqc_bnb.relaxations.family import Family, Region, Term, sparse_rows
from lrqc_bnb.relaxations.power import flow_terms
from lrqc_bnb.relaxations.variables import Variables
from lrqc_bnb.support.arrays import Floats, Ints, summed

# The row's e for a load, whose power is fixed; for a power that can move, whose chords it must
# hardly weaken; and for a voltage.
_OF_LOAD, _OF_POWER, _OF_VOLTAGE = 2.0**6, 2.0**-3, 1.0

_Entries = list[tuple[Ints, Term]]


class TetherCuts(Family):
    """A current X at the bus k carries S = V_k conj(X). Its hub j injects the fixed S_j. For the
    centre (c, s), let g = conj(s / (c S_j)) and D = V_k - c V_j. Then

        conj(X - g I_j) = (S - s) / V_k - s D / (c V_k V_j).

    As |a + b|^2 <= (1 + e) |a|^2 + (1 + 1 / e) |b|^2 for any e > 0,

        |X - g I_j|^2 <= (1 + e) |S - s|^2 / w_k + (1 + 1 / e) |s / c|^2 |D|^2 / (w_k w_j).

    The row takes each w at its lower bound, and |S - s|^2 at a linear bound that is exact where S
    is at its limits. So it is tight at such a centre, however wide the voltages' intervals are.

    Only the factored form knows what the variables are: see `Tethers.products`.
    """

    def __init__(self, variables: Variables, currents: BusCurrents, tethers: Tethers) -> None:
        super().__init__(currents.network, variables)
        self._currents, self._tethers, network = currents, tethers, self.network
        buses, self.places = len(network.buses), tethers.products(network)
        bus_of = np.r_[:buses, network.gens.bus[network.stage_outputs[0]], :buses]
        self.products = variables.add("tether", *bus_of[self.places], each=2)
        self._home = homes(network)[tethers.current]
        self._of_buses, self._of_ends, self._of_voltages = tethers.by_run(network)
        outputs, at = np.flatnonzero(currents.counted), sparse.eye_array(buses, format="csr")
        place = np.tile(network.gens.bus, 2)[outputs]
        # Each tether of an injection, with each of the outputs there.
        row, own = (at[self._home[self._of_buses]] @ at[place].T).nonzero()
        self._fed, self._outputs = self._of_buses[row], outputs[own]
        self._e = np.full(len(tethers), _OF_LOAD)
        self._e[np.r_[self._fed, self._of_ends]], self._e[self._of_voltages] = (
            _OF_POWER,
            _OF_VOLTAGE,
        )

    def _factors(self, box: Box) -> tuple[Floats, Floats, Floats]:
        """Those on |X - g I_j|^2, on |S - s|^2 and on |D|^2. All are 0 at a voltage that may be
        too low."""
        t, e, low = self._tethers, self._e, box.vm_lo[np.array([self._home, self._tethers.hub])]
        live, w = (low.min(axis=0) >= LOWEST_VOLTAGE) * 1.0, np.maximum(low, LOWEST_VOLTAGE) ** 2
        on_drop = live * (1 + 1 / e) * abs(t.power / t.ratio) ** 2 / w.prod(axis=0)
        return live, live * (1 + e) / w[0], on_drop

    def _ranges(self, box: Box) -> list[Floats]:
        """The limits on the real and the imaginary part of S - s for an injection, and else 0."""
        s, is_injected = self._tethers.power, self._tethers.current < box.buses
        limits = self._currents.limits(box)
        return [(each[:, self._home] - [s.real, s.imag]) * is_injected for each in limits]

    def box_rows(self, region: Region) -> list[Rows]:
        v, buses, t, box = self.variables, self.network.buses, self._tethers, region.box
        (live, on_power, on_drop), c = self._factors(box), t.ratio
        g = (t.power / (c * -(buses.pd + 1j * buses.qd)[t.hub])).conj()
        # Re(conj(weight) product) for each of the three; X is own V_k + mutual V_m at an end.
        weights, constant = np.c_[-2 * on_drop * c, 0 * g, 2 * live * g], np.zeros(len(t))
        ends, end = self.network.ends, t.current[self._of_ends] - len(buses)
        parts = np.c_[ends.own[end], ends.mutual[end]].conj()
        weights[self._of_ends, 1:] = weights[self._of_ends, 2:] * parts
        row = np.arange(len(t))
        entries: _Entries = [
            (row, (v.w[self._home], on_drop)),
            (row, (v.w[t.hub], on_drop * abs(c) ** 2)),
            (row, (self._currents.current[t.hub], -live * abs(g) ** 2)),
            (row.repeat(VARIABLES_EACH), (self.products.ravel(), weights.view(float).ravel())),
        ]
        for terms_of in (self._at_buses, self._at_ends, self._at_voltages):
            entries += terms_of(box, live, on_power, constant)
        block = Block("tether", Cone.NONNEGATIVE, 1, len(t))
        return [sparse_rows(block, entries, constant, zeros=True)]

    def _at_buses(self, box: Box, live: Floats, on_power: Floats, constant: Floats) -> _Entries:
        """The terms of on_power |S - s|^2 - |X|^2, with the chords less the sags, as BusCurrents
        has them. Their constant is added to `constant`."""
        network, currents, s = self.network, self._currents, self._tethers.power
        (lo, hi), at, kind = self._ranges(box), self._fed, self._outputs // len(network.gens)
        own, loads = self._of_buses, np.array([network.buses.pd, network.buses.qd])[:, self._home]
        constant -= on_power * ((lo + hi) * (loads + np.array([s.real, s.imag])) + lo * hi).sum(
            axis=0
        )
        entries: _Entries = [
            (own, (currents.current[self._home[own]], -live[own])),
            (at, (self.variables.output[self._outputs], on_power[at] * (lo + hi)[kind, at])),
        ]
        (sag, base), has_sag = currents.sags(box), np.isin(self._outputs, network.squared_outputs)
        at, own = at[has_sag], np.searchsorted(network.squared_outputs, self._outputs[has_sag])
        gain = on_power[at] * currents.unit[own]
        np.subtract.at(constant, at, gain * base[own])
        return entries + [(at, (x[own], -gain * np.asarray(values)[own])) for x, values in sag]

    def _at_ends(self, box: Box, live: Floats, on_power: Floats, constant: Floats) -> _Entries:
        """The same for branch ends, with rate^2 in place of |S|^2."""
        ends, v, at = self.network.ends, self.variables, self._of_ends
        end, s = self._tethers.current[at] - box.buses, self._tethers.power[at]
        live, on_power = live[at], on_power[at]
        constant[at] += on_power * (self.network.end_limits[0][end] ** 2 + abs(s) ** 2)
        (p, q), both = flow_terms(self.network, v, end), ends.own[end] * ends.mutual[end].conj()
        terms: list[Term] = [
            *((x, -2 * on_power * s.real * c) for x, c in p),
            *((x, -2 * on_power * s.imag * c) for x, c in q),
            (v.w[ends.bus[end]], -live * abs(ends.own[end]) ** 2),
            (v.w[ends.other[end]], -live * abs(ends.mutual[end]) ** 2),
            (v.wr[ends.pair[end]], -2 * live * both.real),
            (v.wi[ends.pair[end]], 2 * live * both.imag * ends.sign[end]),
        ]
        return [(at, term) for term in terms]

    def _at_voltages(self, box: Box, live: Floats, on_power: Floats, constant: Floats) -> _Entries:
        """The same for voltages, where S = |X|^2 = w, with the chord of w^2. So a voltage at its
        limit keeps the currents nearby from all straying together."""
        at = self._of_voltages
        bus, s = self._home[at], self._tethers.power[at]
        lo, hi = box.vm_lo[bus] ** 2, box.vm_hi[bus] ** 2
        constant[at] += on_power[at] * (abs(s) ** 2 - lo * hi)
        return [(at, (self.variables.w[bus], on_power[at] * (lo + hi - 2 * s.real) - live[at]))]

    def spans(self, box: Box) -> Floats:
        """About how far the slack of each row may move: with a tenth of its current or its rating,
        and with a part of what the outputs' ranges allow."""
        (lo, hi), size, at = self._ranges(box), abs(self._tethers.power), self._of_ends
        size[at] = self.network.end_limits[0][self._tethers.current[at] - box.buses]
        return 0.01 * size**2 + 0.1 * ((hi - lo) ** 2).sum(axis=0) / 4 * self._factors(box)[1]

    def prices(self, box: Box, z: Floats) -> Floats:
        """For each bus, what these rows' multipliers charge for a spread in its outputs."""
        own = self._of_buses
        return summed(self._home[own], (z * self._factors(box)[1])[own], box.buses)

    def given_away(self, box: Box, x: Floats, z: Floats) -> Floats:
        """For each bus, the cost that these rows give away by taking its w at the lower bound."""
        ends, c = np.array([self._home, self._tethers.hub]), self._tethers.ratio
        (near, far), product = x[self.variables.w[ends]], x[self.products[::3]] @ [1, 1j]
        drop = near + abs(c) ** 2 * far - 2 * (c.conj() * product).real
        unused = 1 - box.vm_lo[ends] ** 2 / np.maximum([near, far], 1e-6)
        return summed(ends.ravel(), (z * self._factors(box)[2] * drop * unused).ravel(), box.buses)

    def set_bounds(self, region: Region, lo: Floats, hi: Floats) -> None:
        currents = np.sqrt(hi[self._currents.current])
        most = np.r_[region.box.vm_hi, self.network.stages.current, currents][self.places]
        hi[self.products] = most.prod(axis=0)[:, None]
        lo[self.products] = -hi[self.products]

    def lift(self, region: Region, point: OperatingPoint, x: Floats) -> None:
        voltages = phasors(self.network, point)
        first, second = np.r_[voltages, admittances(self.network) @ voltages][self.places]
        x[self.products.ravel()] = (first * second.conj()).view(float)
