"""The optimisation problem: a network, a box of its voltages, and a point in it."""

from lrqc_bnb.model.box import Box, root_box
from lrqc_bnb.model.controls import Controls, Device, Kind
from lrqc_bnb.model.curves import Curve
from lrqc_bnb.model.loads import Loads
from lrqc_bnb.model.network import Network
from lrqc_bnb.model.point import FEASIBILITY_TOLERANCE, OperatingPoint
from lrqc_bnb.model.sides import Links, Quantity, Side, Sides
from lrqc_bnb.model.tables import Branches, Buses, Costs, Couplings, Generators

__all__ = [
    "FEASIBILITY_TOLERANCE",
    "Box",
    "Branches",
    "Buses",
    "Controls",
    "Costs",
    "Couplings",
    "Curve",
    "Device",
    "Generators",
    "Kind",
    "Links",
    "Loads",
    "Network",
    "OperatingPoint",
    "Quantity",
    "Side",
    "Sides",
    "root_box",
]
