import json
import pickle

import numpy as np
import pytest

from lrqc_bnb import Control, Search, Settings, edit, read_case, solve, verify
from lrqc_bnb.model import root_box
from lrqc_bnb.tree.node import Node
from lrqc_bnb.tree.splits import split_of
from tests.networks import best_of_all_settings, controlled_network

ONE = Settings(jobs=1)


@pytest.mark.parametrize("seed", [0, 2, 4, 6, 7])
def test_the_result_is_that_of_solving_every_setting_apart(seed, tmp_path):
    network = controlled_network(seed)[0]
    result = solve(network, ONE, certificate=tmp_path / "proof")
    lower, upper = best_of_all_settings(network)
    assert result.lower_bound <= upper and lower <= result.upper_bound <= upper + 1e-4 * abs(upper)
    assert verify(network, tmp_path / "proof").proves(1e-4)


@pytest.mark.parametrize(
    "settings",
    [Settings.lrqc(jobs=1), Settings(jobs=1, psd=False), Settings(jobs=1, psd_form="cliques")],
)
@pytest.mark.parametrize("continuous", [0, 1])
def test_every_form_closes_on_the_same_cost(settings, continuous, tmp_path):
    network = controlled_network(2, 4, continuous)[0]
    result = solve(network, settings, certificate=tmp_path / "proof")
    assert result.upper_bound == pytest.approx(solve(network, ONE).upper_bound, rel=1e-4)
    assert verify(network, tmp_path / "proof").proves(1e-4)


def test_continuous_taps_reach_the_local_optimum_of_another_solver():
    taps = [Control("tap", row, 0.9, 1.1) for row in (8, 9, 10)]
    network = read_case("pglib_opf_case14_ieee", objective="losses")
    result = solve(edit(network, controls=[*taps, Control("bs", 9, 0, 19)]), ONE)
    assert (result.status, result.nodes) == ("optimal", 1)
    assert result.lower_bound <= 12.424629 == pytest.approx(result.upper_bound, rel=1e-6)


def test_steps_are_split_and_charged_alike_for_any_jobs(tmp_path):
    network = read_case("pglib_opf_case24_ieee_rts", objective="losses", controls="case")
    one = solve(network, Settings(jobs=1, starts=1), certificate=tmp_path / "proof")
    assert one.nodes > 1 and one.moves["bound_steps"]["gain"] > 0.2
    assert verify(network, tmp_path / "proof").proves(1e-4)
    two = solve(pickle.loads(pickle.dumps(network)), Settings(jobs=2, starts=1))
    assert (one.lower_bound, one.upper_bound, one.nodes) == (
        two.lower_bound,
        two.upper_bound,
        two.nodes,
    )
    assert json.dumps(one.as_dict())


def test_levers_that_move_together_share_one_position():
    network = read_case("pglib_opf_case24_ieee_rts", objective="losses")
    taps = [Control("tap", row, 0.95, 1.05, 0.025, group="a") for row in (14, 15)]
    with Search(edit(network, controls=taps), ONE) as search:
        assert {event.node.box.levers for event in search} == {1}
    apart = (
        solve(edit(network, values={("tap", 14): tap, ("tap", 15): tap}), ONE).upper_bound
        for tap in (0.95, 0.975, 1.0, 1.025, 1.05)
    )
    assert search.result().upper_bound == pytest.approx(min(filter(None, apart)), rel=1e-4)


@pytest.mark.parametrize(("relaxed", "at"), [(3, 9.5), (9, 9.5), (11.2, 11.5), (16, 15.5)])
def test_a_lever_is_split_between_two_of_its_own_steps(relaxed, at):
    network = read_case("pglib_opf_case14_ieee", controls="case")
    box = root_box(network)
    box = box.intersect(np.where(box.kinds == 4, np.minimum(box.hi, 9), box.lo), box.hi)
    node = Node(0, box, 0.0, relaxed=np.full(len(box.lo), float(relaxed)))
    assert split_of(network, node, box.first_lever, "blend").at == at
