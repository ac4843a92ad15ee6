"""The equipment of a network and its state at a point, by the case's own numbers and names."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from lrqc_bnb.formats.controls.setting import setting_rows
from lrqc_bnb.formats.results.filed import Filed
from lrqc_bnb.formats.results.served import shed_by_bus
from lrqc_bnb.formats.results.solution import records, solution_columns
from lrqc_bnb.model import Network, OperatingPoint
from lrqc_bnb.support.arrays import Floats, Ints
from lrqc_bnb.support.text import printable

Item = dict[str, Any]  # a record of the JSON `solution` with its limits; None where unknown
Place = tuple[str, int]  # a table, and a bus number or a row

_WORDS = {"bus": "bus", "gen": "generator", "branch": "branch", "dcline": "DC line"}
_IDENTITY = ("id", "row", "bus", "from", "to", "name", "element", "index")


class Grid:
    """`tables` holds the items of "bus", "gen", "branch" and "dcline", by number."""

    def __init__(self, network: Network, point: OperatingPoint | None) -> None:
        self.network, self.point = network, point
        setting = None if point is None else point.setting
        buses, gens, base = network.buses, network.gens, network.base_mva
        lines = network.at(setting).branches
        shown = point or OperatingPoint(buses.vm, buses.va, gens.pg, gens.qg)
        self.tables: dict[str, dict[int, Item]] = {name: {} for name in _WORDS}
        with np.errstate(all="ignore"):
            solution = solution_columns(network, shown)
        for name, columns in solution.items():
            if point is None:
                columns = {key: columns[key] for key in _IDENTITY if key in columns}
            numbers = columns["id" if name == "bus" else "row"].tolist()
            self.tables[name] = dict(zip(numbers, records(columns), strict=True))
        self.filed = Filed.of(network)
        self.shed = {} if point is None else shed_by_bus(network, point)
        self.per = "MW" if network.loads.is_scaled else "MWh"  # what a price is counted by
        fusion = self.filed.fusion
        alone = np.bincount(fusion.bus) == 1
        # The network has the last word on all that is not fused: it may have been changed by hand.
        for table, chosen in ((fusion.buses, slice(None)), (buses, alone)):
            loads = {"pd": base * table.pd[chosen], "qd": base * table.qd[chosen]}
            if point is not None and "pd" in solution["bus"]:  # the loads served
                loads = {}
            self._add(
                "bus", table.ids[chosen], vmin=table.vmin[chosen], vmax=table.vmax[chosen], **loads
            )
        limits = {name: base * getattr(gens, name) for name in ("pmin", "pmax", "qmin", "qmax")}
        self._add("gen", gens.rows, **limits)
        for each in (fusion.branches, lines):
            self._add("branch", each.rows, tap=each.tap, shift=each.shift, rate=base * each.rate)
        self.controls: list[tuple[Place, Item]] = []
        for row in setting_rows(network, setting) if len(network.controls) else ():
            place = "bus" if row["kind"] == "bs" else "branch", row["id"]
            self.controls.append((place, row))
            self.tables[place[0]][place[1]].setdefault("controls", []).append(row)

    def _add(self, table: str, numbers: Ints, **columns: Floats) -> None:
        for number, values in zip(numbers.tolist(), records(columns), strict=True):
            self.tables[table].get(number, {}).update(values)

    def items(self, table: str) -> Iterator[tuple[Place, Item]]:
        return (((table, number), item) for number, item in self.tables[table].items())

    def label(self, place: Place) -> str:
        """Such as "4 Riverside", or "sgen 3" for an element of pandapower."""
        item = self.tables[place[0]].get(place[1], {})
        own = item.get("element") and item.get("index") is not None
        number = f"{item['element']} {item['index']}" if own else str(place[1])
        if place[0] == "bus":
            number = number.removeprefix("bus ")
        name = printable(item.get("name") or "").strip()
        if name in ("", number):
            return number
        return f'{number} "{name}"' if name[0].isdigit() else f"{number} {name}"

    def where(self, place: Place) -> str:
        item = self.tables[place[0]].get(place[1], {})
        return " \N{EN DASH} ".join(
            self.label(("bus", item[key])) for key in ("bus", "from", "to") if key in item
        )

    def title(self, place: Place) -> str:
        """Such as "branch 7 (4 - 5)"."""
        label, where = self.label(place), self.where(place)
        title = label if label[0].isalpha() else f"{_WORDS[place[0]]} {label}"
        at = "at bus " if place[0] == "gen" else ""
        return f"{title} ({at}{where})" if where else title


def place_of(element: str, number: int) -> Place | None:
    """The place of what a cause of infeasibility names, if it is equipment."""
    tables = (table for table, word in _WORDS.items() if element in (table, word))
    return next(((table, number) for table in tables), None)


def amount(value: float | None, decimals: int = 2) -> str:
    """With three digits at least, since a village's megawatts are small."""
    if value is None or not math.isfinite(value):
        return ""
    if 1e-5 <= abs(value) < 10.0 ** (2 - decimals):
        decimals = min(2 - math.floor(math.log10(abs(value))), max(decimals, 5))
    return f"{value:z,.{decimals}f}"
