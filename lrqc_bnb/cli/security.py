"""The flags that make up a Secure, shared by `solve` and `verify`."""

import argparse
from dataclasses import fields

from lrqc_bnb.formats.studies.security import Secure
from lrqc_bnb.support.errors import InputError

OUTAGES = (
    "branches, generators or all, each alone; "
    "or a PSS/E .con file, a MATPOWER change table or a CSV table"
)
KEEP_ISLANDS = (
    "let a part that an outage cuts off run on if it can generate; by default it goes dark"
)


def add_security_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("a dispatch that survives outages")
    group.add_argument("--secure", metavar="OUTAGES", help=OUTAGES)
    group.add_argument(
        "--redispatch",
        metavar="SHARE",
        type=float,
        help="after an outage, a unit may move by this share of its Pmax (default: 0.1)",
    )
    group.add_argument(
        "--preventive", action="store_true", help="only the units at the reference bus move"
    )
    group.add_argument(
        "--emergency-rating",
        metavar="FACTOR",
        type=float,
        help="ratings after an outage are this times RATE_A (default: RATE_B where it is set)",
    )
    group.add_argument(
        "--skip-unmeetable",
        action="store_true",
        help="leave out each outage whose own network is proved infeasible",
    )
    group.add_argument("--keep-islands", action="store_true", help=KEEP_ISLANDS)


def secure_from(args: argparse.Namespace) -> Secure | None:
    rules = {field.name: getattr(args, field.name) for field in fields(Secure)[1:]}
    if args.secure is not None:
        return Secure(args.secure, **rules)
    for name, value in rules.items():
        if value is not None and value is not False:
            raise InputError(f"--{name.replace('_', '-')} needs --secure")
    return None
