"""Seeded everyday studies of up to 300 buses, and the share that one core answers in time.

python scripts/benchmark.py everyday --count 1000 --jobs 2
"""

import argparse
import time
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from joblib import Parallel, delayed

from lrqc_bnb import InputError, Network, Settings, read_case, solve
from lrqc_bnb.formats import CaseWarning

Case = dict[str, Any]
Study = Callable[[np.random.Generator], Case]

# Typical cases of PGLib. Those of 162, 179 and 240 buses are hard, and are benchmarks of their own.
_GRIDS = (
    *("5_pjm", "14_ieee", "24_ieee_rts", "30_as", "30_ieee", "39_epri", "57_ieee", "60_c"),
    *("73_ieee_rts", "89_pegase", "118_ieee", "197_snem", "200_activ", "300_ieee"),
)
_PD, _QD, _RATES, _STATUS = 2, 3, slice(5, 8), 10


def _grid(rng: np.random.Generator) -> Case:
    source = read_case(f"pglib_opf_case{rng.choice(_GRIDS)}").source
    assert source is not None
    tables = {name: getattr(source, name).copy() for name in ("bus", "gen", "branch")}
    tables["gencost"] = source.extras["gencost"].copy()
    return {"version": "2", "baseMVA": source.base_mva, **tables}


def _scaled(case: Case, factor: Any) -> Case:
    case["bus"][:, [_PD, _QD]] *= np.reshape(factor, (-1, 1))
    return case


def _add_unit(case: Case, bus: float, pmax: float, qmax: float, price: float) -> None:
    unit, cost = np.zeros(case["gen"].shape[1]), np.zeros(case["gencost"].shape[1])
    unit[:10] = bus, 0, 0, qmax, -qmax, 1, case["baseMVA"], 1, pmax, 0
    cost[:7] = 2, 0, 0, 3, 0, price, 0
    case["gen"], case["gencost"] = np.r_[case["gen"], [unit]], np.r_[case["gencost"], [cost]]


def light_load(rng: np.random.Generator) -> Case:
    return _scaled(_grid(rng), rng.uniform(0.55, 0.95))


def load_sample(rng: np.random.Generator) -> Case:
    case = _grid(rng)
    return _scaled(case, rng.uniform(0.85, 1.15, len(case["bus"])))


def outage(rng: np.random.Generator) -> Case:
    case = _grid(rng)
    table, column = ("branch", _STATUS) if rng.random() < 0.7 else ("gen", 7)
    case[table][rng.integers(len(case[table])), column] = 0
    return case


def breakers(rng: np.random.Generator) -> Case:
    """Some branches reach their buses through a switch."""
    case = _grid(rng)
    for row in rng.choice(len(case["branch"]), rng.integers(1, 5), replace=False):
        end = case["branch"][row, 0]
        bus, switch = case["bus"][case["bus"][:, 0] == end][0].copy(), 0 * case["branch"][row]
        bus[:6] = case["bus"][:, 0].max() + 1, 1, 0, 0, 0, 0
        switch[[0, 1, 3, _STATUS, 11, 12]] = end, bus[0], 10 ** rng.uniform(-9, -3), 1, -360, 360
        case["branch"][row, 0] = bus[0]
        case["bus"], case["branch"] = np.r_[case["bus"], [bus]], np.r_[case["branch"], [switch]]
    return case


def no_limits(rng: np.random.Generator) -> Case:
    case = _grid(rng)
    case["branch"][:, _RATES], case["branch"][:, 11:13] = 0, (-360, 360)
    if rng.random() < 0.5:
        case["gen"][:, 3:5] = 9999, -9999
    return case


def solar(rng: np.random.Generator) -> Case:
    case, count = _grid(rng), rng.integers(1, 6)
    size = case["bus"][:, _PD].sum() * rng.uniform(0.05, 0.4) / count
    for bus in rng.choice(case["bus"][:, 0], count):
        _add_unit(case, bus, size, rng.choice([0, 0.3]) * size, 0)
    return case


def losses(rng: np.random.Generator) -> Case:
    return {**_scaled(_grid(rng), rng.uniform(0.8, 1.0)), "objective": "losses"}


def feeder(rng: np.random.Generator) -> Case:
    """Cables of 5 to 800 m at 20 kV, or a tenth of that at 400 V, in which nothing can move."""
    count, is_low = int(rng.integers(10, 300)), rng.random() < 0.3
    kv, mw, base = (0.4, 0.1, 1.0) if is_low else (20.0, 3.0, rng.choice([1.0, 10.0, 100.0]))
    bus = np.tile([0, 1, 0, 0, 0, 0, 1, 1, 0, kv, 1, 1.05, 0.9], (count, 1))
    bus[:, 0], bus[0, [1, 11, 12]] = np.arange(count) + 1, (3, 1.02, 1.02)
    weights = rng.uniform(0.1, 1, count - 1) * (rng.random(count - 1) < 0.7)
    bus[1:, _PD] = weights / weights.sum() * mw * rng.uniform(0.3, 1)
    bus[:, _QD] = 0.3 * bus[:, _PD]
    km = np.exp(rng.uniform(np.log(0.005), np.log(0.8), count - 1)) / (10 if is_low else 1)
    ohms, far = kv**2 / base, np.arange(2, count + 1)
    branch = np.tile([0.0] * 10 + [1, -360, 360], (count - 1, 1))
    branch[:, 0] = np.where(rng.random(count - 1) < 0.7, far - 1, rng.integers(1, far))
    branch[:, 1:5] = np.c_[far, km * 0.25 / ohms, km * 0.11 / ohms, km * 8e-5 * ohms]
    gen = np.array([[1, 0, 0, 1000, -1000, 1.02, base, 1, 1000, -1000]])
    tables = {
        "bus": bus,
        "gen": gen,
        "branch": branch,
        "gencost": np.array([[2, 0, 0, 3, 0, 40, 0]]),
    }
    return {"version": "2", "baseMVA": base, **tables, "objective": "losses"}


def hosting_capacity(rng: np.random.Generator) -> Case:
    """The most that a few plants can feed in."""
    case = {**feeder(rng), "objective": "cost"}
    case["gencost"][0, 5], load = 0, case["bus"][:, _PD].sum()
    case["branch"][:, _RATES] = 4 * load
    for bus in rng.choice(case["bus"][1:, 0], rng.integers(1, 4), replace=False):
        _add_unit(case, bus, 10 * load, rng.choice([0, 0.5]) * load, -1)
    return case


STUDIES: tuple[Study, ...] = (
    *(light_load, load_sample, outage, breakers, no_limits),
    *(solar, losses, feeder, hosting_capacity),
)


def study(seed: int) -> Network:
    """Each kind in turn. A draw that is no valid case, as for want of a reference, is made anew."""
    rng = np.random.default_rng(seed)
    while True:
        case = STUDIES[seed % len(STUDIES)](rng)
        try:
            with warnings.catch_warnings(action="ignore", category=CaseWarning):
                return read_case(case, objective=case.pop("objective", "cost"))
        except InputError:
            continue


def _answer(seed: int, seconds: float) -> tuple[str, str, float]:
    network, began = study(seed), time.perf_counter()
    result = solve(network, Settings(jobs=1, time_limit=seconds), cause=False)
    kind, spent = STUDIES[seed % len(STUDIES)].__name__, time.perf_counter() - began
    if result.status not in ("optimal", "infeasible"):
        print(f"seed {seed}, {kind}, {len(network.buses)} buses: gap {result.gap}", flush=True)
    return kind, result.status, spent


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--count", type=int, default=1000)
    parser.add_argument("--time-limit", type=float, default=10)
    parser.add_argument("--jobs", type=int, default=1, help="studies side by side, on a core each")


def run(args: argparse.Namespace) -> None:
    seeds = range(args.first, args.first + args.count)
    rows = Parallel(args.jobs)(delayed(_answer)(seed, args.time_limit) for seed in seeds)
    for kind in (each.__name__ for each in STUDIES):
        own = [row for row in rows if row[0] == kind]
        counts, median = Counter(row[1] for row in own), np.median([row[2] for row in own])
        print(f"{kind:18} median {median:5.2f} s  {dict(counts)}")
    answered = sum(status in ("optimal", "infeasible") for _, status, _ in rows)
    print(f"{answered} of {len(rows)} closed or proved infeasible")
