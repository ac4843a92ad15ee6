"""The problem and its relaxations as Pyomo models, and as .nl and .lp files."""

import io
import re
from pathlib import Path
from typing import Any

import numpy as np

from lrqc_bnb.formats.reading import CaseSource, read_case
from lrqc_bnb.formats.results.arguments import check_box
from lrqc_bnb.model import Box, Network, root_box
from lrqc_bnb.support.errors import InputError
from lrqc_bnb.support.files import StrPath, write_text

FORMULATIONS = ("polar", "rectangular", "soc", "qc", "rqc", "lrqc")


def to_pyomo(network: CaseSource, formulation: str = "polar", box: Box | None = None) -> Any:
    """A Pyomo ConcreteModel, in per unit and radians; docs/pyomo.md lists its components.

    "polar" and "rectangular" state the AC problem, and the others a convex relaxation of it. A box
    narrows the case's own limits on voltages, angles and controls.
    """
    if formulation not in FORMULATIONS:
        raise InputError(
            f"unknown formulation {formulation!r}: choose from {', '.join(FORMULATIONS)}"
        )
    network = read_case(network)
    region = _region(network, box)
    # Pyomo takes a second to load.
    from pyomo.environ import ConcreteModel

    from lrqc_bnb.modelling import ac as pyomo_ac
    from lrqc_bnb.modelling import relaxation as pyomo_relaxation

    # The name goes into a comment of the exported file, which it must not be able to end.
    model = ConcreteModel(name=re.sub(r"\W", "_", network.name, flags=re.ASCII)[:80])
    if formulation == "polar":
        pyomo_ac.add_polar(model, network, region)
    elif formulation == "rectangular":
        pyomo_ac.add_rectangular(model, network, region)
    else:
        pyomo_relaxation.add_relaxation(model, network, region, formulation)
    return model


def export(network: CaseSource, formulation: str, path: StrPath) -> None:
    """Write a formulation in the format that the path's ending names: .nl or .lp."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".nl", ".lp"):
        raise InputError(f"{path}: the name must end in .nl or .lp")
    if (formulation, suffix) == ("polar", ".lp"):
        raise InputError(
            f"{path}: an .lp file cannot hold the sines of the polar formulation; "
            "write .nl or choose rectangular"
        )
    write_model(to_pyomo(network, formulation), path)


def write_model(model: Any, path: StrPath) -> None:
    """Write a model with its components' names, as .lp if the path ends so and else as .nl."""
    from pyomo.common.errors import InfeasibleConstraintException
    from pyomo.repn.plugins.lp_writer import LPWriter
    from pyomo.repn.plugins.nl_writer import NLWriter

    text = io.StringIO()
    if Path(path).suffix.lower() == ".lp":
        LPWriter().write(model, text, symbolic_solver_labels=True)
    else:
        try:
            NLWriter().write(model, text, symbolic_solver_labels=True, linear_presolve=False)
        except InfeasibleConstraintException as error:  # such as load at a bus with no branch
            raise InputError(f"{path}: not written, as the {error}") from None
    write_text(path, text.getvalue().replace(" ^ 2", " ^2"))  # SCIP reads no other spelling


def _region(network: Network, box: Box | None) -> Box:
    region = root_box(network)
    if box is not None:
        check_box(network, box)
        region = region.intersect(box.lo, box.hi)
    lo, hi = region.lever_range
    if (network.controls.is_stepped[network.controls.leaders] & (np.ceil(lo) > hi)).any():
        raise InputError("the box leaves a control no position")
    if region.is_empty:
        raise InputError("the limits on voltages and angles contradict each other")
    return region
