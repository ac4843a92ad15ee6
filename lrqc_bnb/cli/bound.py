"""lrqc-bnb bound"""

import argparse

from lrqc_bnb.cli.case import add_case_arguments, check_json_output, load_case, note
from lrqc_bnb.cli.console import EXIT_CODES, show_text
from lrqc_bnb.cli.options import degrees_or_name
from lrqc_bnb.relaxations.recipes import RELAXATIONS
from lrqc_bnb.search.summary import aligned, bound_lines, case_text, control_lines, time_text
from lrqc_bnb.study.result import BoundResult
from lrqc_bnb.study.run import BACKENDS, bound
from lrqc_bnb.support.files import write_json

_OPTIONS = (
    *("segments", "tangents", "rotation", "narrow", "bus_cuts", "tighten"),
    *("backend", "time_limit", "jobs"),
)
_VERDICTS = {
    "solved": "the lower bound is the relaxation's optimum",
    "inaccurate": "the lower bound is valid, but may fall short of the relaxation's optimum",
    "infeasible": "proven to have no operating point",
    "time_limit": "stopped at the time limit; any bound shown is valid",
    "interrupted": "stopped on request; any bound shown is valid",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Exit codes: 0 bounded, 2 bad input, 3 stopped at the time limit, 4 proven infeasible, "
        "130 interrupted."
    )
    add_case_arguments(parser)
    add = parser.add_argument
    add("--relaxation", choices=RELAXATIONS, default="lrqc", help="(default: lrqc)")
    add("--segments", type=int, default=5, metavar="N", help="of LRQC's arc (default: 5)")
    add(
        "--tangents",
        type=int,
        metavar="N",
        help="lines of each trigonometric envelope (default: 5 for rqc or with --rotation, else 0)",
    )
    add(
        "--rotation",
        type=degrees_or_name,
        metavar="DEGREES|volume|sweep",
        help="of those envelopes: one angle, the least volume (the default), or the best bound",
    )
    add(
        "--no-narrow",
        dest="narrow",
        action="store_false",
        help="build LRQC on the case's angle limits, even where flow limits imply tighter ones",
    )
    add("--bus-cuts", action="store_true", help="add the bus-current cuts")
    add("--tighten", action="store_true", help="first shrink the box round all feasible points")
    add("--backend", choices=BACKENDS, default="clarabel", help="highs solves only LPs")
    add("--time-limit", type=float, metavar="S", help="stop after this many seconds")
    add("--jobs", type=int, metavar="N", help="threads for --tighten (default: all cores)")
    add("--json", metavar="FILE", help="write the result as JSON")


def run(args: argparse.Namespace) -> int:
    network = load_case(args)
    check_json_output(args)
    for warning in network.warnings:
        note(warning)
    result = bound(network, args.relaxation, **{name: getattr(args, name) for name in _OPTIONS})
    try:
        if args.json is not None:
            write_json(args.json, result.as_dict())
    finally:
        show_text(_text(result))
    return EXIT_CODES.get(result.status, 0)


def _text(result: BoundResult) -> str:
    lines = {"case": case_text(result.network), "relaxation": result.settings["relaxation"]}
    if isinstance(result.rotation, str):
        lines["relaxation"] += ", rotated to the least volume"
    elif result.rotation is not None:
        lines["relaxation"] += f", rotated by {result.rotation:g} degrees"
    lines["status"] = f"{result.status}: {_VERDICTS[result.status]}"
    if result.status != "infeasible":
        lines |= bound_lines(result.upper_bound, result.lower_bound, result.gap)
    if result.point is not None:
        lines |= control_lines(result.network, result.point)
    if result.distance is not None:
        lines["distance"] = f"{100 * result.distance:.3g} % of a range, on average, to the point"
    if result.violation is not None:
        lines["violation"] = f"{100 * result.violation:.1f} % in sum, after a power flow"
    lines["time"] = time_text(result.seconds, result.phase_seconds)
    return aligned(lines)
