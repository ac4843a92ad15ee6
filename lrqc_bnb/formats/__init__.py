"""Reading cases and points, and writing results for other tools."""

from lrqc_bnb.formats.reading import read_case
from lrqc_bnb.formats.solution import solution_dict

__all__ = ["read_case", "solution_dict"]
