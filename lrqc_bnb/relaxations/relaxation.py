"""A list of families, assembled into a conic program for any box."""

import copy
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from lrqc_bnb.conic.program import ConicProgram, stack
from lrqc_bnb.envelopes.arc import cosine_range, sine_range
from lrqc_bnb.model import Box, Network, OperatingPoint, Quantity, root_box
from lrqc_bnb.model.tethers import Tethers
from lrqc_bnb.relaxations.bus_currents import BusCurrents
from lrqc_bnb.relaxations.controls import ControlRows
from lrqc_bnb.relaxations.cost_curves import CostCurves
from lrqc_bnb.relaxations.family import Family, Region
from lrqc_bnb.relaxations.generation import Generation
from lrqc_bnb.relaxations.magnitudes import Magnitudes
from lrqc_bnb.relaxations.power import CurrentLimits, Power
from lrqc_bnb.relaxations.side_rows import SideRows
from lrqc_bnb.relaxations.tethers import TetherCuts
from lrqc_bnb.relaxations.variables import Variables
from lrqc_bnb.support.arrays import Floats

FamilyMaker = Callable[[Network, Variables], Family]


class Relaxation:
    """The network's constraints and cost, with further families that relax W = V1 conj(V2)."""

    def __init__(self, network: Network, makers: Sequence[FamilyMaker]) -> None:
        self.network, self.variables = network, Variables(network)
        self.generation = Generation(network, self.variables)
        self.families = [Power(network, self.variables), self.generation]
        self.families += [make(network, self.variables) for make in makers]
        self.families += self._further_families()
        self.curves = next((f for f in self.families if isinstance(f, CostCurves)), None)
        self.stages = next((f for f in self.families if isinstance(f, ControlRows)), None)
        self.currents = next((f for f in self.families if isinstance(f, BusCurrents)), None)
        self.tethers: TetherCuts | None = None
        self._fixed = [rows for family in self.families for rows in family.fixed_rows()]
        self._cost, self._enforced = self.generation.cost(), self.variables.enforced()
        if self.curves is not None:
            self._cost[self.curves.curve] = self.curves.unit
        self._spreads = abs(network.forest.paths)

    def _further_families(self) -> list[Family]:
        """Those for what only some networks have."""
        network, v, families = self.network, self.variables, list[Family]()
        if np.isfinite(network.ends.current).any():
            families.append(CurrentLimits(network, v))
        if Quantity.VM in network.sides.quantity and "vm" not in v.named:
            families.append(Magnitudes(network, v))
        if len(network.sides):
            families.append(SideRows(network, v, self.generation))
        if network.costs.curves:
            families.append(CostCurves(network, v))
        if len(network.stages):
            families.append(ControlRows(network, v))
        return families

    def tethered(self, tethers: Tethers) -> "Relaxation":
        """The relaxation with tether cuts. Their rows and variables come after all others."""
        assert self.currents is not None and self.tethers is None
        other, variables = copy.copy(self), self.variables.copy()
        other.variables, other.tethers = variables, TetherCuts(variables, self.currents, tethers)
        other.families, other._enforced = [*self.families, other.tethers], variables.enforced()
        other._cost = np.r_[self._cost, np.zeros(variables.count - len(self._cost))]
        for name in ("pattern", "spans"):
            vars(other).pop(name, None)
        return other

    def program(self, box: Box) -> ConicProgram:
        region = Region(self.network, box)
        rows = self._fixed + [rows for family in self.families for rows in family.box_rows(region)]
        matrix, offset = stack(rows, self.variables.count)
        blocks, constant = tuple(r.block for r in rows), self.network.costs.constant
        lo, hi = self._bounds(region)
        program = ConicProgram(matrix, offset, blocks, self._cost, constant, lo, hi, self._enforced)
        vars(self).setdefault("pattern", program)
        return program

    @cached_property
    def pattern(self) -> ConicProgram:
        """Any box's program, for what is the same in every box: its blocks and their columns."""
        with np.errstate(all="ignore"):  # the root box may be empty
            return self.program(root_box(self.network))

    @cached_property
    def spans(self) -> dict[str, slice]:
        """The rows of each block, even if it has none."""
        stops = np.cumsum([block.rows for block in self.pattern.blocks]).tolist()
        pairs = zip(self.pattern.blocks, stops, strict=True)
        return {block.name: slice(stop - block.rows, stop) for block, stop in pairs}

    def _bounds(self, region: Region) -> tuple[Floats, Floats]:
        v, box = self.variables, region.box
        lo, hi = np.zeros(v.count), np.ones(v.count)
        lo[v.output], hi[v.output] = box.output_range(self.network)
        lo[v.of_coordinate], hi[v.of_coordinate] = box.lo, box.hi
        lo[v.w], hi[v.w] = box.vm_lo**2, box.vm_hi**2
        small, large = region.magnitude
        for columns, extent in ((v.wr, cosine_range), (v.wi, sine_range)):
            least, most = extent(box.theta_lo, box.theta_hi)
            lo[columns] = np.minimum(small * least, large * least)
            hi[columns] = np.maximum(small * most, large * most)
        centre, spread = self.network.forest.paths @ region.middle, self._spreads @ region.half
        lo[v.va], hi[v.va] = centre - spread, centre + spread
        for family in self.families:
            family.set_bounds(region, lo, hi)
        return lo, hi

    def lift(self, box: Box, point: OperatingPoint) -> Floats:
        """The values of all variables at a point of the box."""
        v, pairs, x = self.variables, self.network.pairs, np.zeros(self.variables.count)
        x[v.of_coordinate] = point.coordinates(self.network)
        product = point.vm[pairs.first] * point.vm[pairs.second] * np.exp(1j * x[v.theta])
        x[v.w], x[v.wr], x[v.wi] = point.vm**2, product.real, product.imag
        x[v.va] = self.network.forest.paths @ x[v.theta]
        x[v.output] = np.concatenate([point.pg, point.qg])
        region = Region(self.network, box)
        for family in self.families:
            family.lift(region, point, x)
        return x
