"""Prove how good an AC optimal power flow solution is."""

__version__ = "0.1.0"
