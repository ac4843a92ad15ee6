"""The cause of infeasibility. Each is applied to the file's text and solved afresh."""

import json
import math
import os
import signal
from dataclasses import replace

import numpy as np
import pytest

from lrqc_bnb import Control, Settings, edit, read_case, solve
from lrqc_bnb.formats.editing.entries import PLACES
from lrqc_bnb.model.cause import KINDS, Diagnosis, Easing
from lrqc_bnb.primal import diagnosis, elastic
from lrqc_bnb.primal.diagnosis import diagnose
from tests.formats.samples import read_controlled, read_edited, solved

# Bus 30 draws 110 MW and 30 MVAr. This leaves it on the lossless branch 3 alone.
RADIAL = "mpc.branch(2, BR_STATUS) = 0; mpc.branch(3, BR_R) = 0; mpc.bus(3, [GS BS]) = 0;"
# Unit 1 alone feeds the 150 MW, without losses.
ALONE = "mpc.gen(2, GEN_STATUS) = 0; mpc.branch(:, [BR_R RATE_A]) = 0; mpc.bus(3, GS) = 0;"
NEW_BUS = "mpc.bus(4, :) = [9 1 20 5 0 0 1 1 0 345 1 1.1 0.9];"
COUPLED = NEW_BUS + "mpc.branch(4, :) = [2 9 0 0 0 0 0 0 0 0 1 0 0];"
DC_FED = NEW_BUS + (
    "mpc.dcline = [2 9 1 0 0 0 0 1 1 0 50 -9 9 -9 9 1 0.05]; c = idx_dcline;"
    "mpc = toggle_dcline(mpc, 'on');"
)


def two_buses(load, x, vmin):
    """A source held at 1 p.u. feeds an active load through a reactance."""
    bus = [[1, 3, 0, 0, 0, 0, 1, 1, 0, 1, 1, 1, 1], [2, 1, load, 0, 0, 0, 1, 1, 0, 1, 1, 1, vmin]]
    gen, branch = [[1, 0, 0, 900, -900, 1, 100, 1, 900, 0]], [[1, 2, 0, x, 0, 0, 0, 0, 0, 0, 1]]
    case = {"baseMVA": 100, "bus": bus, "gen": gen, "branch": branch}
    return read_case(case, objective="losses")


def cured(network):
    found = diagnose(network)
    assert found.easings, found.notes
    eased = edit(network, ease=json.loads(json.dumps(found.cause(), allow_nan=False)))
    assert found.point is None or found.point.is_feasible(eased)
    assert solved(eased).is_feasible(eased)
    return found


@pytest.mark.parametrize(
    ("statements", "kind", "number", "limit", "least"),
    [
        (ALONE + "mpc.gen(1, PMAX) = 120;", "pmax", 1, 120, 150),
        (ALONE + "mpc.gen(1, PMIN) = 170;", "pmin", 1, 170, 150),
        # The far end takes 110 + 30j, and the line 0.15 |S|^2 / V^2 more, at V = 1.047.
        (RADIAL + "mpc.branch(3, RATE_A) = 50;", "rate", 3, 50, 120.0),
        # sin(angle) = 1.1 * 0.15 / (1.1 * 1.047)
        (RADIAL + "mpc.branch(3, [ANGMIN ANGMAX]) = [-2 2];", "angmin", 3, -2, -8.24),
        (RADIAL + "mpc.branch(3, [1 2 ANGMIN ANGMAX]) = [7 30 -2 2];", "angmax", 3, 2, 8.24),
        (RADIAL + "mpc.branch_current = [0 0; 0 0; 50 100];", "current", 3, 50, 108.9),
        (COUPLED + "mpc.branch(4, RATE_A) = 10;", "rate", 4, 10, math.hypot(20, 5)),
        (COUPLED + "mpc.branch_current = [zeros(3, 2); 5 5];", "current", 4, 5, 20.616 / 1.1),
        (COUPLED + "mpc.bus(2, VMAX) = 1; mpc.bus(4, VMIN) = 1.05;", "vmin", 9, 1.05, 1),
        (DC_FED + "mpc.dcline(c.PMAX) = 10;", "dc_pmax", 1, 10, 21 / 0.95),
        (DC_FED + "mpc.dcline(c.PMIN) = 40;", "dc_pmin", 1, 40, 21 / 0.95),
        (DC_FED + "mpc.dcline([1 2 c.PMIN c.LOSS1]) = [9 2 -5 0];", "dc_pmin", 1, -5, -21),
        (DC_FED + "mpc.dcline(c.QMAXT) = 1;", "dc_qmaxt", 1, 1, 5),
        (DC_FED + "mpc.dcline_current = [0 10];", "dc_current", 1, 10, 425**0.5 / 1.1),
        (ALONE + "mpc.A = sparse(1, 7, 3, 1, 10); mpc.l = []; mpc.u = 3;", "u", 1, 3, 4.5),
    ],
)
def test_one_limit_and_how_far_it_must_move(tmp_path, statements, kind, number, limit, least):
    (easing,) = cured(read_edited(tmp_path, statements)).easings
    assert (easing.kind, easing.id, easing.limit) == (kind, number, limit)
    assert -0.001 < (easing.needed - least) / (least - limit) < 0.025


def test_a_rating_that_limits_the_current_is_named_as_the_files_column(tmp_path):
    case = read_edited(tmp_path, RADIAL + "mpc.branch(3, RATE_A) = 50;").source
    network = diagnosis.to_network(replace(case, current_limits=True))
    (easing,) = cured(network).easings
    assert (easing.kind, easing.needed) == ("rate", pytest.approx(109.3, abs=0.4))


def test_a_voltage_limit_against_the_closed_form():
    (easing,) = cured(two_buses(100, 0.3, 0.99)).easings
    reached = math.sqrt(0.5 + math.sqrt(0.25 - 0.3**2))  # v^4 - v^2 + (P x)^2 = 0
    source = math.sqrt(0.99**2 + (0.3 / 0.99) ** 2)
    assert easing.needed == pytest.approx({"vmin": reached, "vmax": source}[easing.kind], abs=5e-4)


def test_a_load_past_voltage_collapse_is_cut():
    easings = cured(two_buses(500, 0.5, 0.9)).easings
    assert [(each.id, each.limit) for each in easings if each.kind == "pd"] == [(2, 500)]


@pytest.mark.parametrize(
    "statements",
    [
        "mpc.gen(:, QMAX) = 5;",
        "mpc.gen(:, QMIN) = 70;",
        "mpc.bus(3, [VMAX VMIN]) = [0.6 0.5];",
        "mpc.branch(4, :) = [2 7 0.01 0.1 0 0 0 0 0 0 1 40 50];",  # against branch 1's 30 degrees
        "mpc.branch(4, :) = [2 2 0 1 0 0.01 0 0 1.1 0 1 0 0];",  # a loop above its rating
        "mpc.bus(2, [BUS_TYPE VA]) = [3 35];",
        COUPLED + "mpc.branch(4, RATE_A) = 900; mpc.bus(4, PD) = 5000;",
    ],
)
def test_other_causes_are_short_and_cure(tmp_path, statements):
    assert len(cured(read_edited(tmp_path, statements)).easings) <= 5


def test_a_coupler_is_not_eased_out_of_its_rating(tmp_path):
    network = read_edited(tmp_path, COUPLED + "mpc.branch(4, RATE_A) = 10;")
    easer = diagnosis.Easer(network)
    point = diagnose(network).point
    assert easer.remedy(point, np.zeros((2, 4))) is not None
    assert easer.remedy(replace(point, qg=point.qg + 1e20), np.zeros((2, 4))) is None


def test_load_above_all_capacity_reaches_the_result(tmp_path):
    network = read_edited(tmp_path, ALONE + "mpc.gen(1, PMAX) = 120;")
    result = solve(network, Settings(jobs=1))
    record = result.as_dict()
    assert record["cause_notes"] == ["the load of 150 MW exceeds all generating capacity, 120 MW"]
    assert record["cause"] == result.cause
    assert result.cause == [
        {"kind": "pmax", "id": 1, "limit": 120, "needed": pytest.approx(150.3, abs=0.2)}
    ]
    assert solve(edit(network, ease=result.cause), Settings(jobs=1)).cause is None


def test_an_island_without_a_source_goes_out_of_service(tmp_path):
    island = "mpc.bus(5, :) = [8 1 0 0 0 0 1 1 0 345 1 1.1 0.9];"
    island += "mpc.branch(4, :) = [8 9 0.01 0.1 0.02 0 0 0 0 0 1 0 0];"
    found = cured(read_edited(tmp_path, NEW_BUS + island))
    assert found.lines() == [
        "the island of buses 8, 9 has 20 MW of load and no source",
        "a checked operating point exists after these 2 changes together:",
        "  take bus 9 out of service (type 4)",
        "  take bus 8 out of service (type 4)",
    ]


def test_a_dc_line_joins_islands_but_is_no_source(tmp_path):
    assert diagnose(read_edited(tmp_path, DC_FED + "mpc.dcline(c.PMAX) = 1;")).notes == ()
    found = diagnose(read_edited(tmp_path, DC_FED + "mpc.gen(:, GEN_STATUS) = 0;"))
    assert found.notes[0] == "the network has 170 MW of load and no source"
    assert found.easings == ()


def test_a_network_changed_by_hand_gets_no_advice_about_its_file(tmp_path):
    network = read_edited(tmp_path, "")
    found = diagnose(replace(network, buses=replace(network.buses, pd=3 * network.buses.pd)))
    assert found.easings == ()
    assert ["450 MW exceeds" in found.notes[0], "read_case or edit" in found.notes[1]] == [True] * 2


@pytest.mark.parametrize("signal_at", [None, 1, 2])
def test_a_stop_ends_the_search_with_what_it_has(tmp_path, monkeypatch, signal_at):
    network, calls = read_edited(tmp_path, ALONE + "mpc.gen(1, [PMAX QMAX]) = [120 0];"), []

    def stretch(*arguments):
        calls.append(1)
        if len(calls) == signal_at:
            os.kill(os.getpid(), signal.SIGINT)
        return elastic.stretch(*arguments)

    monkeypatch.setattr(diagnosis, "stretch", stretch)
    found = diagnose(network, 0 if signal_at is None else None)
    assert len(calls) == (signal_at or 0)
    assert bool(found.easings) == (signal_at == 2)
    assert any("stopped" in note for note in found.notes) == (signal_at != 2)


def test_words():
    assert set(KINDS) <= set(PLACES)
    easings = (Easing("rate", 3, 70, 81.8, ("line", np.int64(2))), Easing("vmin", 5, 0.95, 0.9))
    found = Diagnosis(easings)
    assert found.lines(most=1)[1:] == [
        "  raise the flow limit (rate) of branch 3 (pandapower line 2) from 70 to 81.8 MVA",
        "  and 1 more, which the JSON result lists",
    ]
    assert json.dumps(found.cause()[0]).endswith('"element": "line", "index": 2}')


def cured_with_controls(network):
    found = diagnose(network)
    eased = edit(network, ease=found.cause())
    assert found.easings and found.point.is_feasible(eased)
    fixed = eased.at(found.point.setting)
    assert solved(fixed).is_feasible(fixed)
    return [(easing.kind, easing.id) for easing in found.easings], found


@pytest.mark.parametrize("step", [0, 0.0125])
def test_a_limit_that_a_tap_can_meet_is_not_named(step):
    network = edit(two_buses(100, 0.3, 0.98), values={("pmax", 1): 90})
    assert {easing.kind for easing in diagnose(network).easings} == {"pmax", "vmin"}
    tapped = edit(network, controls=[Control("tap", 1, 0.9, 1.1, step)])
    assert cured_with_controls(tapped)[0] == [("pmax", 1)]


def test_a_limit_is_eased_only_by_what_the_best_step_leaves():
    network = edit(two_buses(100, 0.3, 0.999), controls=[Control("tap", 1, 0.975, 1.1, 0.025)])
    names, found = cured_with_controls(network)
    behind = 1 / 0.975
    reached = math.sqrt(behind**2 / 2 + math.sqrt(behind**4 / 4 - 0.3**2))
    assert names == [("vmin", 2)]
    assert found.easings[0].needed == pytest.approx(reached, abs=1e-3)


def test_steps_can_be_the_cause_where_a_continuous_control_would_do():
    network = edit(two_buses(100, 0.3, 0.99), controls=[Control("bs", 2, 0, 60, 20)])
    assert solve(network, Settings(jobs=1)).status == "infeasible"
    names, found = cured_with_controls(network)
    assert len(names) == 1 and found.point.setting.tolist() == [0.2]


@pytest.mark.parametrize(
    "fault",
    [
        "mpc.branch(2:3, RATE_A) = 30;",
        "mpc.branch(:, ANGMIN) = -0.5; mpc.branch(:, ANGMAX) = 0.5;",
        "mpc.bus(3, PD) = 900;",
    ],
)
def test_the_cause_with_all_kinds_of_control_is_no_longer_than_at_fixed_ones(tmp_path, fault):
    network = read_controlled(tmp_path, fault)
    names = cured_with_controls(network)[0]
    assert len(names) <= len(diagnose(edit(network, controls=[])).easings)
