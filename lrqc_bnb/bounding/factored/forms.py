"""The variables that are Hermitian forms in the voltages."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from lrqc_bnb.conic.program import ConicProgram
from lrqc_bnb.model.scaling import joints, power_unit
from lrqc_bnb.relaxations.bus_currents import admittances
from lrqc_bnb.relaxations.relaxation import Relaxation
from lrqc_bnb.support.arrays import Bools, Complexes, Floats, Ints, scaled_rows, summed

# A current under this share of its bus's stiffness is lost in the rounding of its square.
_NOISE = 1.5e-7


@dataclass(frozen=True, eq=False)
class Forms:
    """Where a program has w = |V|^2, wr + j wi = V[first] conj(V[second]) and current = |Y V|^2.

    Y has a row for each `current`, and these belong to the buses `core`. With controls, V also
    holds the currents of the stages' terminals, and they count as buses here. `first` and
    `second` are places in [V, Y V], as a tether has products with a current.
    """

    w: Ints
    wr: Ints
    wi: Ints
    current: Ints
    first: Ints
    second: Ints
    core: Ints
    admittances: sparse.csr_array
    power: float  # the unit of power: 1 p.u., or less on a grid that carries very little
    units: Floats  # about the most that each entry of V can be
    joints: Ints  # as in model/scaling.py

    @classmethod
    def of(cls, relaxation: Relaxation) -> "Forms":
        network, v = relaxation.network, relaxation.variables
        core, (p, q) = np.arange(len(network.buses)), v.output[network.stage_outputs]
        w, wr, wi = (v.named.get(f"passing{part}", core[:0]) for part in ("", "_wr", "_wi"))
        tethers, none = relaxation.tethers, np.zeros((2, 0), dtype=np.int64)
        columns, places = (tethers.products.T, tethers.places) if tethers else (none, none)
        first, second = np.c_[np.array(network.products), places]
        return cls(
            np.r_[v.w, w],
            np.r_[v.wr, p, wr, columns[0]],
            np.r_[v.wi, q, wi, columns[1]],
            v.named["current"],
            first,
            second,
            core,
            admittances(network),
            power_unit(network),
            np.r_[np.ones(len(core)), np.maximum(network.stages.current, 1e-6)],
            joints(network),
        )

    def part(self, columns: Ints) -> "Forms":
        """The forms among some sorted columns, which hold the w of every bus that they use."""
        bus, pair, core = (np.isin(each, columns) for each in (self.w, self.wr, self.current))
        number = np.cumsum(np.r_[bus, core]) - 1
        return Forms(
            w=np.searchsorted(columns, self.w[bus]),
            wr=np.searchsorted(columns, self.wr[pair]),
            wi=np.searchsorted(columns, self.wi[pair]),
            current=np.searchsorted(columns, self.current[core]),
            first=number[self.first[pair]],
            second=number[self.second[pair]],
            core=number[self.core[core]],
            admittances=self.admittances[core][:, bus],
            power=self.power,
            units=self.units[bus],
            joints=number[self.joints[:, bus[self.joints].all(axis=0)]],
        )

    @cached_property
    def columns(self) -> Ints:
        return np.r_[self.w, self.wr, self.wi, self.current]

    @cached_property
    def squared(self) -> Ints:
        """The columns that are squares, and so can make a form definite."""
        return np.r_[self.w, self.current]

    @cached_property
    def roots(self) -> sparse.csr_array:
        """The map from V to what those columns are the squares of."""
        return sparse.vstack([sparse.eye_array(len(self.w)), self.admittances], format="csr")

    @cached_property
    def adjoint(self) -> sparse.csr_array:
        return self.roots.conj().T.tocsr()

    @cached_property
    def stiffness(self) -> Floats:
        """For each current, the most that it could be at voltages of 1."""
        return abs(self.admittances).sum(axis=1)

    @cached_property
    def noise(self) -> Floats:
        """For each current, the square below which it is lost in rounding."""
        return (_NOISE * np.maximum(self.stiffness, self.power)) ** 2

    @cached_property
    def margin(self) -> float:
        """The share of its terms by which the verifier's rounding may move an entry of a form."""
        terms = np.diff(self.admittances.indptr).max(initial=0) + 10
        if len(hubs := self.second[self.second >= len(self.w)]):  # each tether has two such
            terms += 1.5 * np.bincount(self.roots[hubs].indices).max()
        return 3e-16 * float(terms)

    def idle(self, program: ConicProgram) -> Bools:
        """Marks the *idle* currents: those whose upper bound is as good as 0."""
        return program.hi[self.current] < self.noise

    def values(self, voltages: Complexes) -> Floats:
        """The values of `columns` at W = V V^H, for V of shape (buses, rank)."""
        phasors = self.roots @ voltages
        w, current = np.split((abs(phasors) ** 2).sum(axis=1), [len(self.w)])
        product = (phasors[self.first] * phasors[self.second].conj()).sum(axis=1)
        return np.r_[w, product.real, product.imag, current]

    def across(self, r: Floats) -> sparse.csr_array:
        """The matrix S with V^H S V = r @ x over wr and wi."""
        if self.second.max(initial=0) < len(self.w):
            return self._products(r, len(self.w))
        return self.adjoint @ (self._products(r, len(self.squared)) @ self.roots)

    def _products(self, r: Floats, size: int) -> sparse.csr_array:
        half = (r[self.wr] + 1j * r[self.wi]) / 2
        places = np.r_[self.first, self.second], np.r_[self.second, self.first]
        return sparse.csr_array((np.r_[half, half.conj()], places), shape=(size, size))

    def squares(self, weights: Floats) -> sparse.csr_array:
        """The matrix S with V^H S V = weights @ x[squared]."""
        return self.adjoint @ scaled_rows(weights, self.roots)

    def sizes(self, r: Floats, weights: Floats) -> Floats:
        """For each bus, the magnitudes of all terms in its row of across(r) + squares(weights)."""
        roots, units = abs(self.roots), self.units
        most, half = roots @ units, np.hypot(r[self.wr], r[self.wi]) / 2
        sums = abs(weights) * most
        for near, far in ((self.first, self.second), (self.second, self.first)):
            sums += summed(near, half * most[far], len(most))
        return sums @ roots / units

    def largest(self, sizes: Floats, most: Floats) -> float:
        """The most that terms of these sizes come to, where |V| <= most."""
        return float((sizes * self.units**2).sum() * (most / self.units).max() ** 2)
