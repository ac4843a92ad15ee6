"""No failure of one move is final, and the result says what each move did."""

import json
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from lrqc_bnb import Search, Settings, read_case, solve, verify
from lrqc_bnb.node import tasks
from lrqc_bnb.recording.tree_log import TreeLog
from lrqc_bnb.strategies.rules import MostViolated
from tests.trees import fingerprint

ONE = Settings(jobs=1)


@pytest.mark.parametrize("broken", [tasks.CLIQUES, tasks.FACTORED])
def test_another_form_takes_over_from_one_that_fails(monkeypatch, broken):
    honest = tasks.bound

    def bound(toolkit, task):
        found = honest(toolkit, task)
        return replace(found, value=-np.inf) if task.form == broken else found

    monkeypatch.setattr(tasks, "bound", bound)
    for case in ("case14_ieee", "case57_ieee"):
        assert solve(f"pglib_opf_{case}", replace(ONE, node_limit=1)).status == "optimal"


def test_the_moves_account_for_the_phases():
    result = solve("pglib_opf_case24_ieee_rts__sad", ONE)
    moves, phases = json.loads(json.dumps(result.as_dict()))["moves"], result.phase_seconds
    assert moves["local"]["calls"] >= 1 and 0 < moves["local"]["seconds"] <= phases["local"]
    in_rounds = sum(sums["seconds"] for name, sums in moves.items() if name.startswith("tighten"))
    assert 0 < phases["tighten"] <= in_rounds + 1e-9  # a round ends with a bound
    assert moves["tighten_factored"]["gain"] > 0.9


def test_a_run_with_probes_and_splits_is_the_same_for_any_jobs():
    def events(jobs):
        with Search("pglib_opf_case179_goc", Settings(jobs=jobs, gap=1.5e-4)) as search:
            return [fingerprint(event) for event in search], set(search.result().moves)

    one = events(1)
    assert one == events(2) and "probe" in one[1]


@pytest.mark.parametrize(
    ("case", "factor", "move"),
    [("case118_ieee", 1.6, "bound_drops"), ("case200_activ", 0.8, "refute")],
)
def test_one_failed_local_solve_is_all_that_a_proof_of_infeasibility_waits_for(
    tmp_path, case, factor, move
):
    """In the second case the least outputs exceed the load, which the cone relaxation burns."""
    network = read_case(f"pglib_opf_{case}")
    buses = replace(network.buses, pd=factor * network.buses.pd, qd=factor * network.buses.qd)
    network = replace(network, buses=buses, source=None)
    result = solve(network, ONE, certificate=tmp_path / "c", cause=False)
    assert (result.status, result.diagnosis) == ("infeasible", None)
    assert (result.moves["local"]["calls"], list(result.moves)[-1]) == (1, move)
    assert verify(network, tmp_path / "c").infeasible


class Released:
    """A rule that knows nothing of outputs."""

    def choose(self, node, context):
        assert context.candidates.max() < len(node.box.lo)
        return int(context.candidates[np.argmax(node.violations[context.candidates])])


class OutputsFirst(MostViolated):
    def choose(self, node, context):
        outputs = context.candidates[context.candidates >= len(node.box.lo)]
        return int(outputs[np.argmax(node.outputs[1][outputs - len(node.box.lo)])])


TREE = replace(ONE, obbt="off", psd_form="factored", node_limit=5, starts=1)


def test_a_rule_sees_outputs_only_if_it_asks():
    assert solve("pglib_opf_case24_ieee_rts__sad", replace(TREE, branching=Released)).nodes == 5


def test_a_split_output_raises_the_bound_and_is_proved_and_logged(tmp_path):
    network, settings = (
        read_case("pglib_opf_case24_ieee_rts__sad"),
        replace(TREE, branching=OutputsFirst),
    )
    with TreeLog(tmp_path / "log", network, settings) as log:
        result = solve(network, settings, certificate=tmp_path / "c", callback=log.record)
        log.finish(result)
    assert result.root_bound < result.lower_bound <= 76918
    assert verify(network, tmp_path / "c").lower_bound == pytest.approx(result.lower_bound)
    header, *lines = map(json.loads, (tmp_path / "log").read_text().splitlines())
    branch = next(line["branch"] for line in lines if line.get("branch"))
    assert header["outputs"][branch["output"]][:2] in ("pg", "qg")


def test_a_poor_first_optimum_gives_way_where_only_a_long_solve_finds_the_better():
    """Of the local optima of this case, one costs 1,462,614 and the best 1,402,531."""
    with Search("pglib_opf_case1888_rte", ONE) as search:
        assert any(event.upper_bound < 1.41e6 for event in islice(search, 30))
