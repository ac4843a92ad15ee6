"""The two deductions from multipliers: a bound on the cost, and bounds on coordinates."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from lrqc_bnb.certificate.balls import Ball, cos_sin
from lrqc_bnb.certificate.box_rows import BOX_ROWS, Region
from lrqc_bnb.certificate.drops import Drops
from lrqc_bnb.certificate.duality import Rows, System, least
from lrqc_bnb.certificate.fields import floats, indices, number, require
from lrqc_bnb.certificate.fixed_rows import FIXED_ROWS, clique
from lrqc_bnb.certificate.forms import Forms
from lrqc_bnb.certificate.layout import Layout
from lrqc_bnb.certificate.records import Record, pack
from lrqc_bnb.model import Box, Network
from lrqc_bnb.support.arrays import Bools, Floats, Ints

MOST_BOUNDS = 64  # in one sweep, which bounds the memory that it takes


@dataclass(frozen=True, eq=False)
class Anchor:
    """The rows of a box that holds the present one, and multipliers (1, rows) for them."""

    deductions: "Deductions"  # which built them, and builds those of the sweeps that follow
    system: System
    z: Ball
    squares: Floats | None  # the weights of w and `current` in the form, if it has one


class Deductions:
    """Builds the blocks of rows that a `layout` record lists, and checks steps against them."""

    def __init__(self, network: Network, hints: Record) -> None:
        self._v = v = Layout(network, hints)
        self._hints, self._names = hints, list(hints["rows"])
        self._tethered: tuple[bytes, Deductions] | None = None
        if not self._names or len(set(self._names)) < len(self._names):
            raise ValueError("the blocks of rows are missing or repeat")
        self._fixed: dict[str, Rows] = {
            f"clique_{group[0].shape[1]}": clique(v, group) for group in v.groups
        }
        for name in set(self._names) - set(BOX_ROWS) - set(self._fixed):
            self._fixed[name] = FIXED_ROWS[name](v)

    def for_bound(self, record: Record) -> "Deductions":
        """With the tethers of a `bound` record, if it has any. Their rows come last."""
        if "tethers" not in record:
            return self
        key = pack({"tethers": record["tethers"]})
        if self._tethered is None or self._tethered[0] != key:
            more = {"tethers": record["tethers"], "rows": [*self._names, "tether"]}
            self._tethered = key, Deductions(self._v.network, self._hints | more)
        return self._tethered[1]

    def system(self, box: Box) -> System:
        region = Region(self._v, box)
        parts = [self._fixed.get(name) or BOX_ROWS[name](region) for name in self._names]
        return System.stack(parts, *region.bounds())

    @cached_property
    def _forms(self) -> Forms:
        return Forms(self._v)

    def bound(self, system: System, record: Record) -> tuple[float, Anchor]:
        """As a @ x + b >= 0, the cost is at least (cost - a) @ x - b. With a cost of 0, a positive
        bound shows that there is no point at all, and so does a bound above any cost in the box.
        A part of cost - a may be bounded as a form."""
        v, z = self._v, system.multipliers(floats(record, "z", system.offset.mid.shape)[None])
        (a, b), squares = system.combine(z), None
        rest = v.cost - a
        if "squares" in record:
            squares = floats(record, "squares", self._forms.squared.shape)
            form = self._forms.part(rest.mid[0], np.ones(v.count, dtype=bool), squares)
            nowhere = np.zeros(len(self._forms.w), dtype=bool)
            rest, b = rest - form, b + self._forms.least(form, system.hi, nowhere)[1]
        elif (least(-a, system.lo, system.hi) - b).lo[0] > 0:
            return math.inf, Anchor(self, system, z, None)
        value = least(rest, system.lo, system.hi) - b
        if (value + least(-v.cost, system.lo, system.hi)).lo[0] > 0:
            return math.inf, Anchor(self, system, z, squares)
        return float((value + v.network.costs.constant).lo[0]), Anchor(self, system, z, squares)

    @cached_property
    def _drops(self) -> Drops:
        return Drops(self._v.network, self._v.square_unit, self._v.piece_unit)

    def bound_in_drops(self, box: Box, record: Record) -> float:
        system = self._drops.system(box)
        return self._drops.bound(system, floats(record, "z", system.offset.mid.shape))

    def sweep(self, system: System, anchor: Anchor | None, box: Box, record: Record) -> Box:
        """The box with a sweep's bounds, which hold where the cost is at most its cutoff."""
        v, count = self._v, len(system.offset.mid)
        coordinate = indices(record, "coordinates", (None,), len(v.of_extent))
        if not 0 < len(coordinate) <= MOST_BOUNDS:
            raise ValueError("a sweep has no bounds or too many")
        upper = indices(record, "upper", coordinate.shape, 2) == 1
        value = floats(record, "values", coordinate.shape, math.inf)
        weight = floats(record, "weights", coordinate.shape)[:, None]
        require(weight >= 0, "a multiplier of the cutoff is negative")
        kept, inside = _runs(record, "rows", count), _runs(record, "columns", v.count)
        inside[v["weight"]] = False  # in the anchor's box they are other variables than in this
        sign, factored = np.where(upper, -1.0, 1.0), "squares" in record
        at = floats(record, "at", coordinate.shape) if factored else None
        places, terms, goal = self._claims(system, coordinate, sign, value, at)
        wanted = inside.copy()
        wanted[places] = True
        part, columns = system.part(kept, wanted)

        z = floats(record, "z", (len(coordinate), len(part.offset.mid)))
        a, b = part.combine(part.multipliers(z))
        outside = sparse.csr_array((len(v["w"]) + len(v["passing"]),) * 2)
        if (cutoff := number(record, "cutoff")) < math.inf:
            require(anchor is not None, "it uses a cutoff, but the node has no anchor")
            assert anchor is not None
            priced, room, outside = self._cutoff_row(anchor, kept, inside, cutoff, factored)
            a, b = a - priced[:, columns] * weight, b + room * weight[:, 0]
        for place, term in zip(np.searchsorted(columns, places), terms, strict=True):
            a = a - term[:, None] * (np.arange(len(columns)) == place[:, None])
        if factored:
            shape = len(coordinate), int(inside[self._forms.squared].sum())
            forms, losses = np.zeros(a.mid.shape), np.zeros(len(coordinate))
            for k, squares in enumerate(floats(record, "squares", shape)):
                r, nowhere = np.zeros(v.count), np.zeros(len(self._forms.w), dtype=bool)
                r[columns] = -a.mid[k]
                form, extra = self._forms.part(r, inside, squares), outside * weight[k, 0]
                forms[k] = form[columns]
                losses[k] = self._forms.least(form, system.hi, nowhere, extra)[1]
            a, b = a + forms, b + losses

        proven = (least(-a, part.lo, part.hi) - b).lo
        holds = np.where(sign * value == math.inf, proven > 0, proven >= goal)
        failed = np.argmin(holds)
        side = "upper" if upper[failed] else "lower"
        require(holds, f"the {side} bound of coordinate {coordinate[failed]} does not follow")
        return shrunk(
            box, coordinate, np.where(upper, -np.inf, value), np.where(upper, value, np.inf)
        )

    def _claims(
        self, system: System, coordinate: Ints, sign: Floats, value: Floats, at: Floats | None
    ) -> tuple[Ints, list[Ball], Floats]:
        """Two variables and terms for each claim sign (coordinate - value) >= 0, which follows if
        their sum is at least its goal. For an empty box the sum is 0, and must exceed 0.

        A voltage's variable is w. Given `at`, and with d = sign (value - at), angles and skews are
        claimed through W: sign |W| sin(theta - at) >= |W| sin d rules out the half turn and 2 d
        below the value, and sign (w1 - w2 - at (w1 + w2)) is sign (skew - at) (w1 + w2).
        """
        v, column = self._v, self._v.of_extent[coordinate]
        live = sign * (sign * value < math.inf)
        goal = (Ball(sign * value) * np.where(np.isin(column, v["w"]), abs(value), 1.0)).hi
        places, terms = np.stack([column, column]), [Ball(live.copy()), Ball(np.zeros(len(live)))]
        if at is None:
            return places, terms, goal
        for name in ("theta", "skew"):
            which = np.flatnonzero(np.isin(column, v[name]) & (live != 0))
            pair, s, centre = np.searchsorted(v[name], column[which]), sign[which], Ball(at[which])
            w1, w2 = (
                Ball(np.stack([system.lo[w], system.hi[w]])) for w in (v.w1[pair], v.w2[pair])
            )
            d = (value[which] - centre) * s
            if name == "theta":
                edge = np.where(s > 0, system.lo[column[which]], system.hi[column[which]])
                holds = (abs(d.mid) + d.rad < 1.57) & (((edge - centre) * s + d).lo > -3.14)
                require(holds, "an angle is bounded from too far away")
                (cos, sin), size = cos_sin(centre), (w1 * w2).sqrt()
                places[:, which], parts = (v["wr"][pair], v["wi"][pair]), (-sin * s, cos * s)
                goal[which] = (size * cos_sin(d)[1]).hi.max(axis=0)
            else:
                places[:, which], parts = (
                    (v.w1[pair], v.w2[pair]),
                    ((1 - centre) * s, (1 + centre) * -s),
                )
                goal[which] = ((w1 + w2) * d).hi.max(axis=0)
            for term, part in zip(terms, parts, strict=True):
                term.mid[which], term.rad[which] = part.mid, part.rad
        return places, terms, goal

    def _cutoff_row(
        self, anchor: Anchor, kept: Bools, inside: Bools, cutoff: float, factored: bool
    ) -> tuple[Ball, Ball, sparse.csr_array]:
        """priced @ x + Re u^H E u <= room, on the variables `inside`, wherever the cost is at most
        the cutoff. E is 0 unless `factored`.

        The anchor's rows that are not kept give a @ x + b >= 0, so (cost - a) @ x - b is at most
        the cutoff too. The other variables are minimised out over the anchor's bounds, after their
        part of the anchor's form has given way to E. `kept` is known to be whole cones, so the
        multipliers stay in theirs.
        """
        v, system, out = self._v, anchor.system, ~inside
        a, b = system.combine(Ball(anchor.z.mid * ~kept, anchor.z.rad * ~kept))
        priced, buses = v.cost - a, inside[np.r_[v["w"], v["passing"]]]
        outside = sparse.csr_array((len(buses),) * 2)
        if factored and anchor.squares is not None:
            form = self._forms.part(priced.mid[0], out, anchor.squares[out[self._forms.squared]])
            rest, loss = self._forms.least(form, system.hi, buses)
            placed = sparse.eye_array(len(buses), format="csr")[buses]
            priced, b, outside = priced - form, b + loss, placed.T @ rest @ placed
        rest = least(priced[:, out], system.lo[out], system.hi[out])
        room = b + cutoff - v.network.costs.constant - rest
        return Ball(priced.mid * inside, priced.rad * inside), room, outside


def _runs(record: Record, name: str, count: int) -> Bools:
    """A set of indices, from the places at which membership changes."""
    flips = np.zeros(count + 1, dtype=bool)
    flips[indices(record, name, (None,), count + 1)] = True
    return np.logical_xor.accumulate(flips[:count])


def shrunk(box: Box, coordinates: Ints, least: Floats, most: Floats) -> Box:
    lo, hi = box.extent()
    np.maximum.at(lo, coordinates, least)
    np.minimum.at(hi, coordinates, most)
    return box.with_extent(lo, hi)
