"""The programs over which bounds are tightened: chosen rows of a relaxation, and a cutoff."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lrqc_bnb.bounding.loop import Relaxed
from lrqc_bnb.conic.duality import ROUNDING_MARGIN, least, rounding
from lrqc_bnb.conic.program import ConicProgram
from lrqc_bnb.conic.slices import sliced
from lrqc_bnb.model import Box, Quantity
from lrqc_bnb.relaxations.relaxation import Relaxation
from lrqc_bnb.support.arrays import Bools, Floats, Ints

# The variables that mean the same in every box, as the hull's weights do not. With the cuts, these
# alone, even without vm, bound a narrow pair nearly as well as the hull at half the cost.
_LASTING = (
    *("w", "wr", "wi", "theta", "skew", "va", "vm", "fill_wr", "fill_wi"),
    *("output", "square", "piece", "curve", "current"),
    *("passing", "passing_wr", "passing_wi"),
)
# Above this angle width (rad) the wedge rows, which link theta to W, are much weaker than the hull,
# and past pi they are useless.
_WIDE = 1.2
# A flow limit loaded below this share at the relaxed point seldom binds, and is left out.
_LOADED = 0.5


class Target(NamedTuple):
    """One bound to tighten."""

    coordinate: int
    sign: int  # +1 raises the lower bound, -1 lowers the upper one


@dataclass(frozen=True, eq=False)
class Anchor:
    """A solved relaxation of a box that holds the current one."""

    program: ConicProgram
    x: Floats | None
    z: Floats  # in the dual cone
    solved: Relaxed | None = None

    @cached_property
    def reduced_cost(self) -> Floats:
        return self.program.cost - self.program.transpose @ self.z

    @cached_property
    def bound(self) -> float:
        """The dual bound, with twice the margin for rounding, as `cutoff_row` splits its sums."""
        program = self.program
        value = least(self.reduced_cost, program.lo, program.hi) - float(self.z @ program.offset)
        sizes = float(abs(program.cost) @ program.reach) + abs(program.constant)
        return value + program.constant - 2 * (rounding(program, self.z) + ROUNDING_MARGIN * sizes)

    @cached_property
    def idle(self) -> Bools:
        """Marks the rows of lightly loaded flow limits."""
        idle = np.zeros(len(self.z), dtype=bool)
        spans = {block.name: span for block, span in self.program.spans}
        if self.x is not None and (span := spans.get("flow_limit")):
            rate, p, q = self.program.slack(self.x)[span].reshape(-1, 3).T
            idle[span] = np.repeat(np.hypot(p, q) < _LOADED * rate, 3)
        return idle

    def cutoff_row(self, rows: Ints, columns: Ints, cutoff: float) -> tuple[Floats, float]:
        """A row on some columns that holds at every point that costs at most the cutoff.

        There z @ slack >= 0 over all rows but those kept, so the cost less that sum is at most the
        cutoff too; the other columns are then minimised out. This prices what a subproblem leaves
        out, so that it keeps the anchor's bound. It is computed as the bound less the kept terms.
        """
        if cutoff == np.inf:
            return np.zeros(len(columns)), 1.0
        part, z, r = self.program.part(rows, columns), self.z[rows], self.reduced_cost[columns]
        room = cutoff - self.bound + ROUNDING_MARGIN * abs(cutoff)
        return -r - z @ part.matrix, room + least(r, part.lo, part.hi) - float(z @ part.offset)


@dataclass(frozen=True, eq=False)
class Subproblem:
    """`program` has the `rows` and `columns` of the whole, then the cutoff row times `scale`."""

    program: ConicProgram
    rows: Ints
    columns: Ints
    cutoff: float
    scale: float
    seed: Floats  # the anchor's multipliers, for the rows that are solved, before any slicing
    solved: ConicProgram  # what the solver sees: `program` less spare rows, perhaps in slices
    mapping: sparse.csr_array | None  # from the rows of `program` to those of `solved`


class Subproblems:
    """Cuts parts out of a relaxation's programs, at a cost that follows the size of the part."""

    def __init__(self, relaxation: Relaxation, has_cuts: bool) -> None:
        network, v = relaxation.network, relaxation.variables
        self._variables, self._pairs, self._homes = v, network.pairs, v.homes()
        self._lasting = np.zeros(v.count, dtype=bool)
        for name in _LASTING:
            self._lasting[v.named.get(name, [])] = True
        self._essential = self._lasting | (not has_cuts)
        self._essential[v.named.get("vm", [])] = not has_cuts
        if len(constrained := network.sides.terms(Quantity.VM)[1]):
            self._essential[v.named["vm"][constrained]] = True
        program, spans = relaxation.pattern, relaxation.spans
        names = ("hull_phasor", "tangent") if "hull_phasor" in spans else ()
        self._tangent_spans = [spans[name] for name in names]
        entries, self._cone_of_row = program.matrix.tocoo(), program.cone_of_row
        places = entries.col, self._cone_of_row[entries.row]
        shape = v.count, self._cone_of_row[-1] + 1
        self._cones_using = sparse.csr_array((np.ones(entries.nnz), places), shape=shape)
        self._uses = np.bincount(self._cones_using.indices, minlength=shape[1])

    def homes(self, column: int) -> list[int]:
        """The one or two buses to which a variable belongs."""
        return sorted(set(self._homes[:, column].tolist()))

    def cut(
        self,
        program: ConicProgram,
        box: Box,
        anchor: Anchor,
        cutoff: float,
        buses: Bools,
        targets: Sequence[Target],
        exact: bool,
    ) -> Subproblem:
        """The subproblem on some buses, for tightening some bounds of the program's box."""
        allowed, v = self._allowed(box, buses), self._variables
        allowed[v.skew] = False  # its rows do little but define it
        allowed[v.of_extent[[target.coordinate for target in targets]]] = True
        columns = np.flatnonzero(allowed)
        rows = np.flatnonzero(self.rows_within(columns) & ~anchor.idle)
        values, offset = anchor.cutoff_row(rows, columns, cutoff)
        # A weight of the hull means something else in the anchor's box. All its rows are kept, so
        # its coefficient is mere rounding, and it is minimised out like a column left out.
        passing = ~self._lasting[columns]
        lo, hi = anchor.program.lo[columns[passing]], anchor.program.hi[columns[passing]]
        offset -= least(-values[passing], lo, hi)
        values[passing] = 0
        scale = 1 / max(abs(values).max(), abs(offset), 1e-12)
        part = program.part(rows, columns).with_row("cutoff", scale * values, scale * offset)
        solved, seed, mapping = part, np.append(anchor.z[rows], 0.0), None
        if (spare := np.append(self._spare_rows(box)[rows], False)).any():
            solved, seed = part.part(np.flatnonzero(~spare), np.arange(len(columns))), seed[~spare]
            mapping = sparse.eye_array(len(spare), format="csr")[~spare]
        if not exact:
            solved, slices = sliced(solved, seed)
            mapping = slices if mapping is None else slices @ mapping
        return Subproblem(part, rows, columns, cutoff, scale, seed, solved, mapping)

    def _spare_rows(self, box: Box) -> Bools:
        """Marks the tangent envelopes of narrow pairs. Beside the hull they hardly move a bound,
        and take a third of a solve. They are dropped and not dualised, as that would put a cost on
        the hull's weights."""
        spare, narrow = np.zeros(len(self._cone_of_row), bool), box.theta_hi - box.theta_lo <= _WIDE
        for span in self._tangent_spans:
            spare[span] = np.repeat(narrow, (span.stop - span.start) // max(len(narrow), 1))
        return spare

    def without_hull(self, box: Box) -> tuple[Ints, Ints]:
        """The rows and columns that are left when the narrow pairs rely on the cuts."""
        columns = np.flatnonzero(self._allowed(box, np.ones(box.buses, dtype=bool)))
        return np.flatnonzero(self.rows_within(columns)), columns

    def _allowed(self, box: Box, buses: Bools) -> Bools:
        wide, (first, second) = box.theta_hi - box.theta_lo > _WIDE, self._homes
        near_wide = np.zeros(box.buses, dtype=bool)
        near_wide[self._pairs.first[wide]] = near_wide[self._pairs.second[wide]] = True
        allowed = buses[first] & buses[second]
        return allowed & (self._essential | (near_wide[first] & near_wide[second]))

    def rows_within(self, columns: Ints) -> Bools:
        """Marks the rows of the cones that use these columns and no others."""
        found = np.bincount(self._cones_using[columns].indices, minlength=len(self._uses))
        return ((found == self._uses) & (found > 0))[self._cone_of_row]
