"""The elements of pandapower's tables, whose columns may be missing or hold gaps."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lrqc_bnb.formats.listing import listed
from lrqc_bnb.formats.matpower.case import Origin
from lrqc_bnb.support.arrays import Bools, Floats
from lrqc_bnb.support.errors import CaseError

Element = tuple[str, int]  # a table of the network, and an index in it

# pandapower widens limits and set points by this, in MW, MVAr or p.u.
MARGIN = 1e-10
NO_LIMIT = 1e9  # MW or MVAr; this and more mean none


@dataclass(frozen=True)
class ElementOrigin(Origin):
    """Its errors name the element, since the user never sees the rows."""

    elements: Mapping[str, Sequence[Element]] = field(default_factory=dict)

    def error(self, table: str, cause: str, row: int | None = None) -> CaseError:
        known = self.elements.get(table, ())
        if row is None or row >= len(known):
            return super().error(table, cause, row)
        return CaseError(self.label, f"{known[row][0]} {known[row][1]}: {cause}")


def numbers(frame: Any, column: str, default: float = np.nan) -> Floats:
    if column not in frame:
        return np.full(len(frame), default)
    values = frame[column].astype("Float64").to_numpy(dtype=float, na_value=np.nan)
    return np.where(np.isnan(values), default, values)


def flags(frame: Any, column: str, default: bool = False) -> Bools:
    return numbers(frame, column, default) != 0


def elements_of(table: str, frame: Any) -> list[Element]:
    return [(table, int(index)) for index in frame.index]


def names_of(net: Any, elements: list[Element]) -> list[str]:
    known: dict[str, dict[int, Any]] = {
        table: net[table]["name"].dropna().to_dict() if "name" in net[table] else {}
        for table in {table for table, _ in elements}
    }
    return [str(known[table].get(index, "")) for table, index in elements]


def remark(table: str, frame: Any, chosen: Bools, text: str) -> Iterator[str]:
    """A warning about the chosen rows, if there are any."""
    if chosen.any():
        yield f"{table} {listed(frame.index[chosen])}: {text}"


def refuse(label: str, table: str, frame: Any, bad: Any, cause: str) -> None:
    for text in remark(table, frame, np.asarray(bad), cause):
        raise CaseError(label, text)


def stated_range(frame: Any, quantity: str) -> Floats:
    """The columns min_ and max_ of a quantity, infinite where they are empty."""
    return np.c_[
        numbers(frame, f"min_{quantity}", -np.inf), numbers(frame, f"max_{quantity}", np.inf)
    ]


def reactive_range(net: Any, frame: Any) -> tuple[Floats, Bools]:
    """The Q limits, and which of them a capability curve gives, at the set point as in runopp."""
    limits = stated_range(frame, "q_mvar")
    if "q_capability_curve_table" not in net:
        return limits, np.zeros(len(frame), dtype=bool)
    curves, link = net.q_capability_curve_table, "id_q_capability_characteristic"
    curve_of = numbers(frame, link if link in frame else "id_q_capability_curve_characteristic")
    ids = numbers(curves, "id_q_capability_curve")
    has_curve = flags(frame, "reactive_capability_curve") & np.isin(curve_of, ids)
    for row in np.flatnonzero(has_curve):
        points = curves[ids == curve_of[row]].sort_values("p_mw")
        limits[row] = [
            np.interp(frame.p_mw.iloc[row], numbers(points, "p_mw"), numbers(points, column))
            for column in ("q_min_mvar", "q_max_mvar")
        ]
    return limits, has_curve
