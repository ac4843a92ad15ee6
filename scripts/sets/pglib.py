"""Solve and verify all 198 cases of PGLib-OPF v23.07, the smallest first, into docs/pglib.csv.

Two run at a time, each on a core of its own: for 120 s up to 3,500 buses, 300 s up to 14,000, and
900 s above. The three of 78,484 buses run alone, for an hour each. The table is written after each
case, and the same command goes on from it. A case that is stopped, crashes or has its certificate
rejected gets no row, and so runs again next time.

Exit codes: 0 done, 1 a fault, 2 bad input, 3 stopped by --stop-after, 130 interrupted.
"""

import argparse
import math
import threading
import time
from collections.abc import Collection, Generator, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing, suppress
from fnmatch import fnmatchcase
from pathlib import Path
from queue import SimpleQueue

from harness.baseline import Published, baseline
from harness.cases import OURS, Case
from harness.gap_table import CLOSED, TABLE, Row, read_table, set_row
from harness.process import Stopped, Supervisor, cores
from harness.runs import Run, Solver, measure
from plots.gaps import FIGURE, draw
from plots.saving import image_format

from lrqc_bnb.cli.console import EXIT_CODES, INTERRUPTED
from lrqc_bnb.gaps import relative_gap
from lrqc_bnb.support.errors import InputError
from lrqc_bnb.support.files import check_distinct, check_writable
from lrqc_bnb.support.signals import signals_call
from lrqc_bnb.support.text import gap_text, printable

ALONE = 78_484  # buses from which a case has the machine's memory to itself
# Seconds, by the most buses.
TIME_LIMITS = {3_500: 120.0, 14_000: 300.0, ALONE - 1: 900.0, math.inf: 3600.0}
_LATE = 1.05  # times its limit, by which a solve must have stopped and written its certificate
_SOLVER = Solver(OURS, ("--jobs", "1"))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("cases", nargs="*", metavar="CASE", help="only these, as in case5_pjm or '*__api'")
    add("--min-buses", type=int, default=0, metavar="N")
    add("--max-buses", type=int, default=math.inf, metavar="N")
    add("--at-once", type=int, default=2, metavar="N", help="cases side by side (default: 2)")
    add("--stop-after", type=float, metavar="S", help="seconds in all; running cases are dropped")
    add("--rerun", action="store_true", help="also run the chosen cases that the table holds")
    add("--report-only", action="store_true", help="run nothing: count, check and draw the table")
    add("--keep", type=Path, metavar="DIR", help="for the logs and certificates of failed runs")
    add("--table", type=Path, default=TABLE, metavar="CSV", help="(docs/pglib.csv)")
    add("--figure", type=Path, metavar="FILE", help="(the README's, or beside another table)")


def time_limit(case: Published) -> float:
    return next(seconds for most, seconds in TIME_LIMITS.items() if case.buses <= most)


def chosen_cases(args: argparse.Namespace) -> list[Published]:
    names = set() if args.cases else set(baseline())
    for text in args.cases:
        pattern = "pglib_opf_" + text.removeprefix("pglib_opf_")
        if not (found := {name for name in baseline() if fnmatchcase(name, pattern)}):
            raise InputError(f"{text} is no case of PGLib")
        names |= found
    named = (case for case in baseline().values() if case.case in names)
    if not (cases := [case for case in named if args.min_buses <= case.buses <= args.max_buses]):
        raise InputError("none of the cases has such a size")
    return cases


def runs(
    cases: Sequence[Published], at_once: int, stop: threading.Event, keep: Path | None
) -> Generator[tuple[Published, Run], None, None]:
    """The runs as they end, until `stop` is set."""
    free: SimpleQueue[int] = SimpleQueue()
    for core in (usable := cores()[:at_once]):
        free.put(core)

    def solve(case: Published) -> tuple[Published, Run]:
        if stop.is_set():
            raise Stopped
        supervisor = Supervisor(core := free.get(), stop)
        try:
            return case, measure(Case(case.case), _SOLVER, time_limit(case), True, supervisor, keep)
        finally:
            free.put(core)

    for alone, width in ((False, len(usable)), (True, 1)):
        with ThreadPoolExecutor(width) as pool:
            jobs = [pool.submit(solve, case) for case in cases if (case.buses >= ALONE) == alone]
            try:
                for job in as_completed(jobs):
                    with suppress(Stopped):
                        yield job.result()
            except BaseException:
                stop.set()  # or the pool would first finish hours of work that nobody records
                raise


def row_of(case: Published, run: Run) -> Row | None:
    """None unless the verifier accepted a lower bound."""
    lower, upper = run.proven_lower_bound, run.proven_upper_bound
    if lower is None or run.seconds is None:
        return None
    gap = None if upper is None else relative_gap(lower, upper)
    return Row(case.case, lower, upper, gap, round(run.seconds, 2), int(run.peak_mb), case.qc_gap)


def faults_of_run(run: Run) -> Iterator[str]:
    if run.fault is not None:
        yield run.fault
    elif run.status not in ("optimal", "time_limit"):
        yield f"the solve ended as {run.status}"
    elif run.proven_lower_bound is None:
        yield "no lower bound is proved"


def faults_of_row(row: Row) -> Iterator[str]:
    case = baseline()[row.case]
    if row.lower_bound > case.cost + case.rounding:
        yield f"the lower bound {row.lower_bound} is above PGLib's cost of {case.cost:.4e}"
    if row.gap is None:
        yield "no upper bound is proved"
    elif row.gap > case.qc_gap:
        yield f"the gap of {gap_text(row.gap)} is above QC's {gap_text(case.qc_gap)}"
    if row.seconds > _LATE * time_limit(case):
        yield f"the solve overran: {row.seconds:g} s for a limit of {time_limit(case):g} s"


def cheaper_points(rows: Collection[Row]) -> Iterator[str]:
    for row in rows:
        case, upper = baseline()[row.case], row.proven_upper_bound
        if upper is not None and upper < case.cost - case.rounding:
            saving = f"{100 * (1 - upper / case.cost):.3g} % under PGLib's {case.cost:.4e}"
            yield f"CHEAPER {row.case}: a point costs {upper:.9g}, {saving}"


def counts(rows: Collection[Row]) -> str:
    gaps = [(row.gap, row.qc_gap) for row in rows if row.gap is not None]
    return (
        f"{len(rows)} of {len(baseline())} cases have a verified certificate: "
        f"{sum(gap <= CLOSED for gap, _ in gaps)} closed to {100 * CLOSED:g} %, "
        f"{sum(gap < 0.01 for gap, _ in gaps)} under 1 %, "
        f"{sum(gap <= qc for gap, qc in gaps)} with a gap of at most QC's."
    )


def fill(
    cases: Sequence[Published], args: argparse.Namespace, stop: threading.Event
) -> dict[str, list[str]]:
    """Run the cases into the table. Each that ended is returned, with the faults of its run."""
    faults: dict[str, list[str]] = {}
    with closing(runs(cases, args.at_once, stop, args.keep)) as ended:
        for case, run in ended:
            set_row(args.table, case.case, row := row_of(case, run))
            faults[case.case] = list(faults_of_run(run))
            outcome = "no row"
            if row is not None:
                outcome = f"gap {gap_text(row.gap)} in {row.seconds:g} s and {row.megabytes} MB"
                outcome += f", verified in {run.verify_seconds:.1f} s"
            print(f"[{len(faults)}/{len(cases)}] {case.case}: {outcome}", flush=True)
            for fault in (*faults[case.case], *(faults_of_row(row) if row else ())):
                print(f"  FAULT: {printable(fault)}", flush=True)
    return faults


def report(rows: Collection[Row], of_runs: dict[str, list[str]]) -> bool:
    """Print what the whole table shows, and say whether there is a fault."""
    faults = [(case, fault) for case, found in of_runs.items() for fault in found]
    faults += [(row.case, fault) for row in rows for fault in faults_of_row(row)]
    lines = [f"FAULT {case}: {printable(fault)}" for case, fault in faults]
    print(*cheaper_points(rows), *lines, counts(rows), sep="\n", flush=True)
    return bool(faults)


def run(args: argparse.Namespace) -> int:
    if args.at_once < 1 or not (args.stop_after is None or 0 < args.stop_after < 1e9):
        raise InputError("--at-once and --stop-after must be positive and finite")
    is_ours = args.table.resolve() == TABLE.resolve()
    figure = args.figure or (FIGURE if is_ours else Path(f"{args.table}.png"))
    held, chosen = read_table(args.table), chosen_cases(args)
    cases = [c for c in chosen if not args.report_only and (args.rerun or c.case not in held)]
    image_format(figure)
    check_distinct({"--table": args.table, "--figure": figure})
    for path in (figure, args.table) if cases else (figure,):
        check_writable(path)
    stop, deadline = threading.Event(), time.monotonic() + (args.stop_after or math.inf)
    timer = threading.Timer(args.stop_after or 0, stop.set)
    if args.stop_after is not None:
        timer.start()
    try:
        with signals_call(stop.set):
            ended = fill(cases, args, stop)
    finally:
        timer.cancel()
    is_late = time.monotonic() >= deadline
    if rows := read_table(args.table).values():
        draw(rows, figure)
    is_faulty = report(rows, ended)
    if len(ended) == len(cases):
        return int(is_faulty)
    print(f"Stopped with {len(cases) - len(ended)} to go; repeat the command to go on.")
    return int(is_faulty) or (EXIT_CODES["time_limit"] if is_late else INTERRUPTED)
