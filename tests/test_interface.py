"""The public functions take what users have, and refuse the rest in words."""

from dataclasses import replace

import highspy
import numpy as np
import pytest
from pypower.api import case9

from lrqc_bnb import (
    InputError,
    Search,
    Settings,
    bound,
    formats,
    read_case,
    solve,
    to_pyomo,
    verify,
)
from lrqc_bnb.formats.catalogue import locate
from lrqc_bnb.support.files import write_json
from tests.pages import HOSTILE

ONE = Settings(jobs=1)
ASSESS = Settings(jobs=1, node_limit=0)


@pytest.fixture(scope="module")
def result():
    return solve("free_ring", ONE)


@pytest.mark.parametrize(
    ("case", "cost"), [("free_ring", 8716.86), (locate("free_ring"), 8716.86), (case9(), 5296.69)]
)
def test_a_case_may_be_a_name_a_path_or_a_dictionary(case, cost, tmp_path):
    assert solve(case, ONE, certificate=tmp_path / "c").upper_bound == pytest.approx(cost, abs=0.01)
    assert verify(case, tmp_path / "c").upper_bound == pytest.approx(cost, abs=0.01)
    assert 0 < bound(case, "soc").lower_bound < cost + 0.01
    assert len(to_pyomo(case, "polar").pg) == len(read_case(case).gens)


def test_a_start_may_be_a_result_a_path_or_a_point_of_lists(result, tmp_path):
    write_json(path := tmp_path / "result.json", result.as_dict())
    lists = {name: getattr(result.point, name).tolist() for name in ("vm", "va", "pg", "qg")}
    for start in (result, path, str(path), replace(result.point, **lists)):
        report = solve("free_ring", ASSESS, start=start).start_report()
        assert report["feasible"] and report["cost"] == pytest.approx(result.upper_bound)


def test_a_result_of_an_edited_case_is_a_start_without_its_prices(result):
    network = result.network
    dearer = replace(network, costs=replace(network.costs, constant=network.costs.constant + 1))
    again = solve(dearer, ASSESS, start=result)
    assert again.start_report()["cost"] == pytest.approx(result.upper_bound + 1)
    assert again.start.price_p is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda _: solve(14), "not int"),
        (lambda _: solve(None), "not NoneType"),
        (lambda r: solve(r), "not Result"),
        (lambda _: bound([1]), "not list"),
        (lambda _: Search(2.0), "not float"),
        (lambda _: solve("free_ring", {"gap": 0.1}), "settings must be a Settings.*not dict"),
        (lambda _: solve("free_ring", Settings), "not the class Settings"),
        (lambda _: Settings(cuts="no"), "cuts must be True or False"),
        (lambda _: Search("free_ring", 60), "settings must be"),
        (lambda _: solve("free_ring", start=np.ones(70)), "start: pg has 70 values"),
        (lambda _: solve("free_ring", start=1.5), "start must be .* not float"),
        (lambda r: solve("two_optima", start=r.point), r"start.vm has the shape \(7,\)"),
        (lambda r: solve("free_ring", start=replace(r.point, pg="x")), "start.pg must be"),
        (lambda r: solve(case9(), start=r), "has no bus 8"),
        (lambda r: solve("free_ring", start=replace(r, point=None)), "holds no point"),
        (lambda _: solve("free_ring", callback=[]), "callback must be"),
        (lambda _: solve("free_ring", certificate=True), "certificate must be a path, not bool"),
        (lambda _: solve("free_ring", resume=0), "resume must be a path"),
        (lambda r: verify("free_ring", r), "must be a path, not Result"),
        (lambda r: formats.write_solved_case("x.m", r.network, r), "result.point, not Result"),
        (lambda r: formats.write_tables("x", read_case("two_optima"), r.point), "has the shape"),
        (lambda r: formats.write_tightened_case("x.m", r.network, None, None), "box must be"),
    ],
)
def test_a_wrong_argument_is_named(result, call, message):
    with pytest.raises(InputError, match=message):
        call(result)


def test_a_result_shows_itself_in_a_notebook(result):
    html = replace(result, network=replace(result.network, name=HOSTILE))._repr_html_()
    assert "optimal" in html and "8716.8" in html
    assert "<img" not in html and "&lt;img" in html


def test_highs_serves_the_program_and_the_solver_in_turn():
    def own_run(threads):
        lp = highspy.Highs()
        lp.setOptionValue("output_flag", False)
        lp.setOptionValue("threads", threads)
        lp.addVar(0, 1)
        return lp.run()

    alone = bound("two_optima", "lrqc", backend="highs")
    try:
        assert own_run(3) == highspy.HighsStatus.kOk
        assert bound("two_optima", "lrqc", backend="highs").lower_bound == alone.lower_bound
        assert own_run(3) == highspy.HighsStatus.kOk
    finally:
        highspy.Highs.resetGlobalScheduler(True)
