"""Prove an exact point beside a local optimum of each case, with no search, and print a table.

    python scripts/benchmark.py exact-points pglib_opf_case118_ieee CASES/WB5.m
    python scripts/benchmark.py exact-points --table BEST.csv

A table has the columns `case` and `best_cost`. The excess is that of the proven upper bound over
the best cost, or else over the local solve's. Times are of one core, in CPU seconds.
"""

import argparse
import csv
import time
import warnings
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from lrqc_bnb.certificate.existence import proven_cost
from lrqc_bnb.formats import CaseWarning, read_case
from lrqc_bnb.gaps import relative_gap
from lrqc_bnb.primal import LocalSolver, flat_start, stored_start
from lrqc_bnb.primal.polishing import polish

COLUMNS = ("Case", "Ipopt, s", "Find, s", "Verify, s", "Excess")


def measure(case: str, best: float | None) -> float | None:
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
        excess = relative_gap(point.rough_value if best is None else best, proven)
        outcome = f"{excess:.1e}"
    times = [f"{seconds:.2f}" for seconds in np.diff([*clock, time.process_time()])]
    print("|", " | ".join([network.name, *times, str(outcome)]), "|", flush=True)
    return excess


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help="files, or PGLib names")
    parser.add_argument("--table", type=Path, action="append", default=[], metavar="CSV")
    args = parser.parse_args()
    cases: dict[str, float | None] = dict.fromkeys(args.cases)
    for table in args.table:
        rows = csv.DictReader(table.read_text().splitlines())
        cases |= {row["case"]: float(row["best_cost"]) for row in rows}
    print("|", " | ".join(COLUMNS), "|\n" + "|---" * len(COLUMNS) + "|")
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=CaseWarning):
        excesses = [measure(case, best) for case, best in cases.items()]
    proved = [excess for excess in excesses if excess is not None]
    print(f"\n{len(proved)} of {len(cases)} proved; largest excess {max(proved, default=0):.1e}")


if __name__ == "__main__":
    main()
