"""Solve and verify PGLib cases with other costs, limits and scales.

python scripts/benchmark.py model-variants [--cases 5_pjm,14_ieee] [--variants concave,tiny]
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

import lrqc_bnb
from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.matpower.columns import Branch, Cost, Gen
from lrqc_bnb.formats.matpower.conversion import to_network

Row = Callable[[float, float, float], list[float]]
"""A row of gencost, from a generator's limits in MW and its mean marginal cost."""


def priced(row: Row) -> Callable[[Case], Case]:
    def variant(case: Case) -> Case:
        old = case.extras["gencost"]
        table = np.pad(old, ((0, 0), (0, 12)))
        for k, (lo, hi) in enumerate(case.gen[:, [Gen.PMIN, Gen.PMAX]]):
            if max(lo, 0) < hi:
                new = row(lo, hi, old[k, Cost.COST] * hi + old[k, Cost.COST + 1])
                table[k] = np.pad(new, (0, table.shape[1] - len(new)))
        return replace(case, extras={"gencost": table})

    return variant


def zigzag(lo: float, hi: float, price: float) -> list[float]:
    x = np.linspace(lo, hi, 6)
    y = np.cumsum(np.r_[0, np.diff(x) * price * np.array([1.1, 0.8, 1.3, 0.7, 1.2])])
    return [1, 0, 0, len(x), *np.c_[x, y].ravel()]


def huge(case: Case) -> Case:
    gen, branch = case.gen.copy(), case.branch.copy()
    gen[gen[:, Gen.PMAX] > 0, Gen.PMAX] = 1e10
    gen[:, Gen.QMIN], gen[:, Gen.QMAX], branch[:, Branch.RATE_A] = -1e10, 1e10, 1e8
    return replace(case, gen=gen, branch=branch)


def rescaled(base: float, impedance: float) -> Callable[[Case], Case]:
    """On a base that many times larger, with impedances that many times their own in ohms."""

    def variant(case: Case) -> Case:
        branch = case.branch.copy()
        branch[:, [Branch.BR_R, Branch.BR_X]] *= base * impedance
        branch[:, Branch.BR_B] /= base
        if impedance != 1:  # a tap would drive a huge current round any loop
            branch[:, [Branch.TAP, Branch.SHIFT]] = 0
        return replace(case, branch=branch, base_mva=case.base_mva * base)

    return variant


VARIANTS: dict[str, Callable[[Case], Case]] = {
    "concave": priced(lambda _, hi, m: [2, 0, 0, 3, -0.3 * m / hi, 1.3 * m, 0]),
    "cubic": priced(lambda _, hi, m: [2, 0, 0, 4, m / hi**2, -1.2 * m / hi, 1.2 * m, 0]),
    "zigzag": priced(zigzag),
    "current": lambda case: replace(case, current_limits=True),
    "huge": huge,
    "tiny": rescaled(1e4, 1),
    "stiff": rescaled(1, 1e-4),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", default="5_pjm,14_ieee,24_ieee_rts,30_as,39_epri")
    parser.add_argument("--variants", default=",".join(VARIANTS))
    parser.add_argument("--time-limit", type=float, default=60)
    args = parser.parse_args()
    settings = lrqc_bnb.Settings(time_limit=args.time_limit, jobs=1)
    print("| Case | Variant | Status | Gap | Nodes | CPU seconds | Verified |\n" + "|---" * 7 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for name in args.cases.split(","):
            case = lrqc_bnb.read_case(f"pglib_opf_case{name}").source
            for variant in args.variants.split(","):
                network, path = to_network(VARIANTS[variant](case)), Path(folder, "certificate")
                start = time.process_time()
                result = lrqc_bnb.solve(network, settings, certificate=path)
                seconds, holds = time.process_time() - start, lrqc_bnb.verify(network, path).holds
                gap = "" if result.gap is None else f"{result.gap:.4%}"
                cells = name, variant, result.status, gap, result.nodes, f"{seconds:.1f}", holds
                print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    main()
