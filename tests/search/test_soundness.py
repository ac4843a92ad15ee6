"""No bound may pass a feasible cost, whatever the network, the settings or the subsolver do."""

from dataclasses import replace

import numpy as np
import pytest

from lrqc_bnb import Search, Settings, read_case, solve
from lrqc_bnb.conic import interior
from lrqc_bnb.gaps import cutoff
from tests.multistart import local_optima
from tests.networks import random_network_with_point

VARIANTS = [
    {},
    {"psd": False},
    {"psd": False, "cuts": False, "tangents": 3},
    {"obbt": "off", "psd": False},
    {"obbt_solver": "highs", "psd": False},
    {"relaxation": "qc", "psd": False},
    {"relaxation": "rqc", "psd": False, "cuts": False},
    {"relaxation": "soc", "psd": False},
]


def accounted_for(search, point, cost):
    """The point is in an open box, or no cheaper than all that was cut off."""
    at = point.coordinates(search.network)
    return cost >= search._state.floor - 1e-7 * abs(cost) or any(
        np.all((node.box.lo - 1e-7 <= at) & (at <= node.box.hi + 1e-7))
        for node in search.open_nodes.values()
    )


@pytest.mark.parametrize("seed", range(40))
def test_no_step_loses_a_point_cheaper_than_its_cutoff(seed):
    """Only a poor incumbent is on offer, so every better point must survive every step."""
    network, poor = random_network_with_point(seed)
    points = [(point, point.cost(network)) for point in (poor, *local_optima(network, 4))]
    settings = Settings(jobs=1, starts=0, node_limit=3, **VARIANTS[seed % len(VARIANTS)])
    with Search(network, settings, start=poor if seed % 3 else None) as search:
        search._toolkit.local_solver.solve = lambda *_, **__: None
        lower = -np.inf
        for event in search:
            assert lower <= event.lower_bound
            lower = event.lower_bound
            for point, cost in points:
                assert lower <= cost + 1e-7 * abs(cost)
                assert accounted_for(search, point, cost)
    assert lower > -np.inf


@pytest.mark.parametrize("seed", range(100, 130))
def test_random_networks_close_at_the_best_local_optimum(seed):
    network, point = random_network_with_point(seed)
    best = min(each.cost(network) for each in (point, *local_optima(network, 4)))
    result = solve(network, Settings(jobs=1, node_limit=200))
    assert result.status == "optimal"
    assert result.point.is_feasible(network)
    assert result.lower_bound <= best + 1e-7 * abs(best)


def _garbage(solution, rng):
    return replace(solution, z=rng.normal(size=len(solution.z)) * 10.0 ** rng.integers(-3, 12))


FAULTS = {
    "nan": lambda s, _: replace(s, x=None, z=s.z * np.nan),
    "infinite": lambda s, _: replace(s, z=np.full(len(s.z), np.inf)),
    "negated": lambda s, _: replace(s, z=-s.z),
    "garbage": _garbage,
}


@pytest.mark.parametrize("share", [1.0, 0.5])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_subsolver_never_prunes_the_optimum(monkeypatch, fault, share):
    honest, rng = interior.InteriorPoint.minimise, np.random.default_rng(0)

    def minimise(self, cost):
        solution = honest(self, cost)
        return FAULTS[fault](solution, rng) if rng.random() < share else solution

    monkeypatch.setattr(interior.InteriorPoint, "minimise", minimise)
    network = read_case("pglib_opf_case5_pjm")
    result = solve(network, Settings(jobs=1, node_limit=3, starts=1, psd_form="cliques"))
    assert result.lower_bound is None or result.lower_bound <= cutoff(17551.8910, 0)
    assert share < 1 or (result.status == "node_limit" and result.gap > 0.1)


def test_a_crashing_subsolver_never_prunes(monkeypatch):
    class Panic(BaseException):
        pass

    def crash(*_):
        raise Panic

    monkeypatch.setattr(interior.clarabel, "DefaultSolver", crash)
    events = []
    result = solve(
        "pglib_opf_case5_pjm",
        Settings(jobs=1, node_limit=3, psd_form="cliques"),
        callback=events.append,
    )
    assert result.status == "node_limit"
    assert {event.fate for event in events} == {None, "branched"}
    assert solve("pglib_opf_case5_pjm", Settings(jobs=1)).status == "optimal"  # by another form
