"""What the tables mean."""

import numpy as np
import pytest
from pypower.api import ext2int, makeYbus

from lrqc_bnb.support.errors import CaseError
from tests.formats.samples import TEXT, read_edited, read_text, solved

LOAD = "mpc.gen(2, [PMIN PMAX QMIN QMAX]) = [-40 0 -10 0];"


def test_flows_agree_with_pypower(tmp_path):
    network = read_edited(tmp_path, "mpc.branch(1, [TAP SHIFT BR_X]) = [-1.05 175 -0.3];")
    case, point = network.source, solved(read_text(tmp_path))
    inner = ext2int({"baseMVA": 100, "bus": case.bus, "gen": case.gen, "branch": case.branch})
    _, from_side, to_side = makeYbus(100, inner["bus"], inner["branch"])
    voltage = point.vm * np.exp(1j * point.va)
    current = np.r_[from_side @ voltage, to_side @ voltage]
    np.testing.assert_allclose(point.flows(network), voltage[network.ends.bus] * current.conj())


@pytest.mark.parametrize(
    ("stated", "meant", "warns"),
    [
        ("0 0", (-np.inf, np.inf), False),
        ("-360 360", (-np.inf, np.inf), False),
        ("0 20", (0, 20), False),
        ("-20 0", (-20, 0), False),
        ("-360 20", (-np.inf, 20), True),
    ],
)
def test_angle_limits(tmp_path, stated, meant, warns):
    network = read_edited(tmp_path, f"mpc.branch(1, [ANGMIN ANGMAX]) = [{stated}];")
    read = np.degrees([network.branches.angmin[0], network.branches.angmax[0]])
    np.testing.assert_allclose(read, meant)
    assert bool(network.warnings) == warns


def test_absent_limits(tmp_path):
    edit = "mpc.branch(1, RATE_A) = 1e10; mpc.branch(:, 12:13) = []; mpc.bus(1, VMIN) = -Inf;"
    network = read_edited(tmp_path, edit)
    assert network.branches.rate.tolist() == [np.inf, np.inf, 1.2]
    assert np.isinf(network.branches.angmax).all()
    assert network.buses.vmin[0] == 0


def test_equipment_out_of_service_takes_its_data_with_it(tmp_path):
    for edit in ("mpc.gen(2, GEN_STATUS) = -1;", "mpc.bus(2, BUS_TYPE) = NONE;"):
        network = read_edited(tmp_path, edit + "mpc.gen(2, PMAX) = NaN; mpc.gencost(2, 5) = -1;")
        assert (network.gens.rows.tolist(), network.costs.constant) == ([1], 5)
    assert (network.buses.ids.tolist(), network.branches.rows.tolist()) == ([7, 30], [3])


def test_each_island_gets_a_reference(tmp_path):
    network = read_edited(tmp_path, "mpc.bus(1, BUS_TYPE) = PV; mpc.branch(2:3, BR_STATUS) = 0;")
    assert network.buses.is_reference.tolist() == [True, False, True]
    assert network.warnings[0].startswith("bus 7, 30: made the reference")
    assert network.warnings[1].startswith("bus 30: load in an island without a generator")


def test_costs(tmp_path):
    network = read_edited(
        tmp_path,
        """mpc.gencost = [2 0 0 5 0 0 0.5 2 3 99; 1 0 0 3 0 0 10 10 20 40
                          2 0 0 2 4 1 99 99 99 99; 2 0 0 0 99 99 99 99 99 99];""",
    )
    expected = (0.5 * 50**2 + 2 * 50 + 3) + (40 + 3 * 10) + (4 * 20 + 1)
    assert network.costs.total(np.array([0.5, 0.3, 0.2, 0.1])) == pytest.approx(expected)


def test_losses_need_no_costs(tmp_path):
    text = TEXT.replace("gencost", "other")
    with pytest.raises(CaseError, match="--objective losses"):
        read_text(tmp_path, text)
    network = read_text(tmp_path, text, objective="losses")
    point = solved(network)
    dissipated = 100 * point.flows(network).real.sum() + 2 * point.vm[2] ** 2
    assert point.cost(network) == pytest.approx(dissipated, rel=1e-6)


def test_a_dispatchable_load_keeps_its_power_factor(tmp_path):
    edit = LOAD + "mpc.gencost(2, COST + 1) = 90;"
    point = solved(read_edited(tmp_path, edit))
    assert point.pg[1] < -0.1
    assert point.qg[1] / point.pg[1] == pytest.approx(10 / 40)
    assert len(read_edited(tmp_path, edit, dispatchable_loads=False).couplings) == 0


def test_a_capability_curve_runs_through_its_points(tmp_path):
    rows = read_edited(tmp_path, "mpc.gen(2, PC1:QC2MAX) = [10 100 -60 70 -20 30];").couplings

    def excess(p, q):
        return (rows.p * p / 100 + rows.q * q / 100 - rows.limit).max()

    for corner in ((10, -60), (10, 70), (100, -20), (100, 30)):
        assert excess(*corner) == pytest.approx(0, abs=1e-12)
    assert excess(50, 0) < 0 < min(excess(100, 31), excess(100, -21))


def test_free_outputs_may_be_unlimited_at_one_bus(tmp_path):
    edit = "mpc.gen(:, GEN_BUS) = 7; mpc.gen(:, QMAX) = Inf; mpc.gen(:, QMIN) = -Inf;"
    assert np.isfinite(read_edited(tmp_path, edit).output_limits).all()


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ("mpc.bus(2, BUS_I) = 7", "line 7: bus row 2: the bus number 7 is used twice"),
        ("mpc.bus(2, BUS_I) = 1.5", "not a positive integer"),
        ("mpc.bus(2, BUS_TYPE) = 5", "bus type 5"),
        ("mpc.bus(3, PD) = NaN", "line 8: bus row 3: PD is nan"),
        ("mpc.bus(3, VMAX) = Inf", "VMAX is inf"),
        ("mpc.bus(3, VMIN) = 1.2", "VMIN 1.2 is above VMAX 1.1"),
        ("mpc.bus(:, 13) = []", "bus has 12 columns"),
        ("mpc.gen(2, GEN_BUS) = 9", "line 12: gen row 2: bus 9 is not in the bus table"),
        ("mpc.gen(2, PMIN) = 101", "PMIN 101 is above PMAX 100"),
        ("mpc.gen(2, QMAX) = NaN", "QMAX is nan"),
        ("mpc.gen(2, GEN_STATUS) = NaN", "GEN_STATUS is nan"),
        ("mpc.gen(2, PC1:PC2) = [5 1]", "capability curve"),
        (LOAD + "mpc.gen(2, QMAX) = 5", "gen row 2: a dispatchable load"),
        (
            "mpc.gen(:, GEN_BUS) = 7; mpc.gen(1, PMAX) = Inf; mpc.gen(2, PMIN) = -Inf;"
            "mpc.gencost(:, COST) = 0",
            "unlimited active power with another generator at bus 7",
        ),
        ("mpc.branch(2, [BR_R BR_X]) = 0", "line 16: branch row 2: a tap or a shift needs an"),
        ("mpc.branch(2, RATE_A) = -1", "RATE_A is -1"),
        ("mpc.branch(1, ANGMIN) = 40", "ANGMIN 40 is above ANGMAX 30"),
        ("mpc.branch(2, ANGMIN) = 200", "open on one side"),
        ("mpc.gencost(2, NCOST) = 4", "NCOST 4 needs 4 numbers"),
        ("mpc.gencost(2, 1:10) = [1 0 0 3 0 0 1 5 1 6]", "must increase"),
        ("mpc.gencost(2, :) = []", "gencost has 1 rows"),
        ("mpc.baseMVA = 0", "line 24: baseMVA"),
        ("mpc.version = '3'", "version"),
        ("mpc.N = [1 0]", "user costs"),
        ("mpc.user_constraints.nle = {{'a', 1}}", "'user_constraints'"),
    ],
)
def test_refusals(tmp_path, edit, message):
    with pytest.raises(CaseError) as caught:
        read_edited(tmp_path, edit)
    assert message in str(caught.value)


def test_what_is_left_out_is_named(tmp_path):
    network = read_edited(tmp_path, "mpc.dcline = [7 2 1]; mpc.if.lims = [1 0 1]; mpc.A = [];")
    assert [warning.split(" (")[0] for warning in network.warnings] == [
        "DC lines",
        "interface flow limits",
    ]
