"""Node selection and branching: the protocols, the built-in strategies, and users' own."""

from lrqc_bnb.strategies.rules import RULES
from lrqc_bnb.strategies.selectors import SELECTORS

__all__ = ["RULES", "SELECTORS"]
