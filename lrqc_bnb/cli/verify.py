"""lrqc-bnb verify"""

import argparse

from lrqc_bnb.certificate.verifier import Verdict, verify
from lrqc_bnb.cli.case import add_case_arguments, check_json_output, load_case
from lrqc_bnb.files import write_json
from lrqc_bnb.text import printable

SUMMARY = "check a certificate with no solver, and print the interval that it proves"

_REJECTED = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit codes: 0 the claim holds, 1 it does not, 2 bad input."
    add_case_arguments(parser)
    parser.add_argument("certificate", metavar="FILE", help="from `solve --certificate`")
    parser.add_argument("--json", metavar="FILE", help="write the verdict as JSON")


def run(args: argparse.Namespace) -> int:
    network = load_case(args)
    check_json_output(args, args.certificate)
    verdict = verify(network, args.certificate)
    print(_text(verdict))
    if args.json is not None:
        write_json(args.json, verdict.as_dict())
    return 0 if verdict.holds else _REJECTED


def _text(verdict: Verdict) -> str:
    if verdict.failure is not None:
        return f"REJECTED at {printable(verdict.failure)}"
    lines = [f"verified: all {verdict.steps} steps hold"]
    if verdict.infeasible:
        return f"{lines[0]}\nthe case has no feasible point"
    for label, bound in (("lower", verdict.lower_bound), ("upper", verdict.upper_bound)):
        lines.append(f"{label} bound  {'none' if bound is None else bound}")
    if verdict.max_violation is not None:
        lines[-1] += f"  (a point with largest violation {verdict.max_violation:.1e})"
    if verdict.gap is not None:
        lines.append(f"gap          {100 * verdict.gap:.4g} %")
    return "\n".join(lines)
