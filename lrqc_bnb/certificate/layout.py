"""The variables, each defined as a function of an operating point, and the cost in their terms.

w = vm^2; wr + j wi = W = V[first] conj(V[second]); theta and skew as in a Box; va as in Cycles;
output = [pg, qg]; square = (output / unit)^2; piece = (the highest cost line) / unit; curve =
(a cost curve) / unit; current = |I|^2 for the current that a bus injects; fill is W for two buses
that are no pair; cos + j sin = exp(j theta). Only `weight`, see `hull`, depends on the box as well.
See drops.py for `drop` and `loss`, and control_rows.py for `passing`. A `lever` is as in a Box.
`tether` is the real and the imaginary part of each of `Tethers.products`.

The file chooses the order, the units, the segments, the tangents with their shifts, the cliques,
the tethers and the basis. Any choice is sound.
"""

from functools import cached_property

import numpy as np

from lrqc_bnb.certificate.balls import Ball
from lrqc_bnb.certificate.basis import Basis
from lrqc_bnb.certificate.control_rows import Relations
from lrqc_bnb.certificate.fields import complexes, floats, indices, require, whole
from lrqc_bnb.certificate.physics import Cycles, Ends, output_limits
from lrqc_bnb.certificate.records import Record
from lrqc_bnb.model import Network, Quantity
from lrqc_bnb.model.tethers import VARIABLES_EACH, Tethers, homes
from lrqc_bnb.support.arrays import Floats, Ints

Group = tuple[Ints, Ints, Floats]  # cliques of one size: buses, parents, scales

_MOST_SEGMENTS = _MOST_TANGENTS = 100
_MOST_CLIQUE_ROWS = 5_000_000


class Layout:
    def __init__(self, network: Network, hints: Record, *, in_drops: bool = False) -> None:
        self.in_drops, self.tethers = in_drops, _tethers(hints, network)
        self.network, self.ends, self.cycles = network, Ends(network), Cycles(network)
        costs, buses, pairs = network.costs, len(network.buses), len(network.pairs)
        require(costs.quadratic >= 0, "the cost is not convex")
        in_sides = network.sides.terms(Quantity.SQUARE)[1]
        self.curved = np.union1d(np.flatnonzero(costs.quadratic), in_sides)
        self.pieced, self.piece_of = np.unique(costs.segment_output, return_inverse=True)
        self.square_unit = floats(hints, "square_unit", self.curved.shape)
        self.piece_unit = floats(hints, "piece_unit", self.pieced.shape)
        self.curve_unit = np.ldexp(1.0, np.frexp(network.curve_slopes)[1])
        require(
            np.r_[self.square_unit, self.piece_unit, self.curve_unit] > 0, "a unit is not positive"
        )
        self.segments = whole(hints, "segments", _MOST_SEGMENTS + 1)
        self.tangents, self.shifts = 0, np.zeros((0, pairs))
        if "tangents" in hints:
            self.tangents = whole(hints, "tangents", _MOST_TANGENTS + 1)
            self.shifts = floats(hints, "shifts", (4, pairs))
        self.groups = [_group(each, buses) for each in hints["cliques"]]
        if sum(each.size * each.shape[1] for each, _, _ in self.groups) > _MOST_CLIQUE_ROWS:
            raise ValueError("the cliques are too large")
        known = network.pairs.first * buses + network.pairs.second
        needed = [
            (each[:, :, None] * buses + each[:, None, :])[each[:, :, None] < each[:, None, :]]
            for each, _, _ in self.groups
        ]
        fill = np.setdiff1d(np.concatenate([known, *needed]), known)
        self.keys, self.fill = np.r_[known, fill], np.divmod(fill, buses)

        stages, has_currents = network.stages, "current" in hints["variables"]
        self.basis = Basis.of(hints, buses + stages.terminals * has_currents)
        sizes = {
            **dict.fromkeys(("w", "va", "vm"), buses),
            **dict.fromkeys(("wr", "wi", "theta", "skew"), pairs),
            **dict.fromkeys(("fill_wr", "fill_wi"), len(fill)),
            "output": len(costs.linear),
            "square": len(self.curved),
            "piece": len(self.pieced),
            "curve": len(costs.curves),
            "current": buses * has_currents,
            "lever": len(stages.controls.leaders),
            "passing": stages.terminals * has_currents,
            **dict.fromkeys(("passing_wr", "passing_wi"), len(stages.series) * has_currents),
            "weight": pairs * 4 * (self.segments + 2) if self.segments else 0,
            **dict.fromkeys(("cos", "sin"), pairs if self.tangents else 0),
            **dict.fromkeys(("drop", "loss"), pairs if in_drops else 0),
            "tether": VARIABLES_EACH * len(self.tethers),
        }
        self._named, self.count = dict[str, Ints](), 0
        for name in dict.fromkeys([*hints["variables"], *sizes]):
            self._named[name] = self.count + np.arange(sizes[name])
            self.count += sizes[name]
        self.w1, self.w2 = self["w"][network.pairs.first], self["w"][network.pairs.second]
        outputs = self["output"][costs.curve_outputs]
        self.of_coordinate = np.r_[self["w"], self["theta"], self["skew"], self["lever"], outputs]
        self.of_extent = np.r_[self.of_coordinate, self["output"]]
        self.cost, (self.lo, self.hi) = self._cost(), self._fixed_bounds()

    def __getitem__(self, name: str) -> Ints:
        return self._named[name]

    @cached_property
    def relations(self) -> Relations:
        return Relations(self.network, self._named)

    def _cost(self) -> Ball:
        """Without its constant."""
        costs, cost = self.network.costs, Ball(np.zeros(self.count))
        curvature = Ball(costs.quadratic[self.curved]) * self.square_unit * self.square_unit
        cost.mid[self["output"]], cost.mid[self["piece"]] = costs.linear, self.piece_unit
        cost.mid[self["square"]], cost.rad[self["square"]] = curvature.mid, curvature.rad
        cost.mid[self["curve"]] = self.curve_unit
        return cost

    def _fixed_bounds(self) -> tuple[Floats, Floats]:
        """Those of outputs, the cost's variables, weights, cos, sin and the stages' currents."""
        costs, lo, hi = self.network.costs, np.zeros(self.count), np.ones(self.count)
        lo[self["output"]], hi[self["output"]] = output_limits(self.network, self.ends)
        reach = Ball(np.maximum(abs(lo), abs(hi))[self["output"]])
        scaled = reach[self.curved] / self.square_unit
        hi[self["square"]], hi[self["piece"]] = (scaled * scaled).hi, 0
        line = reach[costs.segment_output] * abs(costs.segment_slope) + abs(costs.segment_intercept)
        np.maximum.at(hi, self["piece"][self.piece_of], (line / self.piece_unit[self.piece_of]).hi)
        lo[self["piece"]] = -hi[self["piece"]]
        lo[self["cos"]] = lo[self["sin"]] = -1
        if len(self["passing"]):
            stages, most = self.network.stages, Ball(self.network.stages.current)
            hi[self["passing"]] = (most * most).hi
            for name in ("passing_wr", "passing_wi"):
                hi[self[name]] = (most[stages.series] * most[len(stages) :]).hi
                lo[self[name]] = -hi[self[name]]
        return lo, hi


def _tethers(hints: Record, network: Network) -> Tethers:
    if "tethers" not in hints:
        return Tethers.none()
    given = hints["tethers"]
    hub = indices(given, "hub", (None,), len(network.buses))
    if len(hub) > 2 * len(homes(network)):  # which bounds the memory that they take
        raise ValueError("the tethers are too many")
    centre = (complexes(given, name, hub.shape, 1e20) for name in ("ratio", "power"))
    return Tethers(indices(given, "current", hub.shape, len(homes(network))), hub, *centre)


def _group(hints: Record, count: int) -> Group:
    buses = indices(hints, "buses", (None, None), count)
    parents = indices(hints, "parents", buses.shape, buses.shape[1])
    if not buses.size:
        raise ValueError("a group of cliques is empty")
    return buses, parents, floats(hints, "scales", buses.shape)
