"""The Pyomo AC models share no arithmetic with the solver, so these tests check both."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

from lrqc_bnb import Settings, read_case, solve, to_pyomo
from lrqc_bnb.cli import main
from lrqc_bnb.formats.catalogue import locate
from lrqc_bnb.model import root_box
from lrqc_bnb.modelling.ac import set_point
from lrqc_bnb.modelling.export import FORMULATIONS, export
from lrqc_bnb.modelling.parts import assign
from lrqc_bnb.primal import LocalSolver, flat_start, random_start
from lrqc_bnb.relaxations.recipes import Recipe, build
from lrqc_bnb.support.errors import InputError
from tests.formats.samples import read_controlled
from tests.formats.settings import settings
from tests.networks import (
    controlled_network,
    extended_network_with_point,
    random_network,
    random_network_with_point,
)

AC, CONVEX = FORMULATIONS[:2], FORMULATIONS[2:]


def missed(component):
    return max((-min(row.lslack(), row.uslack()) for row in component.values()), default=0)


def worst_violation(model):
    bounds = [
        max(x.lb - x.value if x.has_lb() else 0, x.value - x.ub if x.has_ub() else 0)
        for x in model.component_data_objects(pyo.Var)
    ]
    return max(*bounds, *map(missed, model.component_objects(pyo.Constraint)))


def box_round(network, point, seed):
    centre, rng = point.coordinates(network), np.random.default_rng(seed)
    below, above = rng.choice([0, 0.01, 0.3, 2.5], (2, len(centre))) + 1e-13
    return root_box(network).intersect(centre - below, centre + above)


def set_lifted_point(model, network, formulation, box, point):
    relaxation = build(network, Recipe(formulation))
    x = relaxation.lift(box, point)
    assign(model.pg, point.pg)
    assign(model.qg, point.qg)
    for name, columns in relaxation.variables.named.items():
        if name != "output":
            assign(model.component(name), x[columns.ravel()])
    for link in model.component_objects(pyo.Constraint):
        if link.name.endswith("_link"):
            for key, entry in model.component(link.name.replace("_link", "_entry")).items():
                entry.set_value(pyo.value(link[key].expr.args[1]), skip_validation=True)


@pytest.mark.parametrize("formulation", AC)
@pytest.mark.parametrize("seed", range(25))
def test_a_feasible_point_meets_the_ac_model_at_its_cost(formulation, seed):
    network, point = extended_network_with_point(seed)
    model = to_pyomo(network, formulation, box_round(network, point, seed))
    set_point(model, network, point)
    assert worst_violation(model) < 1e-9
    assert pyo.value(model.cost) == pytest.approx(point.cost(network))


@pytest.mark.parametrize("formulation", AC)
@pytest.mark.parametrize("name", ["case5_pjm", "case30_ieee__sad", "case89_pegase"])
def test_our_solutions_meet_the_ac_model(formulation, name):
    network = read_case(f"pglib_opf_{name}")
    model = to_pyomo(network, formulation)
    set_point(model, network, LocalSolver(network).solve(flat_start(network)))
    assert worst_violation(model) < 1e-6


@pytest.mark.parametrize("formulation", AC)
@pytest.mark.parametrize("seed", range(10))
def test_an_infeasible_point_misses_the_same_rows(formulation, seed):
    network = extended_network_with_point(seed)[0]
    model, point = to_pyomo(network, formulation), random_start(network, np.random.default_rng(0))
    set_point(model, network, point)
    ours = {name: values.max(initial=0) for name, values in point.violations(network).items()}
    assert missed(model.active_balance) == pytest.approx(ours["active balance"])
    assert missed(model.reactive_balance) == pytest.approx(ours["reactive balance"])
    assert max(missed(model.coupling), 0) == pytest.approx(ours["generator coupling"])
    assert (missed(model.flow_limit) > 0) == (ours["flow limit"] > 0)
    assert (missed(model.current_limit) > 0) == (ours["current limit"] > 0)
    assert max(missed(model.side), 0) == pytest.approx(ours["side constraint"])
    assert pyo.value(model.cost) == pytest.approx(point.cost(network))


@pytest.mark.parametrize("formulation", AC)
@pytest.mark.parametrize(
    ("lo", "hi"),
    [(-0.5, 0.5), (0.25, 0.25), (1.0, 2.9), (-2.0, 2.5), (-np.inf, 0.4), (-np.inf, np.inf)],
)
def test_angle_limits_of_any_width_are_exact(formulation, lo, hi):
    network, point = random_network_with_point(0, buses=2)
    sign = network.ends.sign[: len(network.branches)]
    lows, highs = np.where(sign > 0, lo, -hi), np.where(sign > 0, hi, -lo)
    network = replace(network, branches=replace(network.branches, angmin=lows, angmax=highs))
    model = to_pyomo(network, formulation)
    for theta in [*np.linspace(-3.1, 3.1, 40), 0.25, 0.25 - np.pi]:
        set_point(model, network, replace(point, va=np.array([theta, 0.0])))
        assert (missed(model.angle_limit) < 1e-9) == (lo <= theta <= hi)


@pytest.mark.parametrize("seed", range(15))
def test_the_fast_soc_rows_equal_those_of_the_ac_model(seed):
    """Compared at a random W that no voltages produce, so that every coefficient counts."""
    network, rng = random_network(seed), np.random.default_rng(seed)
    relaxation, model = build(network, Recipe("soc")), to_pyomo(network, "rectangular")
    program, columns = relaxation.program(root_box(network)), relaxation.variables
    x = rng.normal(size=columns.count)
    pg, qg = columns.output.reshape(2, -1)
    for name, run in {
        "w": columns.w,
        "wr": columns.wr,
        "wi": columns.wi,
        "pg": pg,
        "qg": qg,
    }.items():
        assign(model.component(name), x[run])
    for flow, rows in ((model.p, model.active_flow), (model.q, model.reactive_flow)):
        assign(flow, [pyo.value(rows[end].expr.args[1]) for end in flow])

    slack = program.slack(x)
    fast = {block.name: slack[span].reshape(block.count, -1) for block, span in program.spans}
    balances = [*model.active_balance.values(), *model.reactive_balance.values()]
    np.testing.assert_allclose(fast["balance"].ravel(), [row.uslack() for row in balances])
    for name in fast.keys() & {"flow_limit", "pair_cone"}:
        room = fast[name][:, 0] ** 2 - (fast[name][:, 1:] ** 2).sum(axis=1)
        scale = 4 * np.maximum(network.pairs.strength, 1) if name == "pair_cone" else 1
        slow = [row.uslack() for row in model.component(name).values()]
        np.testing.assert_allclose(room / scale, slow)


@pytest.mark.parametrize("formulation", CONVEX)
@pytest.mark.parametrize("seed", range(5))
def test_a_feasible_point_meets_each_relaxation_at_its_cost(formulation, seed):
    network, point = random_network_with_point(seed)
    box = box_round(network, point, seed)
    model = to_pyomo(network, formulation, box)
    set_lifted_point(model, network, formulation, box, point)
    assert worst_violation(model) < 1e-8
    assert pyo.value(model.cost) == pytest.approx(point.cost(network))


@pytest.mark.parametrize(
    ("formulation", "suffix", "published"),  # PGLib-OPF's cost, and its SOC gap of 1.32 %
    [("rectangular", ".lp", 5812.6), ("rectangular", ".nl", 5812.6), ("soc", ".lp", 5736.2)],
)
def test_scip_solves_an_exported_file_to_the_published_value(
    tmp_path, formulation, suffix, published
):
    scip, path = pytest.importorskip("pyscipopt").Model(), str(tmp_path / f"model{suffix}")
    assert main(["export", "pglib_opf_case3_lmbd", path, "--formulation", formulation]) == 0
    scip.hideOutput()
    scip.readProblem(path)
    scip.setParam("limits/gap", 1e-5)
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(published, rel=1e-4)


@pytest.mark.parametrize("formulation", FORMULATIONS)
def test_export_keeps_names_and_the_case_name_stays_in_its_comment(tmp_path, formulation):
    network = replace(random_network(2), name="x *\\\nmax \x1b")
    for suffix in (".nl", ".lp")[: 1 if formulation == "polar" else 2]:
        export(network, formulation, tmp_path / f"model{suffix}")
        first, rest = (tmp_path / f"model{suffix}").read_text().split("\n", 1)
        assert "x____max__" in first and "balance" in rest


@pytest.mark.parametrize(
    ("name", "formulation", "cause"),
    [
        ("model.lp", "polar", "cannot hold the sines"),
        ("model.mps", "soc", "must end in .nl or .lp"),
        ("absent/model.nl", "soc", "cannot write"),
    ],
)
def test_a_bad_export_gets_one_line_and_no_file(tmp_path, capsys, name, formulation, cause):
    command = ["export", "pglib_opf_case3_lmbd", str(tmp_path / name), "--formulation", formulation]
    assert main(command) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and not list(tmp_path.iterdir())


def test_bad_arguments_are_refused_by_name():
    network = random_network(0, buses=3)
    box = root_box(network)
    with pytest.raises(InputError, match="unknown formulation 'sdp'"):
        to_pyomo(network, "sdp")
    with pytest.raises(InputError, match="another network"):
        to_pyomo(random_network(0, buses=4), "soc", box)
    with pytest.raises(InputError, match="contradict"):
        to_pyomo(network, "polar", box.intersect(box.hi + 1, box.hi))


@pytest.mark.parametrize("formulation", FORMULATIONS)
@pytest.mark.parametrize("load", [0, 5])
def test_rows_without_variables_are_exported(tmp_path, formulation, load):
    """A ring that may wind leaves a cycle's row empty, and a lone bus its balance."""
    text = Path(locate("free_ring")).read_text()
    case = tmp_path / "lone.m"
    case.write_text(f"{text}\nmpc.bus(end + 1, :) = [99 1 {load} 0 0 0 1 1 0 230 1 1.1 0.9];\n")
    for ending in (".nl",) if formulation == "polar" else (".nl", ".lp"):
        path, refused = tmp_path / f"out{ending}", bool(load) and ending == ".nl"
        assert main(["export", str(case), str(path), "--formulation", formulation]) == 2 * refused
        assert path.exists() != refused


@pytest.mark.parametrize("formulation", AC)
@pytest.mark.parametrize("seed", range(16))
def test_the_ac_model_follows_its_controls(formulation, seed):
    network, point = controlled_network(seed, continuous=0.3)
    model = to_pyomo(network, formulation, box_round(network, point, seed))
    set_point(model, network, point)
    assert worst_violation(model) < 1e-9
    (setting,), model = settings(network, 1), to_pyomo(network, formulation)
    set_point(model, network, point := replace(point, setting=setting))
    assert max(map(missed, (model.setting_rule, model.stage, model.active_flow))) < 1e-9
    for name in ("active balance", "reactive balance"):
        ours = point.violations(network)[name].max()
        assert missed(model.component(name.replace(" ", "_"))) == pytest.approx(ours, abs=1e-9)
    set_point(model, network, replace(point, setting=setting + 1e-3))
    assert missed(model.setting_rule) > 1e-4 or not network.controls.is_stepped.any()


@pytest.mark.parametrize("formulation", CONVEX)
@pytest.mark.parametrize("seed", range(3))
def test_a_point_with_controls_meets_each_relaxation(formulation, seed):
    network, point = controlled_network(seed)
    box = box_round(network, point, seed)
    model = to_pyomo(network, formulation, box)
    set_lifted_point(model, network.staged, formulation, box, point.staged(network))
    assert worst_violation(model) < 1e-8


@pytest.mark.parametrize(("step", "suffix"), [(1, ".lp"), (0, ".nl")])
def test_scip_finds_the_same_optimum_with_controls(tmp_path, step, suffix):
    scip, path = pytest.importorskip("pyscipopt").Model(), str(tmp_path / f"model{suffix}")
    network = read_controlled(tmp_path, "mpc.branch(2, RATE_A) = 35;", step)
    export(network, "rectangular", path)
    scip.hideOutput()
    scip.readProblem(path)
    assert (scip.getNIntVars(), scip.getNBinVars()) == (2 * step, 4 * step)
    scip.setParam("limits/gap", 1e-4)
    scip.optimize()
    assert scip.getObjVal() == pytest.approx(solve(network, Settings(jobs=1)).upper_bound, rel=2e-4)
