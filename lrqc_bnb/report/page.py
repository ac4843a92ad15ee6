"""The HTML report of one solve (docs/outputs.md)."""

import heapq
import math
from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN, Context

import numpy as np

from lrqc_bnb.formats.results.boxes import unstaged_box
from lrqc_bnb.formats.results.served import shed_by_bus
from lrqc_bnb.gaps import relative_gap
from lrqc_bnb.recording.trace import Frontier, coordinate_names, output_names
from lrqc_bnb.report import document as doc
from lrqc_bnb.report import network_figures
from lrqc_bnb.report.answer import answer_sections
from lrqc_bnb.report.grid import amount
from lrqc_bnb.report.security import security_sections
from lrqc_bnb.report.tree_figure import Dot, tree_figure
from lrqc_bnb.search.result import Result, exactness, start_lines
from lrqc_bnb.support.files import StrPath, check_writable
from lrqc_bnb.support.text import gap_text
from lrqc_bnb.tree.events import Event

# A browser draws this many nodes in a few seconds. Of a larger tree, the top is shown.
MOST_NODES = 25_000
# Far more points than a plot of the bounds has pixels.
_MOST_MOMENTS = 4000

_ENDINGS = {
    "optimal": "Optimal within the gap.",
    "infeasible": "Infeasible.",
    "time_limit": "Stopped at the time limit.",
    "node_limit": "Stopped at the node limit.",
    "memory_limit": "Out of memory.",
    "interrupted": "Interrupted.",
    "stalled": "Stalled: the boxes left are too small to split.",
}


class SolveReport:
    """`record` every event of a search; `finish` then writes the page."""

    def __init__(self, path: StrPath) -> None:
        check_writable(path)
        self._path, self._frontier = path, Frontier()
        self._closed: list[Dot] = []
        self._found: dict[int, float] = {}
        self._moments: list[tuple[float, float, float]] = []  # seconds, lower, upper

    def record(self, event: Event) -> None:
        self._frontier.record(event)
        if not self._moments or self._moments[-1][1:] != (event.lower_bound, event.upper_bound):
            self._moments.append((event.seconds, event.lower_bound, event.upper_bound))
        if event.kind == "incumbent":
            self._found[event.node.id] = event.upper_bound
        if event.fate is not None:
            self._closed.append(Dot.of(event.node, event.fate, event.seconds))

    def finish(self, result: Result) -> None:
        sections = [
            _verdict(result),
            *security_sections(result),
            *answer_sections(result),
        ]
        if result.security is None:  # else there were several searches, on larger networks
            sections += self._search(result)
        sections.append(doc.settings_section(result.settings.as_dict()))
        doc.write_page(self._path, result.network.name, sections)

    def _search(self, result: Result) -> list[str]:
        if result.status != "infeasible":
            panels = [*self._bounds(result), self._tree(result), *_network(result)]
        elif result.nodes > 1:  # intervals that hold no point are not worth drawing
            panels = [*self._bounds(result), self._tree(result)]
        else:
            return []
        return [doc.heading("The search"), *panels]

    def _bounds(self, result: Result) -> Iterator[str]:
        lower = -math.inf if result.lower_bound is None else result.lower_bound
        upper = math.inf if result.upper_bound is None else result.upper_bound
        moments = np.array([*_thinned(self._moments), (result.seconds, lower, upper)])
        seconds, lowers, uppers = moments.T
        x = {"title": "Seconds", "rangemode": "tozero"}
        if not np.isfinite(moments[:, 1:]).any():
            return
        gaps = 100 * np.array([relative_gap(low, high) for _, low, high in moments])
        has_gap = bool((np.isfinite(gaps) & (gaps > 0)).any())
        traces = [
            _steps("upper bound", seconds, uppers, doc.RED, ",.9~g"),
            _steps("lower bound", seconds, lowers, doc.BLUE, ",.9~g"),
        ]
        if is_scaled := result.network.loads.is_scaled:
            traces = [
                _steps("upper end", seconds, -lowers, doc.BLUE, ",.9~g"),
                _steps("best point", seconds, -uppers, doc.RED, ",.9~g"),
            ]
        drawn = doc.figure(traces, x, {"title": "Load factor" if is_scaled else "Cost"}, height=280)
        yield doc.section("Bounds over time", doc.plot("bounds", drawn), wide=not has_gap)
        if has_gap:
            traces = [_steps("gap", seconds, gaps, doc.BLACK, ".4g")]
            if result.settings.gap > 0:
                line = {"color": doc.GREEN, "dash": "dash"}
                ends = {"x": [0, result.seconds], "y": [100 * result.settings.gap] * 2}
                traces.append({"name": "target", "mode": "lines", "line": line, **ends})
            y: dict[str, object] = {"title": "Gap (%)", **doc.LOG}
            marks = [
                *gaps[np.isfinite(gaps) & (gaps > 0)],
                *filter(None, [100 * result.settings.gap]),
            ]
            if max(marks) > 100 * min(marks):
                y["dtick"] = 1  # labels between the decades would overlap
            yield doc.section(
                "Gap over time", doc.plot("gap", doc.figure(traces, x, y, height=280))
            )

    def _tree(self, result: Result) -> str:
        dots = self._closed + [Dot.of(node, "open") for node in self._frontier.open.values()]
        parts = []
        if self._frontier.resumed is not False:
            parts.append(doc.paragraph("A resumed search: only this run's nodes are shown."))
        if len(dots) > MOST_NODES:
            parts.append(doc.paragraph(f"The top {MOST_NODES:,} of {len(dots):,} nodes are shown."))
            dots = heapq.nsmallest(MOST_NODES, dots, key=lambda dot: (dot.depth, dot.id))
        if len(dots) == 1 and dots[0].parent is None:
            parts.append(doc.paragraph(f"The root is the only node. Its fate: {dots[0].fate}."))
        elif dots:
            drawn = tree_figure(
                dots, self._found, coordinate_names(result.network), output_names(result.network)
            )
            parts.append(doc.plot("tree", drawn))
        return doc.section("Search tree", *parts, wide=True)


def _thinned(moments: list[tuple[float, float, float]]) -> list[tuple[float, float, float]]:
    """Evenly many of the moments, and each one at which the incumbent changed."""
    stride = len(moments) // _MOST_MOMENTS + 1
    return [
        each for k, each in enumerate(moments) if not k % stride or each[2] != moments[k - 1][2]
    ]


def _steps(name: str, x: np.ndarray, y: np.ndarray, colour: str, style: str) -> doc.Trace:
    return {
        "name": name,
        "mode": "lines+markers" if len(x) <= 60 else "lines",
        "x": x.round(4),
        "y": y,
        "line": {"shape": "hv", "color": colour},
        "hovertemplate": f"%{{y:{style}}} at %{{x:.2f}} s",
    }


def _cost(value: float | None, rounding: str = ROUND_HALF_EVEN) -> str:
    if value is None:
        return "none"
    return f"{Context(prec=8, rounding=rounding).create_decimal(value):,f}"


def _verdict(result: Result) -> str:
    # Rounded outward, so that the sentence is true as printed.
    lower, upper = _cost(result.lower_bound, ROUND_FLOOR), _cost(result.upper_bound, ROUND_CEILING)
    least = _cost(result.loadability_lower, ROUND_FLOOR)
    most, is_scaled = _cost(result.loadability_upper, ROUND_CEILING), result.network.loads.is_scaled
    claims = [_ENDINGS[result.status]]
    point = "operating point" if result.security is None else "secure dispatch"
    if result.status == "infeasible":
        claims.append(f"No {point} meets all the equations and limits.")
    else:
        bounded, found = result.lower_bound is not None, result.upper_bound is not None
        proved, best = (
            f"No {point} costs less than {lower}.",
            f"The best one found costs {upper}.",
        )
        if is_scaled:
            proved = f"No operating point serves more than {most} times the load."
            best = f"The best one found serves {least} times the load."
        claims += [
            proved if bounded else "No bound was proven.",
            best if found else "No feasible point was found.",
        ]
        if result.point is not None and shed_by_bus(result.network, result.point):
            claims.append(
                f"It sheds {amount(result.shed_mw)} MW of load, which that cost includes."
            )
        if found and result.proven_upper_bound is None:
            claims.append(f"No exact point is proved beside it: {result.unproved_reason}.")
    numbers = {
        "Loadability at least": least,
        "Loadability at most": most,
        "Lower bound": "none" if is_scaled else lower,
        "Upper bound": "none" if is_scaled else upper,
        "Gap": "none" if result.gap is None else gap_text(result.gap),
        "Root bound": "none" if is_scaled else _cost(result.root_bound, ROUND_FLOOR),
        "Nodes processed": f"{result.nodes:,}",
        "Time": f"{result.seconds:,.2f} s",
        "Buses": f"{len(result.network.buses):,}",
    }
    numbers = {name: text for name, text in numbers.items() if text != "none"}
    style = {"optimal": "proven", "infeasible": "infeasible"}.get(result.status, "open")
    return doc.section(
        "Verdict",
        doc.paragraph(" ".join(claims), style),
        doc.facts(numbers.items()),
        *map(doc.paragraph, _remarks(result)),
        *(doc.paragraph(f"Warning: {warning}") for warning in result.network.warnings),
        wide=True,
    )


def _remarks(result: Result) -> Iterator[str]:
    if result.point is not None:
        violation = result.point.max_violation(result.network)
        yield (
            f"The point shown misses no equation or limit by more than {violation:.1e} p.u. "
            f"An exactly feasible point: {exactness(result)}."
        )
    if lines := start_lines(result):
        for label, text in lines.items():
            yield f"{label.strip().capitalize()}: {'; '.join(text.splitlines())}"


def _network(result: Result) -> Iterator[str]:
    network, point = result.network.at(None), result.point
    box = unstaged_box(result.network, result.box)
    voltages = network_figures.voltage_ranges(network, box, point)
    yield doc.section("Voltages and their limits", doc.plot("voltages", voltages))
    angles = network_figures.angle_ranges(network, box, point)
    yield doc.section("Angle differences and their limits", doc.plot("angles", angles))
    yield doc.section("Tightening at the root", *_tightening(result), wide=True)


def _tightening(result: Result) -> list[str]:
    cutoff = result.box_cutoff
    cheap = "" if cutoff is None else f" that costs at most {_cost(cutoff, ROUND_FLOOR)}"
    worse = "cost more"
    if cutoff is not None and result.network.loads.is_scaled:
        cheap, worse = f" at a factor of at least {_cost(-cutoff, ROUND_CEILING)}", "serve less"
    if result.box.is_empty:
        return [doc.paragraph(f"Nothing is left of the box: there is no feasible point{cheap}.")]
    caveat = f" The best point found may {worse}, and lie outside them." if cheap else ""
    return [
        doc.plot("tightening", network_figures.shares_left(result.network, result.box)),
        doc.paragraph(f"The tightened intervals hold every feasible point{cheap}.{caveat}"),
    ]
