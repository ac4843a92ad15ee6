"""The entries of a case that can be set, in the file's units. They include `model.cause`'s."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from lrqc_bnb.formats.matpower.case import Case, is_empty, numeric_table
from lrqc_bnb.formats.matpower.columns import (
    NO_ANGLE_LIMIT,
    NO_LIMIT,
    Branch,
    Bus,
    BusType,
    Cost,
    CostModel,
    DcLine,
    Gen,
)
from lrqc_bnb.formats.matpower.conversion import to_network
from lrqc_bnb.formats.matpower.dc_lines import dc_table
from lrqc_bnb.formats.matpower.equipment import find_rows, per_branch
from lrqc_bnb.formats.matpower.shunts import at_buses, own_shunts, with_scaled_shunts
from lrqc_bnb.formats.matpower.side_rows import user_matrix
from lrqc_bnb.model import Network
from lrqc_bnb.support.arrays import Floats
from lrqc_bnb.support.errors import InputError

# The table and the column of each kind.
PLACES: dict[str, tuple[str, int]] = {
    "rate": ("branch", Branch.RATE_A),
    "current": ("branch_current", 0),
    "angmin": ("branch", Branch.ANGMIN),
    "angmax": ("branch", Branch.ANGMAX),
    "vmin": ("bus", Bus.VMIN),
    "vmax": ("bus", Bus.VMAX),
    "pd": ("bus", Bus.PD),
    "qd": ("bus", Bus.QD),
    "va": ("bus", Bus.VA),
    "type": ("bus", Bus.BUS_TYPE),
    "pmin": ("gen", Gen.PMIN),
    "pmax": ("gen", Gen.PMAX),
    "qmin": ("gen", Gen.QMIN),
    "qmax": ("gen", Gen.QMAX),
    "dc_pmin": ("dcline", DcLine.PMIN),
    "dc_pmax": ("dcline", DcLine.PMAX),
    "dc_qminf": ("dcline", DcLine.QMINF),
    "dc_qmaxf": ("dcline", DcLine.QMAXF),
    "dc_qmint": ("dcline", DcLine.QMINT),
    "dc_qmaxt": ("dcline", DcLine.QMAXT),
    "dc_current": ("dcline_current", 0),
    "l": ("A", 0),
    "u": ("A", 1),
    "lo": ("constraint", 0),
    "hi": ("constraint", 1),
    "tap": ("branch", Branch.TAP),
    "shift": ("branch", Branch.SHIFT),
    "r": ("branch", Branch.BR_R),
    "x": ("branch", Branch.BR_X),
    "b": ("branch", Branch.BR_B),
    "gs": ("bus", Bus.GS),
    "bs": ("bus", Bus.BS),
}
_DEGREES = {"c2": 2, "c1": 1, "c0": 0}  # of the terms of a generator's cost
# The table whose rows each kind counts.
TABLES = {
    **{kind: table.removesuffix("_current") for kind, (table, _) in PLACES.items()},
    **dict.fromkeys(_DEGREES, "gen"),
}
_CURRENTS = ("current", "dc_current")
_ANGLES = [Branch.ANGMIN, Branch.ANGMAX]


def own_case(network: Network) -> Case | None:
    """The case that the network was read from, provided that it still describes it."""
    case = network.source
    is_current = isinstance(case, Case) and to_network(case).fingerprint == network.fingerprint
    return case if is_current else None


class Draft:
    """A copy of a case's tables that can be changed. An absent limit is infinite in them."""

    def __init__(self, case: Case) -> None:
        self._case = case
        branch, limits = case.branch.copy(), [(each.lo, each.hi) for each in case.constraints]
        branch[np.ix_((branch[:, _ANGLES] == 0).all(axis=1), _ANGLES)] = -np.inf, np.inf
        self.tables: dict[str, Floats] = {
            "bus": case.bus.copy(),
            "gen": case.gen.copy(),
            "branch": branch,
            "branch_current": self._extra("branch_current", (len(branch), 2)),
            "branch_shunt": self._extra("branch_shunt", (len(branch), 4)),
            "dcline": (lines := dc_table(case).copy()),
            "dcline_current": (
                self._extra("dcline_current", (len(lines), 2)) if len(lines) else np.zeros((0, 2))
            ),
            "A": self._user_limits(),
            "constraint": np.array(limits, dtype=float).reshape(-1, 2),
        }
        self._before = {name: table.copy() for name, table in self.tables.items()}
        self._costs: Floats | None = None  # `gencost`, once it is changed

    def _extra(self, name: str, shape: tuple[int, int], absent: float = 0.0) -> Floats:
        value = self._case.extras.get(name)
        if is_empty(value):
            return np.full(shape, absent)
        return numeric_table(value, name, self._case.origin).reshape(shape)

    def _user_limits(self) -> Floats:
        if is_empty(self._case.extras.get("A")):
            return np.zeros((0, 2))
        shape = user_matrix(self._case).shape[0], 1
        return np.hstack([self._extra("l", shape, -np.inf), self._extra("u", shape, np.inf)])

    def values(self, kind: str) -> Floats:
        """One for each row. Of the two ends' limits on current, the lower counts."""
        name, column = PLACES[kind]
        table = self.tables[name] if kind in _CURRENTS else self.tables[name][:, [column]]
        if kind in ("rate", *_CURRENTS):
            table = np.where((table == 0) | (table >= NO_LIMIT), np.inf, table)
        if kind in ("angmin", "angmax"):
            table = np.where(abs(table) >= NO_ANGLE_LIMIT, np.copysign(np.inf, table), table)
        return table.min(axis=1)

    def set(self, kind: str, row: int, value: float) -> None:
        if kind in _DEGREES:
            return self._set_cost(row, _DEGREES[kind], value)
        name, column = PLACES[kind]
        entries = self.tables[name][row]
        if kind == "tap" and not 0 < value < np.inf:
            raise InputError(f"a tap is a positive ratio such as 1.05, not {value:.12g}")
        if kind in ("gs", "bs"):  # the bus's own, beside those of its branches
            value += self._folded()[row, column - Bus.GS]
        if kind in ("rate", *_CURRENTS) and not value > 0:
            raise InputError(f"a {kind} must be positive; math.inf removes the limit")
        if kind in _CURRENTS:  # the two ends keep their ratio
            old = self.values(kind)[row]
            entries[:] = value * (entries / old) if max(old, value) < np.inf else value
        else:
            entries[column] = value

    def _folded(self) -> Floats:
        """(buses, 2): what the bus table holds of the branches' shunts."""
        dropped = self._before["branch_shunt"] - self.tables["branch_shunt"]
        return self._folded_before - (at_buses(self._case, dropped) if dropped.any() else 0)

    @cached_property
    def _folded_before(self) -> Floats:
        return self._case.bus[:, Bus.GS : Bus.BS + 1] - own_shunts(self._case)

    def _set_cost(self, row: int, degree: int, value: float) -> None:
        case = self._case
        if case.objective != "cost":
            raise InputError(f"a cost cannot be set, as the objective is {case.objective}")
        if (costs := self._costs) is None:
            costs = numeric_table(case.extras["gencost"], "gencost", case.origin)
            costs = self._costs = np.pad(costs, ((0, 0), (0, max(Cost.COST + 3 - len(costs.T), 0))))
        model, count = costs[row, [Cost.MODEL, Cost.NCOST]]
        if model != CostModel.POLYNOMIAL or count not in range(len(costs.T) - Cost.COST + 1):
            raise InputError(f"the cost of gen row {row + 1} is no polynomial, so has no c{degree}")
        terms = costs[row, Cost.COST :][: int(count)]  # the highest degree first
        terms = np.pad(terms, (max(degree + 1 - len(terms), 0), 0))
        terms[-1 - degree] = value
        costs[row, Cost.NCOST :][: len(terms) + 1] = len(terms), *terms

    def drop_branch(self, row: int) -> None:
        """Its own shunts, which the bus table holds too, go with it."""
        bus, branch, shunts = (self.tables[name] for name in ("bus", "branch", "branch_shunt"))
        branch[row, Branch.BR_STATUS] = 0
        ends = find_rows(bus[:, Bus.BUS_I], branch[row, [Branch.F_BUS, Branch.T_BUS]])
        np.subtract.at(bus[:, Bus.GS : Bus.BS + 1], ends, shunts[row].reshape(2, 2))
        shunts[row] = 0

    def case(self) -> Case:
        """What has not been changed stays as the file wrote it."""
        case, tables = self._case, {**self.tables, "bus": self._with_switched_shunts()}
        changed = {
            name: table.copy()
            for name, table in tables.items()
            if not np.array_equal(table, self._before[name], equal_nan=True)
        }
        if "A" in changed:
            changed["l"], changed["u"] = np.hsplit(changed.pop("A"), 2)
        for name in changed.keys() & {"branch_current", "dcline_current"}:
            changed[name][np.isinf(changed[name])] = 0
        if self._costs is not None:
            changed["gencost"] = self._costs.copy()
        limits = zip(case.constraints, tables["constraint"].tolist(), strict=True)
        own = ("bus", "gen", "branch", "constraint")
        case = replace(
            case,
            bus=tables["bus"].copy(),
            gen=tables["gen"].copy(),
            branch=self._branch_as_filed(),
            extras={**case.extras, **{k: table for k, table in changed.items() if k not in own}},
            constraints=tuple(replace(each, lo=lo, hi=hi) for each, (lo, hi) in limits),
        )
        old, new = (each["branch"][:, Branch.TAP] for each in (self._before, self.tables))
        if (moved := (old != new) & np.isfinite(old)).any():  # a shunt behind a tap follows it
            behind = np.ones((len(old), 2))
            behind[moved, 0] = (np.where(old == 0, 1, old)[moved] / new[moved]) ** 2
            return with_scaled_shunts(case, behind)
        return case

    def _with_switched_shunts(self) -> Floats:
        """The bus table, which holds `branch_bus_shunt` of just the branches in service."""
        bus, branch = self.tables["bus"].copy(), self.tables["branch"]
        if (shunts := per_branch(self._case, "branch_bus_shunt", 4)).any():
            ends = find_rows(bus[:, Bus.BUS_I], branch[:, :2].ravel()).reshape(-1, 2)
            before, after = (
                (tables["branch"][:, Branch.BR_STATUS] != 0)
                & (tables["bus"][ends, Bus.BUS_TYPE] != BusType.NONE).all(axis=1)
                for tables in (self._before, self.tables)
            )
            added = np.where(before[:, None], -shunts, shunts).reshape(-1, 2, 2)
            np.add.at(bus[:, Bus.GS : Bus.BS + 1], ends[before != after], added[before != after])
        return bus

    def _branch_as_filed(self) -> Floats:
        branch = self.tables["branch"].copy()
        angles, rate = branch[:, _ANGLES], branch[:, Branch.RATE_A]
        if (closed := (angles == 0).all(axis=1)).any():
            raise InputError(
                f"branch row {closed.argmax() + 1}: angle limits of 0 and 0 would mean none"
            )
        branch[:, _ANGLES] = angles.clip(-NO_ANGLE_LIMIT, NO_ANGLE_LIMIT)
        rate[rate == np.inf] = 0
        same = self.tables["branch"] == self._before["branch"]
        same[:, _ANGLES] = same[:, _ANGLES].all(axis=1, keepdims=True)  # a lone 0 would be a bound
        return np.where(same, self._case.branch, branch)
