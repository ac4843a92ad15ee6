"""What the factored form needs to know of the controls' rows."""

import numpy as np
from scipy import sparse

from lrqc_bnb.bounding.factored.forms import Forms
from lrqc_bnb.conic.program import ConicProgram
from lrqc_bnb.model import Box, Kind
from lrqc_bnb.relaxations.relaxation import Relaxation
from lrqc_bnb.support.arrays import Complexes, Floats

# A control with a narrower range is *pinned*. Its row then says |X - t Z|^2 <= 0, which has no
# finite multiplier, so it gets a penalty as an idle current does.
_PINNED = 1e-5
# A spread in a further column begins by driving about this current, in per unit.
_DRIVEN = 0.03


class StagedRows:
    def __init__(self, relaxation: Relaxation, forms: Forms) -> None:
        assert relaxation.stages is not None
        self._stages, self._forms, network = relaxation.stages, forms, relaxation.network
        self._relations, self._controls = relaxation.stages.relations, network.stages.controls
        self.ranges, self.steps = (relaxation.spans[f"control_{x}"] for x in ("range", "step"))
        # The current that a unit of each relation's X - t Z drives.
        self.stiffness = np.full(len(self._relations.control), 1 / forms.power)
        strength = network.pairs.strength[network.stage_pairs] / forms.power
        self.stiffness[: len(strength)] = strength.clip(10, 100)

    def spans(self, program: ConicProgram, box: Box, x: Floats, spans: Floats) -> None:
        """Write the spans of the controls' rows into `spans`. A pinned control's span is
        infinite."""
        relations, (a, b) = self._relations, self._controls.ranges(*box.lever_range)
        width = (b - a)[relations.control]
        size = np.maximum(x[relations.zz], 1e-2 * self._forms.power**2)
        spans[self.ranges] = np.where(width < _PINNED, np.inf, width**2 / 4 * size)
        spans[self.steps] = np.maximum((2 * relations.gaps) ** 2, program.slack(x)[self.steps])

    def sources(
        self, program: ConicProgram, box: Box, x: Floats, steps: bool
    ) -> tuple[sparse.csr_array, Floats]:
        """To start a further column of V: the map from V to each X - t Z, and the size that each
        should have. The rows between steps need at least some size, and the range's row limits
        it."""
        relations, w = self._relations, self._forms.w
        value, kind = (
            each[relations.control] for each in (self._stages.setting(box, x), self._controls.kind)
        )
        ratio: Complexes = np.where(kind == Kind.SHIFT, np.exp(1j * value), value)
        ratio = np.where(kind == Kind.SHUNT, -1j * value, ratio)
        ratio = np.where(relations.sign < 0, -ratio.conj(), ratio)
        row, columns = np.arange(len(value)), np.searchsorted(w, np.r_[relations.xx, relations.zz])
        entries = np.r_[np.ones(len(row)), -ratio], (np.tile(row, 2), columns)
        slack, least = program.slack(x), np.zeros(len(row))
        np.maximum.at(least, relations.stepped, -slack[self.steps] * steps)
        more = np.minimum(0.3 * (slack[self.ranges] - least), (_DRIVEN / self.stiffness) ** 2)
        spread = np.sqrt((least + more).clip(0)) * (relations.sign > 0)
        return sparse.csr_array(entries, shape=(len(row), len(w))), spread
