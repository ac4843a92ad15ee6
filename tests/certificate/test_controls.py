import copy

import numpy as np
import pytest

from lrqc_bnb import Settings, solve, verify
from lrqc_bnb.certificate.deductions import Deductions
from lrqc_bnb.certificate.physics import Ends, checked_root_box
from lrqc_bnb.certificate.propagation import propagate
from lrqc_bnb.node.toolkit import recipe_for
from lrqc_bnb.recording.proof import layout_record
from lrqc_bnb.relaxations.recipes import build
from tests.awkward_controls import awkward_network
from tests.certificate import editing
from tests.networks import controlled_network

RECIPES = [Settings(), Settings(bus_cuts=False, psd=False), Settings.lrqc()]


@pytest.mark.parametrize("seed", range(45))
@np.errstate(all="ignore")  # as in `verify`
def test_rows_bounds_and_rules_hold_at_a_point_of_a_random_box(seed):
    network, point, levers = awkward_network(seed)
    staged, point, rng = network.staged, point.staged(network), np.random.default_rng(seed)
    root, at = checked_root_box(staged), point.coordinates(staged)
    at[root.first_lever : root.first_output] = levers
    room = rng.choice([1e-4, 0.05, 1, 9], (2, len(at))) * rng.random((2, len(at)))
    box = propagate(staged, Ends(staged), root.intersect(at - room[0], at + room[1]))
    box = propagate(staged, Ends(staged), box)
    assert ((box.lo - 1e-11 <= at) & (at <= box.hi + 1e-11)).all()

    relaxation = build(network, recipe_for(network, RECIPES[seed % 3]))
    x, program = relaxation.lift(box, point), relaxation.program(box)
    x[relaxation.variables.named["lever"]] = levers
    system = Deductions(staged, layout_record(relaxation)).system(box)
    slack = system.offset.mid + np.bincount(
        system.row, system.value.mid * x[system.column], len(program.offset)
    )
    assert slack == pytest.approx(program.slack(x), abs=1e-6)
    for block, span in program.spans:
        cones = slack[span].reshape(block.count, -1)
        inside = cones[:, 0] - np.linalg.norm(cones[:, 1:], axis=1)
        assert (-abs(inside) if block.cone.value == "zero" else inside).min() > -1e-8, block.name
    for lo, hi in ((system.lo, system.hi), (program.lo, program.hi)):
        free = np.isin(np.arange(len(x)), relaxation.variables.output)  # these keep an optimum only
        assert (free | ((lo[: len(x)] - 1e-9 <= x) & (x <= hi[: len(x)] + 1e-9))).all()


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    network, path = controlled_network(57)[0], tmp_path_factory.mktemp("controls") / "honest"
    solve(network, Settings(jobs=1, obbt="off", node_limit=9), certificate=path)
    assert verify(network, path).proven_upper_bound is not None
    return network, editing.read(path)


def test_a_point_off_its_steps_by_a_hair_is_no_exact_one(honest, tmp_path):
    network, records = honest[0], copy.deepcopy(honest[1])
    records[-1]["point"]["setting"][0] += 1e-13
    verdict = verify(network, editing.write(tmp_path / "altered", records))
    assert "a control has a value that it may not have" in verdict.failure


def test_a_position_cannot_be_dropped_by_propagation(honest, tmp_path):
    network, records = honest[0], copy.deepcopy(honest[1])
    first = next(record for record in records if record["kind"] == "propagate")
    lever = checked_root_box(network.staged).first_lever
    first |= {"coordinates": np.array([lever]), "lo": np.array([1.0]), "hi": np.array([2.0])}
    verdict = verify(network, editing.write(tmp_path / "altered", records))
    assert f"coordinate {lever} do not follow" in verdict.failure
