"""What securing a dispatch costs, and which outages are the reason."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from lrqc_bnb.support.text import cost_text, lower_text, printable, upper_text

_SHOWN = 8
_LISTS = ("binding", "unmeetable", "conflict", "losing_load", "idle")


class Outage(NamedTuple):
    name: str
    buses: Mapping[str, int]  # of a single one: from_bus and to_bus, or bus
    lost_mw: float

    def __str__(self) -> str:
        buses = "-".join(map(str, self.buses.values()))
        where = f"bus {buses}" if len(self.buses) == 1 else buses
        return printable(f"{self.name} ({where})" if buses else self.name)


@dataclass(frozen=True, kw_only=True)
class Security:
    outages: int  # on the list
    base_bounds: tuple[float | None, float | None]  # on the cost with no outage
    binding: tuple[Outage, ...]  # those that make the dispatch dearer
    unmeetable: tuple[Outage, ...]  # their own networks are proved infeasible
    are_skipped: bool
    conflict: tuple[Outage, ...]  # each can be met alone, but no dispatch meets them all
    losing_load: tuple[Outage, ...]  # they cut off load, which goes dark
    idle: tuple[Outage, ...]  # they change nothing

    def price(self, lower: float | None, upper: float | None) -> list[float | None]:
        """From the secure dispatch's bounds: the difference of the two costs, and its bounds."""
        least, most = self.base_bounds
        pairs = (upper, most), (lower, most), (upper, least)
        return [None if a is None or b is None else max(a - b, 0.0) for a, b in pairs]

    def as_dict(self, lower: float | None, upper: float | None) -> dict[str, Any]:
        lists = {
            name: [{"name": o.name, **o.buses, "lost_mw": o.lost_mw} for o in getattr(self, name)]
            for name in _LISTS
        }
        return {
            "outages": self.outages,
            **dict(
                zip(("price", "least_price", "most_price"), self.price(lower, upper), strict=True)
            ),
            **dict(zip(("base_lower_bound", "base_upper_bound"), self.base_bounds, strict=True)),
            **lists,
            "skipped": lists["unmeetable"] if self.are_skipped else [],
        }

    def lines(self, lower: float | None, upper: float | None) -> dict[str, str]:
        left_out = len(self.unmeetable) * self.are_skipped
        lines = {"outages": f"{self.outages} listed" + f", {left_out} left out" * bool(left_out)}
        price, least, most = self.price(lower, upper)
        if price is not None:
            lines["security"] = (
                f"costs {cost_text(price, 6)} ({lower_text(least, 6)} to {upper_text(most, 6)}) "
                f"above the {cost_text(self.base_bounds[1])} of a dispatch for no outage"
            )
        meanings = {
            "caused by": (self.binding, ""),
            "left out" if self.are_skipped else "unmeetable": (
                self.unmeetable,
                ": proved infeasible from any dispatch",
            ),
            "conflict": (self.conflict, ": meetable alone, but from no one dispatch of the case"),
            "load is lost": (self.losing_load, ""),
            "no change": (self.idle, ": the case is like that already"),
        }
        for label, (outages, meaning) in meanings.items():
            more = f" and {len(outages) - _SHOWN} more" if len(outages) > _SHOWN else ""
            if outages:
                lines[label] = ", ".join(map(str, outages[:_SHOWN])) + more + meaning
        return lines
