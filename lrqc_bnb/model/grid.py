"""The tables of a network, and the structure that follows from them alone."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from lrqc_bnb.model import topology
from lrqc_bnb.model.controls import Controls
from lrqc_bnb.model.loads import Loads
from lrqc_bnb.model.sides import Links, Sides
from lrqc_bnb.model.stages import Stages
from lrqc_bnb.model.tables import Branches, Buses, Costs, Couplings, Generators
from lrqc_bnb.support.arrays import Ints


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    """What Network builds on. Limits that are derived, and the controls' stages, come there."""

    name: str
    base_mva: float
    buses: Buses
    gens: Generators
    branches: Branches
    costs: Costs
    couplings: Couplings = field(default_factory=Couplings)
    warnings: tuple[str, ...] = ()  # what the user should know about how the data was read
    source: Any = None  # the file's own tables, from which `formats` writes cases back
    sides: Sides = field(default_factory=Sides)
    links: Links = field(default_factory=Links)
    loads: Loads = field(default_factory=Loads)
    controls: Controls = field(default_factory=Controls)
    stages: Stages = field(default_factory=Stages)  # only in a `staged` network

    @property
    def units(self) -> int:
        """How many of `gens` are the case's own generators. All terminals follow them."""
        return len(self.gens) - 2 * len(self.links) - len(self.loads) - self.stages.terminals

    @cached_property
    def pairs(self) -> topology.Pairs:
        return topology.find_pairs(self.buses, self.branches, self.stages.ties)

    @cached_property
    def ends(self) -> topology.Ends:
        return topology.find_ends(self.branches, self.pairs)

    @cached_property
    def forest(self) -> topology.Forest:
        return topology.find_forest(self.buses, self.pairs)

    @cached_property
    def cycles(self) -> sparse.csr_array:
        """pairs x pairs: marks the path in the forest between each pair's two buses."""
        return abs(self.forest.paths[self.pairs.first] - self.forest.paths[self.pairs.second])

    @cached_property
    def stage_pairs(self) -> Ints:
        """The pair of each tap and shift among the `stages`."""
        stages = self.stages
        return self.pairs.find(stages.near[stages.series], stages.far[stages.series])

    @cached_property
    def products(self) -> tuple[Ints, Ints]:
        """The pairs of phasors whose product the relaxations hold. The buses' voltages are followed
        by the current of each terminal of the `stages`. So the network's pairs are followed by each
        terminal with its bus, and by the two terminals of each tap and shift."""
        stages, pairs = self.stages, self.pairs
        own = len(self.buses) + np.arange(stages.terminals)
        first = np.r_[pairs.first, self.gens.bus[self.stage_outputs[0]], own[stages.series]]
        return first, np.r_[pairs.second, own, own[len(stages) :]]

    @cached_property
    def stage_outputs(self) -> Ints:
        """(2, terminals): the places in [pg, qg] of the terminals of the `stages`."""
        count = len(self.gens)
        return np.arange(count - self.stages.terminals, count) + np.array([[0], [count]])
