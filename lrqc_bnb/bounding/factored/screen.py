"""Which of a relaxation's rows the factored form is given. Most limits and cuts are far from tight,
and are added only once a point comes near them.

A row's *span* is about the range over which its slack may move. Its *room* is slack over span.
"""

import numpy as np
from scipy import sparse

from lrqc_bnb.bounding.factored.forms import Forms
from lrqc_bnb.bounding.factored.staged import StagedRows
from lrqc_bnb.conic.program import Cone, ConicProgram
from lrqc_bnb.model import Box, Quantity
from lrqc_bnb.relaxations.relaxation import Relaxation
from lrqc_bnb.support.arrays import Bools, Floats, Ints

# Beside these variables, the factored form has only the vm of a side constraint. It sees the
# angles' bounds through the cuts, and leaves the hull and the cycles to LRQC.
_VARIABLES = (
    *("w", "wr", "wi", "current", "output", "square", "piece", "curve"),
    *("passing", "passing_wr", "passing_wi", "tether"),
)
# W = V V^H implies these rows, and the cliques too.
_IMPLIED = ("pair_cone", "current_sum", "idle_current", "control_limit")
# Of each limit on a current, the share of its constant that is its span.
_LIMITS = {"current_cut": 0.85, "current_limit": 1.7}
_PAIR_CUTS = ("lifted_cut", "skew_cut")
_LAZY = ("flow_limit", "current_cone", "angle_cut", *_LIMITS, *_PAIR_CUTS)
# As shares of a row's span. A flow limit is near from 70 % of its rating up.
_NEAR, _BROKEN = 0.3, -1e-4


class Screen:
    def __init__(self, relaxation: Relaxation) -> None:
        self._network, self._variables = network, v = relaxation.network, relaxation.variables
        self.forms, self._homes = Forms.of(relaxation), v.homes()
        program, self._tethers = relaxation.pattern, relaxation.tethers
        self._spans = {block.name: span for block, span in program.spans}
        self._count, self.columns = len(program.offset), np.zeros(v.count, dtype=bool)
        for name in _VARIABLES:
            self.columns[v.named.get(name, [])] = True
        if len(constrained := network.sides.terms(Quantity.VM)[1]):
            self.columns[v.named["vm"][constrained]] = True
        m, cone = program.matrix, program.cone_of_row
        pattern = sparse.csr_array((np.ones(m.nnz), m.indices, m.indptr), m.shape)
        foreign = (np.bincount(cone, pattern @ ~self.columns) > 0)[cone]
        cliques = (block.name for block in program.blocks if block.cone is Cone.HERMITIAN)
        self._usable = ~foreign & ~self._marks(*_IMPLIED, *cliques)
        self.staged = None if relaxation.stages is None else StagedRows(relaxation, self.forms)
        if self.staged is not None:  # a stage's own rows imply these cuts on its pair
            for name in ("angle_cut", *_PAIR_CUTS):
                self._usable[self._spans[name]].reshape(len(network.pairs), -1)[
                    network.stage_pairs
                ] = False
        self.steps = self._marks("control_step")
        self.ratings = self._marks("flow_limit", "current_cone")
        self.limits = self.ratings | self._marks(*_LIMITS)
        self._lazy, self._cuts = (
            self._marks(*_LAZY),
            self._marks("angle_cut", "bus_current", "output_chord", "control_step", *_PAIR_CUTS)
            | self._marks("tether"),
        )

    def _marks(self, *names: str) -> Bools:
        marks = np.zeros(self._count, dtype=bool)
        for name in names:
            marks[self._spans.get(name, slice(0))] = True
        return marks

    def spans(self, program: ConicProgram, box: Box, x: Floats) -> Floats:
        """For each row, about the range over which its slack may move from x."""
        v, pairs, power = self._variables, self._network.pairs, self.forms.power
        # Half the square of the voltage drop that a further current as large as today's makes.
        drop = abs(x[v.w_first] + x[v.w_second] - 2 * x[v.wr])
        loss = (drop + 0.1 * (power / np.maximum(pairs.strength, 1e-3)) ** 2) / 2
        spans, most = np.ones(self._count), np.zeros(v.count)
        most[self.forms.current] = program.hi[self.forms.current]
        for name, span in self._spans.items():
            if name in _LIMITS:
                spans[span] = _LIMITS[name] * abs(program.offset[span])
            elif name in _PAIR_CUTS:
                spans[span] = np.repeat(loss, (span.stop - span.start) // len(pairs))
            elif name == "angle_cut":
                spans[span] = np.repeat(box.theta_hi - box.theta_lo, 2) / 3 + 1e-2
            elif name == "balance":
                spans[span] = power
            elif name == "bus_current":
                spans[span] = np.maximum(-(program.matrix @ most)[span], 1e-6 * power**2)
        if self._tethers is not None:
            spans[self._spans["tether"]] = self._tethers.spans(box)
        if self.staged is not None:
            self.staged.spans(program, box, x, spans)
        return np.maximum(spans, 1e-20)

    def room(self, program: ConicProgram, x: Floats, spans: Floats, steps: bool) -> Floats:
        """Each row's slack as a share of its span: -inf if it is always given, and inf if never.
        The rows between the controls' steps are given only with `steps`."""
        slack = program.slack(x)
        room = slack / spans
        for block, span in program.spans:
            if block.cone is Cone.SECOND_ORDER and block.name in _LAZY:
                cones = slack[span].reshape(block.count, -1)
                used = np.linalg.norm(cones[:, 1:], axis=1) / np.maximum(cones[:, 0], 1e-14)
                room[span] = np.repeat(1 - used, block.size)
        idle = np.zeros(len(x))
        idle[self.forms.current] = self.forms.idle(program)
        void = ((program.row_sizes == 0) & self._cuts) | (program.matrix @ idle != 0)
        void |= (spans == np.inf) | (self.steps & (not steps))
        return np.where(self._usable & ~void, np.where(self._lazy, room, -np.inf), np.inf)

    def is_near(self, room: Floats) -> Bools:
        return room < _NEAR

    def is_broken(self, room: Floats) -> Bools:
        return room < _BROKEN

    def columns_within(self, buses: Bools) -> Ints:
        """The variables of some buses. One with a neighbour outside has only its voltage."""
        pairs, v, core = self._network.pairs, self._variables, buses.copy()
        crossing = buses[pairs.first] != buses[pairs.second]
        core[pairs.first[crossing]] = core[pairs.second[crossing]] = False
        within = core[self._homes[0]] & core[self._homes[1]]
        within[v.w] = buses
        within[v.wr] = within[v.wi] = buses[pairs.first] & buses[pairs.second]
        return np.flatnonzero(within & self.columns)
