"""The deductions of a search, as plain data. A certificate is a list of these.

A node starts with its parent's final box and bound. Its steps then apply in order.
"""

from dataclasses import dataclass

from lrqc_bnb.model.tethers import Tethers
from lrqc_bnb.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Propagated:
    """One pass of the closed-form rules gave these coordinates these bounds."""

    coordinates: Ints
    lo: Floats
    hi: Floats


@dataclass(frozen=True, eq=False)
class Tightened:
    """sign * coordinate >= sign * value; a value of sign * infinity says that the box is empty.

    The coordinate is a place in Box.extent.
    """

    coordinate: int
    sign: int
    value: float
    z: Floats  # multipliers of the sweep's rows
    weight: float  # multiplier of the cutoff row
    # In factored form: the weights of w and `current`, and from where an angle or skew is counted.
    squares: Floats | None = None
    at: float = 0.0


@dataclass(frozen=True, eq=False)
class Sweep:
    """Bounds from some of the rows, for points that cost at most `cutoff`.

    The cutoff row comes from the node's anchor, its latest `Bounded` of an earlier `Wave`: the
    anchor's multipliers of all other rows, on the anchor's box, are taken off the cost, and the
    variables outside `columns` are minimised out over that box. See tightening/subproblem.py.
    """

    rows: Ints
    columns: Ints
    cutoff: float  # infinite if no cutoff was used
    bounds: tuple[Tightened, ...]


@dataclass(frozen=True, eq=False)
class Bounded:
    """No point of the box costs less than `value`, by the multipliers z of all rows."""

    value: float
    z: Floats
    squares: Floats | None = None  # in factored form: the weights of w and `current`
    drops: int | None = None  # 1 if z is for the rows of certificate/drops.py; it is then no anchor
    tethers: Tethers | None = None  # further rows, last in z and in the sweeps that it anchors


@dataclass(frozen=True, eq=False)
class Wave:
    """Deductions that all read the box as it is now. Afterwards the box takes the sweeps' bounds,
    and `bounded`, if any, becomes the anchor."""

    sweeps: tuple[Sweep, ...]
    bounded: Bounded | None


@dataclass(frozen=True)
class Branched:
    """The node is replaced by children with the coordinate at most, and at least, `at`."""

    coordinate: int
    at: float
    below: int
    above: int


@dataclass(frozen=True)
class Copied:
    """A trial begins: the root's id now names a copy of the root as it was when it branched."""


Step = Propagated | Wave | Branched | Copied
