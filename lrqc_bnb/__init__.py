"""Prove how good an AC optimal power flow solution is."""

from lrqc_bnb.formats import read_case

__all__ = ["read_case"]
__version__ = "0.1.0"
