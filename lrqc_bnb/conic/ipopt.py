"""The Ipopt adapter."""

import logging
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from types import SimpleNamespace
from typing import Any, NamedTuple, Protocol

import cyipopt
import numpy as np

from lrqc_bnb.support.arrays import Floats
from lrqc_bnb.support.work import spend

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
    "linear_solver": "mumps",  # another build may default to one that nothing was measured with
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
    """Where Ipopt ends. One runs at a time in a process. An error in a callback is raised."""
    guess: dict[str, Any] = {}
    if warm is not None:
        guess = {"lagrange": warm.rows, "zl": warm.lower, "zu": warm.upper}
        options = {**options, "warm_start_init_point": "yes"}
    options = {**_OPTIONS, **options}
    with _LOCK, _unlogged():
        if not _has_solver(solver := str(options["linear_solver"])):  # the build's own is left
            lacking = "linear_solver", f"{solver}_"
            options = {name: options[name] for name in options if not name.startswith(lacking)}
        x, info = _solve(problem, start, options, guess)
    found = Multipliers(info["mult_g"], info["mult_x_L"], info["mult_x_U"])
    return Outcome(x, found, info["status"] in _CONVERGED)


def _solve(
    problem: Problem, start: Floats, options: Options, guess: dict[str, Any]
) -> tuple[Floats, dict[str, Any]]:
    limits, callbacks = (problem.lo, problem.hi, problem.row_lo, problem.row_hi), _Guarded(problem)
    ipopt = cyipopt.Problem(len(start), len(problem.row_lo), callbacks, *limits)
    try:
        for name, value in options.items():
            ipopt.add_option(name, value)
        found = ipopt.solve(start, **guess)
    finally:
        ipopt.close()  # frees MUMPS while the lock is held
    if callbacks.errors:
        raise callbacks.errors.pop()
    return found


class _Guarded:
    """A problem's callbacks. The first error is kept and ends the run: cyipopt loses some."""

    def __init__(self, problem: Problem) -> None:
        self.errors: list[BaseException] = []
        work = 500 + 2.5 * (len(problem.lo) + len(problem.row_lo))  # of an iteration
        for name in ("objective", "gradient", "constraints", "jacobian", "hessian", "intermediate"):
            if callback := getattr(problem, name, None):
                setattr(self, name, _guard(callback, self.errors, stops=name == "intermediate"))
        if hessian := getattr(self, "hessian", None):

            def counted(*arguments: Any) -> Any:
                spend(work)
                return hessian(*arguments)

            self.hessian = counted
        # These are asked for now, as Ipopt would go on with an unfilled structure.
        for name in ("jacobianstructure", "hessianstructure"):
            if callback := getattr(problem, name, None):
                places = callback()
                setattr(self, name, lambda places=places: places)


def _guard(
    callback: Callable[..., Any], errors: list[BaseException], *, stops: bool
) -> Callable[..., Any]:
    def guarded(*arguments: Any) -> Any:
        if not errors:
            try:
                return callback(*arguments)
            except BaseException as error:
                errors.append(error)
        if stops:
            return False
        raise cyipopt.CyIpoptEvaluationError

    return guarded


@cache
def _has_solver(name: str) -> bool:
    """Found by minimising x^2, since a build may know the name of a solver that it cannot load."""
    square: Any = SimpleNamespace(objective=lambda x: x @ x, gradient=lambda x: 2 * x)
    square.lo, square.hi, square.row_lo, square.row_hi = [-np.inf], [np.inf], [], []
    options: Options = {"print_level": 0, "sb": "yes", "option_file_name": ""}
    try:
        info = _solve(square, np.full(1, 0.5), {**options, "linear_solver": name}, {})[1]
    except TypeError:  # cyipopt's answer to a value that Ipopt refuses
        return False
    return info["status"] in _CONVERGED


@contextmanager
def _unlogged() -> Iterator[None]:
    """cyipopt logs every callback at INFO. Its logger is left as the user set it."""
    logger = logging.getLogger("cyipopt")
    if not logger.isEnabledFor(logging.INFO):
        yield
        return
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        yield
    finally:
        logger.setLevel(level)
