"""A file means what it meant to the release that saved it.

The costs are from runpp, or for free outputs runopp, of that release, on the same network.
"""

import json

import numpy as np
import pandapower as pp
import pytest

from lrqc_bnb import read_case
from lrqc_bnb.support.errors import CaseError
from tests.formats.pandapower.nets import LIMITS, optimum, substation

pytestmark = pytest.mark.filterwarnings("ignore")

SINCE_3 = ["tap_changer_type", "tap_dependency_table", "id_characteristic_table"]
SECOND_TAP = {"tap2_pos": 2, "tap2_neutral": 0, "tap2_side": "lv", "tap2_step_percent": 1.0}


@pytest.fixture
def save(tmp_path):
    def as_saved_by(version, net):
        if version < "3":
            for table in ("trafo", "trafo3w"):
                net[table] = net[table].drop(columns=SINCE_3, errors="ignore")
            if "tap_phase_shifter" not in net.trafo:
                net.trafo["tap_phase_shifter"] = False
        document = json.loads(pp.to_json(net))
        document["_object"] |= {"version": version, "format_version": min(version, "3.0.0")}
        (tmp_path / "net.json").write_text(json.dumps(document))
        return tmp_path / "net.json"

    return as_saved_by


def at_star(side, angle):
    return {"trafo3w": {"tap_at_star_point": True, "tap_side": side, "tap_step_degree": angle}}


@pytest.mark.parametrize(
    ("columns", "cost"),
    [
        ({"trafo": {"tap_phase_shifter": True}}, 844.6073815),
        ({"trafo": {**SECOND_TAP, "tap2_phase_shifter": True}}, 840.9445072),
        ({"trafo": {"tap_step_percent": np.nan, "tap_step_degree": 2.0}}, 840.2236728),
        (at_star("mv", np.nan), 842.1057258),
        (at_star("lv", 30.0), 842.0988637),
        ({"trafo": {"i0_percent": -5.0}, "trafo3w": {"i0_percent": -3.0}}, 841.6092624),
    ],
)
def test_transformers_of_version_2(save, columns, cost):
    assert optimum(save("2.14.10", substation(**columns)))[0] == pytest.approx(cost, rel=1e-8)


def test_the_controls_of_version_2(save):
    steps = {"tap_min": 0, "tap_max": 3}
    shifter = substation(trafo={**steps, "tap_phase_shifter": True})
    controls = read_case(save("2.14.10", shifter), controls="case").controls
    assert controls.values == pytest.approx(2 * np.arcsin(0.01 * np.arange(4)))
    star = substation(trafo3w=at_star("mv", 0.0)["trafo3w"] | steps)
    with pytest.raises(CaseError, match="trafo3w 0: a tap at the star point"):
        read_case(save("2.14.10", star), controls="case")


def test_an_impedance_of_version_2_has_no_limit(save):
    net = substation()
    pp.create_impedance(net, 0, 2, 0.001, 0.004, 1.0)
    assert optimum(save("2.14.10", net))[0] == pytest.approx(840.9058261, rel=1e-8)


def test_gaps_and_fractions_survive_the_conversion(save):
    net = substation()
    pp.create_sgen(net, 1, 5.0)
    pp.create_shunt(net, 1, -5.0, max_step=3)
    net.sgen["controllable"], net.load["controllable"], net.shunt["step"] = np.nan, np.nan, 1.5
    assert optimum(save("2.14.10", net))[0] == pytest.approx(791.1658920, rel=1e-8)


def test_a_gen_with_an_empty_flag_is_controllable(save):
    net = substation()
    gen = pp.create_gen(net, 1, 0.0, min_p_mw=0, max_p_mw=30, **LIMITS)
    pp.create_poly_cost(net, gen, "gen", 5)
    net.gen["controllable"] = None
    assert optimum(save("2.14.10", net))[0] == pytest.approx(689.2242, rel=2e-5)


@pytest.mark.parametrize(
    ("version", "setting", "cost"),
    [("2.14.10", 0, 835.0925), ("3.1.2", -5, 835.0925), ("3.5.6", -5, 841.2042)],
)
def test_the_direction_of_a_dc_line(save, version, setting, cost):
    net = substation()
    limits = {
        f"{m}_q_{end}_mvar": q for m, q in (("min", -9), ("max", 9)) for end in ("from", "to")
    }
    pp.create_dcline(net, 0, 2, setting, 0, 0, 1.03, 1, max_p_mw=40, **limits)
    assert optimum(save(version, net))[0] == pytest.approx(cost, rel=2e-5)


def test_what_an_early_release_read_otherwise_is_named(save):
    net = substation(ext_grid={"controllable": True}, trafo={"shift_degree": 5.0})
    pp.create_gen(net, 1, 5, controllable=False)
    pp.create_asymmetric_load(net, 1, 1)
    network = read_case(save("2.1.0", net))
    named = {text.partition(":")[0] for text in network.warnings}
    assert named >= {"ext_grid 0", "gen 0", "trafo 0", "asymmetric_load 0"}
    assert network.buses.vmin[0] == pytest.approx(1.03)


def test_a_spline_is_refused_by_its_element(save):
    with pytest.raises(CaseError, match="trafo 0: its impedance follows a spline"):
        read_case(save("2.14.10", substation(trafo={"tap_dependent_impedance": True})))
