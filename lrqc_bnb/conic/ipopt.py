"""The Ipopt adapter."""

import threading
from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol

import cyipopt

from lrqc_bnb.support.arrays import Floats

Options = Mapping[str, str | int | float]

_LOCK = threading.Lock()  # MUMPS keeps global state
_CONVERGED = (0, 1, 3)  # solved, solved acceptably, and steps as small as rounding
_OPTIONS: Options = {
    "print_level": 0,
    "sb": "yes",  # no banner
    "option_file_name": "",  # or an ipopt.opt in the working directory would be obeyed
    # A point that is only just feasible can cost less than a valid lower bound.
    "bound_relax_factor": 0.0,
    "check_derivatives_for_naninf": "yes",  # MUMPS can crash on them
    # Together these nearly halve the time on PGLib cases.
    "mumps_pivot_order": 6,  # QAMD
    "mumps_mem_percent": 100,
    "min_refinement_steps": 0,
}


class Problem(Protocol):
    """Limits on the variables and the rows. It also has the callbacks that cyipopt asks for."""

    lo: Floats
    hi: Floats
    row_lo: Floats
    row_hi: Floats


class Multipliers(NamedTuple):
    """In Ipopt's signs: the gradient + rows @ the Jacobian - lower + upper is 0 at an optimum."""

    rows: Floats
    lower: Floats
    upper: Floats


class Outcome(NamedTuple):
    x: Floats
    multipliers: Multipliers
    converged: bool


def run(
    problem: Problem, start: Floats, options: Options, warm: Multipliers | None = None
) -> Outcome:
    """Where Ipopt ends. One runs at a time in a process."""
    guess: dict[str, Any] = {}
    if warm is not None:
        guess = {"lagrange": warm.rows, "zl": warm.lower, "zu": warm.upper}
        options = {**options, "warm_start_init_point": "yes"}
    with _LOCK:
        limits = problem.lo, problem.hi, problem.row_lo, problem.row_hi
        ipopt = cyipopt.Problem(len(start), len(problem.row_lo), problem, *limits)
        try:
            for name, value in {**_OPTIONS, **options}.items():
                ipopt.add_option(name, value)
            x, info = ipopt.solve(start, **guess)
        finally:
            ipopt.close()  # frees MUMPS while the lock is held
    found = Multipliers(info["mult_g"], info["mult_x_L"], info["mult_x_U"])
    return Outcome(x, found, info["status"] in _CONVERGED)
