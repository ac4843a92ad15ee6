"""Closed couplers and loops: from the buses and branches of a file to those of the model.

Couplers fuse their buses into one. A branch whose two ends then meet is a loop, and acts as a
shunt. A coupler with a limit is also a link. Its flow follows from the balances of the sections,
which are the groups of buses that the other couplers join.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.matpower.equipment import lacks_impedance
from lrqc_bnb.model import Branches, Buses, Generators, Quantity, Side
from lrqc_bnb.model.topology import admittances, find_islands
from lrqc_bnb.support.arrays import Bools, Complexes, Floats, Ints, summed

Terms = list[tuple[Quantity, int, float]]
_Table = TypeVar("_Table", Buses, Branches)
_HARMLESS = 1e-9  # a share of the load or of a loop's own power, far below any tolerance


def _subset(table: _Table, chosen: Ints | Bools) -> _Table:
    return type(table)(**{name: column[chosen] for name, column in vars(table).items()})


def _loop_admittances(lines: Branches, load: float) -> Complexes:
    """The current into each end over the voltage, if both ends have the same.

    That is own + mutual, but in this sum a large series admittance swallows the charging before
    it cancels. The sum is kept where it is right, as fingerprints hold its last bits.
    """
    series, ratio = 1 / (lines.r + 1j * lines.x), lines.tap * np.exp(1j * lines.shift)
    step = lines.tap - 1 + lines.tap * np.expm1(1j * lines.shift)  # ratio - 1
    charging, shunt = 0.5j * lines.b, (lines.end_g + 1j * lines.end_b).T.ravel()
    exact = np.r_[(charging - series * step) / lines.tap**2, charging + series * step / ratio]
    exact += shunt
    plain = np.add(*admittances(lines))
    is_right = abs(plain - exact) <= _HARMLESS * np.maximum(abs(exact), min(load, 1))
    return np.where(is_right, plain, exact)


class Fusion:
    """`buses` and `branches` are the file's, in service. An end is counted as in `Network.ends`."""

    def __init__(self, buses: Buses, branches: Branches) -> None:
        self.buses, self.branches = buses, branches
        self.is_coupler = lacks_impedance(branches.r, branches.x)
        is_limited = np.isfinite(branches.rate) | np.isfinite(branches.current).any(axis=1)
        self.is_link = self.is_coupler & is_limited
        self.bus = self._joined_by(self.is_coupler)  # the model's bus, for each of the file's
        self.section = self._joined_by(self.is_coupler & ~is_limited)
        self.first = np.unique(self.bus, return_index=True)[1]
        # The sections with a balance of their own. That of the first in a bus then follows.
        self.balanced = np.setdiff1d(self.section, self.section[self.first])
        self.is_kept = self.bus[branches.from_bus] != self.bus[branches.to_bus]
        self.end_bus = np.r_[branches.from_bus, branches.to_bus]
        self._place = np.where(self.is_kept, np.cumsum(self.is_kept), np.cumsum(self.is_link)) - 1

        # Per end that is not kept: the power into it over vm^2, apart from a coupler's own flow.
        lines = replace(branches, x=np.where(self.is_coupler, 1, branches.x))
        loops = _loop_admittances(lines, np.hypot(buses.pd, buses.qd).sum())
        self.drawn = np.where(np.tile(self.is_kept, 2), 0, loops.conj())

    def _joined_by(self, chosen: Bools) -> Ints:
        """Groups of buses, numbered in the order of their first."""
        lines = self.branches
        group = find_islands(len(self.buses), lines.from_bus[chosen], lines.to_bus[chosen])
        return np.argsort(np.argsort(np.unique(group, return_index=True)[1]))[group]

    def check(self, case: Case) -> None:
        lines, buses = self.branches, self.buses
        turned = self.is_coupler & ((lines.tap != 1) | (lines.shift != 0))
        apart = ~self.is_kept & ((lines.angmin > 0) | (lines.angmax < 0))
        for bad, cause in (
            (turned, "a tap or a shift needs an impedance, but BR_R and BR_X are both 0"),
            (apart, "its two ends have the same voltage, but its angle limits exclude 0"),
        ):
            if bad.any():
                raise case.origin.error("branch", cause, int(lines.rows[bad.argmax()]) - 1)
        if (clash := buses.is_reference & (buses.va != self.fused_buses().va[self.bus])).any():
            cause = (
                f"couplers join reference bus {buses.ids[clash.argmax()]} "
                "to another reference bus with a different VA"
            )
            raise case.origin.error("bus", cause)

    def fused_buses(self) -> Buses:
        """Limits that do not meet are kept so: the case is infeasible."""
        buses, bus, first = self.buses, self.bus, self.first
        shunt = buses.gs - 1j * buses.bs
        np.add.at(shunt, self.end_bus, np.where(np.tile(self.is_link, 2), 0, self.drawn))
        vmin, vmax, va = buses.vmin[first], buses.vmax[first], buses.va[first]
        np.maximum.at(vmin, bus, buses.vmin)
        np.minimum.at(vmax, bus, buses.vmax)
        va[bus[buses.is_reference]] = buses.va[buses.is_reference]
        return Buses(
            ids=buses.ids[first],
            pd=summed(bus, buses.pd),
            qd=summed(bus, buses.qd),
            gs=summed(bus, shunt.real),
            bs=summed(bus, -shunt.imag),
            vmin=vmin,
            vmax=vmax,
            is_reference=np.bincount(bus, buses.is_reference) > 0,
            vm=buses.vm[first],
            va=va,
        )

    def kept_branches(self) -> Branches:
        kept = _subset(self.branches, self.is_kept)
        return replace(kept, from_bus=self.bus[kept.from_bus], to_bus=self.bus[kept.to_bus])

    def terminals(self) -> Generators:
        """Of the limited couplers, at the file's buses. Their own limits are too wide to bind."""
        links = _subset(self.branches, self.is_link)
        vmax, chosen = self.buses.vmax[links.from_bus], np.tile(self.is_link, 2)
        charging = abs(self.drawn[chosen]).reshape(2, -1).sum(axis=0) * vmax**2
        most = np.tile(2 * (np.minimum(links.rate, links.current.min(axis=1) * vmax) + charging), 2)
        zeros, rows = np.zeros(len(most)), np.zeros(len(most), dtype=np.int64)
        return Generators(rows, self.end_bus[chosen], -most, most, -most, most, zeros, zeros)

    def terminal(self, end: int, gens: int) -> int:
        """The generator at an end of a limited coupler. These are the last of all `gens`."""
        side, branch = divmod(end, len(self.branches))
        return gens - (2 - side) * int(self.is_link.sum()) + int(self._place[branch])

    def flow(self, end: int, gens: int) -> tuple[Terms, Terms]:
        """P and Q into an end. Of a coupler without a limit, only what its own shunt draws."""
        side, branch = divmod(end, len(self.branches))
        if self.is_kept[branch]:
            kept = side * int(self.is_kept.sum()) + int(self._place[branch])
            return [(Quantity.P, kept, 1.0)], [(Quantity.Q, kept, 1.0)]
        if self.is_link[branch]:
            gen = self.terminal(end, gens)
            return [(Quantity.OUTPUT, gen, -1.0)], [(Quantity.OUTPUT, gens + gen, -1.0)]
        bus, drawn = int(self.bus[self.end_bus[end]]), self.drawn[end]
        return [(Quantity.W, bus, drawn.real)], [(Quantity.W, bus, drawn.imag)]

    def sides(self, gen_bus: Ints) -> Iterator[Side]:
        """`gen_bus` is the file's bus of each generator, terminals included."""
        for branch in np.flatnonzero(self.is_link).tolist():
            yield from self._coupler(branch, len(gen_bus))
        yield from self._loop_limits()
        for section in self.balanced.tolist():
            yield from self._balance(self.section == section, gen_bus)

    def _coupler(self, branch: int, gens: int) -> Iterator[Side]:
        """What enters at one end leaves at the other, and |S|^2 <= rate^2 or current^2 vm^2."""
        lines, ends = self.branches, [branch, branch + len(self.branches)]
        row, bus = int(lines.rows[branch]), int(self.bus[lines.from_bus[branch]])
        drawn = self.drawn[ends].sum()
        flows = zip(*(self.flow(end, gens) for end in ends), (drawn.real, drawn.imag), strict=True)
        for at_from, at_to, shunt in flows:
            yield Side([*at_from, *at_to, (Quantity.W, bus, -shunt)], 0, 0, ("coupler", row))
        # Without a shunt the two ends carry the same, and one limit serves.
        currents = lines.current[branch] if drawn else [lines.current[branch].min()]
        for end, current in zip(ends, currents, strict=False):
            gen, rate = self.terminal(end, gens), lines.rate[branch]
            square = [(Quantity.SQUARE, gen, 1.0), (Quantity.SQUARE, gens + gen, 1.0)]
            if rate < np.inf:
                yield Side(square, -np.inf, rate**2, ("rate", row), 2 * rate)
            if current < np.inf:
                terms = [*square, (Quantity.W, bus, -(current**2))]
                yield Side(terms, -np.inf, 0, ("current", row), 2 * current)

    def _loop_limits(self) -> Iterator[Side]:
        """A loop carries |drawn| vm^2, so its limits bound the voltage."""
        lines = self.branches
        size = abs(self.drawn).reshape(2, -1).T
        for branch in np.flatnonzero(~self.is_kept & ~self.is_coupler & size.any(axis=1)).tolist():
            row, bus = int(lines.rows[branch]), int(self.bus[lines.from_bus[branch]])
            if (rate := lines.rate[branch]) < np.inf:
                yield Side([(Quantity.W, bus, size[branch].max())], -np.inf, rate, ("rate", row))
            if loading := (size[branch] / lines.current[branch]).max():
                current = lines.current[branch].min()
                terms = [(Quantity.VM, bus, loading * current)]
                yield Side(terms, -np.inf, current, ("current", row))

    def _balance(self, inside: Bools, gen_bus: Ints) -> Iterator[Side]:
        """Flows + shunt - generation = -load, in one section."""
        buses, gens, first = self.buses, len(gen_bus), int(inside.argmax())
        ends = np.flatnonzero(inside[self.end_bus] & ~np.tile(self.is_link, 2))
        flows = [self.flow(end, gens) for end in ends.tolist()]
        for part, (load, shunt) in enumerate(((buses.pd, buses.gs), (buses.qd, -buses.bs))):
            terms = [term for flow in flows for term in flow[part]]
            terms.append((Quantity.W, int(self.bus[first]), shunt[inside].sum()))
            terms += [
                (Quantity.OUTPUT, part * gens + k, -1.0) for k in np.where(inside[gen_bus])[0]
            ]
            level = -load[inside].sum()
            yield Side(terms, level, level, ("bus", int(buses.ids[first])))

    def coupler_flows(self, surplus: Floats) -> Floats:
        """What each coupler without a limit carries from its from-bus, given each bus's surplus.

        Round a loop that is undetermined. It is shared as if all had the same tiny impedance.
        """
        lines, free = self.branches, self.is_coupler & ~self.is_link
        eye = sparse.eye_array(len(self.buses), format="csr")
        incidence = eye[lines.from_bus[free]] - eye[lines.to_bus[free]]
        grounded = np.zeros(len(self.buses))
        grounded[np.unique(self.section, return_index=True)[1]] = 1
        laplacian = incidence.T @ incidence + sparse.diags_array(grounded)
        return incidence @ spsolve(laplacian.tocsc(), surplus).reshape(surplus.shape)
