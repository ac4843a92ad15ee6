"""A conic program with W = V V^H, restated as quadratic rows.

The variables are V and the bus currents I, each as a real and an imaginary part for every column;
then the program's other variables; then the entries of its cones. Linear rows tie I to V, so that
no row holds the square of an admittance, and the regularisation weighs currents too.

The rows are the program's linear ones, the limits on w, one for each cone, and the ties.
"""

import numpy as np
from scipy import sparse

from lrqc_bnb.bounding.factored.forms import Forms
from lrqc_bnb.bounding.factored.quadratic import Quadratics
from lrqc_bnb.conic.program import Cone, ConicProgram
from lrqc_bnb.support.arrays import Bools, Floats, Ints, scaled_rows

# Each current is scaled by its largest value, clipped to this range (p.u.).
_CURRENT_UNITS = (1e-2, 1e1)
# Angle cuts are eased by this much, so that a fixed angle leaves some interior.
_ANGLE_ROOM = 2e-7
_RANGE_ROOM = 1e-4  # the same for a control's range, as a share of its span
# A tether has no interior at its centre either. Less room than this takes far more iterations, and
# the proof wins back most of what it costs.
_TETHER_ROOM = 0.015


def tether_room(program: ConicProgram, spans: Floats) -> Floats:
    """By how much the solver eases each row for being a tether."""
    is_tether = [block.name == "tether" for block in program.blocks]
    return np.where(np.repeat(is_tether, [b.rows for b in program.blocks]), _TETHER_ROOM * spans, 0)


class Restated:
    """Each linear row is divided by its entry in `spans`. A cost may use the columns of the
    program's own, the squares, those `wanted`, and the entries of W at `places`."""

    def __init__(
        self,
        program: ConicProgram,
        forms: Forms,
        rank: int,
        spans: Floats,
        wanted: Ints,
        places: tuple[Ints, Ints],
    ) -> None:
        self._forms, self._rank = forms, rank
        self.scale = np.sqrt(program.hi[forms.current]).clip(
            *np.multiply(_CURRENT_UNITS, forms.power)
        )
        # A small shunt's current is counted in its own size, or its row would dwarf all others.
        self.units = np.minimum(forms.units, 1)
        self.phasors = 2 * rank * (len(forms.w) + len(forms.core))
        matrix = program.matrix.copy()
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        used = program.cost != 0
        used[matrix.indices] = used[wanted] = True
        used[forms.columns] = False
        self.scalars = np.flatnonzero(used)
        kinds = [
            (b.cone is Cone.SECOND_ORDER, b.cone is Cone.ZERO, b.name == "balance")
            for b in program.blocks
        ]
        conic, equal, balance = np.repeat(kinds, [b.rows for b in program.blocks], axis=0).T
        lifted, plain = _by_injections(matrix[:, forms.columns], balance), matrix[:, self.scalars]
        # An entry of a cone becomes a variable, unless it is one already.
        stood_for = conic & ((np.diff(lifted.indptr) > 0) | (np.diff(plain.indptr) > 1))
        self.entries, self.conic = np.flatnonzero(stood_for), np.flatnonzero(conic)
        self.linear = np.flatnonzero(~conic | stood_for)
        self.weights = np.where(conic, 1 / forms.power, 1 / spans)[self.linear]
        self.bounded = np.flatnonzero(~_implied_voltages(program, forms, matrix, balance))
        tail = self.phasors + len(self.scalars)
        self.count = tail + len(self.entries)

        shape = len(program.offset), self.count
        plain = sparse.csr_array((plain.data, plain.indices + self.phasors, plain.indptr), shape)
        own = _selection(self.entries, tail + np.arange(len(self.entries)), shape)
        self.cones = Cones(
            program.cone_of_row[self.conic],
            (scaled_rows(~stood_for, plain) + own)[self.conic],
            np.where(stood_for, 0.0, program.offset)[self.conic],
        )
        priced = np.isin(forms.columns, np.r_[forms.squared, wanted, np.flatnonzero(program.cost)])
        # Each cut is eased by its current's noise, or a multiplier could outgrow what it gains.
        offset = program.offset - matrix[:, forms.current] @ forms.noise
        offset += tether_room(program, spans)
        for block, span in program.spans:
            offset[span] += _ANGLE_ROOM * (block.name == "angle_cut")
            if block.name == "control_range":  # it has no interior where no current passes
                offset[span] += _RANGE_ROOM * spans[span]
        self.rows, self.features = self._rows(lifted, plain - own, offset, priced, places)
        w, cones = forms.w[self.bounded], len(self.cones.constant)
        self.cuts = np.cumsum([len(self.linear), len(w), cones])  # between the kinds of rows
        self.row_lo, self.row_hi = np.zeros((2, len(self.rows.constant)))
        self.row_lo[self.cuts[0] : self.cuts[1]] = program.lo[w]
        self.row_hi[: self.cuts[2]] = np.r_[
            np.where((equal | conic)[self.linear], 0, np.inf), program.hi[w], np.full(cones, np.inf)
        ]

    def joints(self) -> tuple[Ints, Ints]:
        """Those of the entries of V, and those of the ties; see conic/kkt.py."""
        forms, slots = self._forms, np.arange(2 * self._rank)
        joined = forms.basis.joints
        tied = joined[:, np.isin(joined, forms.core).all(axis=0)]
        voltages, ties = (
            (len(slots) * each[:, :, None] + slots).reshape(2, -1)
            for each in (joined, np.searchsorted(forms.core, tied))
        )
        return voltages, self.cuts[2] + ties

    def _rows(
        self,
        lifted: sparse.csr_array,
        plain: sparse.csr_array,
        offset: Floats,
        priced: Bools,
        places: tuple[Ints, Ints],
    ) -> tuple[Quadratics, sparse.csr_array]:
        """All rows, and the map from their products of variables to the sums of `_features`."""
        (left, right, features), ties, cones = self._features(*places), self._ties(), self.cones
        count, head = len(self.bounded), lifted.shape[1]
        voltages = _selection(np.arange(count), self.bounded, (count, head))
        rows = sparse.vstack([scaled_rows(self.weights, lifted[self.linear]), voltages])
        products = sparse.block_diag([rows @ features[:head], cones.squares], format="csr")
        products.resize((products.shape[0] + ties.shape[0], products.shape[1]))
        features.resize((features.shape[0], products.shape[1]))
        # Products that neither a row nor a cost can use stay out of the Hessian.
        kept = np.r_[priced, np.ones(features.shape[0] - len(priced))] @ abs(features) > 0
        kept[products.indices] = True
        left, right = (np.r_[each, np.arange(self.count)][kept] for each in (left, right))
        linear = (
            scaled_rows(self.weights, plain[self.linear]),
            sparse.csr_array((count, self.count)),
        )
        constant = np.r_[self.weights * offset[self.linear], np.zeros(count), cones.constant]
        quadratics = Quadratics(
            left=np.maximum(left, right),
            right=np.minimum(left, right),
            products=products[:, kept],
            linear=sparse.vstack([*linear, cones.slopes, ties], format="csr"),
            constant=np.r_[constant, np.zeros(ties.shape[0])],
        )
        return quadratics, features[:, kept]

    def _features(self, row: Ints, column: Ints) -> tuple[Ints, Ints, sparse.csr_array]:
        """Products of variables, and their sums that are: the forms' columns, P and Q of each
        core bus, and the real and imaginary parts of W at some further places."""
        forms, slots = self._forms, 2 * self._rank
        bus, current = np.arange(len(forms.w)), len(forms.w) + np.arange(len(forms.core))
        parts = [  # each is factor times the real or imaginary part of a conj(b)
            (bus, bus, False, 1.0),
            (forms.first, forms.second, False, 1.0),
            (forms.first, forms.second, True, 1.0),
            (current, current, False, 1.0),
            (forms.core, current, False, 1.0),
            (forms.core, current, True, 1.0),
            (row, column, False, 1.0),
            (row, column, True, 1.0),
        ]
        a, b, imaginary, factor = (
            np.concatenate([np.broadcast_to(part[k], part[0].shape) for part in parts])[:, None]
            for k in range(4)
        )
        units = np.r_[self.units, self.scale]
        factor = factor * units[a] * units[b]
        slot = np.arange(slots)
        left, right = slots * a + np.where(imaginary, slot ^ 1, slot), slots * b + slot
        values = np.where(imaginary & (slot % 2 == 1), -factor, factor)
        entries = values.ravel(), np.arange(values.size), np.arange(len(a) + 1) * slots
        return left.ravel(), right.ravel(), sparse.csr_array(entries, shape=(len(a), values.size))

    def _ties(self) -> sparse.csr_array:
        """Y V - I = 0, part by part."""
        y, slots, own = self._forms.admittances.tocoo(), 2 * self._rank, np.arange(len(self.scale))
        row, column = np.r_[y.row, own][:, None], np.r_[y.col, len(self._forms.w) + own][:, None]
        value, slot = np.r_[y.data * self.units[y.col], -self.scale][:, None], np.arange(slots)
        rows = slots * row + np.r_[slot, slot]
        columns = slots * column + np.r_[slot, slot ^ 1]
        values = np.c_[value.real * np.ones(slots), value.imag * np.where(slot % 2, 1, -1)]
        used = values != 0
        shape = slots * len(own), self.count
        return sparse.csr_array((values[used], (rows[used], columns[used])), shape=shape)


class Cones:
    """Each cone as one row (s0^2 - |s1|^2) / size >= 0. Each entry of s is a x[k] + b."""

    def __init__(self, cone: Ints, entries: sparse.csr_array, offset: Floats) -> None:
        self._entries, self._offset = entries, offset
        _, self._heads, self._cone = np.unique(cone, return_index=True, return_inverse=True)
        sign = np.where(np.isin(np.arange(len(cone)), self._heads), 1.0, -1.0)
        size = np.where(offset[self._heads] == 0, 1.0, 2 * offset[self._heads] ** 2)
        self._sign = sign / size[self._cone]
        places, shape = (self._cone, np.arange(len(cone))), (len(self._heads), len(cone))
        sums = sparse.csr_array((self._sign, places), shape=shape)
        self.squares = sums @ entries.power(2)
        self.slopes = sums @ scaled_rows(2 * offset, entries)
        self.constant = sums @ offset**2

    def vectors(self, multipliers: Floats, x: Floats) -> Floats:
        """The conic multipliers that have the same gradient at x as those of the rows."""
        return 2 * self._sign * multipliers[self._cone] * (self._entries @ x + self._offset)

    def scalars(self, z: Floats, x: Floats) -> Floats:
        """The rows' multipliers from the conic ones: the inverse of `vectors`."""
        unit = self.vectors(np.ones(len(self._heads)), x)[self._heads]
        return z[self._heads] / np.maximum(unit, 1e-12)


def _selection(rows: Ints, columns: Ints, shape: tuple[int, int]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)), shape=shape)


def _by_injections(lifted: sparse.csr_array, balance: Bools) -> sparse.csr_array:
    """The rows over the forms, with V conj(I) as further columns in place of a balance's flows."""
    rows = np.flatnonzero(balance)
    injections = _selection(rows, np.arange(len(rows)), (len(balance), len(rows)))
    return sparse.hstack([scaled_rows(~balance, lifted), injections], format="csr")


def _implied_voltages(
    program: ConicProgram, forms: Forms, matrix: sparse.csr_array, balance: Bools
) -> Bools:
    """At a bus with a fair load and no generator, the balance and the cut imply the limits on w."""
    others = np.ones(matrix.shape[1])
    others[forms.columns] = 0
    fed = (abs(matrix[balance]) @ others).reshape(2, -1).any(axis=0)
    loaded = program.hi[forms.current] > 1e-4 * forms.power**2 + 1e5 * forms.noise
    implied = ~program.enforced[forms.w]
    implied[forms.core] = np.isin(forms.current, matrix.indices) & loaded & ~fed
    return implied
