"""lrqc-bnb scenarios"""

import argparse
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from lrqc_bnb.cli.case import add_case_arguments, input_files, load_case, note, noting_warnings
from lrqc_bnb.cli.console import EXIT_CODES, INTERRUPTED, show_text
from lrqc_bnb.cli.options import add_settings_arguments, settings_from
from lrqc_bnb.cli.security import KEEP_ISLANDS, OUTAGES
from lrqc_bnb.formats.listing import listed
from lrqc_bnb.report.study import measure, named, value, worst_first, write_study
from lrqc_bnb.scenarios.answers import IDLE, Row
from lrqc_bnb.scenarios.outputs import SETTLED
from lrqc_bnb.scenarios.study import Study, solve_scenarios
from lrqc_bnb.search.summary import aligned, case_text
from lrqc_bnb.support.errors import InputError
from lrqc_bnb.support.files import check_distinct, check_writable
from lrqc_bnb.support.mishaps import Mishaps
from lrqc_bnb.support.text import cost_text

_SECONDS_BETWEEN_LINES = 5.0
_FILES = {
    "csv": "a row for each scenario; the same command goes on from it after any stop",
    "dispatches": "a CSV row for each, with every output and voltage",
    "prices": "a CSV row for each, with the prices at every bus",
    "report": "a self-contained HTML page",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Limits are for each scenario. Exit codes: 0 each is optimal or infeasible, 2 bad input, "
        "also in one scenario, 3 some gap is open, 130 interrupted."
    )
    add_case_arguments(parser)
    group = parser.add_argument_group("scenarios (with both, every pair)")
    group.add_argument("--outages", metavar="OUTAGES", help=OUTAGES)
    group.add_argument(
        "--table",
        metavar="FILE",
        help="a CSV file with the columns scenario, kind, id, value, or with a row of load factors "
        "or of loads by bus for each scenario; or a MATPOWER change table",
    )
    group.add_argument(
        "--start",
        metavar="FILE",
        help="judge and repair a prediction for each: a CSV file with scenario, pg_1, pg_2, ...",
    )
    group.add_argument("--keep-islands", action="store_true", help=KEEP_ISLANDS)
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    add_settings_arguments(parser)
    outputs = parser.add_argument_group("what to write")
    for flag, what in _FILES.items():
        outputs.add_argument(f"--{flag}", metavar="FILE", help=what)
    outputs.add_argument(
        "--certificates", metavar="DIR", help="each scenario's case and proof, for `verify`"
    )
    outputs.add_argument(
        "--causes", action="store_true", help="find limits to ease in each infeasible scenario"
    )
    outputs.add_argument(
        "--ease", metavar="KINDS", help="the same, among these kinds of limit, as for `solve`"
    )
    outputs.add_argument("--restart", action="store_true", help="solve the finished rows again")


def run(args: argparse.Namespace) -> int:
    settings, network, mishaps = settings_from(args), load_case(args), Mishaps()
    outputs = {f"--{flag}": getattr(args, flag) for flag in _FILES}
    inputs = {f"--{name}": getattr(args, name) for name in ("table", "outages", "start")}
    for name, path in {**input_files(args), **inputs}.items():
        check_distinct({name: path, **outputs})
    if args.report is not None:
        check_writable(args.report)
    for warning in network.warnings:
        note(warning)
    passed = "outages table start keep_islands causes ease csv dispatches prices certificates"
    options = {name: getattr(args, name) for name in (*passed.split(), "restart")}
    with noting_warnings(), _progress(args.quiet) as show:
        try:
            study = solve_scenarios(network, settings, callback=show, **options)
        except InputError as error:
            if error.result is None:
                raise
            mishaps.add(str(error))
            study = error.result
    if args.report is not None and study.rows:
        with mishaps.writing(args.report):
            write_study(args.report, study.network, study.rows, study.base, settings.as_dict())
    with mishaps.writing("standard output"):
        show_text(aligned(_summary(study)))
    if failed := [row for row in study.rows if row["status"] == "error"]:
        first = f"'{failed[0]['scenario'][:40]}': {failed[0]['note']}"
        mishaps.add(f"{len(failed)} of {study.scenarios} scenarios could not be solved; {first}")
    mishaps.raise_with(study)
    if len(study.rows) < study.scenarios:
        return INTERRUPTED
    return 0 if set(study.statuses) <= set(SETTLED) else EXIT_CODES["stalled"]


def _summary(study: Study) -> dict[str, str]:
    rows, counts = study.rows, ", ".join(f"{n} {status}" for status, n in study.statuses.items())
    lines = {
        "case": case_text(study.network),
        "scenarios": f"{len(rows)} of {study.scenarios}" + f": {counts}" * bool(rows),
        "base case": cost_text(value(study.base)),
    }
    if study.base["upper_bound"] is None:
        lines["base case"] = study.base["status"]
    groups = {
        "infeasible": [named(row) for row in rows if row["status"] == "infeasible"],
        "still open": [named(row) for row in rows if row["status"] not in (*SETTLED, "error")],
        "load is lost": [
            f"{named(row)}: {row['lost_mw']:.6g} MW"
            for row in worst_first([row for row in rows if row["lost_mw"]])
        ],
        "dearest" if measure(study.base) == "Cost" else "least loadable": [
            f"{named(row)}: {cost_text(value(row), 7)}"
            for row in sorted(
                (row for row in rows if row["upper_bound"] is not None),
                key=lambda row: -row["upper_bound"],
            )[:3]
        ],
        "no change": [named(row) for row in rows if IDLE in row["note"]],
    }
    lines |= {label: listed(names) for label, names in groups.items() if names}
    resumed = f", after {study.resumed} rows of an earlier run" * bool(study.resumed)
    return lines | {"time": f"{study.seconds:.1f} s{resumed}"}


@contextmanager
def _progress(quiet: bool) -> Iterator[Callable[[Row, int, int], None] | None]:
    """A bar on a terminal, and a line now and then anywhere else."""
    if quiet:
        yield None
        return
    from rich import progress
    from rich.console import Console

    counts, due = Counter[str](), time.monotonic() + _SECONDS_BETWEEN_LINES
    columns = progress.BarColumn(), progress.MofNCompleteColumn(), progress.TimeRemainingColumn()
    bar = progress.Progress(
        *columns,
        "{task.description}",
        console=Console(file=sys.stderr),
        transient=True,
        disable=not sys.stderr.isatty(),
    )
    task = bar.add_task("", total=None)

    def show(row: Row, done: int, total: int) -> None:
        nonlocal due
        counts[row["status"]] += 1
        text = ", ".join(f"{count} {status}" for status, count in counts.most_common())
        bar.update(task, completed=done, total=total, description=text)
        if bar.disable and time.monotonic() >= due:
            due = time.monotonic() + _SECONDS_BETWEEN_LINES
            with suppress(OSError):  # a reader that left must not end the study
                print(f"{done} of {total} scenarios: {text}", file=sys.stderr, flush=True)

    bar.start()
    try:
        yield show
    finally:
        if not bar.disable:
            with suppress(OSError):  # the terminal was closed
                bar.stop()
