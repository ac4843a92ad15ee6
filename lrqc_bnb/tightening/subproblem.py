"""The programs over which bounds are tightened: chosen rows of a relaxation, and a cutoff."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import networkx as nx
import numpy as np
from scipy import sparse

from lrqc_bnb.arrays import Bools, Floats, Ints
from lrqc_bnb.conic.duality import ROUNDING_MARGIN, least, rounding
from lrqc_bnb.conic.program import ConicProgram
from lrqc_bnb.conic.slices import sliced
from lrqc_bnb.model import Box
from lrqc_bnb.relaxations.relaxation import Relaxation

# With the cuts, these variables carry nearly all of a narrow pair's strength at half the cost.
_ESSENTIAL = (
    *("w", "wr", "wi", "theta", "skew", "va", "fill_wr", "fill_wi"),
    *("output", "square", "piece"),
)
# Above this angle width (rad) the wedge is much weaker than the hull, and past pi it is useless.
_WIDE = 1.2
# A flow limit loaded below this share at the relaxed point seldom binds, and is left out.
_LOADED = 0.5


class Target(NamedTuple):
    coordinate: int
    sign: int  # +1 raises the lower bound, -1 lowers the upper one


@dataclass(frozen=True, eq=False)
class Anchor:
    """A solved relaxation of a box that holds the current one."""

    program: ConicProgram
    x: Floats | None
    z: Floats  # in the dual cone


@dataclass(frozen=True, eq=False)
class Subproblem:
    """`program` has the `rows` and `columns` of the whole, then the cutoff row times `scale`."""

    program: ConicProgram
    rows: Ints
    columns: Ints
    cutoff: float
    scale: float
    seed: Floats  # the anchor's multipliers, for the rows of `program`
    solved: ConicProgram  # what the solver sees: `program`, or its slices
    mapping: sparse.csr_array | None  # from the rows of `program` to those of `solved`


class Subproblems:
    """Cuts subproblems out of a relaxation's programs."""

    def __init__(self, relaxation: Relaxation, has_cuts: bool) -> None:
        self._variables, self._pairs = relaxation.variables, relaxation.network.pairs
        self._homes = self._variables.homes()
        self._essential = np.full(self._variables.count, not has_cuts)
        for name in _ESSENTIAL:
            self._essential[self._variables.named.get(name, [])] = True
        self._graph = nx.empty_graph(len(relaxation.network.buses))
        edges = zip(self._pairs.first.tolist(), self._pairs.second.tolist(), strict=True)
        self._graph.add_edges_from(edges)

    def neighbourhood(self, pair: int, size: int) -> Bools:
        """Marks about `size` buses nearest to a pair."""
        inside = np.full(len(self._graph), size >= len(self._graph))
        if size < len(self._graph):
            start = [int(self._pairs.first[pair]), int(self._pairs.second[pair])]
            nearest = (bus for layer in nx.bfs_layers(self._graph, start) for bus in layer)
            inside[list(islice(nearest, size))] = True
        return inside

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
        allowed = self._allowed(box, buses, [target.coordinate for target in targets])
        kept = _whole_cones(program, allowed) & ~_idle_limits(anchor)
        rows, columns = np.flatnonzero(kept), np.flatnonzero(allowed)
        values, offset = _cutoff_row(anchor, kept, allowed, cutoff)
        scale = 1 / max(abs(values).max(), abs(offset), 1e-12)
        part = program.part(rows, columns).with_row("cutoff", scale * values, scale * offset)
        seed = np.append(anchor.z[rows], 0.0)
        solved, mapping = (part, None) if exact else sliced(part, seed)
        return Subproblem(part, rows, columns, cutoff, scale, seed, solved, mapping)

    def _allowed(self, box: Box, buses: Bools, coordinates: list[int]) -> Bools:
        v, wide = self._variables, box.theta_hi - box.theta_lo > _WIDE
        near_wide = np.zeros(box.buses, dtype=bool)
        near_wide[self._pairs.first[wide]] = near_wide[self._pairs.second[wide]] = True
        allowed = buses[self._homes].all(axis=0)
        allowed &= self._essential | near_wide[self._homes].all(axis=0)
        allowed[v.skew] = False  # its rows only define it
        allowed[v.of_coordinate[coordinates]] = True
        return allowed


def _whole_cones(program: ConicProgram, allowed: Bools) -> Bools:
    """Marks the rows of the cones that use allowed variables only."""
    matrix, cone = program.matrix, program.cone_of_row
    barred = np.searchsorted(matrix.indptr, np.flatnonzero(~allowed[matrix.indices]), "right") - 1
    broken = np.zeros(cone[-1] + 1, dtype=bool)
    broken[cone[barred]] = True
    return ~broken[cone]


def _idle_limits(anchor: Anchor) -> Bools:
    idle = np.zeros(len(anchor.z), dtype=bool)
    spans = {block.name: span for block, span in anchor.program.spans}
    if anchor.x is not None and (span := spans.get("flow_limit")):
        rate, p, q = anchor.program.slack(anchor.x)[span].reshape(-1, 3).T
        idle[span] = np.repeat(np.hypot(p, q) < _LOADED * rate, 3)
    return idle


def _cutoff_row(anchor: Anchor, kept: Bools, allowed: Bools, cutoff: float) -> tuple[Floats, float]:
    """A row on the allowed variables that holds at every point costing at most the cutoff.

    At such a point z @ slack >= 0 over the rows left out, so the cost less that sum is at most the
    cutoff too. This prices what was left out, so that the subproblem keeps the anchor's bound.
    """
    if cutoff == np.inf:
        return np.zeros(int(allowed.sum())), 1.0
    program, z = anchor.program, np.where(kept, 0.0, anchor.z)
    priced = program.cost - program.transpose @ z
    outside = least(priced[~allowed], program.lo[~allowed], program.hi[~allowed])
    sizes = abs(program.cost) @ program.reach + abs(cutoff) + abs(program.constant)
    room = rounding(program, z) + ROUNDING_MARGIN * sizes
    return -priced[allowed], cutoff - program.constant + z @ program.offset - outside + room
