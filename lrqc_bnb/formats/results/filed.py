"""A network's equipment as its file lists it: with every coupled bus, coupler and loop."""

from dataclasses import dataclass

import numpy as np

from lrqc_bnb.formats.controls.setting import controls_of
from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.matpower.conversion import read_equipment
from lrqc_bnb.formats.matpower.equipment import find_rows
from lrqc_bnb.formats.matpower.fusion import Fusion
from lrqc_bnb.model import Generators, Kind, Network, OperatingPoint
from lrqc_bnb.support.arrays import Complexes, Floats, summed


@dataclass(frozen=True, eq=False)
class Filed:
    """`gens` are the network's, at the buses of `fusion`."""

    network: Network
    fusion: Fusion
    gens: Generators

    @classmethod
    def of(cls, network: Network) -> "Filed":
        """A network that was built or changed by hand is its own file."""
        if isinstance(network.source, Case):
            with np.errstate(all="ignore"):
                fusion, gens = read_equipment(network.source)
            same = (
                (fusion.buses.ids[fusion.first], network.buses.ids),
                (fusion.branches.rows[fusion.is_kept], network.branches.rows),
                (gens.rows, network.gens.rows),
            )
            if all(np.array_equal(*both) for both in same):
                return cls(network, fusion, gens)
        return cls.as_built(network)

    @classmethod
    def as_built(cls, network: Network) -> "Filed":
        return cls(network, Fusion(network.buses, network.branches), network.gens)

    def flows(self, point: OperatingPoint) -> Complexes:
        """(2, branches): the power into each from-end and each to-end."""
        fusion, buses, links = self.fusion, self.fusion.buses, self.network.links
        w, outputs = point.vm[fusion.bus] ** 2, point.pg + 1j * point.qg
        flows: Complexes = (fusion.drawn * w[fusion.end_bus]).astype(complex).reshape(2, -1)
        flows[:, fusion.is_kept] = point.flows(self.network).reshape(2, -1)
        if (free := fusion.is_coupler & ~fusion.is_link).any():
            surplus = -(buses.pd + 1j * buses.qd) - (buses.gs - 1j * self._shunts(point)) * w
            np.add.at(surplus, self.gens.bus, outputs)
            np.subtract.at(surplus, fusion.end_bus, (flows * ~fusion.is_link).ravel())
            carried = fusion.coupler_flows(np.c_[surplus.real, surplus.imag]) @ np.array([1, 1j])
            flows[:, free] += np.array([carried, -carried])
        if fusion.is_link.any():
            flows[:, fusion.is_link] = -outputs[
                np.array([links.from_gen, links.to_gen])[:, links.is_coupler]
            ]
        return flows

    def _shunts(self, point: OperatingPoint) -> Floats:
        """`bs` of each of the file's buses, at the point's setting."""
        controls, buses = self.network.controls, self.fusion.buses
        if point.setting is None or not (is_shunt := controls.kind == Kind.SHUNT).any():
            return buses.bs
        ids = np.array([each.id for each in controls_of(self.network)])[is_shunt]
        changes = (point.setting - controls.filed)[is_shunt]
        return buses.bs + summed(find_rows(buses.ids, ids), changes, len(buses))

    def prices(self, point: OperatingPoint) -> Floats:
        """(2, buses): of active and reactive load. A coupler at its limit parts them."""
        fusion, sides = self.fusion, self.network.sides
        if point.price_p is None or point.price_q is None:
            return np.full((2, len(fusion.buses)), np.nan)
        prices = np.array([point.price_p, point.price_q])[:, fusion.bus]
        rows = [row for row, (kind, _) in enumerate(sides.labels) if kind == "bus"]
        if rows and point.shadow_prices is not None:
            extra = (point.shadow_prices["side"] / sides.unit)[rows].reshape(-1, 2).T
            for part, values in zip(prices, extra, strict=True):
                part += summed(fusion.balanced, values, len(fusion.buses))[fusion.section]
        return prices
