"""Shrinking a box without losing a point that matters."""

from lrqc_bnb.tightening.feasible import tighten_feasible

__all__ = ["tighten_feasible"]
