"""Labelled lines of text, as the terminal and notebooks show a result."""

from html import escape
from typing import Any

from lrqc_bnb.formats.controls.setting import UNITS, has_moved, row_title, setting_rows
from lrqc_bnb.formats.listing import listed
from lrqc_bnb.formats.results.served import load_facts, shed_by_bus
from lrqc_bnb.model import FEASIBILITY_TOLERANCE, Network, OperatingPoint
from lrqc_bnb.model.cause import KINDS, Easing
from lrqc_bnb.search.as_filed import AsFiled
from lrqc_bnb.support.text import cost_text, gap_text, lower_text, printable, upper_text

_MOST_VIOLATIONS = 5
_MOST_MOVES = 8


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


def control_lines(network: Network, point: OperatingPoint) -> dict[str, str]:
    if not len(network.controls):
        return {}
    moved = list(filter(has_moved, setting_rows(network, point.setting)))
    lines = [f"{len(moved)} of {len(network.controls)} moved", *map(_move, moved[:_MOST_MOVES])]
    if len(moved) > _MOST_MOVES:
        lines.append(f"and {len(moved) - _MOST_MOVES} more, which the JSON result lists")
    return {"controls": "\n".join(lines)}


def _move(row: dict[str, Any]) -> str:
    text = f"{row_title(row)} from {row['filed']:.6g} to {row['value']:.6g} {UNITS[row['kind']]}"
    position = "" if row.get("position") is None else f", position {row['position']}"
    return printable(text.rstrip() + position)


def saving_text(network: Network, filed: AsFiled, upper: float | None) -> str:
    if filed.status == "stopped":
        return "unknown: the run ended before a local solve at the file's settings"
    if filed.cost is None or (saving := filed.saving(upper)) is None:
        return "unknown: a local solve found no operating point at the file's settings"
    share = f" ({100 * saving / abs(filed.cost):z.3f} %)" if filed.cost else ""
    amount, there = f"{saving:.6g}{share}", f"costs {cost_text(filed.cost)}"
    if network.loads.is_scaled:
        amount, there = f"{amount} in the factor", f"has the factor {cost_text(-filed.cost)}"
    text = f"{amount} against the file's settings, where a local optimum {there}"
    if saving < 0 and network.controls.misses(network.controls.filed).max() > FEASIBILITY_TOLERANCE:
        text += "\nthose settings are not among the ones that the controls allow"
    return text


def judgement_lines(start: dict[str, Any], is_bounded: bool) -> dict[str, str]:
    """The verdict on the user's point, from the field `start` of the JSON result."""
    feasible = "feasible" if start["feasible"] else "NOT feasible to 1e-6 p.u."
    lines = {"your point": f"costs {cost_text(start['cost'])} and is {feasible}"}
    if start["power_flow"] == "converged":
        lines["your point"] += ", after a power flow"
    elif start["power_flow"] == "failed":
        lines["your point"] = "could not be completed: the power flow found no solution"
    if start["notes"]:
        lines["  note"] = "\n".join(map(printable, start["notes"]))
    if start["power_flow"] != "failed":
        lines |= _point_lines(start, is_bounded)
    if (repair := start["repaired"]) is not None:
        lines["  repaired"] = (
            f"a feasible point {repair['distance']:.3g} p.u. away costs {cost_text(repair['cost'])}"
            f"\nit moves the outputs by {repair['moved_mw']:.4g} MW in all"
        )
        if count := repair.get("moved_controls"):
            lines["  repaired"] += f" and {count} of the controls"
        if repair["gap"] is not None:
            lines["  repaired"] += f", and is at most {gap_text(repair['gap'])} above the optimum"
    return lines


def _point_lines(start: dict[str, Any], is_bounded: bool) -> dict[str, str]:
    sizes, limits = start["violations"].items(), start["violated_limits"]
    missed = [", ".join(f"{kind} {size:.1e}" for kind, size in sizes if size and size > 1e-9)]
    missed += map(_violation_text, limits[:_MOST_VIOLATIONS])
    if len(limits) > _MOST_VIOLATIONS:
        missed.append(f"and {len(limits) - _MOST_VIOLATIONS} more, which the JSON result lists")
    lines = {"  misses": "\n".join(missed)} if any(missed) else {}
    if start["excess_cost"] is not None:
        lines["  distance"] = f"{start['excess_cost']:+.6g} from the best point found"
        if start["gap"] is not None:
            lines["  distance"] += f"; at most {gap_text(start['gap'])} above the global optimum"
        elif not start["feasible"]:
            lines["  distance"] += "; it has no gap, as it is not feasible"
        elif is_bounded:
            lines["  distance"] += "; below the lower bound, so it owes its cost to the tolerance"
    return lines


def _violation_text(item: dict[str, Any]) -> str:
    kind, value, limit = item["kind"], item["value"], item["limit"]
    buses = (item["from"], item["to"]) if "from" in item else None
    source = (item["element"], item["index"]) if "element" in item else None
    place = printable(Easing(kind, item["id"], limit, value, source, buses).place)
    return f"{place} is at {f'{value:.7g} {KINDS[kind][2]}'.strip()}, and its {kind} is {limit:.7g}"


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
