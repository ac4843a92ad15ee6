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
