"""The arguments that name a case, shared by the subcommands."""

import argparse
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from lrqc_bnb.formats import CaseWarning, read_case
from lrqc_bnb.formats.controls.stating import DECLARED
from lrqc_bnb.model import Network
from lrqc_bnb.support.files import check_distinct, check_writable
from lrqc_bnb.support.text import printable


def add_case_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "case",
        metavar="CASE",
        help="a MATPOWER .m or .mat file, a PSS/E .raw file, a pandapower .json file, "
        "a PGLib name such as pglib_opf_case5_pjm, or a bundled instance such as two_optima",
    )
    add_reading_options(parser)


def add_reading_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--objective",
        choices=("cost", "losses", "loadability"),
        default="cost",
        help="minimise the case's generator costs (the default), or generation minus load in MW; "
        "or find the greatest factor on all load",
    )
    parser.add_argument(
        "--shed",
        metavar="PRICE",
        type=float,
        help="let positive load go at its power factor, at this price for each MWh",
    )
    parser.add_argument(
        "--dispatchable-loads",
        action=argparse.BooleanOptionalAction,
        help="hold the power factor of generators with PMIN < 0 = PMAX, as MATPOWER does "
        "(default: yes, except in PGLib, PSS/E and pandapower cases)",
    )
    parser.add_argument(
        "--costs",
        metavar="FILE.csv",
        help="take the generator costs from this file, with the columns bus, id, c2, c1, c0",
    )
    parser.add_argument(
        "--controls",
        metavar="FILE.csv|case",
        help="let taps, phase shifts and shunts move: those of a file with the columns kind, id, "
        "min, max, step, or with `case` those that the case declares",
    )
    parser.add_argument(
        "--parallel-together",
        action="store_true",
        help="with --controls, move parallel transformers together",
    )
    parser.add_argument(
        "--current-limits",
        action="store_true",
        help="read branch ratings as limits on current, in MVA at 1 p.u.",
    )
    parser.add_argument(
        "--dc-lines",
        action="store_true",
        help="model the DC lines even if the case does not toggle them on",
    )


def load_case(args: argparse.Namespace, case: str | None = None) -> Network:
    """Read `case`, or else CASE. The command shows the network's warnings in its own way."""
    with warnings.catch_warnings(action="ignore", category=CaseWarning):
        return read_case(
            args.case if case is None else case,
            objective=args.objective,
            dispatchable_loads=args.dispatchable_loads,
            current_limits=args.current_limits,
            dc_lines=args.dc_lines,
            costs=args.costs,
            shed=args.shed,
            controls=args.controls,
            parallel_together=args.parallel_together,
        )


def input_files(args: argparse.Namespace) -> dict[str, str | None]:
    """The paths that no output may take. A case that was given by name has none."""
    return {"CASE": args.case if os.path.exists(args.case) else None, **option_files(args)}


def option_files(args: argparse.Namespace) -> dict[str, str | None]:
    """The files that the reading options name."""
    return {
        "--costs": args.costs,
        "--controls": None if args.controls == DECLARED else args.controls,
    }


def check_json_output(args: argparse.Namespace, certificate: str | None = None) -> None:
    """Refuse a --json path that cannot be written, or that names one of the inputs."""
    if args.json is not None:
        inputs = {**input_files(args), "the certificate": certificate}
        check_distinct({**inputs, "--json": args.json})
        check_writable(args.json)


@contextmanager
def noting_warnings() -> Iterator[None]:
    """In here, each CaseWarning is shown as a note."""
    with warnings.catch_warnings(action="always", category=CaseWarning):
        usual = warnings.showwarning
        warnings.showwarning = lambda message, category, *rest, **more: (
            note(str(message))
            if category is CaseWarning
            else usual(message, category, *rest, **more)
        )
        yield


def note(text: str) -> None:
    print(f"lrqc-bnb: note: {printable(text)}", file=sys.stderr)
