"""A self-contained HTML page of text, tables and Plotly figures. All text is escaped here."""

import html
import json
import math
from collections.abc import Iterable, Sequence
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from lrqc_bnb import __version__
from lrqc_bnb.files import StrPath, write_text
from lrqc_bnb.text import printable

Trace = dict[str, Any]
Figure = dict[str, Any]  # in Plotly's JSON schema

# The palette of Okabe and Ito, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PINK, SKY, BLACK, GREY = "#cc79a7", "#56b4e9", "#222222", "#9aa3ad"
PALETTE = (BLUE, ORANGE, GREEN, RED, PINK, SKY, BLACK)

# Beyond this many items, an axis has no room for their names.
_MOST_LABELS = 30

LOG = {"type": "log", "minorloglabels": "complete"}
_AXIS = {"gridcolor": "#e8ebef", "zeroline": False, "automargin": True, "exponentformat": "none"}
_LAYOUT = {
    "margin": {"l": 60, "r": 16, "t": 30, "b": 12},
    "font": {"family": "system-ui, sans-serif", "size": 12, "color": BLACK},
    "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
    "showlegend": True,
    "hovermode": "closest",
    "hoverlabel": {"namelength": -1, "align": "left"},
}


def escape(text: str) -> str:
    """Text that stays text, both in HTML and in Plotly's labels, which know a few tags."""
    return html.escape(printable(text), quote=False)


def figure(traces: Sequence[Trace], x: dict[str, Any], y: dict[str, Any], **layout: Any) -> Figure:
    """Traces on two axes, each of which has its `title` as a string."""
    axes = {
        name: {**_AXIS, **axis, "title": {"text": axis["title"], "standoff": 8}}
        for name, axis in (("xaxis", x), ("yaxis", y))
    }
    return {"data": list(traces), "layout": {**_LAYOUT, "height": 320, **axes, **layout}}


def labelled_axis(title: str, labels: list[str]) -> dict[str, Any]:
    ticks = list(range(0, len(labels), len(labels) // _MOST_LABELS + 1))
    return {
        "title": title,
        "tickvals": ticks,
        "ticktext": [labels[tick] for tick in ticks],
        "showgrid": False,
    }


def plot(identity: str, drawn: Figure) -> str:
    data = json.dumps(_plain(drawn), allow_nan=False, separators=(",", ":"))
    data = data.replace("<", "\\u003c")  # so that no string can end the script element
    return (
        f'<div class="plot" id="{identity}"></div>'
        f'<script type="application/json" data-plot="{identity}">{data}</script>'
    )


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def paragraph(text: str, style: str = "note") -> str:
    return f'<p class="{style}">{escape(text)}</p>'


def facts(items: Iterable[tuple[str, str]]) -> str:
    cells = (f"<div><dt>{escape(name)}</dt><dd>{escape(value)}</dd></div>" for name, value in items)
    return f"<dl>{''.join(cells)}</dl>"


def table(rows: Sequence[Sequence[str]]) -> str:
    """The first row is the head."""
    lines = (
        "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row)
        for tag, row in zip(["th", *["td"] * len(rows)], rows, strict=False)
    )
    body = "".join(f"<tr>{line}</tr>" for line in lines)
    return f'<div class="scroll"><table>{body}</table></div>'


def settings_section(settings: dict[str, Any]) -> str:
    given = (f"{name}={value}" for name, value in settings.items() if value is not None)
    return section("Settings", paragraph(", ".join(given)), wide=True)


def section(title: str, *parts: str, wide: bool = False) -> str:
    """`parts` are made by this module's functions, and so are HTML already."""
    style = ' class="wide"' if wide else ""
    return f"<section{style}><h2>{escape(title)}</h2>{''.join(parts)}</section>"


def write_page(path: StrPath, title: str, sections: Iterable[str]) -> None:
    from plotly.offline import get_plotlyjs

    template = Template(files(__package__).joinpath("page.html").read_text("utf-8"))
    page = template.substitute(
        title=escape(title), body="\n".join(sections), version=__version__, plotly=get_plotlyjs()
    )
    write_text(path, page)
