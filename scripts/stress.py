"""Look for a false claim at either end, in random networks and in altered certificates.

    python scripts/stress.py --networks 2000 --alterations 2000 --controls 100

A lower bound is held against the points of many local starts. A proven upper bound is held against
Newton's method in 60 digits. A search over stepped controls is held against a search at each
setting. Each trial depends on its number alone, so `--first` repeats one.
It needs the checkout's tests/ and the dev extra. The exit code is 1 if anything is found.
"""

import argparse
import copy
import math
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from lrqc_bnb.certificate.records import Record
from lrqc_bnb.certificate.verifier import Verdict, verify
from lrqc_bnb.formats import read_case
from lrqc_bnb.model import Network, OperatingPoint
from lrqc_bnb.primal import local_solver, random_start
from lrqc_bnb.primal.polishing import polish
from lrqc_bnb.settings import Settings
from lrqc_bnb.solving import solve
from lrqc_bnb.support.errors import InputError

sys.path.insert(0, str(Path(__file__).parents[1]))
networks, awkward, editing, precise = (
    import_module(f"tests.{name}")
    for name in ("networks", "awkward_controls", "certificate.editing", "certificate.precise")
)

SETTINGS = [
    Settings(node_limit=1),
    Settings(obbt="light", node_limit=3),
    Settings(obbt="light", psd=False, node_limit=3),
    Settings.research(node_limit=7),
    Settings(relaxation="sdp", cuts=False, obbt="off", node_limit=3),
    Settings(psd_form="factored", node_limit=1),
    Settings(psd_form="factored", obbt="light", node_limit=3),
]
# Their count shares no factor with that of the settings, so every kind meets every setting.
DRAWS = [
    *[networks.random_network_with_point, networks.extended_network_with_point] * 3,
    networks.network_with_lone_bus,
    networks.network_with_no_least_voltage,
    *[networks.stiff_network] * 2,
    networks.controlled_network,
    lambda seed: networks.controlled_network(seed, continuous=0.6),
    awkward.awkward_network,
]
STARTS = 12
# Altered certificates prove nearly the optimum, so that a little more would be false.
ORIGINALS: list[tuple[Callable[[], Network], Settings]] = [
    (lambda: read_case("two_optima"), Settings()),
    (lambda: read_case("free_ring"), Settings()),
    (lambda: networks.random_network(7), Settings(obbt="light", psd=False, node_limit=9)),
    (lambda: networks.extended_network_with_point(2)[0], Settings(obbt="light", node_limit=9)),
    (lambda: read_case("pglib_opf_case3_lmbd__api"), Settings(psd_form="factored", node_limit=1)),
    (lambda: networks.stiff_network(1)[0], Settings(node_limit=1)),
    (
        lambda: networks.stiff_network(4)[0],
        Settings(psd_form="factored", drops=False, node_limit=1),
    ),
    (lambda: networks.controlled_network(57)[0], Settings(obbt="light", node_limit=9)),
]


class Found(Exception):
    """A false claim, or an honest certificate that fails."""


def try_network(seed: int, path: Path) -> str:
    rng = np.random.default_rng([seed, 2])
    network = DRAWS[seed % len(DRAWS)](seed)[0]
    if seed % 3 == 0:  # another load, which often cannot be served
        load = network.buses.pd * rng.uniform(0.5, 2, len(network.buses))
        network = replace(network, buses=replace(network.buses, pd=load))
    settings = replace(SETTINGS[seed % len(SETTINGS)], jobs=1, starts=2)
    result = solve(network, settings, certificate=path)
    verdict = verify(network, path)
    if not verdict.holds or verdict.proven_upper_bound != result.proven_upper_bound:
        raise Found(f"the honest certificate fails: {verdict.failure}")
    solver, lower = local_solver(network), _lower(verdict)
    for _ in range(STARTS):
        point = solver.solve(random_start(network, rng), max_iterations=40)
        if point is not None and point.cost(network) < lower:
            _refute(network, point, lower)
    _check_upper(network, verdict, editing.read(path)[-1])
    if verdict.infeasible or verdict.upper_bound is None:
        return "infeasible" if verdict.infeasible else "no point"
    if verdict.proven_upper_bound is None:
        return "point not proved"
    if result.status == "optimal" and not verdict.proves(settings.gap):
        raise Found("it is called optimal, but the proven gap is open")
    return "closed" if result.status == "optimal" else "open"


def _lower(verdict: Verdict) -> float:
    unknown = math.inf if verdict.infeasible else -math.inf
    return unknown if verdict.lower_bound is None else verdict.lower_bound


def _refute(network: Network, point: OperatingPoint, lower: float) -> None:
    """A point below the bound is a fault, unless it owes its cost to the tolerance."""
    polished = polish(network, point)
    if polished is not None and not polished.is_loose and polished.value < lower:
        raise Found(f"a point costs {polished.value}, below the bound {lower}")


def _check_upper(network: Network, verdict: Verdict, claim: Record) -> None:
    if verdict.proven_upper_bound is not None:
        cost = _exact_cost(network, claim)
        if cost is None or cost > verdict.proven_upper_bound:
            raise Found(f"the exact point costs {cost}, not {verdict.proven_upper_bound}")


def _exact_cost(network: Network, claim: Record) -> Any:
    """None also for a setting that is not allowed."""
    setting = claim["point"].get("setting")
    if len(network.controls) and network.controls.misses(setting).any():
        return None
    return precise.exact_cost(network.at(setting), claim["point"], claim["free"])


def try_controls(seed: int, path: Path) -> str:
    network, settings = networks.controlled_network(seed)[0], Settings(jobs=1)
    solve(network, settings, certificate=path)
    verdict, (lower, upper) = verify(network, path), networks.best_of_all_settings(network)
    if not verdict.proves(settings.gap) or verdict.proven_upper_bound is None:
        raise Found(f"the gap is not proved: {verdict.failure or verdict.proven_gap}")
    if _lower(verdict) > upper or verdict.proven_upper_bound < lower:
        raise Found(f"the settings apart cost from {lower} to {upper}, against {verdict}")
    return "equal"


@cache
def _original(number: int) -> tuple[Network, list[Record], float]:
    """A network, its certificate, and the cost of an exactly feasible point."""
    make, settings = ORIGINALS[number]
    with tempfile.TemporaryDirectory() as folder:
        solve(network := make(), replace(settings, jobs=1), certificate=Path(folder, "certificate"))
        records = editing.read(Path(folder, "certificate"))
    return network, records, _exact_cost(network, records[-1])


def try_alteration(seed: int, path: Path) -> str:
    rng = np.random.default_rng([seed, 3])
    network, records, best = _original(seed % len(ORIGINALS))
    records = copy.deepcopy(records)
    # The claim is withdrawn, so that the verifier gives its own bounds whatever they are.
    claim = records[-1]
    claim["lower_bound"], claim["proven_upper_bound"] = -math.inf, math.inf
    _alter_records(records, rng)
    try:
        verdict = verify(network, editing.write(path, records))
    except InputError:
        return "unreadable"
    if _lower(verdict) > best:
        raise Found(f"the bound {_lower(verdict)} is above the feasible cost {best}")
    _check_upper(network, verdict, claim)
    return "still true" if verdict.holds else "rejected"


def _alter_records(records: list[Record], rng: np.random.Generator) -> None:
    """Each kind of record is as likely as any other, and the claim three times as much."""
    kind = rng.choice([*dict.fromkeys(record["kind"] for record in records), "claim", "claim"])
    place = rng.choice([k for k, record in enumerate(records) if record["kind"] == kind])
    if kind == "claim" or rng.random() < 0.8:
        records[place].update(_altered(records[place], rng))
        return
    record = records[place] if rng.random() < 0.3 else records.pop(place)
    if rng.random() < 0.6:  # so it is repeated, moved or dropped
        records.insert(rng.integers(1, len(records)), record)


def _altered(value: Any, rng: np.random.Generator) -> Any:
    if isinstance(value, dict):
        name = rng.choice([name for name in value if name != "kind"])
        return {**value, name: _altered(value[name], rng)}
    if rng.random() < 0.05:
        return [None, -1, math.nan, math.inf, "x", [], np.zeros((0, 2))][rng.integers(7)]
    if isinstance(value, list) and value:
        other, place = value.copy(), rng.integers(len(value))
        other.insert(rng.integers(len(value)), _altered(other.pop(place), rng))
        return other
    if isinstance(value, np.ndarray) and value.size:
        chosen = np.arange(value.size).reshape(value.shape) == rng.integers(value.size)
        chosen |= rng.random() < 0.2
        return np.where(chosen, _nudged(value, rng), value)
    return _nudged(np.array(value), rng).item() if isinstance(value, int | float) else value


def _nudged(value: Any, rng: np.random.Generator) -> Any:
    if value.dtype.kind in "ib":
        return value + rng.choice([-2, -1, 1, 2])
    size = rng.choice([-1, 1]) * 10 ** rng.uniform(-13, 1)
    return value * (1 + size) if rng.random() < 0.7 else value + size


def run(trial: Callable[[int, Path], str], seeds: range) -> Counter[str]:
    """How often each outcome came about. Findings are printed as they come."""
    outcomes = Counter[str]()
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        for seed in seeds:
            try:
                outcomes[trial(seed, Path(folder, "certificate"))] += 1
            except Found as finding:
                print(f"{trial.__name__} {seed}: {finding}", flush=True)
                outcomes["FOUND"] += 1
    return outcomes


def main(argv: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--networks", type=int, default=2000, metavar="N")
    parser.add_argument("--alterations", type=int, default=2000, metavar="N")
    parser.add_argument("--controls", type=int, default=100, metavar="N")
    parser.add_argument("--first", type=int, default=0, metavar="SEED")
    args, found = parser.parse_args(argv), 0
    trials = {"networks": try_network, "alterations": try_alteration, "controls": try_controls}
    for name, trial in trials.items():
        outcomes = run(trial, range(args.first, args.first + getattr(args, name)))
        print(f"{name}:", ", ".join(f"{n} {outcome}" for outcome, n in outcomes.most_common()))
        found += outcomes["FOUND"]
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
