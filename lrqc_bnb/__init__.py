"""Prove how good an AC optimal power flow solution is. These names are the public interface."""

from lrqc_bnb.bounding.result import BoundResult
from lrqc_bnb.bounding.run import bound
from lrqc_bnb.certificate.verifier import Verdict, verify
from lrqc_bnb.errors import CaseError, InputError
from lrqc_bnb.formats import read_case, read_point
from lrqc_bnb.formats.pyomo_export import to_pyomo
from lrqc_bnb.model import Box, Network, OperatingPoint
from lrqc_bnb.search.events import Event
from lrqc_bnb.search.loop import Search
from lrqc_bnb.search.node import Node
from lrqc_bnb.search.result import Result
from lrqc_bnb.search.settings import Settings
from lrqc_bnb.solving import solve
from lrqc_bnb.strategies.protocols import BranchingContext, BranchingRule, NodeSelector, Split

__all__ = [
    "BoundResult",
    "Box",
    "BranchingContext",
    "BranchingRule",
    "CaseError",
    "Event",
    "InputError",
    "Network",
    "Node",
    "NodeSelector",
    "OperatingPoint",
    "Result",
    "Search",
    "Settings",
    "Split",
    "Verdict",
    "bound",
    "read_case",
    "read_point",
    "solve",
    "to_pyomo",
    "verify",
]
__version__ = "0.1.0"
