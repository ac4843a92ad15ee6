"""lrqc-bnb verify"""

import argparse
import math

from lrqc_bnb.certificate.secure import verify_secure
from lrqc_bnb.certificate.verifier import Verdict, verify
from lrqc_bnb.cli.case import (
    add_case_arguments,
    check_json_output,
    load_case,
    note,
    noting_warnings,
)
from lrqc_bnb.cli.security import add_security_arguments, secure_from
from lrqc_bnb.support.errors import InputError
from lrqc_bnb.support.files import write_json
from lrqc_bnb.support.text import printable

_REJECTED = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Exit codes: 0 the claim holds, 1 it does not or --gap is missed, 2 bad input."
    add_case_arguments(parser)
    parser.add_argument("certificate", metavar="FILE", help="from `solve --certificate`")
    parser.add_argument(
        "--gap",
        type=float,
        metavar="G",
        help="exit 1 unless both bounds are proved and lie within this relative gap, "
        "or the case is proved infeasible (1e-4 is 0.01 %%)",
    )
    parser.add_argument("--json", metavar="FILE", help="write the verdict as JSON")
    add_security_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if args.gap is not None and not 0 <= args.gap < math.inf:
        raise InputError(f"--gap must be a finite number of at least 0, not {args.gap}")
    network, secure = load_case(args), secure_from(args)
    check_json_output(args, args.certificate)
    for warning in network.warnings:
        note(warning)
    if secure is None:
        verdict = verify(network, args.certificate)
    else:
        with noting_warnings():
            verdict = verify_secure(network, secure, args.certificate)
    for warning in verdict.warnings[len(network.warnings) :]:
        note(warning)
    print(_text(verdict, "point" if secure is None else "dispatch that meets the outages"))
    if verdict.holds and args.gap is not None:
        print(_requirement(verdict, args.gap))
    if args.json is not None:
        write_json(args.json, verdict.as_dict())
    passed = verdict.holds if args.gap is None else verdict.proves(args.gap)
    return 0 if passed else _REJECTED


def _text(verdict: Verdict, wanted: str) -> str:
    if verdict.failure is not None:
        return f"REJECTED at {printable(verdict.failure)}"
    lines = [f"verified: all {verdict.steps} steps hold"]
    if verdict.infeasible:
        lines.append(f"the case has no feasible {wanted}")
    else:
        lines.append(
            f"lower bound  {'none' if verdict.lower_bound is None else verdict.lower_bound}"
        )
    if verdict.proven_upper_bound is not None:
        proof = "proved: a point that meets every equation and limit exactly costs no more"
        lines.append(f"upper bound  {verdict.proven_upper_bound}  ({proof})")
    elif verdict.upper_bound is not None:
        lines.append(
            f"upper bound  {verdict.upper_bound}  (NOT proved: the certificate shows only a point "
            f"with largest violation {verdict.max_violation:.1e})"
        )
    elif not verdict.infeasible:
        lines.append("upper bound  none")
    if verdict.proven_gap is not None:
        lines.append(f"gap          {100 * verdict.proven_gap:.4g} %")
    elif verdict.crossed:
        lines.append(
            "gap          none: the bounds CROSS. That point owes its cost to the tolerance, "
            "as no exact one is so cheap"
        )
    elif verdict.gap is not None:
        lines.append(f"gap          {100 * verdict.gap:.4g} %  (NOT proved)")
    least, most = verdict.loadability_lower, verdict.loadability_upper
    ends = [
        f"at {word} {end}" for word, end in (("least", least), ("most", most)) if end is not None
    ]
    if ends:
        lines.append(f"loadability  {' and '.join(ends)}  (the bounds are on minus this factor)")
    return "\n".join(lines)


def _requirement(verdict: Verdict, gap: float) -> str:
    if verdict.proves(gap):
        return f"--gap {gap:g} is met"
    if verdict.proven_gap is not None:
        return f"--gap {gap:g} is NOT met: the proven gap is {verdict.proven_gap:.6g}"
    side = "lower" if verdict.lower_bound is None else "upper"
    return f"--gap {gap:g} is NOT met: no {side} bound is proved"
