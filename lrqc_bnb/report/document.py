"""A self-contained HTML page of text, tables and Plotly figures. All text is escaped here."""

import html
import json
import math
from collections.abc import Iterable, Sequence
from importlib.resources import files
from itertools import zip_longest
from string import Template
from typing import Any, NamedTuple

import numpy as np

from lrqc_bnb.support.files import StrPath, write_text
from lrqc_bnb.support.release import __version__
from lrqc_bnb.support.text import printable

Trace = dict[str, Any]
Figure = dict[str, Any]  # in Plotly's JSON schema

# The palette of Okabe and Ito, which colour-blind readers can tell apart.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PINK, SKY, BLACK, GREY = "#cc79a7", "#56b4e9", "#222222", "#9aa3ad"
PALETTE = (BLUE, ORANGE, GREEN, RED, PINK, SKY, BLACK)

# Beyond this many items, an axis has no room for their names.
_MOST_LABELS = 20
# So many rows of a table are laid out at first, and the others as it is scrolled.
_FIRST_ROWS = 100
_BORDERS = {"solid": "solid", "dot": "dotted"}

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
    ticks = list(range(0, len(labels), max(math.ceil(len(labels) / _MOST_LABELS), 1)))
    return {
        "title": title,
        "tickvals": ticks,
        "ticktext": [labels[tick] for tick in ticks],
        "tickangle": 0 if sum(len(labels[tick]) + 2 for tick in ticks) <= 55 else -60,
        "showgrid": False,
    }


def plot(identity: str, drawn: Figure) -> str:
    return f'<div class="plot" id="{identity}"></div>' + embedded(f'data-plot="{identity}"', drawn)


def embedded(attribute: str, value: Any) -> str:
    """JSON for a script of the page to read."""
    data = json.dumps(_plain(value), allow_nan=False, separators=(",", ":"))
    data = data.replace("<", "\\u003c")  # so that no string can end the script element
    return f'<script type="application/json" {attribute}>{data}</script>'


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


class Bar(NamedTuple):
    """A cell with a bar behind its text."""

    text: str
    share: float  # of the cell's width


Cell = str | Bar


def key(place: tuple[str, int]) -> str:
    """What ties a row of a table to an item of the diagram."""
    return f"{place[0]}{place[1]:d}"


def table(
    rows: Sequence[Sequence[Cell]], places: Sequence[tuple[str, int] | None] = (), words: int = 1
) -> str:
    """The first row is the head. The first one or two columns hold `words`, the others numbers."""
    head = "".join(_cell(cell, "th") for cell in rows[0])
    body = [
        ("<tr>" if place is None else f'<tr data-key="{key(place)}">')
        + "".join(map(_cell, row))
        + "</tr>"
        for row, place in zip_longest(rows[1:], places)
    ]
    first, rest = "".join(body[:_FIRST_ROWS]), "".join(body[_FIRST_ROWS:])
    return (
        f'<div class="scroll"><table class="words{words}">'
        f"<thead><tr>{head}</tr></thead><tbody>{first}</tbody></table><template>{rest}</template></div>"
    )


def _cell(cell: Cell, tag: str = "td") -> str:
    if isinstance(cell, Bar):
        return f'<td class="bar" style="--share:{min(cell.share, 1):.0%}">{escape(cell.text)}</td>'
    return f"<{tag}>{escape(cell)}</{tag}>"


def shared_legend(entries: Iterable[tuple[str, str, str]]) -> str:
    """One legend for the plots below it: each trace's name, colour and dash. It stays in view."""
    buttons = (
        f'<button aria-pressed="true"><span class="swatch" style="border-top:3px '
        f'{_BORDERS.get(dash, "dashed")} {colour}"></span> <span>{escape(name)}</span></button>'
        for name, colour, dash in entries
    )
    return f'<nav class="wide legend">{"".join(buttons)}</nav>'


def heading(text: str) -> str:
    return f'<h2 class="wide part">{escape(text)}</h2>'


def settings_section(settings: dict[str, Any]) -> str:
    given = (f"{name}={value}" for name, value in settings.items() if value is not None)
    return section("Settings", paragraph(", ".join(given)), wide=True)


def section(title: str, *parts: str, wide: bool = False) -> str:
    """`parts` are made by this module's functions, and so are HTML already."""
    style = ' class="wide"' if wide else ""
    return f"<section{style}><h2>{escape(title)}</h2>{''.join(parts)}</section>"


def write_page(path: StrPath, title: str, sections: Iterable[str]) -> None:
    from plotly.offline import get_plotlyjs

    def source(name: str) -> str:
        return files(__package__).joinpath(name).read_text("utf-8")

    page = Template(source("page.html")).substitute(
        title=escape(title),
        body="\n".join(sections),
        version=__version__,
        diagram=source("diagram.js"),
        plotly=get_plotlyjs(),
    )
    write_text(path, page)
