"""Operating points, and so upper bounds: local solves, their starts, and power flow."""

from lrqc_bnb.primal.adjusting import local_solver
from lrqc_bnb.primal.local import LocalSolver
from lrqc_bnb.primal.starts import flat_start, random_start, start_from_coordinates, stored_start

__all__ = [
    "LocalSolver",
    "flat_start",
    "local_solver",
    "random_start",
    "start_from_coordinates",
    "stored_start",
]
