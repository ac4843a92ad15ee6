"""Say where the time of a solve goes: to Ipopt, to Clarabel, or to our own code.

    python scripts/scaling.py pglib_opf_case2869_pegase

Runs use one job. The derivatives that Ipopt asks for count as our own code.
"""

import argparse
from contextlib import ExitStack
from typing import Any
from unittest.mock import patch

import clarabel
from stopwatch import Stopwatch

from lrqc_bnb import Settings, read_case, solve
from lrqc_bnb.bounding.factored.quadratic import QuadraticProblem
from lrqc_bnb.conic import ipopt
from lrqc_bnb.primal.problem import PolarProblem

_CALLBACKS = ("objective", "gradient", "constraints", "jacobian", "hessian")


def shares(case: str) -> str:
    conic, local, callbacks = Stopwatch(), Stopwatch(), Stopwatch()
    make, network = clarabel.DefaultSolver, read_case(case)

    class Solver:
        def __init__(self, *args: Any) -> None:
            self._solver = conic.timed(make)(*args)

        def __getattr__(self, name: str) -> Any:
            return conic.timed(getattr(self._solver, name))

    with ExitStack() as patches:
        patches.enter_context(patch.object(clarabel, "DefaultSolver", Solver))
        patches.enter_context(patch.object(ipopt, "run", local.timed(ipopt.run)))
        for problem in (QuadraticProblem, PolarProblem):
            for name in _CALLBACKS:
                timed = callbacks.timed(getattr(problem, name))
                patches.enter_context(patch.object(problem, name, timed))
        total = solve(network, Settings(jobs=1)).seconds
    inside = local.seconds - callbacks.seconds
    parts = {"Ipopt": inside, "Clarabel": conic.seconds, "ours": total - inside - conic.seconds}
    return f"{total:.1f} s: " + ", ".join(f"{k} {v / total:.0%}" for k, v in parts.items())


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("cases", nargs="+", metavar="CASE")
    for case in parser.parse_args().cases:
        print(f"{case}: {shares(case)}", flush=True)


if __name__ == "__main__":
    main()
