"""Every position of a declared control gives the network that pandapower has there."""

import copy
import pickle

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

from lrqc_bnb import CaseError, Control, Settings, edit, read_case, solve
from lrqc_bnb.formats import read_point, save_case, solution_dict, write_solved_case
from lrqc_bnb.formats.controls.setting import case_at, setting_rows
from lrqc_bnb.formats.matpower.conversion import to_network
from lrqc_bnb.model.controls import Kind
from tests.formats.pandapower.nets import by_element, power_flow, substation
from tests.formats.samples import solved
from tests.formats.settings import assert_same, check_round_trips, settings

RANGE = {"tap_min": -1, "tap_max": 2}
LIMITED = {"max_loading_percent": 300.0}
SECOND = {"tap2_min": 1, "tap2_max": 3, "tap2_neutral": 2, "tap2_pos": 1, "tap2_side": "lv"}
TAP, TO_TAP, SHIFT, SHUNT = Kind


def placed(net, rows):
    """A copy at these positions. A second tap changer comes second."""
    net, seen = copy.deepcopy(net), set()
    for row in rows:
        element = row["element"], row["index"]
        is_second = element in seen and "tap2_pos" in net[element[0]]
        column = "step" if row["kind"] == "bs" else "tap2_pos" if is_second else "tap_pos"
        net[element[0]].loc[element[1], column] = row["position"]
        seen.add(element)
    return net


def admittance_matrix(network):
    """It is the same wherever a branch's shunts are kept."""
    ends, buses = network.ends, network.buses
    matrix = np.diag(buses.gs + 1j * buses.bs)
    np.add.at(matrix, (ends.bus, ends.bus), ends.own)
    np.add.at(matrix, (ends.bus, ends.other), ends.mutual)
    return matrix


def check_every_position(net, kinds):
    network = read_case(net, controls="case")
    held = network.controls
    assert held.kind.tolist() == kinds
    for position in range(held.counts.max()):
        setting = held.setting(np.full(len(held.leaders), float(position)))
        ours, theirs = network.at(setting), read_case(placed(net, setting_rows(network, setting)))
        np.testing.assert_allclose(admittance_matrix(ours), admittance_matrix(theirs), atol=1e-11)
        np.testing.assert_allclose(ours.branches.tap, theirs.branches.tap, rtol=1e-13)
        np.testing.assert_array_equal(ours.branches.current, theirs.branches.current)
    check_round_trips(network)
    return network


@pytest.mark.parametrize(
    ("columns", "kinds"),
    [
        ({}, [TAP]),
        ({"tap_side": "lv", "vn_lv_kv": 113.0, **LIMITED}, [TO_TAP]),
        ({"tap_side": "lv", "tap_step_percent": -1.5, "tap_neutral": 7.5}, [TO_TAP]),
        ({"tap_pos": 0.4, "leakage_reactance_ratio_hv": 0.2, "parallel": 2}, [TAP]),
        ({"tap_pos": np.nan, "tap_step_degree": 180.0}, [TAP]),
        ({"tap_step_degree": 90.0, "shift_degree": 150.0, **LIMITED}, [TAP, SHIFT]),
        (
            {"tap_step_degree": 60.0, "tap_side": "lv", "tap_changer_type": "Symmetrical"},
            [TO_TAP, SHIFT],
        ),
        ({"tap_changer_type": "Ideal"}, [SHIFT]),
        (
            {"tap_changer_type": "Ideal", "tap_side": "lv"}
            | {"tap_step_percent": np.nan, "tap_step_degree": -2.0},
            [SHIFT],
        ),
        ({**SECOND, "tap2_changer_type": "Ratio", "tap2_step_percent": 2.5}, [TAP, TO_TAP]),
        ({**SECOND, "tap2_changer_type": "Ideal", "tap2_step_degree": 3.0}, [TAP, SHIFT]),
    ],
)
def test_two_windings(columns, kinds):
    check_every_position(substation(trafo=RANGE | columns), kinds)


@pytest.mark.parametrize(
    ("columns", "kinds"),
    [
        ({}, [TAP]),
        ({"tap_side": "mv", "loss_side": "mv", **LIMITED}, [TO_TAP]),
        ({"tap_at_star_point": True, "tap_step_degree": 0.0}, [TO_TAP]),
        ({"tap_at_star_point": True, "tap_step_degree": 30.0, "tap_side": "lv"}, [TAP, SHIFT]),
    ],
)
def test_three_windings(columns, kinds):
    check_every_position(substation(trafo3w=RANGE | columns), kinds)


def with_table(vk=30.0):
    net = substation(
        trafo={**RANGE, "tap_dependency_table": True, "id_characteristic_table": 0, "tap_pos": 1}
    )
    net.trafo["tap_side"] = "lv"
    net["trafo_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": [-1, 0, 1, 2], "voltage_ratio": [0.97, 1, 1.01, 1.05]}
        | {"angle_deg": [-1.0, 0, 2, 3], "vk_percent": [30, 30, 30, vk], "vkr_percent": 0.5}
    )
    return net


def test_a_table_with_one_impedance():
    check_every_position(with_table(), [TO_TAP, SHIFT])


def test_a_shunt_with_a_table():
    net = substation()
    pp.create_shunt(net, 3, 0, max_step=3, step_dependency_table=True, id_characteristic_table=0)
    net["shunt_characteristic_table"] = pd.DataFrame(
        {"id_characteristic": 0, "step": [1, 2, 3], "q_mvar": [-1.0, -2.5, -6], "p_mw": 0.01}
    )
    assert check_every_position(net, [SHUNT]).controls.values.tolist() == [0.02, 0.05, 0.12]


def test_shunts_at_one_bus():
    net = substation()
    pp.create_shunt(net, 3, -2, vn_kv=21, step=2, max_step=3)
    pp.create_shunt(net, 3, 1.5, step=0, max_step=2)
    pp.create_shunt(net, 3, 0, p_mw=0.1)
    pp.create_shunt(net, 4, 1, in_service=False)
    network = check_every_position(net, [SHUNT, SHUNT])
    assert setting_rows(network, None)[1] == {
        **{"kind": "bs", "id": 4, "value": 0, "filed": 0, "position": 0, "filed_position": 0},
        **{"element": "shunt", "index": 1},
    }


@pytest.mark.parametrize(
    ("table", "columns"),
    [
        ("trafo", {"tap_neutral": np.nan}),
        ("trafo", {"tap_changer_type": None}),
        ("trafo", {"tap_side": None}),
        ("trafo3w", {"tap_at_star_point": True}),
    ],
)
def test_a_tap_changer_that_pandapower_ignores_is_no_control(table, columns):
    one, other = (substation(**{table: {**RANGE, **columns, "tap_pos": k}}) for k in (-1, 2))
    network = read_case(one, controls="case")
    assert network.fingerprint == read_case(other).fingerprint
    assert any(f"{table} 0: tap_pos changes nothing" in each for each in network.warnings)


def test_what_cannot_be_held_is_refused_only_if_asked_for():
    lossy = substation()
    pp.create_shunt(lossy, 3, -2, p_mw=0.01)
    twice = {**SECOND, "tap2_side": "hv", "tap2_changer_type": "Ratio", "tap2_step_percent": 1.0}
    for net, cause in (
        (with_table(vk=31.0), "trafo 0: its impedance follows the tap"),
        (lossy, "shunt 0: its active power follows the step"),
        (substation(trafo=RANGE | twice), "trafo 0 .* at the same end"),
        (substation(trafo={"tap_min": -60, "tap_max": 0}), "trafo 0: .* not positive"),
        (substation(trafo={"tap_min": 0, "tap_max": 1e9}), "trafo 0: .* 10,001 positions"),
    ):
        network = read_case(net)
        with pytest.raises(CaseError, match=cause):
            edit(network, controls="case")


def test_runpp_confirms_the_voltages_and_the_limit_on_loading():
    net = substation(trafo={**RANGE, **LIMITED, "tap_side": "lv"}, trafo3w={**RANGE, **LIMITED})
    pp.create_shunt(net, 3, -2, max_step=3)
    network = read_case(net, controls="case")
    for setting in settings(network, 3):
        fixed = to_network(case_at(network.source, setting))
        point = solved(fixed)
        solution = solution_dict(fixed, point)
        flow, buses = (
            power_flow(placed(net, setting_rows(network, setting)), solution),
            by_element(solution["bus"]),
        )
        ours = [buses["bus", k]["vm"] for k in net.bus.index]
        assert flow.res_bus.vm_pu.tolist() == pytest.approx(ours, abs=1e-7)
        loading = abs(point.flows(fixed)) / point.vm[fixed.ends.bus] / fixed.ends.current
        for table in ("trafo", "trafo3w"):
            own = np.tile([each == (table, 0) for each in fixed.source.elements["branch"]], 2)
            percent = flow[f"res_{table}"].loading_percent[0]
            assert percent == pytest.approx(300 * loading[own].max(), rel=1e-6)


def test_iron_losses_follow_a_tap_that_is_given_or_set():
    network, moved = read_case(substation()), read_case(substation(trafo={"tap_pos": -2}))
    element = "trafo", 0
    for ours in (
        edit(network, controls=[Control("tap", element, 0.9, 1.1)]).at(np.array([0.96])),
        edit(network, values={("tap", element): 0.96}),
    ):
        np.testing.assert_allclose(admittance_matrix(ours), admittance_matrix(moved), atol=1e-11)
    tapped = edit(network, controls=[Control("tap", element, 0.9, 1.1)])
    assert_same(*(edit(each, drop_branches=[element]) for each in (network, tapped)))


def test_parallel_transformers_with_opposite_steps_move_together():
    net = substation(trafo=RANGE, trafo3w=RANGE)
    net.trafo.loc[1], net.trafo3w.loc[1] = net.trafo.loc[0], net.trafo3w.loc[0]
    net.trafo.loc[1, ["tap_step_percent", "tap_min", "tap_max"]] = -2.0, -2, 1
    network = read_case(net, controls="case", parallel_together=True)
    assert network.controls.lever.tolist() == [0, 0, 1, 1]
    rows = setting_rows(network, network.controls.setting(np.zeros(2)))
    assert [row["position"] for row in rows] == [-1, 1, -1, -1]
    assert rows[0]["value"] == rows[1]["value"] == 0.98


def test_a_saved_network_a_saved_case_and_a_pickled_one(tmp_path):
    net = substation(trafo={**RANGE, "tap_side": "lv", "tap_step_degree": 20.0})
    pp.to_json(net, tmp_path / "net.json")
    network = read_case(tmp_path / "net.json", controls="case")
    save_case(tmp_path / "net.m", network)
    copied = pickle.loads(pickle.dumps(read_case(tmp_path / "net.json")))
    assert len(network.controls) == 2
    for other in (read_case(tmp_path / "net.m"), edit(copied, controls="case")):
        assert other.fingerprint == network.fingerprint


@pytest.mark.parametrize(
    "columns",
    [
        {"trafo": RANGE, "trafo3w": RANGE},
        {"trafo": {**RANGE, "tap_side": "lv"}, "trafo3w": {**RANGE, "tap_side": "mv"}},
        {"trafo": {**RANGE, "tap_side": "lv", "tap_step_degree": 60.0}},
        {"trafo": {**RANGE, "tap_changer_type": "Ideal"}},
    ],
)
def test_runpp_at_the_positions_of_a_result_has_its_voltages(tmp_path, columns):
    net = substation(**columns)
    pp.create_shunt(net, 3, -2, step=0, max_step=3)
    network = read_case(net, controls="case")
    result = solve(network, Settings(jobs=1, node_limit=1))
    solution = result.solution
    assert solution["controls"][0]["position"] != solution["controls"][0]["filed_position"]
    there = copy.deepcopy(net)
    for row in solution["controls"]:
        column = "step" if row["kind"] == "bs" else "tap_pos"
        there[row["element"]].loc[row["index"], column] = row["position"]
    flow, buses = power_flow(there, solution), by_element(solution["bus"])
    for ours, theirs in (("vm", "vm_pu"), ("va", "va_degree")):
        expected = [buses["bus", k][ours] for k in net.bus.index]
        assert flow.res_bus[theirs].tolist() == pytest.approx(expected, abs=1e-6)
    branch = by_element(solution["branch"])["trafo", 0]
    assert flow.res_trafo.q_hv_mvar[0] == pytest.approx(branch["qf"], abs=1e-5)
    write_solved_case(tmp_path / "solved.m", network, result.point)
    for case in (network, read_case(tmp_path / "solved.m")):
        assert read_point(tmp_path / "solved.m", case).is_feasible(case)
