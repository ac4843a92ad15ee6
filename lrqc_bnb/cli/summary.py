"""A result in words."""

import math

from lrqc_bnb.model import Network
from lrqc_bnb.search.result import Result
from lrqc_bnb.text import printable

_VERDICTS = {
    "optimal": "proven to within the gap",
    "infeasible": "proven to have no operating point",
    "time_limit": "stopped at the time limit with the gap open",
    "node_limit": "stopped at the node limit with the gap open",
    "interrupted": "stopped on request with the gap open",
    "stalled": "the gap is open, but rounding leaves nothing more to gain",
}


def cost_text(value: float | None) -> str:
    return "none" if value is None or not math.isfinite(value) else f"{value:.9g}"


def gap_text(gap: float | None) -> str:
    return "unknown" if gap is None or not math.isfinite(gap) else f"{100 * gap:.4f} %"


def case_text(network: Network) -> str:
    return (
        f"{printable(network.name)} ({len(network.buses)} buses, {len(network.gens)} generators, "
        f"{len(network.branches)} branches)"
    )


def time_text(seconds: float, phases: dict[str, float]) -> str:
    parts = ", ".join(f"{name} {spent:.2f}" for name, spent in phases.items())
    return f"{seconds:.2f} s ({parts})"


def bound_lines(upper: float | None, lower: float | None, gap: float | None) -> dict[str, str]:
    return {"upper bound": cost_text(upper), "lower bound": cost_text(lower), "gap": gap_text(gap)}


def aligned(lines: dict[str, str]) -> str:
    return "\n".join(f"{label:<12} {text}" for label, text in lines.items())


def summary(result: Result) -> str:
    network = result.network
    lines = {"case": case_text(network), "status": f"{result.status}: {_VERDICTS[result.status]}"}
    if result.status != "infeasible":
        lines |= bound_lines(result.upper_bound, result.lower_bound, result.gap)
    if result.point is not None:
        lines["violation"] = f"{result.point.max_violation(network):.1e} p.u. at most"
    lines["nodes"] = f"{result.nodes} ({result.solves} convex solves)"
    lines["time"] = time_text(result.seconds, result.phase_seconds)
    return aligned(lines | _start_lines(result))


def _start_lines(result: Result) -> dict[str, str]:
    start = result.start_report()
    if start is None:
        return {}
    missed = ", ".join(
        f"{kind} {size:.1e}" for kind, size in start["violations"].items() if size and size > 1e-9
    )
    feasible = "feasible" if start["feasible"] else "NOT feasible to 1e-6 p.u."
    lines = {"your point": f"costs {cost_text(start['cost'])} and is {feasible}"}
    if missed:
        lines["  misses"] = missed
    if start["excess_cost"] is not None:
        lines["  distance"] = (
            f"{start['excess_cost']:+.6g} from the best point found; "
            f"at most {gap_text(start['gap'])} above the global optimum"
        )
    return lines
