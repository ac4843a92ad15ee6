"""Prove an exact point beside a local optimum of each case, with no search, and print a table.

    python scripts/benchmark.py exact-points [CASE ...]

The cases are by default those of the sets `medium` and `large`. The excess is that of the proven
upper bound over the local solve's cost. Times are of one core, in CPU seconds.
"""

import argparse
import time
import warnings

import numpy as np
from harness.cases import CASE_SETS
from harness.markdown import row, table
from threadpoolctl import threadpool_limits

from lrqc_bnb.certificate.existence import proven_cost
from lrqc_bnb.formats import CaseWarning, read_case
from lrqc_bnb.gaps import relative_gap
from lrqc_bnb.primal import LocalSolver, flat_start, stored_start
from lrqc_bnb.primal.polishing import polish

COLUMNS = ("Case", "Ipopt, s", "Find, s", "Verify, s", "Excess")


def measure(case: str) -> float | None:
    """Print the case's row, and return its excess if it is proved."""
    network, clock, excess = read_case(case), [time.process_time()], None
    solver = LocalSolver(network)
    rough = solver.solve(flat_start(network)) or solver.solve(stored_start(network))
    clock.append(time.process_time())
    point = None if rough is None else polish(network, rough)
    clock.append(time.process_time())
    outcome = "no point" if point is None else point.doubt
    if point is not None and point.free is not None:
        with np.errstate(all="ignore"):
            proven = proven_cost(network, point, point.free)
        excess = relative_gap(point.rough_value, proven)
        outcome = f"{excess:.1e}"
    times = [f"{seconds:.2f}" for seconds in np.diff([*clock, time.process_time()])]
    print(row([network.name, *times, outcome]), flush=True)
    return excess


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("cases", nargs="*", metavar="CASE", help="files, or PGLib names")


def run(args: argparse.Namespace) -> None:
    cases = args.cases or [
        c.source for name in ("medium", "large") for c in CASE_SETS[name].cases()
    ]
    print(table(COLUMNS))
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=CaseWarning):
        excesses = [measure(case) for case in cases]
    proved = [excess for excess in excesses if excess is not None]
    print(f"\n{len(proved)} of {len(cases)} proved; largest excess {max(proved, default=0):.1e}")
