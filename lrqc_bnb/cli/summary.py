"""A result in words."""

import math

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


def summary(result: Result) -> str:
    network = result.network
    sizes = (
        f"{len(network.buses)} buses, {len(network.gens)} generators, "
        f"{len(network.branches)} branches"
    )
    lines = {
        "case": f"{printable(network.name)} ({sizes})",
        "status": f"{result.status}: {_VERDICTS[result.status]}",
    }
    if result.status != "infeasible":
        lines["upper bound"] = cost_text(result.upper_bound)
        lines["lower bound"] = cost_text(result.lower_bound)
        lines["gap"] = gap_text(result.gap)
    if result.point is not None:
        lines["violation"] = f"{result.point.max_violation(network):.1e} p.u. at most"
    phases = ", ".join(f"{name} {spent:.2f}" for name, spent in result.phase_seconds.items())
    lines["nodes"] = f"{result.nodes} ({result.solves} convex solves)"
    lines["time"] = f"{result.seconds:.2f} s ({phases})"
    lines.update(_start_lines(result))
    return "\n".join(f"{label:<12} {text}" for label, text in lines.items())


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
