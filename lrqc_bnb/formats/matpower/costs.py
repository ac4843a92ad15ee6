"""From `gencost` and `dclinecost` to a cost in per unit."""

from dataclasses import dataclass

import numpy as np

from lrqc_bnb.formats.limits import MAX_MAGNITUDE
from lrqc_bnb.formats.listing import listed
from lrqc_bnb.formats.matpower.case import Case, is_empty, numeric_table
from lrqc_bnb.formats.matpower.columns import Cost, CostModel
from lrqc_bnb.formats.matpower.dc_lines import dc_table
from lrqc_bnb.model import Buses, Costs, Curve, Generators
from lrqc_bnb.support.arrays import Bools, Floats, Ints
from lrqc_bnb.support.errors import CaseError

# Files round their break points. A slope that falls by at most this share of itself is put down
# to that, and so is a fall that changes the cost there by at most the second share.
_SLOPE_NOISE, _COST_NOISE = 0.01, 1e-6
_NOTICED = 1e-4  # the default gap: taking a dip for rounding may move a cost by this share


class MissingCostsError(CaseError):
    """A case that can only be solved for its losses."""


def losses(case: Case, buses: Buses, gens: Generators) -> Costs:
    """Total generation minus total load, in MW. Terminals generate nothing."""
    linear = np.r_[np.where(gens.rows <= len(case.gen), case.base_mva, 0.0), np.zeros(len(gens))]
    return Costs(np.zeros_like(linear), linear, -case.base_mva * float(buses.pd.sum()))


@dataclass(frozen=True, eq=False)
class _Priced:
    """Row rows[k] of a table, from 0, is a cost of direction * the output outputs[k], in MW."""

    name: str
    table: Floats
    rows: Ints
    outputs: Ints
    direction: float


def read_costs(case: Case, gens: Generators, dc_rows: Ints) -> tuple[Costs, list[str]]:
    """The cost, and warnings about it.

    `gens` ends in terminals, of which the first are the from-ends of these DC lines.
    """
    units = np.flatnonzero(gens.rows <= len(case.gen))
    table, rows = _gencost(case), np.r_[gens.rows[units], gens.rows[units] + len(case.gen)] - 1
    outputs, given = np.r_[units, units + len(gens)], rows < len(table)
    tables = [_Priced("gencost", table, rows[given], outputs[given], 1.0)]
    if len(dc_rows) and not is_empty(case.extras.get("dclinecost")):
        table = _table(case, "dclinecost", "DC lines", [len(dc_table(case))])
        outputs = len(units) + np.arange(len(dc_rows))
        tables.append(_Priced("dclinecost", table, dc_rows - 1, outputs, -1.0))
    cost, warnings = _Sum(2 * len(gens), case.base_mva), []
    limits = np.c_[np.r_[gens.pmin, gens.qmin], np.r_[gens.pmax, gens.qmax]] * case.base_mva
    for priced in tables:
        _check_rows(case, priced)
        is_curve = priced.table[priced.rows, Cost.MODEL] == CostModel.PW_LINEAR
        cost.add_polynomials(
            priced.outputs[~is_curve], _polynomials(priced, priced.rows[~is_curve])
        )
        lifts = {}
        for row, output in zip(priced.rows[is_curve], priced.outputs[is_curve], strict=True):
            x, y = _points(case, priced, int(row))
            if cost.add_points(int(output), x, y) and (lift := _lift(x, y, limits[output])):
                lifts[row + 1] = lift
        if lifts:
            warnings.append(
                f"{priced.name} row {listed(lifts)}: a slight dip in the slope is taken for "
                f"rounding, as in MATPOWER, which raises the cost by up to "
                f"{sum(lifts.values()):.3g}; that may exceed the gap, so check the points"
            )
    return cost.costs(), warnings


def _lift(x: Floats, y: Floats, limits: Floats) -> float:
    """The most by which the highest of a curve's lines exceeds it, or 0 if no gap would show that.

    The excess is convex on each segment, so it is greatest at a break point or a limit.
    """
    slope = np.diff(y) / np.diff(x)
    if (np.diff(slope) >= 0).all():
        return 0.0
    at = np.r_[x, limits[np.isfinite(limits)]].clip(*limits)
    piece = (np.searchsorted(x, at, side="right") - 1).clip(0, len(slope) - 1)
    written = y[piece] + slope[piece] * (at - x[piece])
    highest = written
    for start, level, rise in zip(x, y, slope, strict=False):
        highest = np.maximum(highest, level + rise * (at - start))
    # Where the curve is near 0, the rest of the case sets the gap; its least cost stands for that.
    size = np.maximum(abs(written), abs(y[y != 0]).min())
    excess = highest - written
    return float(excess.max()) if (excess > _NOTICED * size).any() else 0.0


class _Sum:
    """Sorts costs in MW into the convex ones and the curves."""

    def __init__(self, outputs: int, base: float) -> None:
        self._base, self._low = base, np.zeros((outputs, 3))  # coefficients of degree 0, 1 and 2
        self._lines: list[Floats] = [np.zeros((3, 0))]
        self._curves: list[Curve] = []

    def add_polynomials(self, outputs: Ints, coefficients: Floats) -> None:
        self._low[outputs] = coefficients[:, :3]
        for k in np.flatnonzero((coefficients[:, 2] < 0) | coefficients[:, 3:].any(axis=1)):
            higher = np.trim_zeros(np.r_[0, 0, coefficients[k, 2:]], "b")
            if (higher >= 0).all():  # the square has an exact cone; the rest is convex without it
                higher[2] = 0
            self._low[outputs[k], 2] -= higher[2]
            self._curves.append(
                Curve(int(outputs[k]), higher * self._base ** np.arange(len(higher)))
            )

    def add_points(self, output: int, x: Floats, y: Floats) -> bool:
        """True if the curve is taken as the highest of its segments' lines."""
        if len(x) == 1:
            self._low[output, 0] = y[0]
            return False
        slope, base = np.diff(y) / np.diff(x), self._base
        intercept, steepest = y[:-1] - slope * x[:-1], np.maximum.accumulate(slope)
        noise = np.maximum(
            _SLOPE_NOISE * np.maximum(abs(steepest), abs(slope)),
            _COST_NOISE * np.maximum(abs(y[:-1]), abs(y[1:])) / (x[-1] - x[0]),
        )
        if (steepest - slope <= noise).all():
            self._lines.append(np.array([np.full(len(slope), output), slope * base, intercept]))
            return True
        self._low[output, :2] = intercept[0], slope[0]
        kinks = np.diff(slope) * base
        self._curves.append(
            Curve(output, knots=x[1:-1][kinks != 0] / base, kinks=kinks[kinks != 0])
        )
        return False

    def costs(self) -> Costs:
        constant, linear, quadratic = self._low.T
        output, slope, intercept = np.concatenate(self._lines, axis=1)
        return Costs(
            quadratic=quadratic * self._base**2,
            linear=linear * self._base,
            constant=float(constant.sum()),
            segment_output=output.astype(np.int64),
            segment_slope=slope,
            segment_intercept=intercept,
            curves=tuple(sorted(self._curves, key=lambda curve: curve.output)),
        )


def _gencost(case: Case) -> Floats:
    if not is_empty(case.extras.get("gencost")):
        return _table(case, "gencost", "generators", [len(case.gen), 2 * len(case.gen)])
    if len(case.gen) == 0:
        return np.zeros((0, Cost.COST))
    raise MissingCostsError(
        case.origin.label,
        "the case has no generator costs (gencost); give them with --costs FILE.csv, or minimise "
        "its losses with --objective losses (in Python, costs= or objective='losses')",
    )


def _table(case: Case, name: str, what: str, counts: list[int]) -> Floats:
    table = numeric_table(case.extras[name], name, case.origin)
    if len(table) not in counts:
        needed = " or ".join(map(str, counts))
        cause = f"{name} has {len(table)} rows; {counts[0]} {what} need {needed}"
        raise case.origin.error(name, cause)
    if table.shape[1] < Cost.COST:
        raise case.origin.error(name, f"{name} has only {table.shape[1]} columns")
    return table


def _check_rows(case: Case, priced: _Priced) -> None:
    table, used = priced.table, np.isin(np.arange(len(priced.table)), priced.rows)

    def refuse(bad: Bools, cause: str, *values: Floats) -> None:
        case.origin.refuse(priced.name, used & bad, cause, *values)

    model, count, data = table[:, Cost.MODEL], table[:, Cost.NCOST], table[:, Cost.COST :]
    refuse(~np.isin(model, list(CostModel)), "the cost model {} is not 1 or 2", model)
    refuse(~((count >= 0) & (count == np.floor(count))), "NCOST {} is not a count", count)
    is_curve = model == CostModel.PW_LINEAR
    refuse(is_curve & (count < 2), "a piecewise-linear cost needs at least two points")
    needed = np.where(is_curve, 2 * count, count)
    cause = f"NCOST {{}} needs {{}} numbers, but the row has {data.shape[1]}"
    refuse(needed > data.shape[1], cause, count, needed)
    counted = np.arange(data.shape[1]) < needed[:, None]
    unusable = counted & ~(abs(data) <= MAX_MAGNITUDE)
    refuse(unusable.sum(axis=1) > 0, "a cost is NaN or infinite")


def _polynomials(priced: _Priced, rows: Ints) -> Floats:
    """The coefficients of these rows, lowest degree first and at least three."""
    count = priced.table[rows, Cost.NCOST].astype(np.int64)[:, None]
    degree = np.arange(count.max(initial=3))
    found = priced.table[rows[:, None], np.maximum(Cost.COST + count - 1 - degree, 0)]
    return np.where(degree < count, found * priced.direction**degree, 0)


def _points(case: Case, priced: _Priced, row: int) -> tuple[Floats, Floats]:
    """The break points of one piecewise-linear cost. Files pad a row by repeating a point."""
    points = priced.table[row, Cost.COST :][: 2 * int(priced.table[row, Cost.NCOST])].reshape(-1, 2)
    x, y = points[np.r_[True, np.diff(points, axis=0).any(axis=1)]].T
    if (np.diff(x) < 1 / MAX_MAGNITUDE).any():
        cause = "the outputs of its break points must increase; a cost cannot jump"
        raise case.origin.error(priced.name, cause, row)
    return (x, y) if priced.direction > 0 else (-x[::-1], y[::-1])
