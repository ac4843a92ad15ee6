"""The variables that are Hermitian forms in the voltages."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from lrqc_bnb.certificate.basis import Basis
from lrqc_bnb.certificate.squares import SPARE, eliminate
from lrqc_bnb.conic.program import ConicProgram
from lrqc_bnb.model import Network
from lrqc_bnb.model.scaling import joints, power_unit
from lrqc_bnb.relaxations.bus_currents import admittances
from lrqc_bnb.relaxations.relaxation import Relaxation
from lrqc_bnb.support.arrays import Bools, Complexes, Floats, Ints, scaled_rows, summed

# A current under this share of its bus's stiffness is lost in the rounding of its square.
_NOISE = 1.5e-7
# The rounding of a current itself, as a share of the admittances at its bus.
_OF_Y = 4e-15
# A joint's usual drop is that of this current, in units of power.
_USUAL_CURRENT = 100.0


def basis_for(network: Network) -> Basis:
    """The one that the solver uses, and that its certificates name."""
    joined, count = joints(network), len(network.buses) + network.stages.terminals
    own = abs(admittances(network).diagonal()[joined[0]]) if joined.size else np.zeros(0)
    return Basis(count, joined, 1 / np.maximum(own / (_USUAL_CURRENT * power_unit(network)), 1))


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
    basis: Basis  # of the matrices S below, whose forms are in its u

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
            basis_for(network),
        )

    def part(self, columns: Ints) -> "Forms":
        """The forms among some sorted columns, which hold the w of every bus that they use, and
        of its head."""
        bus, pair, core = (np.isin(each, columns) for each in (self.w, self.wr, self.current))
        number, is_inside = np.cumsum(np.r_[bus, core]) - 1, bus[self.basis.joints[0]]
        joined, drops = number[self.basis.joints[:, is_inside]], self.basis.drops[is_inside]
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
            basis=Basis(int(bus.sum()), joined, drops),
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
        """The map from u to what those columns are the squares of."""
        return sparse.vstack([self.basis.matrix, self.admittances @ self.basis.matrix], "csr")

    @cached_property
    def usual(self) -> Floats:
        """About the most that each entry of u usually is."""
        return self.basis.usual(self.units)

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
        reach = abs(self.roots[len(self.w) :]) @ self.basis.usual(np.ones(len(self.w)))
        return (_NOISE * np.maximum(reach, self.power) + self._off) ** 2

    @cached_property
    def _off(self) -> Floats:
        """The most by which the verifier's rounding of Y P may move each current."""
        members = self.basis.matrix @ self.basis.members
        return _OF_Y * (abs(self.admittances) @ (self.units * (1 + members / 20)))

    @cached_property
    def margin(self) -> Floats:
        """The share of its terms by which the verifier's rounding may move each row of a form."""
        terms, members = np.diff(self.admittances.indptr).max(initial=0) + 10.0, self.basis.members
        if len(hubs := self.second[self.second >= len(self.w)]):  # each tether has two such
            terms += 1.5 * np.bincount(self.roots[hubs].indices).max()
        beside = np.bincount(self.roots.indices, minlength=len(self.w))
        more = (members > 0) * (members + beside) + self.is_joined * members.max(initial=0)
        return 3e-16 * (terms + more)

    @cached_property
    def is_joined(self) -> Bools:
        return np.bincount(self.basis.joints[0], minlength=len(self.w)) > 0

    def idle(self, program: ConicProgram) -> Bools:
        """Marks the *idle* currents: those whose upper bound is as good as 0."""
        return program.hi[self.current] < self.noise

    def values(self, voltages: Complexes) -> Floats:
        """The values of `columns` at W = V V^H, for V of shape (buses, rank)."""
        phasors = np.r_[voltages, self.admittances @ voltages]
        w, current = np.split((abs(phasors) ** 2).sum(axis=1), [len(self.w)])
        product = (phasors[self.first] * phasors[self.second].conj()).sum(axis=1)
        return np.r_[w, product.real, product.imag, current]

    def across(self, r: Floats) -> sparse.csr_array:
        """The matrix S with u^H S u = r @ x over wr and wi."""
        if self.second.max(initial=0) < len(self.w) and not self.basis.joints.size:
            return self._products(r, len(self.w))
        return self.adjoint @ (self._products(r, len(self.squared)) @ self.roots)

    def _products(self, r: Floats, size: int) -> sparse.csr_array:
        half = (r[self.wr] + 1j * r[self.wi]) / 2
        places = np.r_[self.first, self.second], np.r_[self.second, self.first]
        return sparse.csr_array((np.r_[half, half.conj()], places), shape=(size, size))

    def squares(self, weights: Floats) -> sparse.csr_array:
        """The matrix S with u^H S u = weights @ x[squared]."""
        return self.adjoint @ scaled_rows(weights, self.roots)

    def sizes(self, r: Floats | None, weights: Floats) -> Floats:
        """For each bus, the magnitudes of all terms in its row of across(r) + squares(weights)."""
        magnitudes, most = self._magnitudes
        return magnitudes @ self._partners(r, weights, most) / self.usual

    @cached_property
    def _magnitudes(self) -> tuple[sparse.csc_array, Floats]:
        """Those of the entries of `roots`, transposed, and what they make of the usual u."""
        return abs(self.roots).T, abs(self.roots) @ self.usual

    def _partners(self, r: Floats | None, weights: Floats, most: Floats) -> Floats:
        """For each phasor, the sum of what that form multiplies it by, if none is above `most`."""
        sums, half = abs(weights) * most, 0.0 if r is None else np.hypot(r[self.wr], r[self.wi]) / 2
        for near, far in ((self.first, self.second), (self.second, self.first)):
            sums += summed(near, half * most[far], len(most))
        return sums

    def largest(self, sizes: Floats, most: Floats) -> float:
        """The most that terms of these sizes come to, where |V| <= most. The rows of joined buses
        do not count, as `eliminated` pays for their rounding."""
        terms = sizes * self.units**2 * ~self.is_joined
        return float(terms.sum() * (most / self.units).max() ** 2)

    def rounding_of_y(self, r: Floats, weights: Floats, hi: Floats) -> float:
        """The most by which the rounding of Y moves that form, where x <= hi. Without joints,
        `margin` covers it."""
        if not self.basis.joints.size:
            return 0.0
        off = np.r_[np.zeros(len(self.w)), self._off * np.sqrt(hi[self.w] / self.units**2).max()]
        return float(2 * off @ self._partners(r, weights, np.sqrt(hi[self.squared]) + off))

    def spared(self, form: sparse.csr_array, sizes: Floats) -> sparse.csr_array:
        """The form less twice what `eliminated` sets aside, if its terms have these sizes."""
        joined = self.basis.joints[0]
        aside = 2 * ((SPARE + 2 * self.margin) * sizes)[joined]
        return form - sparse.csr_array((aside, (joined, joined)), form.shape)

    def eliminated(
        self, form: sparse.csr_array, sizes: Floats, most: Floats, kept: Bools | None = None
    ) -> tuple[sparse.csr_array, float]:
        """As the verifier eliminates a form, with at least its doubt at the joined buses."""
        usual = self.basis.usual(most)
        doubt = self.is_joined * self.margin * sizes * usual**2
        return eliminate(form, self.basis.most(most), kept, usual, doubt)

    def in_voltages(self, form: sparse.csr_array) -> sparse.csr_array:
        """The matrix of the same form in V."""
        if not self.basis.joints.size:
            return form
        inverse = 2 * sparse.eye_array(len(self.w)) - self.basis.matrix
        return (inverse.T @ form @ inverse).tocsr()
