"""A dispatch that is not yet an operating point."""

from dataclasses import dataclass

from lrqc_bnb.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Prediction:
    """Active outputs and voltage set points, in per unit. NaN stands for one that is not given."""

    pg: Floats  # for each of Generators, terminals included
    vm: Floats  # for each bus
    notes: tuple[str, ...] = ()  # what the user should know about how it was read
    setting: Floats | None = None  # of the controls, as in an OperatingPoint
