"""The data of a network, in per unit and radians. Only equipment in service is listed."""

from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

from lrqc_bnb.model.curves import Curve
from lrqc_bnb.support.arrays import Bools, Floats, Ints

# Costs whose terms are this many times their sum are added exactly.
_CANCELLED = 1e6


class ReadOnly:
    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False


def no_ints() -> Ints:
    return np.zeros(0, dtype=np.int64)


def no_floats() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class Buses(ReadOnly):
    """One entry a bus. `vm` and `va` are the file's values; a reference bus is fixed at `va`.

    Buses that closed couplers join are one entry, under the number of the first in the file.
    """

    ids: Ints
    pd: Floats
    qd: Floats
    gs: Floats
    bs: Floats
    vmin: Floats  # at least 0
    vmax: Floats  # finite
    is_reference: Bools  # at least one in every island
    vm: Floats
    va: Floats

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(frozen=True, eq=False)
class Generators(ReadOnly):
    """One entry a generator. Limits may be infinite; `pg` and `qg` are the file's values.

    The terminals of links and loads come last, and their `rows` count on past the file's table.
    """

    rows: Ints  # in the file, from 1
    bus: Ints  # index into Buses
    pmin: Floats
    pmax: Floats
    qmin: Floats
    qmax: Floats
    pg: Floats
    qg: Floats

    def __len__(self) -> int:
        return len(self.rows)


@dataclass(frozen=True, eq=False)
class Branches(ReadOnly):
    """One entry a branch between two different buses. An absent limit is infinite.

    The last three are (branches, 2), for the from-end and the to-end, and may be left out.
    """

    rows: Ints  # in the file, from 1
    from_bus: Ints
    to_bus: Ints
    r: Floats
    x: Floats
    b: Floats
    tap: Floats  # never 0
    shift: Floats
    rate: Floats
    angmin: Floats
    angmax: Floats
    current: Floats = field(default_factory=no_floats)  # the limit on |I|; `rate` is that on |S|
    end_g: Floats = field(
        default_factory=no_floats
    )  # a shunt at the bus, but within the end's flow
    end_b: Floats = field(default_factory=no_floats)

    def __post_init__(self) -> None:
        for name, absent in (("current", np.inf), ("end_g", 0.0), ("end_b", 0.0)):
            if (getattr(self, name) == absent).all():
                object.__setattr__(self, name, np.full((len(self), 2), absent))
        super().__post_init__()

    def __len__(self) -> int:
        return len(self.rows)


@dataclass(frozen=True, eq=False)
class Costs(ReadOnly):
    """The cost of the outputs x = [pg, qg].

    It is constant + sum(quadratic x^2 + linear x), plus, for each output that has segments,
    the largest of its lines slope x + intercept. That much is convex. The `curves` are added
    to it; each has its own output, which is a coordinate of a Box.
    """

    quadratic: Floats  # at least 0
    linear: Floats
    constant: float
    segment_output: Ints = field(default_factory=no_ints)
    segment_slope: Floats = field(default_factory=no_floats)
    segment_intercept: Floats = field(default_factory=no_floats)
    curves: tuple[Curve, ...] = ()

    @property
    def curve_outputs(self) -> Ints:
        return np.array([curve.output for curve in self.curves], dtype=np.int64)

    def spread(self, places: Ints, outputs: int) -> "Costs":
        """The same cost, with its outputs at these places among more."""
        quadratic, linear = np.zeros((2, outputs))
        quadratic[places], linear[places] = self.quadratic, self.linear
        return replace(
            self,
            quadratic=quadratic,
            linear=linear,
            segment_output=places[self.segment_output],
            curves=tuple(replace(each, output=int(places[each.output])) for each in self.curves),
        )

    def total(self, outputs: Floats) -> float:
        lines = self.segment_slope * outputs[self.segment_output] + self.segment_intercept
        highest = np.full(len(outputs), -np.inf)
        np.maximum.at(highest, self.segment_output, lines)
        piecewise = highest[np.unique(self.segment_output)].sum()
        rates = self.quadratic * outputs + self.linear
        polynomial = float(rates @ outputs)
        if _CANCELLED * abs(polynomial) < abs(rates) @ abs(outputs) < np.inf:
            terms = zip(rates.tolist(), outputs.tolist(), strict=True)
            polynomial = float(sum(Fraction(rate) * Fraction(x) for rate, x in terms))
        curved = sum(curve(outputs[curve.output]) for curve in self.curves)
        return float(self.constant + polynomial + piecewise + curved)


@dataclass(frozen=True, eq=False)
class Couplings(ReadOnly):
    """Rows p pg + q qg <= limit (or =) on one generator each, with (p, q) of length about 1.

    They state capability curves and the fixed power factor of dispatchable and shed loads.
    """

    gen: Ints = field(default_factory=no_ints)
    p: Floats = field(default_factory=no_floats)
    q: Floats = field(default_factory=no_floats)
    limit: Floats = field(default_factory=no_floats)
    is_equality: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool))

    def __len__(self) -> int:
        return len(self.gen)
