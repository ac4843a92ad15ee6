"""`lrqc-bnb export`."""

import argparse

from lrqc_bnb.cli.case import add_case_arguments, load_case
from lrqc_bnb.modelling.export import FORMULATIONS, export
from lrqc_bnb.support.files import check_writable


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_arguments(parser)
    parser.add_argument("output", metavar="FILE", help="the file to write, ending in .nl or .lp")
    parser.add_argument(
        "--formulation",
        choices=FORMULATIONS,
        default="rectangular",
        help="polar and rectangular state the AC problem, the others a convex relaxation "
        "(default: %(default)s)",
    )


def run(args: argparse.Namespace) -> int:
    check_writable(args.output)
    export(load_case(args), args.formulation, args.output)
    return 0
