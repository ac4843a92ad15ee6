import json
import math

import pytest

from lrqc_bnb import InputError, Settings, read_case, solve
from lrqc_bnb.gaps import relative_gap
from lrqc_bnb.workers import pools as workers

# The costs that PGLib-OPF v23.07 publishes, to five digits.
PUBLISHED = {
    "pglib_opf_case3_lmbd__api": 1.1242e4,
    "pglib_opf_case5_pjm": 1.7552e4,
    "pglib_opf_case14_ieee__sad": 2.7768e3,
    "pglib_opf_case24_ieee_rts__api": 1.6122e5,
    "pglib_opf_case30_as__api": 4.9962e3,
    "pglib_opf_case57_ieee": 3.7589e4,
}


@pytest.mark.parametrize("case", PUBLISHED)
def test_pglib_cases_close_at_their_published_cost(case):
    result = solve(read_case(case))
    assert result.status == "optimal"
    assert result.upper_bound == pytest.approx(PUBLISHED[case], rel=5e-5)
    assert 0 <= result.gap <= 1e-4
    assert sum(result.phase_seconds.values()) == pytest.approx(result.seconds)


@pytest.mark.parametrize("case", ["pglib_opf_case3_lmbd", "pglib_opf_case5_pjm"])
def test_lrqc_closes_without_cliques(case):
    assert solve(read_case(case), Settings(psd=False)).status == "optimal"


def test_highs_can_do_the_tightening():
    result = solve(
        read_case("pglib_opf_case3_lmbd__api"), Settings(obbt_solver="highs", obbt="light")
    )
    assert result.status == "optimal"
    assert result.solves > result.nodes


def test_the_search_finds_what_a_flat_start_misses():
    network, events = read_case("two_optima"), []
    result = solve(network, Settings(starts=1), callback=events.append)
    first = next(event.upper_bound for event in events if event.kind == "incumbent")
    assert result.status == "optimal"
    assert result.upper_bound < 0.99 * first
    assert result.point.price_p is not None


def test_an_infeasible_case_is_proven_so():
    result = solve(read_case("infeasible"))
    assert (result.status, result.lower_bound, result.gap, result.point) == (
        "infeasible",
        *[None] * 3,
    )


def test_free_angles_close_round_a_ring():
    assert solve(read_case("free_ring")).status == "optimal"


@pytest.mark.parametrize(
    ("limit", "status"), [({"node_limit": 2}, "node_limit"), ({"time_limit": 0}, "time_limit")]
)
def test_a_limit_ends_with_the_gap_open_and_strict_json(limit, status):
    result = solve(read_case("needs_branching"), Settings(obbt="light", **limit))
    assert (result.status, result.nodes) == (status, limit.get("node_limit", 0))
    assert json.loads(json.dumps(result.as_dict(), allow_nan=False))["status"] == status


def test_a_gap_below_the_solver_s_accuracy_stalls():
    result = solve(read_case("pglib_opf_case14_ieee"), Settings(gap=0, node_limit=50))
    assert result.status == "stalled"
    assert result.gap < 1e-6


@pytest.mark.parametrize("seconds_before_processes", [math.inf, -1])
def test_the_tree_is_the_same_in_one_thread_two_threads_and_two_processes(
    monkeypatch, seconds_before_processes
):
    monkeypatch.setattr(workers, "_SECONDS_BEFORE_PROCESSES", seconds_before_processes)
    monkeypatch.setattr(workers._Processes, "ready", lambda _: True)

    def history(jobs):
        events, settings = [], Settings(jobs=jobs, node_limit=7, obbt="light")
        solve(read_case("needs_branching"), settings, callback=events.append)
        return [(e.node.id, e.fate, e.node.bound, e.node.box.lo.tobytes()) for e in events]

    assert history(1) == history(2)


@pytest.mark.parametrize(
    "bad",
    [{"gap": -1}, {"gap": math.nan}, {"jobs": 0}, {"jobs": 1.5}, {"obbt": True}, {"rotation": "x"}],
)
def test_bad_settings_are_refused_by_name(bad):
    with pytest.raises(InputError, match=f"^{next(iter(bad))} must be"):
        Settings(**bad)


def test_the_gap_is_relative_except_near_zero():
    assert relative_gap(99, 100) == relative_gap(-101, -100) == 0.01
    assert relative_gap(-1e-6, 0) == pytest.approx(1e-4)


def test_buses_and_rows_are_whole_numbers_in_the_json():
    solution = json.loads(json.dumps(solve(read_case("two_optima")).solution))
    names = {"bus": ["id"], "gen": ["row", "bus"], "branch": ["row", "from", "to"]}
    assert {type(solution[table][0][key]) for table in names for key in names[table]} == {int}
