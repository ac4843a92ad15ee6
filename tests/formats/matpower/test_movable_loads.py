"""Shedding and loadability, against closed forms and against ordinary solves of edited cases."""

import json
import math

import numpy as np
import pandapower as pp
import pytest

from lrqc_bnb import CaseError, InputError, Settings, edit, read_case, read_point, solve, verify
from lrqc_bnb.cli import main
from lrqc_bnb.formats import write_solved_case
from tests.formats.pandapower.nets import ring
from tests.formats.samples import read_edited, read_text

ONE = Settings(jobs=1, node_limit=200)
# The load of bus 30 hangs on a rated coupler, and a DC line brings power to its other end.
COUPLED = (
    "mpc.branch(2, [BR_R BR_X BR_B TAP SHIFT RATE_A]) = [0 0 0 0 0 60]; "
    "mpc.branch(3, RATE_A) = 40; mpc.dcline = [7 2 1 0 0 0 0 1 1 0 10 -5 5 -5 5 0 0.01];"
)


def line(pd, qd):
    """A load behind a reactance of 0.5, fed from 1 p.u. at 10 per MWh."""
    bus = [[1, 3, 0, 0, 0, 0, 1, 1, 0, 1, 1, 1, 1], [2, 1, pd, qd, 0, 0, 1, 1, 0, 1, 1, 1.1, 0.3]]
    return {
        "baseMVA": 100,
        "bus": np.array(bus, dtype=float),
        "gen": np.array([[1, 0, 0, 900, -900, 1, 100, 1, 900, 0.0]]),
        "branch": np.array([[1, 2, 0, 0.5, 0, 0, 0, 0, 0, 0, 1, -360, 360]]),
        "gencost": np.array([[2, 0, 0, 2, 10, 0.0]]),
    }


def nose(pd, qd):
    """The most MW that the line delivers at this power factor."""
    angle = math.atan2(qd, pd)
    return 100 * math.cos(angle) / (1 + math.sin(angle))


def checked(network, folder):
    """The optimal result, whose certificate holds and whose files give its point back."""
    result = solve(network, ONE, certificate=folder / "proof")
    assert result.status == "optimal"
    verdict = verify(network, folder / "proof")
    assert verdict.holds, verdict.failure
    (folder / "a.json").write_text(json.dumps(result.as_dict()))
    write_solved_case(folder / "a.m", network, result.point)
    for name in ("a.json", "a.m"):
        again = read_point(folder / name, network)
        assert again.is_feasible(network)
        assert again.cost(network) == pytest.approx(result.upper_bound)
    served = read_case(folder / "a.m", dc_lines=network.source.dc_lines)
    assert read_point(folder / "a.m", served).is_feasible(served)
    return result, verdict


@pytest.mark.parametrize(("pd", "qd"), [(40, 0), (40, 30), (150, -20), (20, 45)])
def test_the_loadability_of_a_line_is_its_nose(tmp_path, pd, qd):
    for each in checked(read_case(line(pd, qd), objective="loadability"), tmp_path):
        assert each.loadability_lower <= nose(pd, qd) / pd <= each.loadability_upper
        assert each.loadability_upper <= 1.0001 * each.loadability_lower


@pytest.mark.parametrize("statements", ["", "mpc.bus(2, [PD QD]) = [-15 0];", COUPLED])
def test_a_point_exists_just_below_the_loadability_and_none_above(tmp_path, statements):
    network = read_edited(tmp_path, statements, objective="loadability", dc_lines=True)
    result, plain = checked(network, tmp_path)[0], read_edited(tmp_path, statements, dc_lines=True)
    below, above = 0.999 * result.loadability_lower, 1.001 * result.loadability_upper
    assert solve(edit(plain, scale_load=below), ONE).status == "optimal"
    assert solve(edit(plain, scale_load=above), ONE, cause=False).status == "infeasible"


def test_what_a_line_cannot_deliver_is_shed_at_its_power_factor(tmp_path):
    result, most = checked(read_case(line(120, 90), shed=500), tmp_path)[0], nose(120, 90)
    assert result.shed_mw == pytest.approx(120 - most, rel=1e-6)
    assert result.upper_bound == pytest.approx(10 * most + 500 * (120 - most), rel=1e-6)
    bus = result.solution["bus"][1]
    assert (bus["pd"], bus["qd"]) == pytest.approx((most, 0.75 * most), rel=1e-6)
    assert bus["price_p"] + 0.75 * bus["price_q"] == pytest.approx(500, rel=1e-4)


@pytest.mark.parametrize(("price", "shed"), [(9, 30), (11, 0)])
def test_load_goes_only_where_that_is_cheaper(tmp_path, price, shed):
    result = checked(read_case(line(30, 5), shed=price), tmp_path)[0]
    assert result.shed_mw == pytest.approx(shed, abs=1e-4)


def test_negative_load_is_not_shed(tmp_path):
    network = read_edited(tmp_path, "mpc.bus(2, PD) = -15;", shed=0)
    assert checked(network, tmp_path)[0].solution["bus"][1]["pd"] == pytest.approx(-15)


def test_shedding_relieves_a_coupler(tmp_path):
    result = checked(read_edited(tmp_path, COUPLED, shed=900, dc_lines=True), tmp_path)[0]
    assert [bus["shed_mw"] > 1 for bus in result.solution["bus"]] == [False, False, True]
    assert result.solution["branch"][1]["loading"] == pytest.approx(100, abs=1e-3)


def test_an_edit_keeps_the_question_and_a_result_starts_another(tmp_path):
    plain = solve(read_text(tmp_path), ONE)
    network = read_text(tmp_path, objective="loadability")
    result = solve(network, ONE, start=plain)
    assert result.start_report()["feasible"] and result.start_report()["cost"] == -1
    doubled = solve(edit(network, scale_load=2), ONE)
    assert 2 * doubled.loadability_lower == pytest.approx(result.loadability_lower)


def test_a_fixed_sgen_of_pandapower_is_scaled_with_the_load_and_a_warning():
    net = ring()
    pp.create_sgen(net, 7, 30)
    network = read_case(net, objective="loadability")
    assert network.base_mva * network.loads.pd == pytest.approx([40])
    assert any("net demand" in warning for warning in network.warnings)


def test_the_commands_take_both_questions(tmp_path, capsys):
    proof, out = str(tmp_path / "proof"), tmp_path / "a.json"
    for flags, words in (
        (["--objective", "loadability"], "at least 1.43"),
        (["--shed", "25"], "MW"),
    ):
        case = ["pglib_opf_case5_pjm", *flags]
        files = ["--certificate", proof, "--json", str(out), "--report", str(tmp_path / "a.html")]
        assert main(["solve", *case, "--jobs", "1", *files]) == 0
        assert words in capsys.readouterr().out
        assert main(["verify", case[0], proof, *flags]) == main(["info", *case]) == 0
        assert main(["verify", case[0], proof]) != 0
    assert json.loads(out.read_text())["shed_mw"] > 100


@pytest.mark.parametrize("price", [-1, math.nan, math.inf, True, "9"])
def test_a_price_is_a_number(price):
    with pytest.raises(InputError, match="shed must be a price"):
        read_case(line(1, 1), shed=price)


def test_questions_without_an_answer_are_refused():
    with pytest.raises(InputError, match="not both"):
        read_case(line(1, 1), shed=1, objective="loadability")
    with pytest.raises(CaseError, match="no load"):
        read_case(line(0, 0), objective="loadability")
