"""The envelope of the square."""

import numpy as np

from lrqc_bnb.conic.program import Cone, Rows
from lrqc_bnb.model import Network, OperatingPoint
from lrqc_bnb.relaxations.family import Affine, Family, Region, rows
from lrqc_bnb.relaxations.variables import Variables
from lrqc_bnb.support.arrays import Floats


class Magnitudes(Family):
    """vm^2 <= w <= (lo + hi) vm - lo hi: the square lies on its graph and below its chord."""

    def __init__(self, network: Network, variables: Variables) -> None:
        super().__init__(network, variables)
        bus = np.arange(len(network.buses))
        self.vm = variables.add("vm", bus, bus)

    def fixed_rows(self) -> list[Rows]:
        w = [(self.variables.w, 1.0)]
        sides = Affine(w, 1.0), Affine(w, -1.0), Affine([(self.vm, 2.0)])
        return [rows("square", Cone.SECOND_ORDER, *sides)]

    def box_rows(self, region: Region) -> list[Rows]:
        lo, hi = region.box.vm_lo, region.box.vm_hi
        chord = Affine([(self.vm, lo + hi), (self.variables.w, -1.0)], -lo * hi)
        return [rows("square_chord", Cone.NONNEGATIVE, chord)]

    def set_bounds(self, region: Region, lo: Floats, hi: Floats) -> None:
        lo[self.vm], hi[self.vm] = region.box.vm_lo, region.box.vm_hi

    def lift(self, region: Region, point: OperatingPoint, x: Floats) -> None:
        x[self.vm] = point.vm
