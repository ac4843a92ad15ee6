"""The HTML page of a study (docs/studies.md), from the rows of its table."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from lrqc_bnb.model import Network
from lrqc_bnb.report import document as doc
from lrqc_bnb.support.files import StrPath
from lrqc_bnb.support.text import gap_text

Row = Mapping[str, Any]

_MOST_ROWS, _MOST_LIMITS, _MOST_CURVES = 500, 100, 1500


def write_study(
    path: StrPath, network: Network, rows: Sequence[Row], base: Row, settings: dict[str, Any]
) -> None:
    is_series = (
        "table_row" in rows[0]
        or len({row["load_mw"] for row in rows if not row["lost_mw"]} - {None}) > 1
    )
    what = measure(base)
    order = f"First those without a dispatch, then by the load lost, then by {what.lower()}."
    worst = doc.paragraph(order)
    sections = [
        doc.section("Verdict", *_verdict(rows, base), wide=True),
        doc.section("Worst scenarios", worst, _worst(rows, base), wide=True),
        doc.section(
            f"{what} over time" if is_series else f"{what} of each scenario",
            doc.plot("costs", _costs(rows, base, is_series)),
        ),
        doc.section("Limits that bind most often", *_binding(rows)),
        doc.settings_section(settings),
    ]
    doc.write_page(path, f"Scenarios of {network.name}", sections)


def worst_first(rows: Sequence[Row]) -> list[Row]:
    def badness(row: Row) -> tuple[bool, float, float]:
        return row["upper_bound"] is None, row["lost_mw"] or 0.0, row["upper_bound"] or 0.0

    return sorted(rows, key=badness, reverse=True)


def measure(row: Row) -> str:
    return "Loadability" if "loadability_lower" in row else "Cost"


def value(row: Row) -> float | None:
    """Of its `measure`."""
    return row.get("loadability_lower", row["upper_bound"])


def _figure(x: float | None) -> str:
    return "" if x is None else f"{x:,.2f}" if abs(x) >= 100 else f"{x:.6g}"


def _verdict(rows: Sequence[Row], base: Row) -> list[str]:
    counts = Counter(row["status"] for row in rows)
    unsettled = len(rows) - counts["optimal"] - counts["infeasible"]
    text = f"Of {len(rows):,} scenarios, {counts['optimal']:,} are proved optimal"
    text += f" and {counts['infeasible']:,} infeasible." if counts["infeasible"] else "."
    text += f" {unsettled:,} are not settled." if unsettled else ""
    costs = [cost for cost in map(value, rows) if cost is not None]
    lost = [row["lost_mw"] for row in rows if row["lost_mw"]]
    facts = {"Base case": _figure(value(base)) or base["status"]}
    if costs:
        facts |= {"Least": _figure(min(costs)), "Greatest": _figure(max(costs))}
        facts["Largest gap"] = gap_text(
            max((r["gap"] for r in rows if r["gap"] is not None), default=None)
        )
    if lost:
        facts |= {"Scenarios that lose load": f"{len(lost):,}", "Most lost": f"{max(lost):,.2f} MW"}
    style = "open" if unsettled else "infeasible" if counts["infeasible"] else "proven"
    return [doc.paragraph(text, style), doc.facts(facts.items())]


def named(row: Row) -> str:
    if row.get("from_bus") is not None:
        return f"{row['scenario']} ({row['from_bus']}-{row['to_bus']})"
    return row["scenario"] + (f" (bus {row['bus']})" if row.get("bus") is not None else "")


def _worst(rows: Sequence[Row], base: Row) -> str:
    shown, usual = worst_first(rows)[:_MOST_ROWS], value(base)
    head = ["Scenario", "Status", measure(base), "Above the base case", "Gap", "Lost MW"]
    table = [[*head, "Dark buses"]]
    for row in shown:
        cost, buses = value(row), row["lost_buses"].split()
        remark = row.get("cause") or (row["note"] if row["status"] == "error" else "")
        table.append(
            [
                named(row),
                row["status"] + f": {remark[:300]}" * bool(remark),
                _figure(cost),
                f"{100 * (cost - usual) / abs(usual):+.2f} %" if usual and cost is not None else "",
                "" if row["gap"] is None else gap_text(row["gap"]),
                f"{row['lost_mw']:,.2f}" if row["lost_mw"] else "",
                " ".join(buses[:6]) + f" and {len(buses) - 6} more" * (len(buses) > 6),
            ]
        )
    more = doc.paragraph(f"The {len(rows) - len(shown):,} others are in the CSV file.")
    return doc.table(table, words=2) + more * (len(rows) > len(shown))


def _costs(rows: Sequence[Row], base: Row, is_series: bool) -> doc.Figure:
    """With outages and a table, the outages of each row of the table stand above one another."""
    steps = list(dict.fromkeys(row.get("table_row", row["scenario"]) for row in rows))
    place, costs = {name: k for k, name in enumerate(steps)}, [value(row) for row in rows]
    top = max((cost for cost in (*costs, value(base)) if cost is not None), default=0)
    is_joined = is_series and len(steps) == len(rows)

    def trace(name: str, colour: str, symbol: str, chosen: list[Row], **more: Any) -> doc.Trace:
        return {
            "name": name,
            "mode": "markers",
            "x": [place[row.get("table_row", row["scenario"])] for row in chosen],
            "y": [value(row) for row in chosen],
            "text": [
                doc.escape(f"{named(r)}: {_figure(r['upper_bound']) or r['status']}")
                for r in chosen
            ],
            "hoverinfo": "text",
            "marker": {"color": colour, "symbol": symbol, "size": 5 if symbol == "circle" else 8},
            "line": {"color": colour, "width": 1.5},
            **more,
        }

    mode = "markers" if not is_joined else "lines" if len(rows) > _MOST_CURVES else "lines+markers"
    without = [row for row in rows if value(row) is None]
    losing = [row for row in rows if row["lost_mw"] and value(row) is not None]
    low = min((cost for cost in costs if cost is not None), default=top)
    above = top + 0.08 * (top - low or 1)
    traces = [
        trace(measure(base), doc.BLUE, "circle", list(rows), mode=mode),
        trace("Load is lost", doc.ORANGE, "triangle-down", losing),
        trace("No dispatch", doc.RED, "x", without, y=[above] * len(without)),
    ]
    if value(base) is not None:
        level = {"x": [0, len(steps) - 1], "y": [value(base)] * 2, "hoverinfo": "skip"}
        line = {"color": doc.GREY, "dash": "dash", "width": 1.5}
        traces.append({"name": "Base case", "mode": "lines", "line": line, **level})
    x = doc.labelled_axis("", [doc.escape(name[:24]) for name in steps])
    return doc.figure(
        [each for each in traces if each["x"]], x, {"title": measure(base)}, height=380
    )


def _binding(rows: Sequence[Row]) -> list[str]:
    solved = [row for row in rows if row["upper_bound"] is not None]
    counts = Counter(name for row in solved for name in row["binding"].split(" | ") if name)
    if not counts:
        return [doc.paragraph("No limit of a branch or a bus binds in any scenario.")]
    # A voltage is at its limit in almost any optimum, which says less than a full branch does.
    ranked = sorted(counts.most_common(), key=lambda each: each[0].startswith("bus "))
    table: list[list[doc.Cell]] = [["Limit", "Scenarios", "Share"]]
    for name, count in ranked[:_MOST_LIMITS]:
        table.append(
            [name, f"{count:,}", doc.Bar(f"{count / len(solved):.0%}", count / len(solved))]
        )
    return [doc.paragraph("Branches first, then voltages."), doc.table(table)]
