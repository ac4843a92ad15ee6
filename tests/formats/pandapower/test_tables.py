"""Costs and limits mean what pandapower's tables say: runopp and runpp are the judges."""

import numpy as np
import pandapower as pp
import pytest

from lrqc_bnb import Settings, read_case, solve
from lrqc_bnb.formats.pandapower.releases import REVERSED_DC_LINES, installed
from lrqc_bnb.support.errors import CaseError
from tests.formats.pandapower.nets import (
    LIMITS,
    NO_Q,
    by_element,
    optimum,
    power_flow,
    ring,
    runopp_cost,
)

pytestmark = pytest.mark.filterwarnings("ignore")


def cost_at(net, element, p, q=0.0):
    """The cost when only `element` runs, at a power in its own sign."""
    network = read_case(net)
    outputs = np.zeros((2, len(network.gens)))
    sign = -1 if element[0] in ("load", "storage") else 1
    outputs[:, network.source.elements["gen"].index(element)] = sign * p, sign * q
    return network.costs.total(outputs.ravel() / net.sn_mva)


def add_unit(net, table, **options):
    create = getattr(pp, f"create_{table}")
    extra = {"max_e_mwh": 9} if table == "storage" else {}
    return create(net, 7, p_mw=0, min_p_mw=-20, max_p_mw=30, **LIMITS, **extra, **options)


@pytest.mark.parametrize("table", ["gen", "sgen", "load", "storage"])
@pytest.mark.parametrize("beside_curve", [False, True])
def test_a_polynomial_is_in_the_elements_own_power(table, beside_curve):
    net = ring()
    idle, unit = add_unit(net, table, in_service=False), add_unit(net, table)
    pp.create_poly_cost(net, unit, table, -3, 100, 2, 7, 0.5, 0.25)
    pp.create_poly_cost(net, idle, table, 999, 999)
    if beside_curve:
        pp.create_pwl_cost(net, add_unit(net, "sgen"), "sgen", [[-20, 0, 1], [0, 30, 2]])
    expected = 0.5 * 10**2 - 3 * 10 + 100 + 0.25 * 4**2 + 2 * 4 + 7
    assert cost_at(net, (table, unit), 10, 4) == pytest.approx(expected)
    named = [text.partition(":")[0] for text in read_case(net).warnings]
    assert named == ([f"{table} {unit}"] if table in ("load", "storage") else [])


@pytest.mark.parametrize("table", ["gen", "sgen", "load", "storage"])
@pytest.mark.parametrize("power", ["p", "q"])
@pytest.mark.parametrize("slopes", [(-40, -5), (8, 3)])
def test_a_curve_is_in_the_elements_own_power(table, power, slopes):
    net = ring()
    unit = add_unit(net, table)
    points = [[2, 10, slopes[0]], [10, 20, slopes[1]]]
    pp.create_pwl_cost(net, unit, table, points, power_type=power)
    for at, expected in ((6, 6 * slopes[0]), (25, 10 * slopes[0] + 15 * slopes[1])):
        outputs = (at, 0) if power == "p" else (0, at)
        assert cost_at(net, (table, unit), *outputs) == pytest.approx(expected)


def test_flexible_loads_agree_with_runopp():
    net, twin = ring(), ring()
    load = pp.create_load(net, 7, 0, min_p_mw=0, max_p_mw=20, **NO_Q)
    pp.create_pwl_cost(net, load, "load", [[0, 8, -30], [8, 20, -4]])
    for size, price in ((8, -30), (12, -4)):
        step = pp.create_load(twin, 7, 0, min_p_mw=0, max_p_mw=size, **NO_Q)
        pp.create_poly_cost(twin, step, "load", price)
    cost, solution = optimum(net)
    assert cost == pytest.approx(runopp_cost(twin), rel=1e-6)
    units = by_element(solution["gen"])
    assert units["load", load]["pg"] == pytest.approx(-8, abs=1e-5)
    assert units["gen", 4]["name"] == "peaker"


@pytest.mark.parametrize("points", [[[0, 20, -30]], [[0, 8, -30], [8, 20, -4]]])
def test_only_a_loads_curve_with_a_corner_is_read_otherwise_by_runopp(points):
    net = ring()
    pp.create_pwl_cost(net, add_unit(net, "load"), "load", points)
    pp.create_poly_cost(net, add_unit(net, "storage"), "storage", -3)
    named = [text.partition(":")[0] for text in read_case(net).warnings if "runopp" in text]
    assert named == ["load 1"] * (len(points) - 1)


@pytest.mark.parametrize("far", [1e20, np.inf])
def test_far_ends_do_not_swamp_a_curve(far):
    net = ring()
    unit = add_unit(net, "sgen")
    pp.create_pwl_cost(net, unit, "sgen", [[-far, 5, 3], [5, far, 7]])
    for at, expected in ((-15, -45), (2, 6), (25, 155)):
        assert cost_at(net, ("sgen", unit), at) == pytest.approx(expected, rel=1e-12)


def test_a_price_without_limits_is_exact_beside_a_curve():
    net = ring()
    net.load["p_mw"], net.poly_cost["cp1_eur_per_mw"] = 1e-3, 0.7
    net.ext_grid["min_p_mw"], net.ext_grid["max_p_mw"] = np.nan, 0.3
    pp.create_pwl_cost(net, add_unit(net, "sgen"), "sgen", [[0, 30, 2]])
    assert cost_at(net, ("ext_grid", 0), 1e-3) == pytest.approx(7e-4, rel=1e-9)


def test_without_costs_generation_is_minimised():
    net = ring()
    net.poly_cost = net.poly_cost.iloc[:0]
    pp.create_load(net, 2, 2, min_p_mw=1, max_p_mw=9, **NO_Q)
    assert optimum(net)[0] == pytest.approx(runopp_cost(net), rel=1e-6)
    assert read_case(net).warnings[0].startswith("no costs are given")
    assert read_case(net, objective="losses").warnings == ()


def test_controllable_elements_without_limits_are_named():
    net = ring()
    for table in ("sgen", "sgen", "load"):
        add_unit(net, table)
    net.sgen.loc[1, ["min_p_mw", "max_p_mw"]] = net.load.loc[1, "max_q_mvar"] = np.nan
    assert [text.partition(", so")[0] for text in read_case(net).warnings[:2]] == [
        "sgen 1: controllable, but without min_p_mw, max_p_mw",
        "load 1: controllable, but without max_q_mvar",
    ]


def test_what_the_converter_blurs_is_named():
    net = ring()
    pp.create_switch(net, 7, pp.create_bus(net, 115), "b")
    pp.create_shunt(net, 2, 1e15)
    assert {"switch 0", "bus 2"} <= {text.partition(":")[0] for text in read_case(net).warnings}


def test_costs_that_do_not_count_are_named():
    net = ring()
    pp.create_poly_cost(net, 0, "load", 5)
    assert read_case(net).warnings[0].startswith("load 0: not controllable")


@pytest.mark.parametrize(
    ("points", "cause"),
    [
        ([[0, 5, 1], [6, 9, 2]], "without a gap"),
        ([[0, 5]], "needs points"),
        ([[0, 5, np.nan]], "NaN"),
    ],
)
def test_bad_curves(points, cause):
    net = ring()
    pp.create_pwl_cost(net, add_unit(net, "sgen"), "sgen", points)
    with pytest.raises(CaseError, match=f"sgen 0.*{cause}"):
        read_case(net)


def test_errors_name_the_element():
    net = ring()
    net.gen.loc[4, "min_p_mw"] = 95
    with pytest.raises(CaseError, match="gen 4: PMIN 9"):
        read_case(net)


def test_a_line_is_limited_by_its_current():
    net = ring()
    net.line = net.line.assign(max_loading_percent=[np.nan, 25, 100], df=0.5, parallel=[1, 2, 1])
    cost, solution = optimum(net)
    assert power_flow(net, solution).res_line.loading_percent[1] == pytest.approx(25, rel=1e-6)
    net.line.loc[0, "max_loading_percent"] = 1000
    assert cost == pytest.approx(runopp_cost(net), rel=1e-6)


def behind_transformer(windings):
    """A cheap unit that a transformer with taps, iron losses and odd ratings holds back."""
    net = ring()
    far, third = (pp.create_bus(net, kv, min_vm_pu=0.85, max_vm_pu=1.15) for kv in (20, 10))
    common = {"pfe_kw": 90, "i0_percent": 1.5, "max_loading_percent": 80, "tap_side": "hv"}
    common |= {"tap_pos": 2, "tap_neutral": 0, "tap_step_percent": 1.5, "tap_changer_type": "Ratio"}
    if windings == 2:
        pp.create_transformer_from_parameters(net, 7, far, 25, 115, 21, 0.4, 11, **common)
    else:
        nameplate = (115, 21, 10.5, 40, 25, 15, 10, 11, 12, 0.3, 0.3, 0.3)
        pp.create_transformer3w_from_parameters(net, 7, far, third, *nameplate, **common)
        pp.create_load(net, third, 4, 1)
    pp.create_poly_cost(
        net, pp.create_sgen(net, far, 0, min_p_mw=0, max_p_mw=60, **LIMITS), "sgen", 1
    )
    return net


@pytest.mark.parametrize(("windings", "table"), [(2, "res_trafo"), (3, "res_trafo3w")])
def test_a_transformer_is_limited_by_its_loading_percent(windings, table):
    net = behind_transformer(windings)
    assert power_flow(net, optimum(net)[1])[table].loading_percent[0] == pytest.approx(80, rel=1e-6)


def test_runpp_confirms_a_network_with_every_kind_of_element():
    net = behind_transformer(3)
    twin, far, cut, dead = (pp.create_bus(net, 110, in_service=k < 3) for k in range(4))
    pp.create_switch(net, twin, 2, "b")
    pp.create_switch(net, far, twin, "b", z_ohm=2)
    pp.create_switch(net, cut, 7, "b", closed=False)
    for end in (5, dead):
        line = pp.create_line_from_parameters(net, far, end, 9, 0.1, 0.4, 200, 1, g_us_per_km=2)
    pp.create_switch(net, 5, line - 1, "l", closed=False)
    pp.create_loads(net, [twin, far, cut], 3, 1, scaling=0.5)
    pp.create_sgen(net, far, 6, 1, min_p_mw=0, max_p_mw=2)
    pp.create_gen(net, far, 4, vm_pu=1.04, scaling=0.5, controllable=False)
    pp.create_asymmetric_load(net, 7, 1, 2, 0.5, 0.3)
    pp.create_motor(net, 7, 2, 0.9)
    pp.create_shunt(net, twin, -3, 0.1, step=2, max_step=2)
    pp.create_xward(net, 7, 1, 1, 1, 1, 3, 90, 1.02)
    pp.create_impedance(net, 5, far, 0.05, 0.4, 100)
    solution = optimum(net)[1]
    flow, buses = power_flow(net, solution), by_element(solution["bus"])
    for index, row in flow.res_bus.dropna().iterrows():
        assert buses["bus", index]["vm"] == pytest.approx(row.vm_pu, abs=1e-6)
        assert buses["bus", index]["va"] == pytest.approx(row.va_degree, abs=1e-4)
    units, branches = by_element(solution["gen"]), by_element(solution["branch"])
    assert units["ext_grid", 0]["pg"] == pytest.approx(flow.res_ext_grid.p_mw[0], abs=1e-4)
    assert branches["line", 2]["pf"] == pytest.approx(flow.res_line.p_from_mw[2], abs=1e-4)
    assert (units["gen", 5]["pg"], buses["bus", far]["vm"]) == pytest.approx((2, 1.04))
    assert any(text.startswith(f"bus {cut}: not connected") for text in read_case(net).warnings)


@pytest.mark.parametrize(("setting", "ends"), [(5, (5, 7)), (-5, (7, 5))])
def test_a_dc_line_sends_in_the_direction_of_its_setting(setting, ends):
    if setting < 0 and installed() < REVERSED_DC_LINES:
        pytest.skip("this pandapower sends in one direction only")
    net = ring()
    net.line["max_loading_percent"] = 22
    limits = {
        f"{m}_q_{end}_mvar": q for m, q in (("min", -9), ("max", 9)) for end in ("from", "to")
    }
    line = pp.create_dcline(net, *ends, setting, 3, 0.4, 1, 1, max_p_mw=4, index=6, **limits)
    plain, solution = optimum(net)
    flow = power_flow(net, solution)
    assert sorted(flow.res_dcline.loc[line, ["p_from_mw", "p_to_mw"]]) == pytest.approx([-3.48, 4])
    assert 10 * flow.res_ext_grid.p_mw[0] + 25 * flow.res_gen.p_mw[4] == pytest.approx(plain)
    pp.create_poly_cost(net, line, "dcline", 0.5, 11)
    assert optimum(net)[0] == pytest.approx(plain + 0.5 * flow.res_dcline.p_from_mw[line] + 11)


def test_every_fused_bus_keeps_its_limits():
    net = ring()
    twin = pp.create_bus(net, 110, min_vm_pu=0.9, max_vm_pu=1.01)
    pp.create_switch(net, 2, twin, "b")
    assert by_element(optimum(net)[1]["bus"])["bus", 2]["vm"] == pytest.approx(1.01)
    net.bus.loc[twin, ["min_vm_pu", "max_vm_pu"]] = 1.09, 1.1
    assert solve(read_case(net), Settings(jobs=1)).status == "infeasible"


def test_voltage_limits_of_units():
    net = ring()
    net.ext_grid.loc[0, "in_service"] = False
    pp.create_ext_grid(net, 5, vm_pu=1.09, index=9)
    pp.create_gen(net, 7, 0, min_p_mw=0, max_p_mw=1, min_vm_pu=0.95, max_vm_pu=1.2, **LIMITS)
    net.gen.loc[4, ["min_vm_pu", "max_vm_pu"]] = np.nan
    buses = read_case(net).buses
    assert buses.vmin == pytest.approx([1.09, 0.92, 0.95])
    assert buses.vmax == pytest.approx([1.09, 1.08, 1.08])
    net.ext_grid["controllable"] = True
    assert read_case(net).buses.vmin[0] == 0.92


def test_the_open_end_of_a_line_has_no_limits():
    net = ring()
    net.bus[["min_vm_pu", "max_vm_pu"]] = 0.7, 1.1
    net.ext_grid["vm_pu"] = 0.85
    pp.create_switch(net, 5, 0, "l", closed=False)
    assert by_element(optimum(net)[1]["bus"])["line", 0]["vm"] < 0.9


def feeder():
    """Loads on fused buses, an open switch and a price beside a curve, but no current limit."""
    net = ring()
    twin = pp.create_bus(net, 110, index=0, min_vm_pu=0.92, max_vm_pu=1.08)
    pp.create_switch(net, 7, twin, "b")
    pp.create_switch(net, 5, 0, "l", closed=False)
    pp.create_loads(net, [twin, 2], [1.37, 0.1], [0.3, 0.7])
    net.poly_cost = net.poly_cost.iloc[:1]
    pp.create_pwl_cost(net, 4, "gen", [[0, 33.3, 5.1], [33.3, 90, 30]])
    return net


def test_the_fingerprint_is_that_of_version_0_1():
    assert read_case(feeder()).fingerprint.startswith("2616a75d6cd2f9a3ae3b24d3")
