"""The data of a network, in per unit and radians. Only equipment in service is listed."""

from dataclasses import dataclass, field

import numpy as np

from lrqc_bnb.arrays import Bools, Floats, Ints


class _ReadOnly:
    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False


def _no_ints() -> Ints:
    return np.zeros(0, dtype=np.int64)


def _no_floats() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True, eq=False)
class Buses(_ReadOnly):
    """One entry a bus. `vm` and `va` are the file's values; a reference bus is fixed at `va`."""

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
class Generators(_ReadOnly):
    """One entry a generator. Limits may be infinite; `pg` and `qg` are the file's values."""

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
class Branches(_ReadOnly):
    """One entry a branch between two different buses. An absent limit is infinite."""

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

    def __len__(self) -> int:
        return len(self.rows)


@dataclass(frozen=True, eq=False)
class Costs(_ReadOnly):
    """A convex cost of the outputs x = [pg, qg].

    It is constant + sum(quadratic x^2 + linear x), plus, for each output that has segments,
    the largest of its lines slope x + intercept.
    """

    quadratic: Floats  # at least 0
    linear: Floats
    constant: float
    segment_output: Ints = field(default_factory=_no_ints)
    segment_slope: Floats = field(default_factory=_no_floats)
    segment_intercept: Floats = field(default_factory=_no_floats)

    def total(self, outputs: Floats) -> float:
        lines = self.segment_slope * outputs[self.segment_output] + self.segment_intercept
        highest = np.full(len(outputs), -np.inf)
        np.maximum.at(highest, self.segment_output, lines)
        piecewise = highest[np.unique(self.segment_output)].sum()
        polynomial = (self.quadratic * outputs + self.linear) @ outputs
        return float(self.constant + polynomial + piecewise)


@dataclass(frozen=True, eq=False)
class Couplings(_ReadOnly):
    """Rows p pg + q qg <= limit (or =) on one generator each, with (p, q) of length 1.

    They state capability curves and the fixed power factor of dispatchable loads.
    """

    gen: Ints = field(default_factory=_no_ints)
    p: Floats = field(default_factory=_no_floats)
    q: Floats = field(default_factory=_no_floats)
    limit: Floats = field(default_factory=_no_floats)
    is_equality: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool))

    def __len__(self) -> int:
        return len(self.gen)
