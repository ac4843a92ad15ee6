"""Prove how good an AC optimal power flow solution is. These names are the public interface.

Each is imported on first use, so that reading a case or verifying a proof loads no solver.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lrqc_bnb.support.release import __version__ as __version__

if TYPE_CHECKING:
    from lrqc_bnb.certificate.secure import verify_secure as verify_secure
    from lrqc_bnb.certificate.verifier import Verdict as Verdict
    from lrqc_bnb.certificate.verifier import verify as verify
    from lrqc_bnb.errors import CaseError as CaseError
    from lrqc_bnb.errors import InputError as InputError
    from lrqc_bnb.formats import CaseWarning as CaseWarning
    from lrqc_bnb.formats import Constraint as Constraint
    from lrqc_bnb.formats import Control as Control
    from lrqc_bnb.formats import edit as edit
    from lrqc_bnb.formats import read_case as read_case
    from lrqc_bnb.formats import read_point as read_point
    from lrqc_bnb.formats.studies.security import Secure as Secure
    from lrqc_bnb.model import Box as Box
    from lrqc_bnb.model import Network as Network
    from lrqc_bnb.model import OperatingPoint as OperatingPoint
    from lrqc_bnb.model.coordinates import Coordinate as Coordinate
    from lrqc_bnb.modelling.export import to_pyomo as to_pyomo
    from lrqc_bnb.scenarios.secure import solve_secure as solve_secure
    from lrqc_bnb.scenarios.study import Study as Study
    from lrqc_bnb.scenarios.study import solve_scenarios as solve_scenarios
    from lrqc_bnb.search.loop import Search as Search
    from lrqc_bnb.search.result import Result as Result
    from lrqc_bnb.settings import Settings as Settings
    from lrqc_bnb.solving import solve as solve
    from lrqc_bnb.study.result import BoundResult as BoundResult
    from lrqc_bnb.study.run import bound as bound
    from lrqc_bnb.tree.events import Event as Event
    from lrqc_bnb.tree.node import Node as Node
    from lrqc_bnb.tree.protocols import BranchingContext as BranchingContext
    from lrqc_bnb.tree.protocols import BranchingRule as BranchingRule
    from lrqc_bnb.tree.protocols import NodeSelector as NodeSelector
    from lrqc_bnb.tree.protocols import Split as Split
    from lrqc_bnb.tree.protocols import Standing as Standing

_NAMES = {
    "study.result": ["BoundResult"],
    "study.run": ["bound"],
    "certificate.verifier": ["Verdict", "verify"],
    "certificate.secure": ["verify_secure"],
    "formats.studies.security": ["Secure"],
    "scenarios.secure": ["solve_secure"],
    "scenarios.study": ["Study", "solve_scenarios"],
    "errors": ["CaseError", "InputError"],
    "formats": ["CaseWarning", "Constraint", "Control", "edit", "read_case", "read_point"],
    "modelling.export": ["to_pyomo"],
    "model": ["Box", "Network", "OperatingPoint"],
    "model.coordinates": ["Coordinate"],
    "tree.events": ["Event"],
    "search.loop": ["Search"],
    "tree.node": ["Node"],
    "search.result": ["Result"],
    "settings": ["Settings"],
    "solving": ["solve"],
    "tree.protocols": ["BranchingContext", "BranchingRule", "NodeSelector", "Split", "Standing"],
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names}

__all__ = sorted(_HOMES)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
