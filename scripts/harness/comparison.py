"""Benchmark runs as Markdown tables and as a performance profile."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from harness.cases import natural_order
from harness.markdown import escaped, table
from harness.runs import Run
from lrqc_bnb.compare.statistics import performance_ratios, shifted_geometric_mean
from lrqc_bnb.support.files import atomic_writer
from lrqc_bnb.support.text import printable

SHIFT_SECONDS = 1.0
_RESOLUTION_SECONDS = 0.01  # shorter times are noise, and 0 has no ratio
_BOUND_TOLERANCE = 1e-5  # relative; the peers' points are feasible only to 1e-6

Results = dict[str, dict[str, Run]]
"""Runs by solver and case. The first solver is the one that ratios refer to."""


def arrange(runs: Iterable[Run], solvers: Sequence[str]) -> Results:
    """The runs that took place, with these solvers first."""
    results: Results = {solver: {} for solver in solvers}
    for run in runs:
        if run.status != "unlicensed":
            results.setdefault(run.solver, {})[run.case] = run
    return {solver: by_case for solver, by_case in results.items() if by_case}


def shifted_mean(runs: Iterable[Run]) -> float:
    return shifted_geometric_mean((run.capped_seconds for run in runs), SHIFT_SECONDS)


def markdown(results: Results, time_limit: float) -> str:
    first = escaped(next(iter(results)))
    parts = [
        f"Limit {time_limit:g} s. Mean is the geometric mean of seconds, shifted by "
        f"{SHIFT_SECONDS:g} s, with an open case counted at the limit. Ratio is a solver's mean "
        f"over that of {first}, on the cases that both ran.",
        _summary(results),
        "A cell gives the seconds to close the case, or else the gap left. Cost is the lowest "
        f"found; nodes and memory are those of {first}.",
        _by_case(results),
        *_certificates(results),
        *_doubts(results),
    ]
    return "\n\n".join(parts) + "\n"


def _cases(results: Results) -> list[str]:
    return sorted({case for runs in results.values() for case in runs}, key=natural_order)


def _summary(results: Results) -> str:
    rows, first = [], next(iter(results.values()))
    for solver, by_case in results.items():
        runs, ratio = list(by_case.values()), ""
        if both := by_case.keys() & first.keys():
            ours = max(shifted_mean(first[case] for case in both), _RESOLUTION_SECONDS)
            ratio = f"{shifted_mean(by_case[case] for case in both) / ours:.2f}"
        rows.append(
            [
                f"{solver} {runs[-1].version or ''}".strip(),
                str(len(runs)),
                str(sum(run.closed for run in runs)),
                str(sum(run.closed or (run.gap is not None and run.gap < 0.01) for run in runs)),
                f"{shifted_mean(runs):.2f}",
                ratio,
                f"{max(run.peak_mb for run in runs):.0f}",
            ]
        )
    return table(["Solver", "Cases", "Closed", "Under 1 %", "Mean (s)", "Ratio", "Peak MB"], rows)


def cell(run: Run) -> str:
    if run.closed:
        return f"{run.seconds:.2f} s" + (", infeasible" if run.status == "infeasible" else "")
    if run.gap is not None:
        return f"{100 * run.gap:.3g} %"
    return "error" if run.status == "error" else "no gap"


def _best_cost(results: Results, case: str) -> float | None:
    costs = [runs[case].upper_bound for runs in results.values() if case in runs]
    return min((cost for cost in costs if cost is not None), default=None)


def _by_case(results: Results) -> str:
    rows, first = [], next(iter(results.values()))
    for case in _cases(results):
        cost, ours = _best_cost(results, case), first.get(case)
        cells = [cell(runs[case]) if case in runs else "" for runs in results.values()]
        effort = [str(ours.nodes or 0), f"{ours.peak_mb:.0f}"] if ours else ["", ""]
        rows.append([case, "" if cost is None else f"{cost:.7g}", *cells, *effort])
    return table(["Case", "Cost", *results, "Nodes", "MB"], rows)


def _certificates(results: Results) -> Iterable[str]:
    rows = [
        [case, solver, f"{run.certificate_mb:.2f}", f"{run.verify_seconds:.2f}"]
        for solver, runs in results.items()
        for case in _cases(results)
        if (run := runs.get(case)) is not None and run.verified and run.certificate_mb is not None
    ]
    if rows:
        yield "The time to verify a certificate includes starting Python and reading the case."
        yield table(["Case", "Solver", "Certificate, MB", "Verify, s"], rows)


def _doubts(results: Results) -> Iterable[str]:
    """Whatever makes a comparison unsound or unfair."""
    for solver, runs in results.items():
        for case, run in runs.items():
            cost, place = _best_cost(results, case), escaped(f"{solver} on {case}")
            bound = math.inf if run.status == "infeasible" else run.lower_bound
            if _exceeds(bound, cost):
                yield f"Conflict: the bound of {place} is above a cost that was found."
            if run.fault is not None:
                yield f"Fault of {place}: {escaped(run.fault)}"
            if run.start_accepted is False:
                yield f"The start was not accepted by {place}."


def _exceeds(bound: float | None, cost: float | None) -> bool:
    return bound is not None and cost is not None and bound > cost + _BOUND_TOLERANCE * abs(cost)


def time_ratios(results: Results) -> dict[str, list[float]]:
    """For each solver, its times over the fastest solver's on the cases it closed, sorted."""

    def seconds(run: Run | None) -> float:
        return max(run.capped_seconds, _RESOLUTION_SECONDS) if run and run.closed else math.inf

    cases = _cases(results)
    return performance_ratios(
        {solver: [seconds(runs.get(case)) for case in cases] for solver, runs in results.items()}
    )


def write_profile(results: Results, path: Path) -> None:
    """The performance profile of Dolan and Moré, as a PNG."""
    from matplotlib.figure import Figure

    ratios, cases = time_ratios(results), len(_cases(results))
    reach = 2 * max((ratio for each in ratios.values() for ratio in each), default=1)
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for solver, each in ratios.items():
        ran = len(results[solver])
        label = printable(solver).replace("$", r"\$") + (f" (ran {ran})" if ran < cases else "")
        axes.step([1, *each, reach], [*range(len(each) + 1), len(each)], where="post", label=label)
    axes.set(xscale="log", xlim=(1, reach), ylim=(0, 1.03 * cases))
    axes.set(xlabel="Time relative to the fastest solver", ylabel=f"Cases closed, of {cases}")
    axes.locator_params(axis="y", integer=True)
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper")
    with atomic_writer(path) as stream:
        figure.savefig(stream, format="png", dpi=120)
