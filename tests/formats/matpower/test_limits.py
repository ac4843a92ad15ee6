"""Current limits and side constraints. Plain figures are MATPOWER 8.1's, from runopf in Octave."""

from dataclasses import replace

import numpy as np
import pytest

from lrqc_bnb import read_case, solve, verify
from lrqc_bnb.formats import solution_dict
from lrqc_bnb.formats.matpower.constraints import Constraint
from lrqc_bnb.formats.matpower.conversion import to_network
from lrqc_bnb.formats.results.filed import Filed
from lrqc_bnb.formats.results.multipliers import multipliers
from lrqc_bnb.support.errors import CaseError
from tests.formats.matpower.solving import proved
from tests.formats.samples import matpower_case, read_edited, read_text, solved

ROWS = """mpc.A = sparse([1 1 2 2 3], [4 6 7 8 10], [1 -1 1 -2 1], 3, 10);
mpc.l = [-Inf; 0.1; 0.2]; mpc.u = [0.03; 0.1; Inf];"""


def constrained(network, *constraints):
    return to_network(replace(network.source, constraints=constraints))


def test_rate_a_as_a_limit_on_current():
    network = read_case(matpower_case("case30"), current_limits=True)
    point = solved(network)
    assert point.cost(network) == pytest.approx(576.891029)
    mu = multipliers(Filed.of(network), point)["branch"]
    assert mu[9, :2].sum() == pytest.approx(2 * 2.2083, rel=1e-3)


def test_each_end_has_its_own_current_limit_and_shunt(tmp_path):
    edit = """mpc.branch_current = [0 0; 0 0; 0 80]; mpc.branch_shunt = [zeros(2, 4); 0 0 3 -4];
    mpc.bus(1, [GS BS]) = [3 -4];"""
    network = read_edited(tmp_path, edit)
    point = proved(network, tmp_path).point
    far, near = (point.vm * np.exp(1j * point.va))[[2, 0]]
    assert abs((near - far) / (0.01 + 0.15j) + near * (0.03 - 0.04j)) == pytest.approx(0.8)


def test_user_rows_on_outputs_and_voltages(tmp_path):
    assert proved(read_edited(tmp_path, ROWS), tmp_path).upper_bound == pytest.approx(3307.601851)


def test_columns_count_the_rows_out_of_service_too(tmp_path):
    idle = """mpc.gen = mpc.gen([1 1 2], :); mpc.gencost = mpc.gencost([1 1 2], :);
    mpc.gen(1, GEN_STATUS) = 0; mpc.A = full(mpc.A);
    mpc.A = [mpc.A(:, 1:6) [1; 1; 1] mpc.A(:, 7:8) [1; 1; 1] mpc.A(:, 9:10)];"""
    network = read_edited(tmp_path, ROWS + idle)
    assert solved(network).cost(network) == pytest.approx(3307.601851)


def test_an_interface_limit_binds_at_its_price(tmp_path):
    plain, terms = read_text(tmp_path), (("pf", 1, 1.0), ("pt", 3, 1.0))
    network = constrained(plain, Constraint(terms, hi=70, name="out of bus 7"))
    result = proved(network, tmp_path)
    assert result.point.pg[0] == pytest.approx(0.7)
    eased = constrained(plain, Constraint(terms, hi=70.01))
    price = result.point.shadow_prices["side"] / network.sides.unit
    assert (result.upper_bound - solved(eased).cost(eased)) / 0.01 == pytest.approx(price, rel=1e-2)
    assert read_case(tmp_path / "solved.m").source.constraints == network.source.constraints


def test_a_row_that_only_idle_equipment_could_meet_is_infeasible(tmp_path):
    network = read_edited(tmp_path, "mpc.branch(1, BR_STATUS) = 0;")
    network = constrained(network, Constraint((("qf", 1, 1.0),), lo=5))
    assert solve(network, certificate=tmp_path / "proof").status == "infeasible"
    assert verify(network, tmp_path / "proof").infeasible


def test_names_follow_their_rows(tmp_path):
    network = read_edited(
        tmp_path, "mpc.bus(2, BUS_TYPE) = NONE; mpc.bus(3, PD) = 50; mpc.gen_name = {'too few'};"
    )
    solution = solution_dict(network, solved(network))
    assert [bus["name"] for bus in solution["bus"]] == ["A % not a comment", "C"]
    assert "name" not in solution["gen"][0]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        ("mpc.A(2, 2) = 1;", r"A row 2: constraints on voltage angles \(Va of bus 2\)"),
        ("mpc.A(3, 11) = 1;", "A row 3: user variables"),
        ("mpc.A = ones(3, 5);", "A has 5 columns"),
        ("mpc.A(1, 4) = NaN;", "A row 1: the coefficient nan"),
        ("mpc.l(2) = 1;", "A row 2: nothing lies between its limits 1 and 0.1"),
        ("mpc.u = 1;", "u has 1 entries"),
        ("mpc.branch_current = [1 1];", "a row for each branch"),
        ("mpc.branch_current = -ones(3, 2);", "branch_current row 1"),
        ("mpc.constraint_limits = [0 1]; mpc.constraint_terms = [1 9 1 1];", "names no constraint"),
        ("mpc.constraint_limits = [0 1]; mpc.constraint_terms = [1 2 3 1];", "no gen row 3"),
    ],
)
def test_refusals(tmp_path, edit, message):
    with pytest.raises(CaseError, match=message):
        read_edited(tmp_path, ROWS + edit)
