"""Labelled lines of text, as the terminal and notebooks show a result."""

from html import escape

from lrqc_bnb.model import Network
from lrqc_bnb.support.text import gap_text, lower_text, printable, upper_text


def case_text(network: Network) -> str:
    return (
        f"{printable(network.name)} ({len(network.buses)} buses, {network.units} generators, "
        f"{len(network.branches)} branches)"
    )


def time_text(seconds: float, phases: dict[str, float]) -> str:
    parts = ", ".join(f"{name} {spent:.2f}" for name, spent in phases.items())
    return f"{seconds:.2f} s ({parts})"


def bound_lines(upper: float | None, lower: float | None, gap: float | None) -> dict[str, str]:
    return {
        "upper bound": upper_text(upper),
        "lower bound": lower_text(lower),
        "gap": gap_text(gap),
    }


def aligned(lines: dict[str, str]) -> str:
    indent = "\n" + 13 * " "
    return "\n".join(f"{label:<12} " + text.replace("\n", indent) for label, text in lines.items())


def lines_html(lines: dict[str, str]) -> str:
    """The lines as a table for a notebook. A $ would start a formula there."""
    left = 'style="text-align:left;vertical-align:top;white-space:pre-wrap"'
    rows = (
        f"<tr><th {left}>{escape(label)}</th><td {left}>{escape(text)}</td></tr>"
        for label, text in lines.items()
    )
    return f'<table class="tex2jax_ignore mathjax_ignore">{"".join(rows)}</table>'
