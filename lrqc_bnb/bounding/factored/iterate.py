"""A point of the factored form, and how one becomes the start of the next solve."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lrqc_bnb.bounding.factored.forms import Forms
from lrqc_bnb.conic.program import ConicProgram
from lrqc_bnb.model.tethers import VARIABLES_EACH, Tethers
from lrqc_bnb.support.arrays import Bools, Complexes, Floats, Ints

# Penalties on idle currents, in Iterate.unit: the first on a current of 1 p.u., and the first and
# the largest on a current the size of Forms.noise. With a thirtieth of the first two, a congested
# grid takes twice the iterations: its path strays into these currents, and must be led back.
_FIRST, _FIRST_AT_NOISE, _MOST_AT_NOISE = 3e5, 1e-4, 3e-2
# A further column begins with currents of this share of what the cuts leave room for. Larger ones
# break the cuts, and smaller ones take many iterations to grow.
_AMPLITUDE = 0.3
# A tether leaves about this share of that room.
_IF_TETHERED = 0.01


@dataclass(frozen=True, eq=False)
class Iterate:
    """A point and multipliers, in the terms of the conic program. Nothing in it is trusted."""

    voltages: Complexes  # (buses, rank)
    x: Floats
    z: Floats | None = None
    squares: Floats | None = None  # the Lagrangian's weights on Forms.squared
    penalty: Floats | None = None  # the part of each current's weight that is no multiplier
    unit: float = 1.0  # the cost that the solver counted as 1
    converged: bool = False
    iterations: int = 0
    barrier: float = 0.0  # the barrier parameter at which the solve ended
    unmet: float = 0.0  # about what meeting the pinned controls and the tethers exactly would cost
    tethers: Tethers | None = None  # those whose variables and rows are last in x and z

    @property
    def rank(self) -> int:
        return self.voltages.shape[1]

    def part(self, forms: Forms, rows: Ints, inside: Bools) -> "Iterate":
        """The iterate restricted to some rows, and to the columns marked `inside`."""
        assert self.z is not None and self.squares is not None and self.penalty is not None
        return replace(
            self,
            voltages=self.voltages[inside[forms.w]],
            x=self.x[inside],
            z=self.z[rows],
            squares=self.squares[inside[forms.squared]],
            penalty=self.penalty[inside[forms.current]],
        )

    def with_tethers(self, tethers: Tethers, forms: Forms) -> "Iterate":
        """The iterate in a program with these tethers, which begin with its own. They remove most
        of what further columns held, so only the strongest of those is kept."""
        assert self.z is not None
        more = len(tethers) - len(self.tethers or ())
        voltages, rest = self.voltages, self.voltages[:, 1:]
        if self.rank > 2:
            turn = np.linalg.svd(forms.admittances @ rest, full_matrices=False).Vh
            voltages = np.c_[voltages[:, 0], rest @ turn[0].conj()]
        x = np.r_[self.x, np.zeros(VARIABLES_EACH * more)]
        x[forms.columns] = forms.values(voltages)
        z = np.r_[self.z, np.zeros(more)]
        return replace(self, voltages=voltages, x=x, z=z, tethers=tethers)

    def penalised(
        self, program: ConicProgram, forms: Forms, unit: float, barrier: float
    ) -> "Iterate":
        """With a cost on each idle current, in place of its cut, whose multiplier has no bound.

        Too small a penalty lets current through, and too large a one is lost to rounding. So each
        grows until its current is near the noise, or loses no more than the barrier does.
        """
        first = unit * np.minimum(_FIRST_AT_NOISE / forms.noise, _FIRST / forms.power**2)
        penalty = first
        if self.penalty is not None:
            current = abs(self.x[forms.current])
            growth = np.sqrt(current / (4 * forms.noise)), self.penalty * current / (barrier * unit)
            penalty = np.maximum(self.penalty * np.minimum(*growth).clip(1, 30), first)
            penalty = np.minimum(penalty, _MOST_AT_NOISE * unit / forms.noise)
        return replace(self, penalty=penalty * forms.idle(program), unit=unit)

    def widened(
        self,
        program: ConicProgram,
        forms: Forms,
        sources: tuple[sparse.csr_array, Floats] | None = None,
    ) -> "Iterate":
        """With a further column: the voltages that small random currents drive into the
        generators' buses. Plain random voltages would drive huge currents. `sources` are
        the equations that controls add."""
        span = next(span for block, span in program.spans if block.name == "bus_current")
        cuts, buses = program.matrix[span][:, forms.current].tocoo(), len(forms.core)
        room = 0.04 * np.maximum(self.x[forms.current], 1e-2 * forms.power**2)
        np.minimum.at(room, cuts.col, program.slack(self.x)[span][cuts.row])
        fed = np.bincount(cuts.col, minlength=buses) > 1
        if self.tethers:
            tethered = np.r_[self.tethers.current, self.tethers.hub]
            room[tethered[tethered < buses]] *= _IF_TETHERED
        shape = forms.admittances.shape
        earthed = forms.admittances + sparse.diags_array(np.where(fed, 1e6, 1e-6), shape=shape)
        sizes = _AMPLITUDE * np.sqrt(room.clip(0))
        if sources is not None:
            earthed, sizes = sparse.vstack([earthed, sources[0]]), np.r_[sizes, sources[1]]
        currents = sizes * np.exp(2j * np.pi * np.random.default_rng(self.rank).random(len(sizes)))
        try:
            column = splu(earthed.tocsc()).solve(currents)
        except RuntimeError:  # a resonance
            column = 1e-6 * currents
        return replace(self, voltages=np.c_[self.voltages, column])


class Packed:
    """An iterate stored sparsely, as open nodes keep one for a warm start."""

    def __init__(self, point: Iterate) -> None:
        assert point.z is not None
        self._x, self._z = sparse.coo_array(point.x), sparse.coo_array(point.z)
        self._rest = replace(point, x=point.x[:0].copy(), z=None)

    def unpacked(self) -> Iterate:
        return replace(self._rest, x=self._x.toarray(), z=self._z.toarray())
