"""Two models of a transformer's magnetising branch that pandapower's converter does not offer.

Both change `fields`, the converter's result. `labels` has the element and winding of its branches.
"""

from typing import Any

import numpy as np

from lrqc_bnb.formats.matpower.columns import Branch, Bus
from lrqc_bnb.formats.pandapower.frames import Element, elements_of, numbers


def restore_capacitive(
    net: Any, fields: dict[str, Any], labels: list[tuple[Element, str]], model: str
) -> None:
    """In pandapower 2, a negative `i0_percent` made the branch capacitive.

    A T with halves z and the shunt y is the pi with z (2 + z y) in series and y / (2 + z y) at
    each end. The product of these two is z y, which gives the T back.
    """
    negative = {
        element
        for table in ("trafo", "trafo3w")
        for element in elements_of(table, net[table][numbers(net[table], "i0_percent") < 0])
    }
    branch, kept = fields["branch"], fields["internal"]["branch_is"]
    is_negative = np.array([element in negative for element, _ in labels], dtype=bool)
    rows = np.flatnonzero(is_negative & (branch[:, Branch.BR_B] != 0))
    if model == "pi":
        branch[rows, Branch.BR_B] *= -1
    elif len(rows):
        g, places = fields.setdefault("branch_g", np.zeros(len(kept))), np.flatnonzero(kept)[rows]
        series = branch[rows, Branch.BR_R] + 1j * branch[rows, Branch.BR_X]
        end = (g[places] + 1j * branch[rows, Branch.BR_B]) / 2
        z, y = series / (2 + series * end), np.conj(end * (2 + series * end))
        series, both_ends = z * (2 + z * y), 2 * y / (2 + z * y)
        branch[rows, Branch.BR_R], branch[rows, Branch.BR_X] = series.real, series.imag
        g[places], branch[rows, Branch.BR_B] = both_ends.real, both_ends.imag


def add_star_losses(net: Any, fields: dict[str, Any], labels: list[tuple[Element, str]]) -> None:
    """The magnetising branch of each trafo3w as a shunt at its star point."""
    for branch, ((_, index), winding) in zip(fields["branch"], labels, strict=True):
        if winding == "hv":
            trafo, star = net.trafo3w.loc[index], fields["bus"][int(branch[Branch.T_BUS])]
            p, s = trafo.pfe_kw / 1000, trafo.sn_hv_mva * trafo.i0_percent / 100
            scale = (net.bus.vn_kv[trafo.hv_bus] / trafo.vn_hv_kv) ** 2
            star[Bus.GS] += scale * p
            star[Bus.BS] -= scale * np.sqrt(max(s**2 - p**2, 0))
