"""An AC optimal power flow problem."""

import hashlib
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from lrqc_bnb.model import reach, staging
from lrqc_bnb.model.grid import Grid
from lrqc_bnb.model.sides import Quantity
from lrqc_bnb.support.arrays import Floats, Ints

_STARTING_VALUES = ("vm", "va", "pg", "qg")
# These enter a fingerprint only where they are used, so stored ones of other networks hold.
_OPTIONAL = ("current", "end_g", "end_b", "curves")
_PENALTY = 100  # times the median marginal cost


@dataclass(frozen=True, eq=False, repr=False)
class Network(Grid):
    """An immutable problem in per unit and radians. Get one from `read_case`."""

    def __repr__(self) -> str:
        return (
            f"<Network {self.name!r}: {len(self.buses)} buses, {self.units} generators, "
            f"{len(self.branches)} branches>"
        )

    @property
    def staged(self) -> "Network":
        """With each control as an ideal stage. Boxes and relaxations are those of this network."""
        return self._staged if len(self.controls) else self

    @cached_property
    def _staged(self) -> "Network":
        return staging.staged(self)

    def at(self, setting: Floats | None) -> "Network":
        """The network with its controls fixed at these values; for None, at the file's."""
        if not len(self.controls):
            return self
        return staging.at_setting(self, self.controls.or_filed(setting))

    @cached_property
    def fingerprint(self) -> str:
        """SHA-256 of the numbers that define the problem; names and starting values stay out."""
        arrays: list[Any] = [self.base_mva, self.buses.va[self.buses.is_reference]]
        for table in (self.buses, self.gens, self.branches, self.costs, self.couplings):
            names = (f.name for f in fields(table) if f.name not in _STARTING_VALUES + _OPTIONAL)
            arrays += [getattr(table, name) for name in names]
        lines, sides, curves = self.branches, self.sides, self.costs.curves
        shunts = np.r_[lines.end_g, lines.end_b]
        if np.isfinite(lines.current).any() or shunts.any() or len(sides) or curves:
            arrays += [lines.current, shunts, sides.row, sides.quantity, sides.index]
            arrays += [sides.coefficient, sides.lo, sides.hi]
            arrays += [value for curve in curves for value in vars(curve).values()]
        if len(controls := self.controls):
            arrays += [getattr(controls, f.name) for f in fields(controls) if f.name != "entry"]
        digest = hashlib.sha256()
        for array in arrays:
            # Adding 0 turns -0.0 into 0.0.
            digest.update((np.append(np.size(array), array) + 0.0).astype("<f8").tobytes())
        return digest.hexdigest()

    @cached_property
    def output_limits(self) -> tuple[Floats, Floats]:
        """Limits on [pg, qg] that keep an optimal point. The reader sees that they are finite."""
        return reach.output_limits(self)

    @cached_property
    def end_limits(self) -> tuple[Floats, Floats]:
        """`ends.rate` and `ends.current`, with huge ones cut to a size that still cannot bind."""
        return reach.end_limits(self)

    @cached_property
    def squared_outputs(self) -> Ints:
        """Those whose square is in the convex cost or in a side constraint."""
        in_sides = self.sides.terms(Quantity.SQUARE)[1]
        return np.union1d(np.flatnonzero(self.costs.quadratic), in_sides)

    @cached_property
    def penalty_slope(self) -> float:
        """A marginal cost above this is a penalty, and must not set the scale of the others."""
        costs = self.costs
        slopes = abs(np.r_[costs.linear, costs.segment_slope, self.curve_slopes])
        typical = np.quantile(slopes[slopes > 0], 0.5, method="lower") if slopes.any() else np.inf
        return float(_PENALTY * typical)

    @cached_property
    def curve_slopes(self) -> Floats:
        """A typical marginal cost of each output with a curve: positive, and blind to penalties."""
        (lo, hi), found = reach.usual_outputs(self), []
        for curve in self.costs.curves:
            x = np.linspace(lo[curve.output], hi[curve.output], 17)
            slopes = abs(self.costs.linear[curve.output]) + abs(curve.derivative(x))
            found.append(np.quantile(slopes[slopes > 0], 0.25) if slopes.any() else 1.0)
        return np.array(found, dtype=float)
