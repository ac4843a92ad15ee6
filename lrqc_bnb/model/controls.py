"""Taps, phase shifts and shunts that the solve may move."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lrqc_bnb.model.tables import ReadOnly, no_floats, no_ints
from lrqc_bnb.support.arrays import Bools, Floats, Ints, summed


class Kind(IntEnum):
    """What a control's value is, in per unit or radians."""

    TAP = 0  # a branch's `tap`. Its from-end shunt is behind the ratio, and scales with it.
    TO_TAP = 1  # an ideal ratio at a branch's to-end, bus side over branch side; 1 in the file
    SHIFT = 2  # a branch's `shift`
    SHUNT = 3  # a part of a bus's `bs`


class Device(NamedTuple):
    """One row of `Controls`."""

    kind: Kind
    place: int  # into Branches, or for a shunt into Buses
    filed: float  # the value that the network's tables hold
    values: Sequence[float]  # at each position; or without steps, the least and the most
    is_stepped: bool
    entry: int  # its place in the case's own list
    group: object = None  # devices of one group move together; None moves alone


@dataclass(frozen=True, eq=False)
class Controls(ReadOnly):
    """One entry a control. A *lever* moves one control, or several together. A *setting* is a value
    for each control. A discrete control is *stepped*, and its allowed values are its *steps*.

    A lever's coordinate in a Box is its position, counted from 0, or without steps its value. Its
    controls have equally many positions, or without steps the same range.
    """

    kind: Ints = field(default_factory=no_ints)
    place: Ints = field(default_factory=no_ints)
    filed: Floats = field(default_factory=no_floats)
    lever: Ints = field(default_factory=no_ints)
    is_stepped: Bools = field(default_factory=lambda: np.zeros(0, dtype=bool))
    counts: Ints = field(default_factory=no_ints)  # how many `values` each control has
    values: Floats = field(default_factory=no_floats)  # one control's after the other's
    entry: Ints = field(default_factory=no_ints)

    @classmethod
    def of(cls, devices: Iterable[Device]) -> "Controls":
        rows, levers = list(devices), dict[object, int]()
        if not rows:
            return cls()
        keys = [("own", k) if each.group is None else each.group for k, each in enumerate(rows)]
        controls = cls(
            kind=np.array([each.kind for each in rows], dtype=np.int64),
            place=np.array([each.place for each in rows], dtype=np.int64),
            filed=np.array([each.filed for each in rows], dtype=float),
            lever=np.array([levers.setdefault(key, len(levers)) for key in keys]),
            is_stepped=np.array([each.is_stepped for each in rows], dtype=bool),
            counts=np.array([len(each.values) for each in rows]),
            values=np.concatenate([each.values for each in rows]) + 0.0,  # no -0.0
            entry=np.array([each.entry for each in rows], dtype=np.int64),
        )
        controls._check()
        return controls

    def _check(self) -> None:
        """Check what every proof assumes. Readers refuse such faults earlier, in their file's
        terms."""
        lead, on_branch = self.leaders[self.lever], self.kind != Kind.SHUNT
        is_like = (self.counts == self.counts[lead]) & (self.is_stepped == self.is_stepped[lead])
        is_range = (self.counts == 2) & (self.twin == lead)
        is_range &= self.values[self.starts] <= self.values[self.starts + self.counts - 1]
        is_ratio = self.kind[self.owner] <= Kind.TO_TAP
        places = (4 * self.place + self.kind)[on_branch]
        if not (is_like & (self.is_stepped | is_range)).all():
            raise ValueError("a range is crossed, or the controls of one lever do not match")
        if not (np.isfinite(self.values).all() and (self.values[is_ratio] > 0).all()):
            raise ValueError("a control has an impossible value")
        least, most = self.ranges(*self.extent)
        if (most - least > 6.283)[self.kind == Kind.SHIFT].any():
            raise ValueError("a shift's range is not less than a full turn")
        if len(np.unique(places)) < len(places):
            raise ValueError("a branch has the same control twice")

    def __len__(self) -> int:
        return len(self.kind)

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum(self.counts) - self.counts

    @cached_property
    def owner(self) -> Ints:
        """The control to which each of `values` belongs."""
        return np.repeat(np.arange(len(self)), self.counts)

    @cached_property
    def position(self) -> Ints:
        """The position of each of `values` within its control."""
        return np.arange(len(self.values)) - self.starts[self.owner]

    @cached_property
    def leaders(self) -> Ints:
        """The first control of each lever."""
        return np.unique(self.lever, return_index=True)[1]

    @cached_property
    def stepped_levers(self) -> Bools:
        return self.is_stepped[self.leaders]

    @cached_property
    def series(self) -> Ints:
        """The taps and shifts."""
        return np.flatnonzero(self.kind != Kind.SHUNT)

    @cached_property
    def twin(self) -> Ints:
        """For each control, the first of its lever that always has the same kind and value."""
        first: dict[tuple[int, int, bytes], int] = {}
        keys = zip(self.lever.tolist(), self.kind.tolist(), self.each(self.values), strict=True)
        twins = [first.setdefault((a, b, c.tobytes()), k) for k, (a, b, c) in enumerate(keys)]
        return np.array(twins, dtype=np.int64)

    @cached_property
    def extent(self) -> tuple[Floats, Floats]:
        """The bounds of the levers' coordinates."""
        lead = self.leaders
        at, last, stepped = self.starts[lead], self.counts[lead] - 1, self.is_stepped[lead]
        return np.where(stepped, 0, self.values[at]), np.where(
            stepped, last, self.values[at + last]
        )

    def or_filed(self, setting: Floats | None) -> Floats:
        """A setting of None stands for the file's."""
        return self.filed if setting is None else setting

    def each(self, values: Floats) -> list[Floats]:
        """Split an array that is laid out like `values` into one for each control."""
        return np.split(values, self.starts[1:]) if len(self) else []

    def held(self, lo: Floats, hi: Floats) -> Bools:
        """Marks the `values` whose positions lie within these bounds on the levers."""
        lever = self.lever[self.owner]
        return (lo[lever] <= self.position) & (self.position <= hi[lever])

    def ranges(self, lo: Floats, hi: Floats) -> tuple[Floats, Floats]:
        """The least and the most value of each control within these bounds on the levers. If the
        bounds hold none of a control's positions, it gets its whole range."""
        held = self.held(lo, hi)
        held |= ~np.logical_or.reduceat(held, self.starts)[self.owner]
        least = np.minimum.reduceat(np.where(held, self.values, np.inf), self.starts)
        most = np.maximum.reduceat(np.where(held, self.values, -np.inf), self.starts)
        stepped, lever = self.is_stepped, self.lever
        return np.where(stepped, least, lo[lever]), np.where(stepped, most, hi[lever])

    def setting(self, levers: Floats) -> Floats:
        """The values at these coordinates. Between two positions they are interpolated."""
        at = levers.clip(*self.extent)[self.lever]
        low = np.where(self.is_stepped, np.floor(at), 0).astype(np.int64)
        below, above = (
            self.values[self.starts + k.clip(0, self.counts - 1)] for k in (low, low + 1)
        )
        return np.where(self.is_stepped, below + (at - low) * (above - below), at)

    def nearest(self, setting: Floats, extent: tuple[Floats, Floats] | None = None) -> Floats:
        """The levers' coordinates, with whole positions, that come nearest to these values."""
        lo, hi = self.extent if extent is None else extent
        lead, owner = self.leaders[self.lever], self.owner
        misses = np.where(self.held(lo, hi), (self.values - setting[owner]) ** 2, np.inf)
        totals = np.bincount(self.starts[lead][owner] + self.position, misses, len(self.values))
        best = np.lexsort((totals, owner))[self.starts] - self.starts
        return np.where(self.is_stepped, best, setting)[self.leaders].clip(lo, hi)

    def rounded(self, setting: Floats, extent: tuple[Floats, Floats] | None = None) -> Floats:
        """The nearest setting that is allowed."""
        return self.setting(self.nearest(setting, extent))

    def between(self, setting: Floats, extent: tuple[Floats, Floats] | None = None) -> Floats:
        """As `nearest`, with the fraction of a step by which a lever's first control is off."""
        lo, hi = self.extent if extent is None else extent
        levers, lead = self.nearest(setting, extent), self.leaders
        here, off = self.setting(levers)[lead], np.zeros(len(lead))
        for way in (1.0, -1.0):
            step = self.setting((levers + way).clip(lo, hi))[lead] - here
            share = np.divide(setting[lead] - here, step, out=0 * step, where=step != 0)
            off = np.where(self.is_stepped[lead] & (share > 0), way * share.clip(0, 0.5), off)
        return levers + off

    def gains(self, levers: Floats, slopes: Floats) -> Floats:
        """(2, levers): what a cost with these slopes by each value loses by a step down, and up."""
        here = self.setting(levers)
        moves = (here - self.setting(levers + way) for way in (-1, 1))
        return np.array([summed(self.lever, slopes * move) for move in moves])

    def misses(self, setting: Floats) -> Floats:
        """How far each value is from the nearest setting that is allowed."""
        return abs(setting - self.rounded(setting))
