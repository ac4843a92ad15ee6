"""The HTML report of a comparison (docs/compare.md)."""

import json
import math

from lrqc_bnb.compare.runs import Run
from lrqc_bnb.compare.summary import MEASURES, TELLING, Summary, best_bounds, mean
from lrqc_bnb.report import document as doc
from lrqc_bnb.support.errors import InputError, wrong_type
from lrqc_bnb.support.files import StrPath
from lrqc_bnb.support.text import lower_text, upper_text

_DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
_SYMBOLS = ("circle", "diamond", "square", "triangle-up", "star")


def write_comparison(path: StrPath, summary: Summary) -> None:
    """Write the page for what `compare` returned."""
    if not isinstance(summary, Summary):
        raise wrong_type("summary", "what compare returns", summary)
    if not summary.runs:
        raise InputError(f"{path}: there is nothing to report: no case has all its runs")
    finished = summary.complete and all(run.outcome.solved for run in summary.runs)
    style = "wrong" if summary.contradicted() else "proven" if finished else "open"
    verdict = doc.paragraph(summary.verdict(), style)
    means = doc.table(summary.table()), doc.paragraph(summary.legend())
    sections = [doc.section("Verdict", verdict, *means, wide=True)]
    if len(summary.strategies) > 1:
        ratios = doc.table(summary.ratio_table([*TELLING, "seconds", "peak_queue"]))
        legend = doc.paragraph(summary.ratio_legend())
        sections.append(doc.section("Differences", ratios, legend, wide=True))
    looks = ((label, *_look(index)[:2]) for index, label in enumerate(summary.strategies))
    sections.append(doc.shared_legend(looks))
    for measure in ("nodes", "seconds"):
        drawn = doc.plot(f"profile-{measure}", _profile(summary, measure))
        sections.append(doc.section(f"Performance profile: {measure}", drawn))
    for measure in (
        "nodes",
        "seconds",
        "primal_integral",
        "dual_integral",
        "primal_dual_integral",
        "peak_queue",
    ):
        drawn = doc.plot(f"runs-{measure}", _each_run(summary, measure))
        sections.append(doc.section(f"{MEASURES[measure][0]} of each run", drawn))
    sections.append(doc.section("Bounds and mean nodes by case", _by_case(summary), wide=True))
    sections.append(doc.settings_section(json.loads(summary.runs[0].origin.settings)))
    doc.write_page(path, "Comparison of strategies", sections)


def _look(index: int) -> tuple[str, str, str]:
    """A colour, a dash and a symbol for the strategy."""
    turn, colour = divmod(index, len(doc.PALETTE))
    return doc.PALETTE[colour], _DASHES[turn % len(_DASHES)], _SYMBOLS[turn % len(_SYMBOLS)]


def _profile(summary: Summary, measure: str) -> doc.Figure:
    ratios = summary.profile(measure)
    reach = 1.2 * max((each[-1] for each in ratios.values() if each), default=1)
    problems = len(summary.runs) // len(ratios)
    traces = []
    for index, (label, each) in enumerate(ratios.items()):
        colour, dash, _ = _look(index)
        counts = [0, *range(1, len(each) + 1), len(each)]
        trace = {
            "name": doc.escape(label),
            "mode": "lines",
            "x": [1, *each, reach],
            "y": [100 * count / problems for count in counts],
            "line": {"shape": "hv", "color": colour, "dash": dash},
            "hovertemplate": "%{y:.0f} % within %{x:.2f} times the best",
        }
        traces.append(trace)
    x = {"title": f"{measure.capitalize()} over those of the best strategy", **doc.LOG}
    return doc.figure(
        traces, x, {"title": "Problems solved (%)", "range": [0, 103]}, height=360, showlegend=False
    )


def _each_run(summary: Summary, measure: str) -> doc.Figure:
    """The strategies stand side by side over each case, and the seeds above each other."""
    names = {name: place for place, name in enumerate(summary.cases)}
    traces = []
    for index, (label, runs) in enumerate(summary.strategies.items()):
        colour, _, symbol = _look(index)
        offset = 0.6 * ((index + 0.5) / len(summary.strategies) - 0.5)
        symbols = [symbol if run.outcome.solved else "x-thin-open" for run in runs]
        trace = {
            "name": doc.escape(label),
            "mode": "markers",
            "x": [names[run.identity.case] + offset for run in runs],
            "y": [getattr(run.outcome, measure) for run in runs],
            "text": [_details(label, run) for run in runs],
            "hoverinfo": "text",
            "marker": {"color": colour, "symbol": symbols, "size": 7},
        }
        traces.append(trace)
    x = doc.labelled_axis("", [doc.escape(name) for name in names])
    return doc.figure(
        traces, x, {"title": MEASURES[measure][0], **doc.LOG}, height=360, showlegend=False
    )


def _details(label: str, run: Run) -> str:
    lines = [f"{run.identity.case}, seed {run.identity.seed}: {run.outcome.status}"]
    lines += [
        f"{title} {getattr(run.outcome, m):{style}}" for m, (title, _, style) in MEASURES.items()
    ]
    return "<br>".join([f"<b>{doc.escape(label)}</b>", *map(doc.escape, lines)])


def _by_case(summary: Summary) -> str:
    rows = [["Case", "Lower bound", "Best cost", *summary.strategies]]
    for name, runs in summary.cases.items():
        bounds = zip((lower_text, upper_text), best_bounds(runs), strict=True)
        rows.append([name, *(text(b) if math.isfinite(b) else "none" for text, b in bounds)])
        for each in summary.strategies.values():
            own = [run for run in each if run.identity.case == name]
            mark = "" if all(run.outcome.solved for run in own) else "≥ "
            rows[-1].append(f"{mark}{mean(own, 'nodes'):,.0f}")
    return doc.table(rows)
