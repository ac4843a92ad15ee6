"""Solve a set of cases, one run at a time, and compare the solvers and configurations.

Every run is saved as it ends, so the same command resumes after an interruption:

    python scripts/benchmark.py small --config 'one-core=--jobs 1'
"""

import argparse
import math
import shlex
from dataclasses import replace
from pathlib import Path

from harness.cases import CASE_SETS, OURS, PEERS, Case, natural_order
from harness.comparison import arrange, cell, markdown, write_profile
from harness.runs import RunFile, Solver, measure

from lrqc_bnb.support.errors import InputError
from lrqc_bnb.support.files import check_writable, write_text
from lrqc_bnb.support.text import printable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add, chosen = parser.add_argument, CASE_SETS[parser.get_default("name")]
    parser.set_defaults(time_limit=chosen.time_limit, solvers=chosen.solvers, verify=chosen.verify)
    add("cases", nargs="*", metavar="CASE", help="add a PGLib name, a file or a folder of .m files")
    add("--reading", default="", metavar="FLAGS", help="for each case, as in --reading='--shed 9'")
    add(
        "--verify",
        action=argparse.BooleanOptionalAction,
        help="write our certificates, and time their checks (default: %(default)s)",
    )
    add("--time-limit", type=float, metavar="S", help="for each run (default: %(default)s)")
    add("--jobs", type=int, default=2, metavar="N", help="our jobs, Gurobi's threads (default: 2)")
    add("--solvers", nargs="*", choices=[OURS, *PEERS], help=f"({' '.join(chosen.solvers)})")
    add(
        "--config",
        action="append",
        default=[],
        metavar="LABEL=OPTIONS",
        help="also run us with further options, as in 'no-psd=--no-psd'; may be repeated",
    )
    add("--rerun", action="append", default=[], metavar="LABEL", help="repeat its saved runs")
    add("--report-only", action="store_true", help="run nothing; without cases, report on all")
    add("--runs", type=Path, default="benchmark.jsonl", metavar="FILE", help="(%(default)s)")
    add("--table", type=Path, default="benchmark.md", metavar="FILE", help="(%(default)s)")
    add("--profile", type=Path, default="benchmark.png", metavar="FILE", help="(%(default)s)")


def words(flag: str, text: str) -> list[str]:
    try:
        return shlex.split(text)
    except ValueError as error:
        raise InputError(f"{flag} {text}: {error}") from None


def chosen_cases(args: argparse.Namespace) -> list[Case]:
    cases, reading = CASE_SETS[args.name].cases(), words("--reading", args.reading)
    for entry in args.cases:
        files = map(str, Path(entry).glob("*.m")) if Path(entry).is_dir() else [entry]
        cases += map(Case, sorted(files, key=natural_order))
    by_label: dict[str, Case] = {}
    for case in cases:
        if (other := by_label.setdefault(case.label, case)) != case:
            raise InputError(f"{other.source} and {case.source} would be saved under the same name")
    if not cases and not args.report_only:
        raise InputError("no cases: name some, or a folder of them")
    return [replace(case, reading=(*case.reading, *reading)) for case in by_label.values()]


def chosen_solvers(args: argparse.Namespace) -> list[Solver]:
    jobs = ("--jobs", str(args.jobs))
    solvers = [Solver(label, () if label == "scip" else jobs) for label in args.solvers]
    for config in args.config:
        label, equals, options = config.partition("=")
        if not (label and equals) or label in (OURS, *PEERS, *(s.label for s in solvers)):
            raise InputError(f"--config {config}: expected LABEL=OPTIONS with a new label")
        solvers.append(Solver(label, (*jobs, *words("--config", options))))
    return solvers


def run_missing(
    saved: RunFile, cases: list[Case], solvers: list[Solver], args: argparse.Namespace
) -> None:
    for case in cases:
        for solver in solvers:
            if solver.label in args.rerun or not saved.has(case, solver, args.time_limit):
                run = measure(case, solver, args.time_limit, args.verify)
                saved.add(run)
                print(printable(f"{run.case}, {run.solver}: {run.status}, {cell(run)}"), flush=True)
                if run.fault is not None:
                    print(f"  FAULT: {printable(run.fault)}", flush=True)


def run(args: argparse.Namespace) -> int:
    if not 0 < args.time_limit < math.inf or args.jobs < 1:
        raise InputError("the time limit and the number of jobs must be positive")
    cases, solvers, saved = chosen_cases(args), chosen_solvers(args), RunFile(args.runs)
    for path in (args.table, args.profile):
        check_writable(path)
    if not args.report_only:
        check_writable(args.runs)
        run_missing(saved, cases, solvers, args)
    labels = {case.label for case in cases}
    runs = [
        run
        for run in saved.runs.values()
        if run.time_limit == args.time_limit and (run.case in labels or not labels)
    ]
    results = arrange(runs, [OURS, *(solver.label for solver in solvers)])
    if not results:
        raise InputError(f"{args.runs}: no runs of these cases at {args.time_limit:g} s")
    write_text(args.table, markdown(results, args.time_limit))
    write_profile(results, args.profile)
    return int(any(run.status == "error" or run.verified is False for run in runs))
