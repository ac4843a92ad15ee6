"""The unknowns u in which a Hermitian form in V is written: V = P u.

Across a strong branch, a form in V has huge entries that cancel, and their rounding would outweigh
the gap. So a *joined* bus has as its unknown the drop from another bus, its *head*. Every other
unknown is an entry of V. Any choice of joints and of their usual drops is sound.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from lrqc_bnb.certificate.fields import floats, indices
from lrqc_bnb.certificate.records import Record
from lrqc_bnb.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Basis:
    count: int  # the entries of V
    joints: Ints  # (2, joints): the joined buses, and their heads, which are not joined themselves
    drops: Floats  # about the largest that each joint usually has

    @classmethod
    def of(cls, hints: Record, count: int) -> "Basis":
        """That of a `layout` record."""
        if "joints" not in hints:
            return cls(count, np.zeros((2, 0), dtype=np.int64), np.zeros(0))
        joined, heads = joints = indices(hints, "joints", (2, None), count)
        drops = floats(hints, "drops", joined.shape)
        if len(np.unique(joined)) < len(joined) or np.isin(heads, joined).any():
            raise ValueError("a bus is joined twice, or is the head of another too")
        if (drops < 1e-30).any():
            raise ValueError("a usual drop is too small")
        return cls(count, joints, drops)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """P."""
        places = np.c_[np.tile(np.arange(self.count), (2, 1)), self.joints].astype(np.int32)
        return sparse.csr_array((np.ones(places.shape[1]), tuple(places)), (self.count,) * 2)

    @cached_property
    def members(self) -> Ints:
        """How many buses are joined to each."""
        return np.bincount(self.joints[1], minlength=self.count)

    def most(self, of_v: Floats) -> Floats:
        """Bounds on |u|, from those on |V|."""
        (joined, heads), most = self.joints, of_v.copy()
        most[joined] = np.nextafter(of_v[joined] + of_v[heads], np.inf)
        return most

    def usual(self, of_v: Floats) -> Floats:
        """The same, with the usual drops in place of their bounds."""
        usual = of_v.copy()
        usual[self.joints[0]] = self.drops
        return usual
