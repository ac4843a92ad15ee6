"""A coupler is compared with a branch of tiny impedance, and a loop with MATPOWER 8.1."""

import numpy as np
import pytest

from lrqc_bnb import solve, verify
from lrqc_bnb.formats import solution_dict
from lrqc_bnb.formats.results.filed import Filed
from lrqc_bnb.formats.results.multipliers import multipliers
from lrqc_bnb.support.errors import CaseError
from tests.formats.matpower.solving import proved
from tests.formats.samples import read_edited, solved

# Bus 4 takes the second generator, a load and a shunt from bus 2, and bus 5 a load.
SPLIT = """mpc.bus(4:5, :) = [4 2 5 2 1 3 1 1 0 345 1 1.06 0.9; 5 1 7 -1 0 0 1 1 0 345 1 1.1 0.95];
mpc.gen(2, GEN_BUS) = 4;"""


def with_couplers(folder, couplers, x, edit="", **options):
    rows = "; ".join(f"{f} {t} 0 {x} {b} {rate} 0 0 0 0 1 -360 360" for f, t, b, rate in couplers)
    return read_edited(folder, f"{SPLIT} mpc.branch = [mpc.branch; {rows}]; {edit}", **options)


@pytest.mark.parametrize(
    ("couplers", "edit", "options"),
    [
        ([(2, 4, 0, 0), (5, 4, 0.1, 0)], "", {}),
        ([(2, 4, 0, 0), (4, 5, 0, 0), (5, 2, 0, 0), (4, 2, 0, 0)], "", {}),
        ([(2, 4, 0, 25), (5, 4, 0, 0)], "", {}),
        ([(4, 2, 0.1, 25), (5, 2, 0, 900)], "", {}),
        ([(2, 4, 0, 25), (5, 4, 0, 0)], "mpc.branch(2, F_BUS) = 5;", {"current_limits": True}),
        ([(2, 4, 0, 12), (4, 2, 0, 12), (5, 4, 0, 0)], "", {}),
        (
            [(2, 4, 0, 25), (5, 4, 0, 0)],
            "mpc.branch(6, :) = [2 5 0.01 0.1 0.2 0 0 0 1.02 1 1 0 0];",
            {},
        ),
    ],
    ids=["chain", "ring", "rated", "charged", "current", "parallel", "bridged"],
)
def test_couplers_act_as_tiny_impedances(tmp_path, couplers, edit, options):
    near = with_couplers(tmp_path, couplers, 1e-4, edit, **options)
    network, reference = with_couplers(tmp_path, couplers, 0, edit, **options), solved(near)
    point = proved(network, tmp_path, **options).point
    assert len(network.buses) == 3
    assert point.cost(network) == pytest.approx(reference.cost(near), rel=1e-5)
    ours, theirs = solution_dict(network, point), solution_dict(near, reference)
    for table in ("bus", "gen", "branch"):
        assert ours[table] == [pytest.approx(row, abs=0.05) for row in theirs[table]]
    mu, expected = (multipliers(Filed.of(n), p) for n, p in ((network, point), (near, reference)))
    assert mu["branch"].sum() == pytest.approx(expected["branch"].sum(), abs=0.01)
    np.testing.assert_allclose(mu["bus"], expected["bus"], rtol=1e-2, atol=0.5)


def test_coupled_buses_without_a_common_voltage_are_infeasible(tmp_path):
    network = with_couplers(tmp_path, [(2, 4, 0, 0), (5, 4, 0, 0)], 0, "mpc.bus(5, VMIN) = 1.07;")
    assert "bus 2, 4, 5: coupled, but with no voltage in common" in network.warnings[0]
    assert solve(network, certificate=tmp_path / "proof").status == "infeasible"
    assert verify(network, tmp_path / "proof").infeasible


LOOP = "mpc.branch(4, :) = [30 30 0.01 0.05 0.2 0 0 0 0.98 1 1 -360 360];"


def test_a_loop_is_a_shunt(tmp_path):
    assert proved(read_edited(tmp_path, LOOP), tmp_path).upper_bound == pytest.approx(3303.100149)


@pytest.mark.parametrize("current_limits", [False, True])
def test_a_loops_rating_holds(tmp_path, current_limits):
    edit = LOOP + "mpc.branch(4, RATE_A) = 60; mpc.bus(3, GS) = -20;"
    network = read_edited(tmp_path, edit, current_limits=current_limits)
    solution = solution_dict(
        network, proved(network, tmp_path, current_limits=current_limits).point
    )
    loop, vm = solution["branch"][3], solution["bus"][2]["vm"]
    assert np.hypot(loop["pt"], loop["qt"]) / vm**current_limits == pytest.approx(60)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ("mpc.branch(4, ANGMIN) = 1;", "branch row 4: its two ends have the same voltage"),
        ("mpc.branch(4, TAP) = 1.1;", "branch row 4: a tap or a shift needs an impedance"),
        ("mpc.bus([2 4], BUS_TYPE) = REF; mpc.bus(4, VA) = 3;", "with a different VA"),
    ],
)
def test_refusals(tmp_path, edit, message):
    with pytest.raises(CaseError, match=message):
        with_couplers(tmp_path, [(2, 4, 0, 0), (5, 4, 0, 0)], 0, edit)


@pytest.mark.parametrize("x", [1e-3, 1e-12, 1e-18, 1e-29])
@pytest.mark.parametrize("rate", [0, 21])
def test_a_loop_keeps_its_charging_beside_any_impedance(tmp_path, x, rate):
    edit = f"mpc.branch(6, :) = [2 5 {x} {x} 0.4 {rate} 0 0 0 0 1 0 0];"
    network = with_couplers(tmp_path, [(2, 4, 0, 0), (5, 4, 0, 0)], 0, edit)
    assert (network.buses.gs[1], network.buses.bs[1]) == pytest.approx((0.01, 0.43), rel=1e-9)
    if rate:
        assert network.sides.hi / network.sides.coefficient == pytest.approx([0.21 / 0.2])


def test_a_loop_with_a_tap_keeps_its_charging(tmp_path):
    step, x = 2.0**-30, 2.0**-56  # the series branch draws step^2 / x = 1/16
    network = read_edited(tmp_path, f"mpc.branch(4, :) = [7 7 0 {x} 0.4 0 0 0 {1 + step} 0 1 0 0];")
    assert network.buses.bs[0] == pytest.approx(0.4 - 1 / 16, rel=1e-6)
