"""`lrqc-bnb compare`."""

import argparse
import os
import re
import signal
import sys
from collections.abc import Sequence
from contextlib import closing

from lrqc_bnb import strategies
from lrqc_bnb.cli import INTERRUPTED
from lrqc_bnb.cli.options import add_settings_arguments, settings_from
from lrqc_bnb.compare.campaign import carry_out, plan
from lrqc_bnb.compare.ledger import Ledger
from lrqc_bnb.compare.runs import VARIED, Job
from lrqc_bnb.compare.summary import Summary
from lrqc_bnb.errors import InputError
from lrqc_bnb.files import check_distinct, check_writable
from lrqc_bnb.formats import read_case
from lrqc_bnb.generator import FAMILIES, generate
from lrqc_bnb.model import Network
from lrqc_bnb.report.comparison import write_comparison
from lrqc_bnb.search.settings import Settings
from lrqc_bnb.text import printable

SUMMARY = "run strategies on cases and seeds, and compare their trees and times"

CONTRADICTION = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit codes: 0 done, 1 two runs contradict, 2 bad input, 130 interrupted."
    add = parser.add_argument
    add("cases", metavar="CASE", nargs="*", help="a case, as for solve")
    add(
        "--generate",
        metavar="FAMILY:BUSES:COUNT",
        action="append",
        default=[],
        help=f"add COUNT generated cases of {', '.join(FAMILIES)}; may be repeated",
    )
    for flag, default in (("--node-selection", "all"), ("--branching", Settings.branching)):
        choices = "names, module:Class or file.py:Class; 'all' is every built-in one"
        add(flag, metavar="A,B,...", action="append", help=f"{choices} (default: {default})")
    add("--seeds", metavar="N", type=int, default=1, help="run seeds 0 to N - 1 (default: 1)")
    add("--csv", metavar="FILE", help="a row for each run; runs already in it are not repeated")
    add("--restart", action="store_true", help="overwrite the CSV instead of resuming from it")
    add("--report", metavar="FILE.html", help="write a page with the profiles and other plots")
    add("--quiet", action="store_true", help="print no line for each run")
    add_settings_arguments(parser, omit=VARIED)


def run(args: argparse.Namespace) -> int:
    settings = settings_from(args)
    if args.seeds < 1:
        raise InputError(f"--seeds must be at least 1, not {args.seeds}")
    _check_outputs(args)
    selections = _names(args.node_selection or ["all"], list(strategies.SELECTORS))
    rules = _names(args.branching or [settings.branching], list(strategies.RULES))
    jobs = plan(_networks(args), settings, selections, rules, range(args.seeds))
    ledger = Ledger(args.csv, args.restart)
    complete = _fill(ledger, jobs, settings, args.quiet)
    done = [ledger.runs[job.identity] for job in jobs if job.identity in ledger.runs]
    summary = Summary(done, len(selections) * len(rules))
    if summary.runs:
        if args.report is not None:
            write_comparison(args.report, summary)
        print(_aligned(summary.table()), "", summary.legend(), summary.verdict(), sep="\n")
    if not complete:
        advice = "repeat the command to go on" if args.csv else "with --csv it could be resumed"
        print(f"Interrupted after {len(done)} of {len(jobs)} runs; {advice}.", file=sys.stderr)
        return INTERRUPTED
    return CONTRADICTION if summary.contradicted() else 0


def _check_outputs(args: argparse.Namespace) -> None:
    outputs = {"--csv": args.csv, "--report": args.report}
    for case in [None, *filter(os.path.exists, args.cases)]:
        check_distinct({"CASE": case, **outputs})
    if args.report is not None:
        check_writable(args.report)


def _names(lists: Sequence[str], built_in: Sequence[str]) -> list[str]:
    given = [name.strip() for each in lists for name in each.split(",")]
    return list(dict.fromkeys(n for name in given for n in (built_in if name == "all" else [name])))


def _networks(args: argparse.Namespace) -> list[Network]:
    networks = [read_case(case) for case in args.cases]
    for text in args.generate:
        if not (match := re.fullmatch(r"(\w+):(\d{1,9}):([1-9]\d{0,4})", text)):
            raise InputError(f"--generate takes FAMILY:BUSES:COUNT, as in ring:5:3, not {text!r}")
        networks += [generate(match[1], int(match[2]), seed) for seed in range(int(match[3]))]
    if not networks:
        raise InputError("there is nothing to run: name a case, or use --generate")
    for network in networks:
        for warning in network.warnings:
            print(printable(f"warning: {network.name}: {warning}"), file=sys.stderr)
    return networks


def _fill(ledger: Ledger, jobs: Sequence[Job], settings: Settings, quiet: bool) -> bool:
    """Do the runs that the ledger lacks. False if Ctrl-C or SIGTERM ended that early."""
    missing = ledger.missing(jobs)
    kept = len(jobs) - len(missing)
    if kept and not quiet:
        print(f"Resuming: {kept} of {len(jobs)} runs are done.", file=sys.stderr)
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with closing(carry_out(missing, settings)) as runs:
            for count, each in enumerate(runs, kept + 1):
                ledger.add(each)
                if not quiet:
                    who, outcome = each.identity, each.outcome
                    print(
                        f"[{count}/{len(jobs)}] {who.case}, {who.node_selection}, {who.branching}, "
                        f"seed {who.seed}: {outcome.status}, {outcome.nodes} nodes, "
                        f"{outcome.seconds:.2f} s",
                        file=sys.stderr,
                    )
    except KeyboardInterrupt:
        return False
    finally:
        signal.signal(signal.SIGTERM, before)
    return True


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows
    )
