"""The part of a network over which the factored form tightens a bound.

The rows outside it are dualised with the anchor's multipliers, and the voltages outside it are
eliminated by a Schur complement. So the part keeps the anchor's bound, and the curvature that the
rest of the network lends it.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from lrqc_bnb.bounding.factored.definite import CUSHION
from lrqc_bnb.bounding.factored.forms import Forms
from lrqc_bnb.bounding.factored.iterate import Iterate
from lrqc_bnb.conic.duality import ROUNDING_MARGIN, least, rounding
from lrqc_bnb.conic.program import ConicProgram
from lrqc_bnb.support.arrays import Bools, Floats, Ints
from lrqc_bnb.tightening.subproblem import Anchor


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """program.cost @ x + u^H outside u <= room wherever the cost is at most the cutoff."""

    program: ConicProgram  # the `rows` and `columns` of the whole
    forms: Forms
    rows: Ints
    columns: Ints
    spans: Floats
    start: Iterate
    cutoff: float
    gap: float  # between the anchor's bound and the cutoff
    room: float
    # These are over all buses.
    whole: Forms
    buses: Bools
    outside: sparse.csr_array
    sizes: Floats  # of the terms in each row of `outside`
    most: Floats  # each bus's largest voltage

    def eliminated(self) -> tuple[sparse.csr_array, Floats, float]:
        """The Schur complement of `outside` on the part's own buses, with its `sizes` and
        `room`."""
        # The verifier keeps the whole cushion, and so finds a form that is no smaller.
        cushion = CUSHION / 2 * self.sizes * ~(self.buses | self.whole.is_joined)
        bare = self.outside - sparse.diags_array(cushion)
        form, loss = self.whole.eliminated(bare, self.sizes, self.most, self.buses)
        sizes = 2 * self.sizes[self.buses] + abs(form) @ self.forms.usual / self.forms.usual
        return (form + form.conj().T) / 2, sizes, self.room + 2 * loss


def neighbourhood(
    program: ConicProgram,
    forms: Forms,
    part: tuple[Ints, Ints],
    spans: Floats,
    anchor: Anchor,
    cutoff: float,
) -> Neighbourhood:
    """The neighbourhood that holds `part`: some rows and columns of the present program."""
    (rows, columns), old, solved = part, anchor.program, anchor.solved
    assert solved is not None and solved.factor is not None and solved.squares is not None
    inside, z = np.zeros(len(old.cost), dtype=bool), anchor.z.copy()
    inside[columns], z[rows] = True, 0
    priced = old.cost - old.transpose @ z
    rest, squares = priced * ~inside, solved.squares * ~inside[forms.squared]
    outside, sizes = forms.across(rest) + forms.squares(squares), forms.sizes(rest, squares)
    margin = forms.rounding_of_y(rest, squares, old.hi)
    rest[forms.wr] = rest[forms.wi] = 0
    rest[forms.squared] -= squares
    most = np.sqrt(old.hi[forms.w])
    terms = float(abs(old.cost) @ old.reach) + abs(old.constant) + abs(cutoff)
    margin += ROUNDING_MARGIN * terms + forms.largest((forms.margin + CUSHION) * sizes, most)
    room = cutoff - old.constant + z @ old.offset - least(rest, old.lo, old.hi)
    return Neighbourhood(
        program=replace(program.part(rows, columns), cost=priced[columns]),
        forms=forms.part(columns),
        rows=rows,
        columns=columns,
        spans=spans[rows],
        start=solved.factor.part(forms, rows, inside),
        cutoff=cutoff,
        gap=cutoff - solved.value,
        room=float(room + rounding(old, z) + margin),
        whole=forms,
        buses=inside[forms.w],
        outside=outside,
        sizes=sizes,
        most=most,
    )
