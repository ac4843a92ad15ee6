"""`lrqc-bnb generate`."""

import argparse

from lrqc_bnb.formats.matpower.case_output import source_case, write_case
from lrqc_bnb.generator import FAMILIES, MAX_BUSES, MIN_BUSES, generate


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("family", metavar="FAMILY", choices=FAMILIES, help=", ".join(FAMILIES))
    parser.add_argument("buses", metavar="BUSES", type=int, help=f"{MIN_BUSES} to {MAX_BUSES}")
    parser.add_argument("output", metavar="FILE", help="the case file to write (.m or .mat)")
    parser.add_argument(
        "--seed", metavar="N", type=int, default=0, help="which instance (default: %(default)s)"
    )


def run(args: argparse.Namespace) -> int:
    network = generate(args.family, args.buses, args.seed)
    note = f"Made by: lrqc-bnb generate {args.family} {args.buses} FILE --seed {args.seed}"
    write_case(args.output, source_case(args.output, network), [note])
    return 0
