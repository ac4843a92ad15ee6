"""The table that names the ideal stages of a staged network. See staging.py."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from lrqc_bnb.model.controls import Controls
from lrqc_bnb.model.tables import ReadOnly, no_floats, no_ints
from lrqc_bnb.model.topology import Ties
from lrqc_bnb.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Stages(ReadOnly):
    """One entry a control, with the value t. Its *stage* is a lossless ideal element, and a
    *terminal* is a generator without cost that stands for what the stage injects at a bus.

    A tap has V[near] = t V[far], and a shift V[near] = exp(j t) V[far]. Both pass power from a
    terminal at the near bus to one at the far bus. A shunt has one terminal, which injects the
    reactive power t |V[near]|^2, and its far bus is its near one.

    The terminals are the last of Generators: each near one, and then each far one.
    """

    controls: Controls = field(default_factory=Controls)
    near: Ints = field(default_factory=no_ints)
    far: Ints = field(default_factory=no_ints)  # after the near bus, so the pair is (near, far)
    current: Floats = field(default_factory=no_floats)  # the most |I| of each terminal
    ties: Ties = field(default_factory=Ties.none)

    def __len__(self) -> int:
        return len(self.controls)

    @property
    def series(self) -> Ints:
        return self.controls.series

    def homes(self, buses: int) -> Ints:
        """For each of so many buses, the case's own bus before any stages."""
        home = np.arange(buses)
        for _ in range(2):  # a shift may stand behind a tap
            home[self.far[self.series]] = home[self.near[self.series]]
        return home

    @cached_property
    def passing(self) -> Ints:
        """The terminals of the taps and shifts, which pass power on."""
        return np.r_[self.series, len(self) : self.terminals]

    @property
    def terminals(self) -> int:
        return len(self.current)
