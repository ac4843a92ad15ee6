"""DC lines, as MATPOWER models them: two terminals, and a row for the losses between them."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lrqc_bnb.formats.matpower.case import Case, is_empty, numeric_table
from lrqc_bnb.formats.matpower.columns import NO_LIMIT, DcLine
from lrqc_bnb.formats.matpower.equipment import Table
from lrqc_bnb.model import Buses, Generators, Quantity, Side
from lrqc_bnb.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class DcLines:
    """Those in service. Their terminals are all from-ends, then all to-ends."""

    rows: Ints  # in the file, from 1
    terminals: Generators
    loss0: Floats
    loss1: Floats
    current: Floats  # the limit of each terminal; infinite for none

    def sides(self, first: int) -> list[Side]:
        """PT = PF - (LOSS0 + LOSS1 PF), where `first` is the output of the first terminal."""
        return [
            Side(
                [
                    (Quantity.OUTPUT, first + k, 1 - self.loss1[k]),
                    (Quantity.OUTPUT, first + len(self.rows) + k, 1.0),
                ],
                -self.loss0[k],
                -self.loss0[k],
                ("dcline", row),
            )
            for k, row in enumerate(self.rows.tolist())
        ]

    def current_limits(self, first: int, gens: Generators) -> Iterator[Side]:
        """P^2 + Q^2 <= current^2 vm^2. `gens` are all of the model's, terminals included."""
        for k in np.flatnonzero(np.isfinite(self.current)).tolist():
            gen, current, row = first + k, self.current[k], int(self.rows[k % len(self.rows)])
            terms = [(Quantity.SQUARE, gen, 1.0), (Quantity.SQUARE, len(gens) + gen, 1.0)]
            terms.append((Quantity.W, int(gens.bus[gen]), -(current**2)))
            yield Side(terms, -np.inf, 0, ("converter", row), 2 * current)


def dc_table(case: Case) -> Floats:
    """The table without old results' prices; empty unless DC lines are switched on."""
    width = DcLine.MU_PMIN
    if not case.dc_lines or is_empty(case.extras.get("dcline")):
        return np.zeros((0, width))
    table = numeric_table(case.extras["dcline"], "dcline", case.origin)
    if table.shape[1] < width:
        cause = f"dcline has {table.shape[1]} columns and needs at least {width}"
        raise case.origin.error("dcline", cause)
    return table[:, :width]


def read_dc_lines(case: Case, buses: Buses) -> DcLines:
    table, base = Table(case, "dcline", dc_table(case)), case.base_mva
    start, end = (table.attached(buses, side) for side in (DcLine.F_BUS, DcLine.T_BUS))
    connected = (start >= 0) & (end >= 0)
    table.check_finite(connected, [DcLine.BR_STATUS])
    on = connected & (table.data[:, DcLine.BR_STATUS] > 0)
    table.check_finite(on, [DcLine.PF, DcLine.QF, DcLine.QT, DcLine.LOSS0, DcLine.LOSS1])
    loss1 = table.data[:, DcLine.LOSS1]
    case.origin.refuse("dcline", on & (loss1 >= 1), "LOSS1 {} loses all that is sent", loss1)
    line, limits = table.data[on], table.limits(on, DcLine.PMIN, DcLine.PMAX)
    loss0, loss1, sent = line[:, DcLine.LOSS0] / base, loss1[on], line[:, DcLine.PF] / base
    at_from, at_to = _active_limits(np.array(limits) / base, loss0, loss1)
    qmin, qmax = np.c_[
        table.limits(on, DcLine.QMINF, DcLine.QMAXF), table.limits(on, DcLine.QMINT, DcLine.QMAXT)
    ]
    terminals = Generators(
        rows=np.zeros(2 * len(line), dtype=np.int64),
        bus=np.r_[start[on], end[on]],
        pmin=np.r_[-at_from[1], at_to[0]],
        pmax=np.r_[-at_from[0], at_to[1]],
        qmin=qmin / base,
        qmax=qmax / base,
        pg=np.r_[-sent, sent * (1 - loss1) - loss0],
        qg=np.r_[line[:, DcLine.QF], line[:, DcLine.QT]] / base,
    )
    current = _currents(case, len(on))[on].T.ravel() / base
    return DcLines(np.flatnonzero(on) + 1, terminals, loss0, loss1, current)


def _currents(case: Case, count: int) -> Floats:
    """The limits (lines, 2) in MVA at 1 p.u."""
    name = "dcline_current"
    if count == 0 or is_empty(case.extras.get(name)):
        return np.full((count, 2), np.inf)
    table = numeric_table(case.extras[name], name, case.origin)
    if table.shape != (count, 2):
        raise case.origin.error(name, f"{name} needs 2 columns and a row for each DC line")
    case.origin.refuse(name, ~(table.min(axis=1) >= 0), "a limit is not 0 or more")
    return np.where((table == 0) | (table >= NO_LIMIT), np.inf, table)


def _active_limits(limits: Floats, loss0: Floats, loss1: Floats) -> tuple[Floats, Floats]:
    """The limits (2, lines) on PF and on PT.

    As in MATPOWER, a limit holds at the end that sends: a negative one bounds PT. The other end's
    follows from the losses, and is loosened so that only one of the two can bind.
    """
    forward = limits >= 0
    other = np.where(forward, limits * (1 - loss1) - loss0, (limits + loss0) / (1 - loss1))
    other += np.array([[-1.0], [1.0]]) * (abs(other) / 8 + abs(loss0) + 1e-3)
    return np.where(forward, limits, other), np.where(forward, other, limits)
