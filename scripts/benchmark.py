"""Measure the figures of the manual, one named set at a time. `SET --help` tells more."""

import sys
from collections.abc import Sequence

from harness.cases import CASE_SETS
from harness.commands import Command, dispatch

SETS = {
    "pglib": Command("sets.pglib", "all 198 cases of PGLib-OPF, verified, into docs/pglib.csv"),
    **{name: Command("sets.solves", each.summary) for name, each in CASE_SETS.items()},
    "everyday": Command("sets.everyday", "seeded studies of up to 300 buses, on one core each"),
    "studies": Command("sets.studies", "outage lists, load samples and secure dispatches"),
    "paper": Command("sets.paper", "Tables I to V of the LRQC paper"),
    "selection": Command("sets.selection", "node selectors and branching rules"),
    "overhead": Command("sets.overhead", "the search's own time and memory for a node"),
    "agreement": Command("sets.agreement", "the factored form against the cliques"),
    "exact-points": Command("sets.exact_points", "the proof of a point, with no search"),
    "causes": Command("sets.causes", "the causes named for infeasible cases"),
    "pandapower": Command("sets.pandapower", "pandapower's cases, against runopp and runpp"),
    "reading": Command("sets.reading", "reading every case of MATPOWER and PGLib-OPF"),
    "report": Command("sets.report", "writing an HTML report, and opening it in Chromium"),
}


def main(argv: Sequence[str] | None = None) -> int:
    return dispatch("benchmark.py", __doc__, SETS, argv)


if __name__ == "__main__":
    sys.exit(main())
