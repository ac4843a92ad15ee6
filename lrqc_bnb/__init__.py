"""Prove how good an AC optimal power flow solution is."""

from lrqc_bnb.formats import read_case
from lrqc_bnb.formats.pyomo_export import to_pyomo

__all__ = ["read_case", "to_pyomo"]
__version__ = "0.1.0"
