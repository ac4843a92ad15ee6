import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from lrqc_bnb import read_case
from lrqc_bnb.model import root_box
from lrqc_bnb.primal import LocalSolver, flat_start
from tests.networks import random_network, random_network_with_point


def solve(network, **options):
    return LocalSolver(network).solve(flat_start(network), **options)


@pytest.mark.parametrize(
    ("name", "published"),  # from the baseline table of PGLib-OPF v23.07
    [
        ("case3_lmbd", 5.8126e3),
        ("case5_pjm", 1.7552e4),
        ("case14_ieee__sad", 2.7768e3),
        ("case89_pegase", 1.0729e5),
        ("case300_ieee", 5.6522e5),
    ],
)
def test_published_costs(name, published):
    network = read_case(f"pglib_opf_{name}")
    point = solve(network)
    assert point.cost(network) == pytest.approx(published, rel=5e-5)
    assert point.max_violation(network) < 1e-8


@pytest.mark.parametrize("seed", range(30))
def test_improves_on_a_feasible_point(seed):
    network, point = random_network_with_point(seed)
    found = LocalSolver(network).solve(point)
    assert found.max_violation(network) < 1e-8
    assert found.cost(network) <= point.cost(network) + 1e-4


@pytest.mark.parametrize(("load", "price"), [("pd", "price_p"), ("qd", "price_q")])
def test_a_price_is_the_cost_of_more_load(load, price):
    network, step = read_case("pglib_opf_case5_pjm"), 1e-3 * np.eye(5)[1]

    def cost(change):
        buses = replace(network.buses, **{load: getattr(network.buses, load) + change})
        return solve(replace(network, buses=buses)).cost(network)

    slope = (cost(step) - cost(-step)) / 2e-3
    assert getattr(solve(network), price)[1] == pytest.approx(slope, rel=1e-3)


@pytest.mark.parametrize("seed", range(20))
def test_a_box_confines_the_point_and_leaves_no_prices(seed):
    network, point = random_network_with_point(seed)
    centre = point.coordinates(network)
    box = root_box(network).intersect(centre - 0.003, centre + 0.002)
    found = LocalSolver(network).solve(point, box)
    place = found.coordinates(network)
    assert (box.lo - 1e-7 <= place).all() and (place <= box.hi + 1e-7).all()
    assert found.price_p is None and found.price_q is None


def test_a_free_pair_takes_its_whole_turns_from_the_start():
    network, point = random_network_with_point(0, buses=2)
    free = np.full(len(network.branches), np.inf)
    network = replace(network, branches=replace(network.branches, angmin=-free, angmax=free))
    centre = point.coordinates(network)
    box = root_box(network).intersect(centre - 0.01, centre + 0.01)
    wound = replace(point, va=point.va + 4 * np.pi * ~network.buses.is_reference)
    np.testing.assert_allclose(LocalSolver(network).solve(wound, box).va, wound.va, atol=0.011)


@pytest.mark.parametrize("seed", range(10))
def test_more_equalities_than_variables(seed):
    network, point = random_network_with_point(seed)
    fixed = replace(
        network,
        buses=replace(network.buses, vmin=point.vm, vmax=point.vm),
        gens=replace(network.gens, pmin=point.pg, pmax=point.pg, qmin=point.qg, qmax=point.qg),
    )
    np.testing.assert_allclose(solve(fixed).va, point.va, atol=1e-6)


def test_islands_are_solved_side_by_side():
    def case(*loads):
        buses = [(2 * k + 1, 2 * k + 2, load) for k, load in enumerate(loads)]
        limits = [0, 0, 0, 1, 1, 0, 1, 1, 1.1, 0.9]
        return {
            "baseMVA": 100,
            "bus": [[a, 3, 0, *limits] for a, _, _ in buses]
            + [[b, 1, load, *limits] for _, b, load in buses]
            + [[99, 1, 0, *limits]],
            "gen": [[a, 0, 0, 99, -99, 1, 100, 1, 200, 0] for a, _, _ in buses],
            "branch": [[a, b, 0.02, 0.1, 0, 0, 0, 0, 0, 0, 1] for a, b, _ in buses],
            "gencost": [[2, 0, 0, 2, 10, 0] for _ in buses],
        }

    networks = [read_case(case(*loads)) for loads in ([50], [80], [50, 80])]
    first, second, both = (solve(network).cost(network) for network in networks)
    assert both == pytest.approx(first + second, rel=1e-7)


def test_failures_give_no_point():
    network = read_case("pglib_opf_case5_pjm")
    solver, start, box = LocalSolver(network), flat_start(network), root_box(network)
    assert solve(replace(network, buses=replace(network.buses, pd=9 * network.buses.pd))) is None
    assert solver.solve(start, max_iterations=1) is None
    assert solver.solve(start, box.intersect(box.hi + 1, box.hi)) is None
    assert solver.solve(replace(start, vm=np.nan * start.vm)) is None


def test_stop_is_asked_at_every_iteration():
    answers = iter([False, False, True])
    assert solve(read_case("pglib_opf_case5_pjm"), stop=answers.__next__) is None
    assert next(answers, None) is None


def test_ctrl_c_passes_through_ipopt():
    def interrupt():
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(random_network(1), stop=interrupt)


def test_threads_get_the_same_point():
    network = read_case("pglib_opf_case14_ieee")
    solver, start = LocalSolver(network), flat_start(network)
    with ThreadPoolExecutor(4) as pool:
        costs = {point.cost(network) for point in pool.map(solver.solve, [start] * 8)}
    assert costs == {solver.solve(start).cost(network)}


def test_is_silent_and_ignores_an_options_file(tmp_path):
    (tmp_path / "ipopt.opt").write_text("print_level 5\nmax_cpu_time 1e-9\noutput_file log.txt\n")
    program = (
        "from lrqc_bnb import read_case; from lrqc_bnb.primal import LocalSolver, flat_start;"
        "n = read_case('pglib_opf_case3_lmbd'); assert LocalSolver(n).solve(flat_start(n))"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
    assert [path.name for path in tmp_path.iterdir()] == ["ipopt.opt"]
