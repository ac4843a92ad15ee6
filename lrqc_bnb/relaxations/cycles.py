"""Kirchhoff's voltage law for the angles."""

import numpy as np

from lrqc_bnb.conic.program import Cone, Rows
from lrqc_bnb.model import Box, Network
from lrqc_bnb.relaxations.family import Affine, Family, Region, rows
from lrqc_bnb.relaxations.variables import Variables
from lrqc_bnb.support.arrays import Bools, Floats

# A second winding must be at least this many turns out of reach, which dwarfs any rounding.
_CLEARANCE = 1e-6


class Windings:
    """Which pairs have a known number of whole turns between their angle and the bus angles."""

    def __init__(self, network: Network) -> None:
        pairs, forest = network.pairs, network.forest
        self._count = len(pairs)
        self.loose = np.flatnonzero(~pairs.rigid & ~forest.in_forest)
        self._routes = (
            forest.paths[pairs.first[self.loose]] - forest.paths[pairs.second[self.loose]]
        )
        self._spreads = abs(self._routes)

    def __call__(self, box: Box) -> tuple[Bools, Floats]:
        """`tied`, and `turns` such that va[first] - va[second] = theta + 2 pi turns where tied.

        The bus angles are defined along the forest. A rigid pair's cycle is all rigid, so it has
        no turn. Any other pair is tied once its cycle's bounds leave only one whole number.
        """
        tied, turns = np.ones(self._count, dtype=bool), np.zeros(self._count)
        if len(self.loose):
            middle, half = (box.theta_lo + box.theta_hi) / 2, (box.theta_hi - box.theta_lo) / 2
            centre = (self._routes @ middle - middle[self.loose]) / (2 * np.pi)
            spread = (self._spreads @ half + half[self.loose]) / (2 * np.pi)
            turns[self.loose] = np.round(centre)
            tied[self.loose] = abs(centre - turns[self.loose]) + spread < 1 - _CLEARANCE
        return tied, turns


class Cycles(Family):
    """va[first] - va[second] = theta + 2 pi turns on each tied pair; 0 = 0 on the others."""

    def __init__(self, network: Network, variables: Variables) -> None:
        super().__init__(network, variables)
        self._windings = Windings(network)

    def box_rows(self, region: Region) -> list[Rows]:
        v, pairs = self.variables, self.network.pairs
        tied, turns = self._windings(region.box)
        one = tied.astype(float)
        terms = [(v.theta, one), (v.va[pairs.first], -one), (v.va[pairs.second], one)]
        return [rows("cycle", Cone.ZERO, Affine(terms, 2 * np.pi * turns * one))]
