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
    """A Pyomo ConcreteModel, in per unit and radians. Its objective `cost` is per hour.

    "polar" and "rectangular" state the AC problem, and the others a convex relaxation of it. A box
    narrows the case's own limits on voltages, angles and controls.

    The index sets hold the equipment in service. Coupled buses are one, under the first's number.

        buses   The bus number.
        gens    The generator's row, from 1. The ends of DC lines and rated couplers count on.
        pairs   Two bus numbers in the order of the bus table: buses that branches join, or two
                reference buses of one island.
        ends    In the AC models, the branch's row and "from" or "to".

    Both AC models have these components. Their variables start at the case's own values.

        pg, qg; p, q        The outputs; the power into each branch end.
        w, wr, wi           |V_i|^2, and wr + j wi = V_i conj(V_j). Expressions in "polar".
        active_balance, reactive_balance
                            Generation less flows and shunt equals the load.
        active_flow, reactive_flow, flow_limit, current_limit
                            The branch model and its ratings.
        angle_limit         The limits on each pair's angle.
        skew_limit          A box's limits on (w_i - w_j) / (w_i + w_j).
        coupling            Capability curves, and the power factor of dispatchable loads.
        side                Side constraints, the losses of DC lines, and the balances and ratings
                            of couplers, in the order of `network.sides.labels`.
        piece, cost_line    Each convex piecewise-linear cost, and the lines below it.
        power, beyond, cost_curve
                            For any other cost: the powers of its output, how far that is beyond
                            each break point (times the slope's rise there, if that is above 1),
                            and the quadratic rows that define both.
        setting             Each control's value, counted from 0. For a tap at the to-end it is
                            the further ratio there.
        setting_rule        Ties a setting to an integer `position` from 0, or for unequal steps to
                            the binaries `chosen`.
        cos, sin            Those of a shift. In "rectangular" its steps are binaries, and without
                            steps it has no `setting`.
        stage               Defines the voltage products `behind` each tap and shift.

    "polar" adds `vm`, `va` and each pair's angle `theta`. "rectangular" adds:

        vr, vi              The real and imaginary parts of the voltages.
        square, real_product, imaginary_product, pair_cone
                            The definitions of w, wr and wi, and wr^2 + wi^2 <= w_i w_j.
        reference           The angle of each reference bus.
        vm, magnitude       The root of w, if a side constraint needs it.
        wm, product_size    The magnitude of a product, for the `wide_pairs`, whose limits span
                            more than half a turn.

    A relaxation has the variables w, wr, wi, pg and qg, and all but "soc" tie them to vm and theta.
    Each family of rows is one constraint, numbered from 0, such as `balance` (all active rows, then
    all reactive rows). One that shares its name with a variable ends in `_rows`. For a family NAME
    of cones, NAME_link[k, i] defines the variable NAME_entry[k, i], and NAME[k] says that entry 0
    is at least the norm of the others. The steps of controls are relaxed. Each tap and shift adds a
    bus and two generators after the case's own, and each shunt a generator.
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
    if (network.controls.stepped_levers & (np.ceil(lo) > hi)).any():
        raise InputError("the box leaves a control no position")
    if region.is_empty:
        raise InputError("the limits on voltages and angles contradict each other")
    return region
