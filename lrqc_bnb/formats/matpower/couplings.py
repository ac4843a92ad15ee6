"""Capability curves and dispatchable loads, as rows on one generator's two outputs."""

import numpy as np

from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.matpower.columns import Gen
from lrqc_bnb.formats.matpower.equipment import Table
from lrqc_bnb.model import Couplings, Generators
from lrqc_bnb.support.arrays import Bools, Floats

_CURVE = [Gen.PC1, Gen.PC2, Gen.QC1MIN, Gen.QC1MAX, Gen.QC2MIN, Gen.QC2MAX]


def holds_power_factor(case: Case) -> bool:
    return not case.is_pglib if case.dispatchable_loads is None else case.dispatchable_loads


def reactive_loads(gens: Generators) -> Bools:
    """The generators for which the rule on dispatchable loads makes a difference."""
    return (gens.pmin < 0) & (gens.pmax == 0) & ((gens.qmin != 0) | (gens.qmax != 0))


def read_couplings(case: Case, gens: Generators) -> Couplings:
    curves = _capability_curves(case, gens)
    loads = _power_factors(case, gens) if holds_power_factor(case) else np.zeros((4, 0))
    gen, p, q, limit = np.concatenate([curves, loads], axis=1)
    length = np.hypot(p, q)
    return Couplings(
        gen=gen.astype(np.int64),
        p=p / length,
        q=q / length,
        limit=limit / length / case.base_mva,
        is_equality=np.arange(len(gen)) >= curves.shape[1],
    )


def _by_row(case: Case, gens: Generators, chosen: Bools) -> Bools:
    return np.isin(np.arange(1, len(case.gen) + 1), gens.rows[chosen])


def _capability_curves(case: Case, gens: Generators) -> Floats:
    """Generator, p, q and limit of the lines through (PC1, QC1) and (PC2, QC2)."""
    first, second = case.gen[:, Gen.PC1], case.gen[:, Gen.PC2]
    curved = (first != second)[gens.rows - 1]
    used = _by_row(case, gens, curved)
    Table(case, "gen", case.gen).check_finite(used, _CURVE)
    cause = "a capability curve needs PC1 {} below PC2 {}"
    case.origin.refuse("gen", used & (first > second), cause, first, second)
    p1, p2, low1, high1, low2, high2 = case.gen[used][:, _CURVE].T
    gen = np.flatnonzero(curved)
    p, q = np.r_[high1 - high2, low2 - low1], np.r_[p2 - p1, p1 - p2]
    return np.array([np.r_[gen, gen], p, q, p * np.r_[p1, p1] + q * np.r_[high1, low1]])


def _power_factors(case: Case, gens: Generators) -> Floats:
    """Generator, p, q and limit of Q / P = (the non-zero Q limit) / PMIN."""
    loads = reactive_loads(gens)
    two_limits = _by_row(case, gens, loads & (gens.qmin != 0) & (gens.qmax != 0))
    cause = (
        "a dispatchable load (PMIN < 0 = PMAX) needs QMIN or QMAX to be 0; "
        "--no-dispatchable-loads reads it as a plain generator"
    )
    case.origin.refuse("gen", two_limits, cause)
    used = _by_row(case, gens, loads)
    Table(case, "gen", case.gen).check_finite(used, [Gen.PMIN, Gen.QMIN, Gen.QMAX])
    q_limit = gens.qmin[loads] + gens.qmax[loads]
    return np.array([np.flatnonzero(loads), q_limit, -gens.pmin[loads], np.zeros_like(q_limit)])
