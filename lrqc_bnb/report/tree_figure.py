"""The drawing of a search tree."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple, Self

from lrqc_bnb.report import document as doc
from lrqc_bnb.tree.node import Branch, Node

_COLOURS = {
    "branched": doc.BLUE,
    "pruned": doc.GREEN,
    "infeasible": doc.RED,
    "discarded": doc.GREY,
    "stalled": doc.PINK,
    "open": doc.ORANGE,
}


class Dot(NamedTuple):
    """What is drawn of a node. It keeps no array."""

    id: int
    parent: int | None
    depth: int
    branch: Branch | None
    bound: float
    estimate: float
    fate: str
    seconds: float | None  # when it met its fate

    @classmethod
    def of(cls, node: Node, fate: str, seconds: float | None = None) -> Self:
        place = node.id, node.parent, node.depth, node.branch
        return cls(*place, node.bound, node.estimate, fate, seconds)


def places(dots: Sequence[Dot]) -> dict[int, float]:
    """Leaves side by side, and each parent midway between its children.

    A node whose parent is missing, as after a resume, is a root. Trees may be too deep to recurse.
    """
    present = {dot.id for dot in dots}
    children: dict[int | None, list[int]] = defaultdict(list)
    for dot in sorted(dots, key=lambda dot: dot.id):
        children[dot.parent if dot.parent in present else None].append(dot.id)
    place: dict[int, float] = {}
    stack = children.pop(None, [])[::-1]
    while stack:
        identity = stack.pop()
        if identity in children:
            stack += children[identity][::-1]
        else:
            place[identity] = len(place)
    for identity in sorted(present - place.keys(), reverse=True):  # children have larger ids
        place[identity] = (place[children[identity][0]] + place[children[identity][-1]]) / 2
    return place


def tree_figure(
    dots: Sequence[Dot], found: dict[int, float], names: Sequence[str], outputs: Sequence[str]
) -> doc.Figure:
    """`found` holds the cost of the best incumbent that each node found."""
    place, size = places(dots), max(3.5, 13 - 2.8 * math.log10(len(dots)))

    def markers(name: str, group: Sequence[Dot], **marker: object) -> doc.Trace:
        return {
            "name": f"{name} ({len(group):,})",
            "mode": "markers",
            "x": [round(place[dot.id], 2) for dot in group],
            "y": [dot.depth for dot in group],
            "text": [_details(dot, found.get(dot.id), names, outputs) for dot in group],
            "hoverinfo": "text",
            "marker": marker,
        }

    traces = [_edges(dots, place)]
    for fate, colour in _COLOURS.items():
        if group := [dot for dot in dots if dot.fate == fate]:
            traces.append(markers(fate, group, color=colour, size=size))
    if lucky := [dot for dot in dots if dot.id in found]:
        traces.append(markers("found a point", lucky, color=doc.BLACK, size=15, symbol="star-open"))
    depths = [dot.depth for dot in dots]
    top, bottom = min(depths), max(depths)
    margin = 0.5 + 0.03 * (bottom - top)
    y: dict[str, object] = {
        "title": "Depth",
        "range": [bottom + margin, top - margin],
        "tickformat": "d",
    }
    if bottom - top < 8:
        y["dtick"] = 1
    height = min(460, 170 + 40 * (bottom - top))
    return doc.figure(traces, {"title": "", "visible": False}, y, height=height)


def _edges(dots: Sequence[Dot], place: dict[int, float]) -> doc.Trace:
    x: list[float | None] = []
    y: list[float | None] = []
    for dot in dots:
        if dot.parent in place:
            x += [round(place[dot.parent], 2), round(place[dot.id], 2), None]
            y += [dot.depth - 1, dot.depth, None]
    line = {"color": "#c3c9d0", "width": 1}
    return {"mode": "lines", "x": x, "y": y, "line": line, "hoverinfo": "skip", "showlegend": False}


def _details(dot: Dot, cost: float | None, names: Sequence[str], outputs: Sequence[str]) -> str:
    when = "" if dot.seconds is None else f" at {dot.seconds:.2f} s"
    lines = [f"<b>Node {dot.id}</b>: {dot.fate}{when}"]
    if dot.branch is not None:
        name, at = names[dot.branch.coordinate], dot.branch.at
        if dot.branch.output is not None and dot.branch.output_at is not None:
            name, at = outputs[dot.branch.output], dot.branch.output_at
        value = f"{math.degrees(at):.4f}°" if name.startswith("theta") else f"{at:.5f}"
        value = f"{at:.5g}" if name.startswith("lever") else value
        lines.append(f"{name} {'≥' if dot.branch.above else '≤'} {value}")
        lines.append(f"depth {dot.depth}, child of {dot.parent}")
    for label, number in (("bound", dot.bound), ("estimate", dot.estimate), ("found", cost)):
        if number is not None and math.isfinite(number):
            lines.append(f"{label} {number:,.9g}")
    return "<br>".join(lines)
