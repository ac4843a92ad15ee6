"""Taps, shifts and shunts that move. certificate/control_rows.py has the rows and their reasons."""

from functools import cached_property

import numpy as np

from lrqc_bnb.certificate.control_rows import CONTROL_ROWS, Relations
from lrqc_bnb.conic.program import Block, Cone, Rows
from lrqc_bnb.model import Box, Kind, Network, OperatingPoint
from lrqc_bnb.relaxations.family import Family, Region, sparse_rows
from lrqc_bnb.relaxations.variables import Variables
from lrqc_bnb.support.arrays import Complexes, Floats


def passing_currents(network: Network, point: OperatingPoint) -> Complexes:
    """K, the current that each terminal of a stage injects."""
    gens = network.stage_outputs[0]
    voltage = (point.vm * np.exp(1j * point.va))[network.gens.bus[gens]]
    power = (point.pg + 1j * point.qg)[gens]
    return np.divide(power, voltage, out=0 * power, where=voltage != 0).conj()


class ControlRows(Family):
    """The rows of the controls' stages. With the bus-current cuts, each terminal's current is a
    phasor of its own: as a free injection, a terminal would void the cut at its bus."""

    def __init__(self, network: Network, variables: Variables) -> None:
        super().__init__(network, variables)
        stages, self._has_currents = network.stages, "current" in variables.named
        if self._has_currents:
            bus = network.gens.bus[network.stage_outputs[0]]
            is_limited = np.isin(network.stage_outputs[0], network.squared_outputs)
            variables.add("passing", bus, bus, enforced=is_limited)
            for name in ("passing_wr", "passing_wi"):
                variables.add(name, stages.near[stages.series], stages.far[stages.series])

    @cached_property
    def relations(self) -> Relations:
        return Relations(self.network, self.variables.named)

    def box_rows(self, region: Region) -> list[Rows]:
        blocks = []
        for name, family in CONTROL_ROWS.items():
            found = family(self.relations, region.box)
            block = Block(name, Cone(found.cone), 1, len(found.offset.mid))
            entries = [(found.row, (found.column, found.value.mid))]
            blocks.append(sparse_rows(block, entries, found.offset.mid, zeros=True))
        return blocks

    def set_bounds(self, region: Region, lo: Floats, hi: Floats) -> None:
        """|K|^2 gets a lower bound well below 0: a limit at 0 could leave no interior."""
        if self._has_currents:
            stages, named = self.network.stages, self.variables.named
            both = stages.current[stages.series] * stages.current[len(stages) :]
            columns = np.r_[named["passing"], named["passing_wr"], named["passing_wi"]]
            hi[columns] = np.r_[stages.current**2, both, both]
            lo[columns] = -hi[columns] - 1e-6

    def lift(self, region: Region, point: OperatingPoint, x: Floats) -> None:
        if self._has_currents:
            stages, named = self.network.stages, self.variables.named
            current = passing_currents(self.network, point)
            both = current[stages.series] * current[len(stages) :].conj()
            x[named["passing"]] = abs(current) ** 2
            x[named["passing_wr"]], x[named["passing_wi"]] = both.real, both.imag

    def setting(self, box: Box, x: Floats) -> Floats:
        """The value that a relaxed point implies for each control, clipped to the box."""
        network, v, stages = self.network, self.variables, self.network.stages
        a, b = stages.controls.ranges(*box.lever_range)
        w = np.maximum(x[v.w[stages.far]], 1e-12)
        setting = x[v.output[network.stage_outputs[1, : len(stages)]]] / w
        series, pair, middle = stages.series, network.stage_pairs, (a + b)[stages.series] / 2
        product = x[v.wr[pair]] + 1j * x[v.wi[pair]]
        turn = middle + np.angle(product * np.exp(-1j * middle))
        is_shift = stages.controls.kind[series] == Kind.SHIFT
        setting[series] = np.where(is_shift, turn, product.real / w[series])
        return setting.clip(a, b)
