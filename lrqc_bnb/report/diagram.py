"""The data of the one-line diagram, which diagram.js draws."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from lrqc_bnb.formats.controls.setting import UNITS, has_moved
from lrqc_bnb.report import document as doc
from lrqc_bnb.report.grid import Grid, Item, Place, amount
from lrqc_bnb.report.layout import place_buses

_CONTROLS = """<div class="controls">
<span id="colouring">Colour buses by <label><input type="radio" name="colour" value="vm" checked>
voltage</label> <label><input type="radio" name="colour" value="price"> price</label></span>
<input id="find" type="search" placeholder="Find a bus" aria-label="Find a bus">
<span><button id="zoom-in" aria-label="Zoom in">+</button>
<button id="zoom-out" aria-label="Zoom out">&minus;</button> <button id="fit">Fit</button></span>
</div><div id="diagram"><canvas role="img" aria-label="One-line diagram"></canvas>
<div id="tip" hidden></div></div><div id="key"></div>"""
_MOST_UNITS = 8  # listed in the details of one bus
_NO_LIMIT = 0.5  # p.u.; a voltage limit this far from 1 stands for none


def diagram(grid: Grid, marks: Mapping[Place, str]) -> str:
    """`marks` are callouts. That of a generator goes to its bus."""
    index = {number: k for k, number in enumerate(grid.tables["bus"])}
    lines = [*grid.items("branch"), *grid.items("dcline")]
    ends = np.array([[index[item[end]] for end in ("from", "to")] for _, item in lines], dtype=int)
    ends = ends.reshape(-1, 2)
    places = place_buses(len(index), ends[:, 0], ends[:, 1]).round(3)
    units: dict[int, list[tuple[Place, Item]]] = defaultdict(list)
    for place, item in grid.items("gen"):
        units[item["bus"]].append((place, item))
    data = {
        "voltages": _voltage_span(grid),
        "buses": [
            {"x": x, "y": y, **_bus(grid, place, item, units[place[1]], marks)}
            for (place, item), (x, y) in zip(grid.items("bus"), places.tolist(), strict=True)
        ],
        "lines": [
            {"a": a, "b": b, **_line(grid, place, item), "mark": marks.get(place)}
            for (place, item), (a, b) in zip(lines, ends.tolist(), strict=True)
        ],
    }
    return _CONTROLS + doc.embedded('id="grid"', data)


def _voltage_span(grid: Grid) -> list[float | None]:
    """What the colours span: the lowest and the highest limit, or None where no bus has one."""

    def limits(name: str) -> list[float]:
        stated = (bus.get(name) for _, bus in grid.items("bus"))
        return [each for each in stated if each is not None and abs(each - 1) < _NO_LIMIT]

    return [min(limits("vmin"), default=None), max(limits("vmax"), default=None)]


def _bus(
    grid: Grid,
    place: Place,
    bus: Item,
    units: list[tuple[Place, Item]],
    marks: Mapping[Place, str],
) -> Item:
    details = [grid.title(place)]
    if bus.get("vm") is not None:
        details.append(f"{bus['vm']:.4f} p.u. at {bus['va']:z.2f}°")
    if "vmin" in bus:
        details.append(f"limits {bus['vmin']:.4g} to {bus['vmax']:.4g} p.u.")
    if bus.get("price_p") is not None:
        details.append(f"price {amount(bus['price_p'])} per {grid.per}")
    if load := bool(bus.get("pd") or bus.get("qd")):
        details.append(f"load {amount(bus['pd'])} MW, {amount(bus['qd'])} MVAr")
    if place[1] in grid.shed:
        details.append(f"after shedding {amount(grid.shed[place[1]])} MW")
    details += _control_details(bus)
    for unit, gen in units[:_MOST_UNITS]:
        if "pg" in gen:
            output = f"{amount(gen['pg'])} MW, {amount(gen['qg'])} MVAr"
        else:
            output = "no limit" if gen["pmax"] is None else f"up to {amount(gen['pmax'])} MW"
        name = grid.title(unit).partition(" (at bus")[0]
        details.append(f"{name}: {output}")
    if len(units) > _MOST_UNITS:
        details.append(f"and {len(units) - _MOST_UNITS} more generators")
    called = [marks[each] for each in (place, *(unit for unit, _ in units)) if each in marks]
    return {
        "keys": [doc.key(each) for each in (place, *(unit for unit, _ in units))],
        "label": grid.label(place),
        "vm": _rounded(bus.get("vm")),
        "price": _rounded(bus.get("price_p")),
        "load": load,
        "output": _rounded(sum(gen.get("pg") or 0 for _, gen in units)) if units else None,
        "details": details,
        "mark": "; ".join(called) or None,
    }


def _line(grid: Grid, place: Place, line: Item) -> Item:
    details = [grid.title(place)]
    if line.get("pf") is not None:
        details.append(f"{amount(line['pf'])} MW, {amount(line['qf'])} MVAr at the first bus")
    if line.get("rate") is not None:
        details.append(f"rating {amount(line['rate'])} MVA")
    if line.get("loading") is not None:
        details.append(f"loading {line['loading']:.1f} %")
    details += _control_details(line)
    transformer = not math.isclose(line.get("tap", 1), 1) or bool(line.get("shift"))
    transformer |= "controls" in line
    return {
        "keys": [doc.key(place)],
        "kind": "dc" if place[0] == "dcline" else "transformer" if transformer else "line",
        "flow": _rounded(line.get("pf")),
        "loading": _rounded(line.get("loading")),
        "details": details,
    }


def _control_details(item: Item) -> list[str]:
    return [
        f"{row['kind']} {row['value']:.6g} {UNITS[row['kind']]}".rstrip()
        + (f", filed at {row['filed']:.6g}" if has_moved(row) else "")
        for row in item.get("controls", ())
    ]


def _rounded(value: float | None) -> float | None:
    return None if value is None else float(f"{value:.5g}")
