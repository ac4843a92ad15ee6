"""Labelled lines of text, as the terminal and notebooks show a result."""

from html import escape

from lrqc_bnb.formats.listing import listed
from lrqc_bnb.formats.results.served import load_facts, shed_by_bus
from lrqc_bnb.model import Network, OperatingPoint
from lrqc_bnb.support.text import cost_text, gap_text, lower_text, printable, upper_text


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


def factor_lines(least: float | None, most: float | None, gap: float | None) -> dict[str, str]:
    found = "no point was found at any factor"
    if least is not None:
        found = f"at least {lower_text(least)} times all load"
    proved = "no upper end was proved" if most is None else f"at most {upper_text(most)}"
    return {"loadability": f"{found}\n{proved}", "gap": gap_text(gap)}


def shed_lines(network: Network, point: OperatingPoint) -> dict[str, str]:
    if network.loads.shed_price is None:
        return {}
    facts, shed = load_facts(network, point), shed_by_bus(network, point)
    if not shed:
        return {"shed load": "none"}
    where = listed(f"{bus} ({mw:.4g} MW)" for bus, mw in shed.items())
    return {
        "shed load": f"{facts['shed_mw']:.6g} MW, at bus {where}\n"
        f"it costs {cost_text(facts['shed_cost'])}, "
        f"and generation {cost_text(facts['generation_cost'])}"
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
