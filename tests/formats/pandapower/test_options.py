"""`user_pf_options` change the network as they do in runpp, or are refused."""

import numpy as np
import pandapower as pp
import pytest

from lrqc_bnb import read_case
from lrqc_bnb.formats.pandapower.releases import CLIPPED_SGENS, installed
from lrqc_bnb.support.errors import CaseError
from tests.formats.pandapower.nets import NO_Q, optimum, power_flow, ring, substation

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize(
    "options",
    [
        {"consider_line_temperature": True, "trafo_model": "pi", "trafo3w_losses": "star"},
        {"calculate_voltage_angles": False, "switch_rx_ratio": 0.5, "trafo3w_losses": "lv"},
        {"neglect_open_switch_branches": True, "enforce_p_lims": True, "enforce_q_lims": True},
    ],
)
def test_runpp_agrees(options):
    net = substation(
        line={"temperature_degree_celsius": [80, 50, 0]},
        trafo={"shift_degree": 5.0, "i0_percent": 5.0},
    )
    pp.create_switch(net, 1, 0, "l", closed=False)
    pp.create_switch(net, 1, 2, "b", z_ohm=5)
    pp.create_sgen(net, 1, 9, 9, min_p_mw=0, max_p_mw=3, min_q_mvar=0, max_q_mvar=2)
    if installed() < CLIPPED_SGENS:
        options = options | {"enforce_p_lims": False}  # runpp did not know it
    pp.set_user_pf_options(net, **options)
    cost = optimum(net)[0]
    pp.runpp(net, numba=False)
    assert cost == pytest.approx(10 * net.res_ext_grid.p_mw[0], rel=1e-8)


def test_a_file_keeps_its_options(tmp_path):
    net, warm = ring(), ring()
    net.line = net.line.assign(temperature_degree_celsius=70, alpha=[0.01, 0.01, np.nan])
    pp.set_user_pf_options(net, consider_line_temperature=np.True_, algorithm="nr", own=1)
    pp.to_json(net, str(tmp_path / "net.json"))
    network = read_case(tmp_path / "net.json")
    assert network.branches.r == pytest.approx(read_case(warm).branches.r * [1.5, 1.5, 1])
    assert "consider_line_temperature=True obeyed" in network.warnings[0]
    assert network.warnings[1] == "user_pf_options: own not known, and left out"


def test_a_transformer_can_be_limited_by_its_power():
    net = substation(trafo={"max_loading_percent": 30, "tap_pos": 0})
    sgen = pp.create_sgen(net, 2, 0, min_p_mw=-200, max_p_mw=0, **NO_Q)
    pp.create_poly_cost(net, sgen, "sgen", 99)
    pp.set_user_pf_options(net, trafo_loading="power")
    flow = power_flow(net, optimum(net)[1])
    assert flow.res_trafo.loading_percent[0] == pytest.approx(30, rel=1e-6)


def test_loads_can_be_told_not_to_depend_on_the_voltage():
    net = ring()
    net.load[net.load.filter(like="const_z").columns] = 50.0
    pp.set_user_pf_options(net, voltage_depend_loads=False)
    assert read_case(net).fingerprint == read_case(ring()).fingerprint
    assert net.load.filter(like="const_z").to_numpy().all()


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("tdpf", True),
        ("ac", False),
        ("trafo_model", "gamma"),
        ("switch_rx_ratio", "2"),
        ("consider_line_temperature", "no"),
        ("consider_line_temperature", True),
        ("trafo_loading", "power"),
        ("distributed_slack", True),
        ("neglect_open_switch_branches", True),
    ],
)
def test_refusals_name_the_option(name, value):
    net = substation(trafo3w={"max_loading_percent": 100})
    pp.create_gen(net, 1, 5, controllable=False, slack_weight=1)
    pp.create_switch(net, 4, 0, "t3", closed=False)
    pp.set_user_pf_options(net, **{name: value})
    with pytest.raises(CaseError, match=name):
        read_case(net)
