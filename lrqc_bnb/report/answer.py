"""The part of a report that shows the answer: the grid, its dispatch, prices and limits."""

import math
from collections.abc import Iterator, Sequence
from itertools import islice

from lrqc_bnb.formats.controls.setting import UNITS, has_moved
from lrqc_bnb.formats.results.served import load_facts
from lrqc_bnb.model.cause import KINDS, Diagnosis
from lrqc_bnb.report import document as doc
from lrqc_bnb.report.binding import binding_limits
from lrqc_bnb.report.diagram import diagram
from lrqc_bnb.report.grid import Grid, Place, amount, place_of
from lrqc_bnb.search.result import Result
from lrqc_bnb.search.summary import saving_text

# Keeps the page of a very large case to a few megabytes.
MOST_ROWS = 15_000
_MOST_MARKS = 8  # more callouts would hide the diagram

_HINT = (
    "A schematic, not a map. Hover for details, drag to pan, and double-click or Ctrl-scroll to "
    "zoom. A click on a row of any table finds it here."
)

Row = tuple[Place | None, Sequence[doc.Cell]]


def answer_sections(result: Result) -> Iterator[str]:
    if result.diagnosis is not None:
        yield from _cause(Grid(result.network, result.diagnosis.point), result.diagnosis)
        return
    grid = Grid(result.network, result.point)
    note = _HINT if result.point is not None else f"There is no operating point to show. {_HINT}"
    marks = {
        ("bus", bus): f"{amount(mw)} MW shed" for bus, mw in islice(grid.shed.items(), _MOST_MARKS)
    }
    yield doc.section("One-line diagram", diagram(grid, marks), doc.paragraph(note), wide=True)
    if result.point is not None:
        if result.network.loads.shed_price is not None:
            yield doc.section("Shed load", *_shed(grid), wide=True)
        if grid.controls:
            saving = []
            if result.as_filed is not None:
                text = saving_text(result.network, result.as_filed, result.upper_bound)
                saving.append(doc.paragraph(f"Saving: {'; '.join(text.splitlines())}.", "plain"))
            yield doc.section("Controls", *saving, *_controls(grid), wide=True)
        yield doc.section("Dispatch", *_dispatch(grid))
        yield doc.section("Nodal prices and voltages", *_prices(grid))
        yield doc.section("Binding limits", *_binding(grid))
        yield doc.section("Flows", *_flows(grid))


def _table(head: Sequence[str], rows: Sequence[Row], words: int) -> str:
    shown = rows[:MOST_ROWS]
    table = doc.table([head, *(cells for _, cells in shown)], [p for p, _ in shown], words)
    if len(rows) > MOST_ROWS:
        table += doc.paragraph(f"The first {MOST_ROWS:,} of {len(rows):,}. See --csv for all.")
    return table


def _cause(grid: Grid, diagnosis: Diagnosis) -> Iterator[str]:
    parts, rows = [doc.paragraph(note, "plain") for note in diagnosis.notes], list[Row]()
    marks: dict[Place, str] = {}
    for easing in diagnosis.easings:
        place, (element, name, unit) = place_of(easing.element, easing.id), KINDS[easing.kind]
        where = f"{element} {easing.id}" if place is None else grid.title(place)
        rows.append((place, [where, name, f"{easing.limit:.8g}", f"{easing.needed:.8g}", unit]))
        if place is not None:
            text = (
                f"{easing.kind} {easing.limit:.5g} \N{RIGHTWARDS ARROW} {easing.needed:.5g} {unit}"
            )
            marks[place] = f"{marks[place]}, {text}" if place in marks else text
    if rows:
        changes = "this change" if len(rows) == 1 else "these changes together"
        parts.append(doc.paragraph(f"A checked operating point exists after {changes}.", "plain"))
        parts.append(_table(["Where", "Limit", "Stated", "Needed", "Unit"], rows, 2))
    parts = parts or [doc.paragraph("No short list of limits to ease was found.", "plain")]
    yield doc.section("Cause", *parts, wide=True)
    note = _HINT
    if diagnosis.point is not None:
        note = f"Colours show the point of the eased case, against the stated limits. {note}"
    yield doc.section("One-line diagram", diagram(grid, marks), doc.paragraph(note), wide=True)
    if diagnosis.point is not None and grid.controls:
        yield doc.section("Controls of the eased case", *_controls(grid), wide=True)
    if diagnosis.point is not None and (grid.tables["branch"] or grid.tables["dcline"]):
        yield doc.section("Flows of the eased case", *_flows(grid), wide=True)


def _shed(grid: Grid) -> Iterator[str]:
    assert grid.point is not None
    if not grid.shed:
        yield doc.paragraph("No load is shed.", "plain")
        return
    facts = load_facts(grid.network, grid.point)
    yield doc.facts(
        [
            ("Shed", f"{amount(facts['shed_mw'])} MW"),
            ("Price per MWh", amount(grid.network.loads.shed_price)),
            ("Cost of shedding", amount(facts["shed_cost"])),
            ("Cost of generation", amount(facts["generation_cost"])),
        ]
    )
    rows: list[Row] = []
    for bus, mw in grid.shed.items():
        place, served = ("bus", bus), grid.tables["bus"][bus]["pd"]
        share = doc.Bar(f"{100 * mw / (mw + served):.1f} %", mw / (mw + served))
        rows.append((place, [grid.label(place), amount(mw), share, amount(served)]))
    yield _table(["Bus", "MW shed", "Share of its load", "MW served"], rows, 1)


def _controls(grid: Grid) -> Iterator[str]:
    """Those that moved come first."""
    has_positions, rows = any("position" in row for _, row in grid.controls), list[Row]()
    for place, row in sorted(grid.controls, key=lambda each: not has_moved(each[1])):
        what = row["kind"]
        if "element" in row and place[0] == "bus":  # a branch's title names its element
            what += f" of {row['element']} {row['index']}"
        cells = [grid.title(place), what, "moved" if has_moved(row) else "", UNITS[row["kind"]]]
        cells += [f"{row[key]:.6g}" for key in ("filed", "value")]
        for key in ("filed_position", "position") if has_positions else ():
            cells.append("" if row.get(key) is None else str(row[key]))
        rows.append((place, cells))
    moved = sum(has_moved(row) for _, row in grid.controls)
    yield doc.paragraph(f"{moved:,} of {len(rows):,} moved from the file's settings.")
    head = ["Where", "Control", "Change", "Unit", "Filed", "Now"]
    yield _table(head + ["Filed position", "Position"] * has_positions, rows, 4)


def _dispatch(grid: Grid) -> Iterator[str]:
    assert grid.point is not None
    units = sorted(grid.items("gen"), key=lambda unit: -round(unit[1]["pg"], 6))
    made = sum(max(gen["pg"], 0) for _, gen in units)
    network = grid.network
    load = network.base_mva * (network.buses.pd.sum() - grid.point.pg[network.loads.gen].sum())
    load -= sum(min(gen["pg"], 0) for _, gen in units)  # dispatchable loads, and storage
    totals = {
        "Generation": made,
        "Load served" if len(network.loads) else "Load": load,
        "Losses and shunts": made - load,
    }
    yield doc.facts((name, f"{amount(value, 1)} MW") for name, value in totals.items())
    rows: list[Row] = []
    for place, gen in units:
        most = max(abs(gen["pmin"] or 0), math.inf if gen["pmax"] is None else abs(gen["pmax"]))
        output = doc.Bar(amount(gen["pg"]), abs(gen["pg"]) / most if most else 0)
        limits = amount(gen["pmin"]), amount(gen["pmax"])
        reactive = (amount(gen[name]) for name in ("qg", "qmin", "qmax"))
        rows.append((place, [grid.label(place), grid.where(place), output, *limits, *reactive]))
    yield _table(["Unit", "Bus", "MW", "Pmin", "Pmax", "MVAr", "Qmin", "Qmax"], rows, 2)


def _prices(grid: Grid) -> Iterator[str]:
    buses = sorted(grid.items("bus"), key=lambda bus: -(bus[1]["price_p"] or 0))
    prices = [bus["price_p"] for _, bus in buses if bus["price_p"] is not None]
    voltages = [bus["vm"] for _, bus in buses]
    spans = {"Voltages": f"{min(voltages):.3f} to {max(voltages):.3f} p.u."}
    if prices:
        spans = {f"Prices per {grid.per}": f"{amount(prices[-1])} to {amount(prices[0])}", **spans}
    yield doc.facts(spans.items())
    if not prices:
        yield doc.paragraph("This point has no prices: no local solve ended at it.")
    elif grid.network.loads.is_scaled:
        yield doc.paragraph("A price is the fall in the factor for one more MW or MVAr at the bus.")
    most, rows = max(map(abs, prices), default=0) or 1, list[Row]()
    for place, bus in buses:
        price = doc.Bar(amount(bus["price_p"]), abs(bus["price_p"] or 0) / most)
        state = f"{bus['vm']:.4f}", f"{bus['va']:z.2f}"
        rows.append(
            (
                place,
                [grid.label(place), price, amount(bus["price_q"], 3), *state],
            )
        )
    per = f"Per {grid.per}", f"Per {grid.per.replace('MW', 'MVAr')}"
    yield _table(["Bus", *per, "p.u.", "Degrees"], rows, 1)


def _binding(grid: Grid) -> Iterator[str]:
    assert grid.point is not None
    rows: list[Row] = []
    for place, what, limit, unit, saving in binding_limits(grid.filed, grid.point):
        value = f"{round(limit, 8):z,.6g} {unit}" if math.isfinite(limit) else ""
        rows.append(
            (place, ["" if place is None else grid.title(place), what, value, amount(saving)])
        )
    if not rows:
        yield doc.paragraph("No limit binds.", "plain")
        return
    count = f"{len(rows):,} limits bind" if len(rows) > 1 else "One limit binds"
    gain, what = (
        ("Gain", "in the factor") if grid.network.loads.is_scaled else ("Saving", "per hour")
    )
    yield doc.paragraph(f"{count}. The {gain.lower()} is {what}, for one more unit of room.")
    yield _table(["Where", "Limit", "At", gain], rows, 2)


def _flows(grid: Grid) -> Iterator[str]:
    lines = [*grid.items("dcline"), *grid.items("branch")]
    lines.sort(key=lambda line: (-(line[1].get("loading") or 0), -abs(line[1]["pf"] or 0)))
    rows: list[Row] = []
    for place, line in lines:
        share = line.get("loading")
        loading = "" if share is None else doc.Bar(f"{share:.1f} %", share / 100)
        name = f"DC {grid.label(place)}" if place[0] == "dcline" else grid.label(place)
        flows = amount(line["pf"], 1), amount(line["qf"], 1)
        rows.append(
            (place, [name, grid.where(place), loading, amount(line.get("rating"), 1), *flows])
        )
    yield doc.paragraph("Flows enter at the first bus. Loading is that of the fuller end.")
    yield _table(["Branch", "Buses", "Loading", "Rating", "MW", "MVAr"], rows, 2)
