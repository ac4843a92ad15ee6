"""Figures of what tightening left of a network's box."""

import numpy as np

from lrqc_bnb.formats.results.boxes import unstaged_box
from lrqc_bnb.model import Box, Network, OperatingPoint, root_box
from lrqc_bnb.recording.trace import coordinate_names
from lrqc_bnb.report import document as doc
from lrqc_bnb.support.arrays import Floats

_MOST_INTERVALS = 150  # that half the page can tell apart


def voltage_ranges(network: Network, box: Box, point: OperatingPoint | None) -> doc.Figure:
    values = None if point is None else point.vm
    return _ranges(network, box, slice(0, box.buses), values, 1.0, "Bus", "Voltage (p.u.)")


def angle_ranges(network: Network, box: Box, point: OperatingPoint | None) -> doc.Figure:
    values = None if point is None else point.angles(network)
    part = slice(box.buses, box.buses + box.pairs)
    drawn = _ranges(network, box, part, values, 180 / np.pi, "Bus pair", "Angle difference (°)")
    drawn["layout"]["showlegend"] = False  # that of the voltages stands beside it
    return drawn


def _ranges(
    network: Network, box: Box, part: slice, values: Floats | None, unit: float, x: str, y: str
) -> doc.Figure:
    """Each coordinate's interval in the case, what is left of it, and the point's value."""
    stated = root_box(network)
    shown, names, title = np.arange(len(box.lo))[part], coordinate_names(network), x
    if len(shown) > _MOST_INTERVALS:
        order = np.argsort(box.width[part] if values is None else values, kind="stable")
        order = order[np.linspace(0, len(order) - 1, _MOST_INTERVALS).round().astype(int)]
        title = f"{x}: {len(order)} of {len(shown):,}, evenly from the least to the greatest"
        shown, values = shown[order], None if values is None else values[order]
    labels = [names[k].split()[1] for k in shown]
    lo, hi, new_lo, new_hi = (unit * each[shown] for each in (stated.lo, stated.hi, box.lo, box.hi))
    details = [
        f"<b>{x} {label}</b><br>limits {a:.5g} to {b:.5g}"
        for label, a, b in zip(labels, lo, hi, strict=True)
    ]
    traces = [_bars("limits", lo, hi, "#dde1e6")]
    if not box.is_empty:
        traces.append(_bars("tightened", new_lo, new_hi, doc.SKY))
        details = [
            f"{text}<br>tightened {a:.5g} to {b:.5g}"
            for text, a, b in zip(details, new_lo, new_hi, strict=True)
        ]
    if values is None:  # unseen markers carry the details
        hidden = {"opacity": 0, "showlegend": False}
        traces.append({**_points("details", (lo + hi) / 2, details, doc.GREY), **hidden})
    else:
        details = [f"{a}<br>point {b:.6g}" for a, b in zip(details, unit * values, strict=True)]
        traces.append(_points("best point", unit * values, details, doc.BLACK))
    return doc.figure(traces, doc.labelled_axis(title, labels), {"title": y})


def shares_left(network: Network, box: Box) -> doc.Figure:
    """For each kind of coordinate, the tightened widths over the stated ones, in rising order."""
    own = network.at(None), unstaged_box(network, box)
    parts = [("voltages", 0, *own), ("angle differences", 1, *own)]  # a case states no skews
    parts += [("controls", 4, network, box)] if box.levers else []
    traces = []
    for colour, (name, kind, whole, left) in zip(doc.PALETTE, parts, strict=False):
        stated, names = root_box(whole).width, coordinate_names(whole)
        chosen = np.flatnonzero((left.kinds == kind) & (stated > 0))
        share = 100 * left.width[chosen] / stated[chosen]
        order = np.argsort(share, kind="stable")
        trace = {
            "name": name,
            "mode": "lines+markers" if len(chosen) <= 200 else "lines",
            "x": (100 * (np.arange(len(chosen)) + 0.5) / max(len(chosen), 1)).round(3),
            "y": share[order],
            "text": [names[index] for index in chosen[order]],
            "line": {"color": colour},
            "hovertemplate": "%{text}: %{y:.3g} % left<extra></extra>",
        }
        traces.append(trace)
    x = {"title": "Intervals, the most tightened first (%)", "range": [0, 100]}
    return doc.figure(traces, x, {"title": "Width left (%)", "range": [-3, 103]})


def _bars(name: str, lo: Floats, hi: Floats, colour: str) -> doc.Trace:
    """One path of upright strokes, which draws far faster than thousands of Plotly's bars."""
    return {
        "name": name,
        "mode": "lines",
        "x": np.repeat(np.arange(len(lo)), 3),
        "y": np.column_stack([lo, hi, np.full(len(lo), np.nan)]).ravel().round(6),
        "line": {"color": colour, "width": float(np.clip(300 / max(len(lo), 1), 1, 14))},
        "hoverinfo": "skip",
    }


def _points(name: str, values: Floats, details: list[str], colour: str) -> doc.Trace:
    return {
        "name": name,
        "mode": "markers",
        "y": values.round(6),
        "text": details,
        "hoverinfo": "text",
        "marker": {"color": colour, "size": 6 if len(values) <= 100 else 3},
    }
