"""Bus-current cuts: no bus carries more current than its own injection explains."""

import numpy as np
from scipy import sparse

from lrqc_bnb.conic.program import Block, Cone, Rows
from lrqc_bnb.model import Box, Network, OperatingPoint
from lrqc_bnb.relaxations.controls import passing_currents
from lrqc_bnb.relaxations.family import Affine, Family, Region, Term, rows, sparse_rows
from lrqc_bnb.relaxations.generation import square_units
from lrqc_bnb.relaxations.variables import Variables
from lrqc_bnb.support.arrays import Complexes, Floats, Ints

# A voltage that may be lower than this says nothing useful about its current.
LOWEST_VOLTAGE = 0.05
# Over this share of its unit, an output's square is too near its chord to leave an interior.
_NARROW = 2.0**-10


def admittances(network: Network) -> sparse.csr_array:
    """Y, with the shunts: the currents that the buses inject are Y V. The currents of any stages'
    terminals follow the voltages in V, and do not count as injected."""
    ends, buses, bus = network.ends, network.buses, np.arange(len(network.buses))
    home, own = network.gens.bus[network.stage_outputs[0]], np.arange(network.stages.terminals)
    values = np.r_[ends.own, ends.mutual, buses.gs + 1j * buses.bs, -np.ones(len(own))]
    places = np.r_[ends.bus, ends.bus, bus, home], np.r_[ends.bus, ends.other, bus, len(bus) + own]
    return sparse.csr_array((values, places), shape=(len(bus), len(bus) + len(own)))


def phasors(network: Network, point: OperatingPoint) -> Complexes:
    """That V."""
    return np.r_[point.vm * np.exp(1j * point.va), passing_currents(network, point)]


class BusCurrents(Family):
    """`current` = |I|^2 = (P^2 + Q^2) / w at each bus is below its concave envelope on the box.

    1 / w is below its chord s(w). A net injection x in [lo, hi] has x^2 <= c(x), its chord, which
    lies between u0 = min(lo^2, hi^2) and u1 = max(lo^2, hi^2). So x^2 / w is at most both
    u1 s(w) + (c(x) - u1) / w_hi and u0 s(w) + (c(x) - u0) / w_lo. A bus with generators has the
    four sums of these for P and Q, and any other bus has one row.

    Where an output has a `square`, the sag d = (its own chord) - square is at least 0, and x^2 is
    at most c(x) - d. So each row gains d / w_hi, and current that comes of a spread in the output
    must pay that output's quadratic cost.

    What `current` is in terms of W is left to CurrentSums, or to the factored form.
    """

    def __init__(self, network: Network, variables: Variables) -> None:
        super().__init__(network, variables)
        bus, gens = np.arange(len(network.buses)), network.gens
        self._own = len(gens) - network.stages.terminals
        self.current = variables.add("current", bus, bus)
        self._admittances = admittances(network)
        self.counted = np.tile(np.arange(len(gens)) < self._own, 2)  # of [pg, qg]
        at = gens.bus[: self._own]
        self._place, fed = np.r_[at, at + len(bus)], np.unique(at)
        self.bus_of_row = np.r_[bus, fed, fed, fed]
        group = np.repeat(np.arange(4), [len(bus), *[len(fed)] * 3])
        self._sides = group % 2, group // 2
        later = len(bus) + np.searchsorted(fed, at) + len(fed) * np.arange(3)[:, None]
        self._rows_of_gen = np.vstack([at, later])
        self._squared, self.unit = network.squared_outputs, square_units(network) ** 2

    def injections(self, outputs: Floats) -> Floats:
        """(2, buses): the P and Q that these outputs leave for the branches and shunts."""
        buses = self.network.buses
        made = np.bincount(self._place, outputs[self.counted], 2 * len(buses))
        return made.reshape(2, -1) - [buses.pd, buses.qd]

    def limits(self, box: Box) -> list[Floats]:
        """The least and the most of those in a box."""
        return [self.injections(limit) for limit in box.output_range(self.network)]

    def sags(self, box: Box) -> tuple[list[Term], Floats]:
        """The terms and the constant of each sag, over `unit`. That of a narrow output is 0."""
        v = self.variables
        least, most = (limit[self._squared] for limit in box.output_range(self.network))
        wide = (most - least > _NARROW * np.sqrt(self.unit)).astype(float)
        slope = wide * (least + most) / self.unit
        terms: list[Term] = [(v.output[self._squared], slope), (v.named["square"], -wide)]
        return terms, -wide * least * most / self.unit

    def box_rows(self, region: Region) -> list[Rows]:
        v, buses, bus, box = self.variables, self.network.buses, self.bus_of_row, region.box
        lo, hi = self.limits(box)
        live = (box.vm_lo[bus] >= LOWEST_VOLTAGE).astype(float)
        w_lo, w_hi = (np.maximum(vm[bus], LOWEST_VOLTAGE) ** 2 for vm in (box.vm_lo, box.vm_hi))
        row, level, constant = np.arange(len(bus)), np.zeros(len(bus)), np.zeros(len(bus))
        entries: list[tuple[Ints, Term]] = [(row, (self.current[bus], -live))]
        for kind, load in enumerate((buses.pd, buses.qd)):
            a, b, high = lo[kind, bus], hi[kind, bus], self._sides[kind] == 1
            u = np.where(high, np.maximum(a * a, b * b), np.minimum(a * a, b * b))
            inverse = live / np.where(high, w_hi, w_lo)
            level += live * u / (w_lo * w_hi)
            constant -= inverse * ((a + b) * load[bus] + a * b + u)
            outputs, slope = v.output.reshape(2, -1)[kind, : self._own], inverse * (a + b)
            entries += [(at, (outputs, slope[at])) for at in self._rows_of_gen]
        entries.append((row, (v.w[bus], -level)))
        (sag, base), own = self.sags(box), self.counted[self._squared]
        for at in self._rows_of_gen[:, self._squared[own] % len(self.network.gens)]:
            gain = (live / w_hi)[at] * self.unit[own]
            entries += [(at, (x[own], -gain * np.asarray(values)[own])) for x, values in sag]
            np.subtract.at(constant, at, gain * base[own])
        block = Block("bus_current", Cone.NONNEGATIVE, 1, len(bus))
        return [
            sparse_rows(block, entries, constant + level * (w_lo + w_hi), zeros=True),
            rows("output_chord", Cone.NONNEGATIVE, Affine(sag, base)),
        ]

    def set_bounds(self, region: Region, lo: Floats, hi: Floats) -> None:
        box = region.box
        power = np.max(np.square(self.limits(box)), axis=0).sum(axis=0)
        by_power = power / np.maximum(box.vm_lo, LOWEST_VOLTAGE) ** 2
        by_voltage = (abs(self._admittances) @ np.r_[box.vm_hi, self.network.stages.current]) ** 2
        live = box.vm_lo >= LOWEST_VOLTAGE
        hi[self.current] = np.where(live, np.minimum(by_power, by_voltage), by_voltage)

    def lift(self, region: Region, point: OperatingPoint, x: Floats) -> None:
        x[self.current] = abs(self._admittances @ phasors(self.network, point)) ** 2


class CurrentSums(Family):
    """current = sum of Y[a] conj(Y[b]) W[a, b] over a bus and its neighbours, wherever all those W
    are variables. Needs BusCurrents, and any cliques, before it.

    At a bus that injects nothing the cut says current <= 0, which has no finite multiplier. So that
    bus also gets I conj(V) = 0 for each neighbour's V, times its own lowest voltage's being live.
    """

    def __init__(self, network: Network, variables: Variables) -> None:
        super().__init__(network, variables)
        buses, pairs, named = network.buses, network.pairs, variables.named
        first, second = variables.homes()[
            :, np.r_[variables.wr, named.get("fill_wr", variables.wr[:0])]
        ]
        keys = first * len(buses) + second
        order = np.argsort(keys)
        self._keys = np.r_[keys[order], len(buses) ** 2]
        self._wr, self._wi = (
            np.r_[np.r_[named[part], named.get(f"fill_{part}", variables.wr[:0])][order], 0]
            for part in ("wr", "wi")
        )
        strength = np.bincount(
            np.r_[pairs.first, pairs.second], np.tile(pairs.strength, 2), len(buses)
        )
        self._scale = 1 / np.maximum(strength, 1)
        self._idle = (buses.pd == 0) & (buses.qd == 0) & (buses.vmin >= LOWEST_VOLTAGE)
        self._idle[network.gens.bus] = False

    def _place(self, a: Ints, b: Ints) -> tuple[Ints, Ints]:
        key = np.minimum(a, b) * len(self._scale) + np.maximum(a, b)
        return np.searchsorted(self._keys, key), key

    def _real_part(self, row: Ints, a: Ints, b: Ints, c: Complexes) -> list[tuple[Ints, Term]]:
        """The terms of Re(c V[a] conj(V[b]))."""
        place = self._place(a, b)[0]
        real = np.where(a == b, self.variables.w[a], self._wr[place])
        return [(row, (real, c.real)), (row, (self._wi[place], c.imag * np.sign(a - b)))]

    def fixed_rows(self) -> list[Rows]:
        network = self.network
        y = admittances(network)[:, : len(self._scale)].tocoo()
        at = sparse.eye_array(len(self._scale), format="csr")[y.row]
        left, right = (at @ at.T).nonzero()  # each two entries of one row of Y
        bus, a, b = (each.astype(np.int64) for each in (y.row[left], y.col[left], y.col[right]))
        place, key = self._place(a, b)
        known = np.bincount(bus, (a != b) & (self._keys[place] != key), len(self._scale)) == 0
        known[network.gens.bus[network.stage_outputs[0]]] = False
        use, number = known[bus], np.cumsum(known) - 1
        c = (y.data[left] * y.data[right].conj() * self._scale[bus])[use]
        sums = self._real_part(number[bus[use]], a[use], b[use], c)
        sums.append((number[known], (self.variables.named["current"][known], -self._scale[known])))

        ends = (known & self._idle)[y.row] & (y.row != y.col)
        use, number = ends[right], 2 * (np.cumsum(ends) - 1)
        idle = [
            term
            for part, turn in enumerate((1, -1j))
            for term in self._real_part(
                number[right[use]] + part, a[use], b[use], turn * y.data[left[use]]
            )
        ]
        blocks = (
            ("current_sum", sums, int(known.sum())),
            ("idle_current", idle, 2 * int(ends.sum())),
        )
        return [
            sparse_rows(Block(name, Cone.ZERO, 1, count), entries, np.zeros(count))
            for name, entries, count in blocks
        ]
