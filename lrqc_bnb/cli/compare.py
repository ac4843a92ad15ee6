"""`lrqc-bnb compare`."""

import argparse
import os
import re
import signal
import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from lrqc_bnb.cli.case import add_reading_options, load_case, option_files
from lrqc_bnb.cli.console import INTERRUPTED
from lrqc_bnb.cli.options import add_settings_arguments, settings_from
from lrqc_bnb.compare import SUITES, compare, oracle_choices
from lrqc_bnb.compare.campaign import cached
from lrqc_bnb.compare.runs import VARIED
from lrqc_bnb.compare.summary import BRIEF, Summary
from lrqc_bnb.compare.tables import write_table
from lrqc_bnb.generator import FAMILIES, generate
from lrqc_bnb.model import Network
from lrqc_bnb.report.comparison import write_comparison
from lrqc_bnb.settings import Settings
from lrqc_bnb.support.errors import InputError
from lrqc_bnb.support.files import check_distinct, check_writable
from lrqc_bnb.support.text import printable

CONTRADICTION = 1
_GENERATE = "FAMILY:BUSES:COUNT[:FIRST]"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit codes: 0 done, 1 two runs contradict, 2 bad input, 130 interrupted."
    add = parser.add_argument
    add("cases", metavar="CASE", nargs="*", help="a case, as for solve")
    add(
        "--generate",
        metavar=_GENERATE,
        action="append",
        default=[],
        help=f"add COUNT generated cases of {', '.join(FAMILIES)}, from seed FIRST (default: 0); "
        "may be repeated",
    )
    add("--suite", choices=SUITES, help="add its cases, and take its settings as the preset")
    for flag, default in (("--node-selection", "all"), ("--branching", Settings.branching)):
        choices = "names, module:Class or file.py:Class; 'all' is every built-in one"
        add(flag, metavar="A,B,...", action="append", help=f"{choices} (default: {default})")
    add("--seeds", metavar="N", type=int, default=1, help="run seeds 0 to N - 1 (default: 1)")
    add("--csv", metavar="FILE", help="a row for each run; runs already in it are not repeated")
    add("--restart", action="store_true", help="overwrite the CSV instead of resuming from it")
    add("--report", metavar="FILE.html", help="write a page with the profiles and other plots")
    add("--choices", metavar="FILE", help="write the oracle's choices as features and labels (CSV)")
    add("--quiet", action="store_true", help="print no line for each run")
    add_reading_options(parser)
    add_settings_arguments(parser, omit=VARIED)


def run(args: argparse.Namespace) -> int:
    args.preset = args.preset or (args.suite and SUITES[args.suite].preset)
    settings = settings_from(args)
    _check_outputs(args)
    networks = _networks(args)
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with cached(settings) as settings:
            summary = compare(
                networks,
                settings,
                node_selection=_names(args.node_selection) or "all",
                branching=_names(args.branching) or None,
                seeds=args.seeds,
                csv=args.csv,
                restart=args.restart,
                progress=None if args.quiet else partial(print, file=sys.stderr),
            )
            if summary.runs:
                _show(summary)
                if args.report is not None:
                    write_comparison(args.report, summary)
            if summary.complete and args.choices is not None:
                each = (replace(settings, seed=seed, jobs=1) for seed in range(args.seeds))
                write_table(args.choices, [r for s in each for r in oracle_choices(networks, s)])
    finally:
        signal.signal(signal.SIGTERM, before)
    if not summary.complete:
        advice = "repeat the command to go on" if args.csv else "with --csv it could be resumed"
        print(
            f"Interrupted after {summary.made} of {summary.planned} runs; {advice}.",
            file=sys.stderr,
        )
        return INTERRUPTED
    return CONTRADICTION if summary.contradicted() else 0


def _check_outputs(args: argparse.Namespace) -> None:
    outputs = {"--csv": args.csv, "--report": args.report, "--choices": args.choices}
    for case in [None, *filter(os.path.exists, args.cases)]:
        check_distinct({"CASE": case, **option_files(args), **outputs})
    for path in filter(None, outputs.values()):
        check_writable(path)


def _names(lists: Sequence[str] | None) -> list[str]:
    return [name.strip() for each in lists or () for name in each.split(",")]


def _networks(args: argparse.Namespace) -> list[Network]:
    networks = [load_case(args, case) for case in args.cases]
    for text in args.generate:
        if not (match := re.fullmatch(r"(\w+):(\d{1,9}):([1-9]\d{0,4})(?::(\d{1,9}))?", text)):
            raise InputError(f"--generate takes {_GENERATE}, as in ring:5:3, not {text!r}")
        first = int(match[4] or 0)
        networks += [generate(match[1], int(match[2]), first + n) for n in range(int(match[3]))]
    if args.suite is not None:
        networks += SUITES[args.suite].cases()
    if not networks:
        raise InputError("there is nothing to run: name a case, or use --generate or --suite")
    for network in networks:
        for warning in network.warnings:
            print(printable(f"warning: {network.name}: {warning}"), file=sys.stderr)
    return networks


def _show(summary: Summary) -> None:
    print(_aligned(summary.table(BRIEF)), summary.legend(), "", sep="\n")
    if len(summary.strategies) > 1:
        print(_aligned(summary.ratio_table()), summary.ratio_legend(), "", sep="\n")
    print(summary.verdict())


def _aligned(rows: Sequence[Sequence[str]]) -> str:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]) for name, *cells in rows
    )
