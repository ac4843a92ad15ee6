"""Tether cuts hold at every feasible point for any centre, and close gaps."""

import numpy as np
import pytest

from lrqc_bnb import Settings, read_case, solve, verify
from lrqc_bnb.bounding.factored.forms import Forms
from lrqc_bnb.certificate.deductions import Deductions
from lrqc_bnb.model import root_box
from lrqc_bnb.model.tethers import Tethers, homes
from lrqc_bnb.node.toolkit import recipe_for
from lrqc_bnb.recording.proof import layout_record
from lrqc_bnb.relaxations.bus_currents import phasors
from lrqc_bnb.relaxations.hubs import Hubs
from lrqc_bnb.relaxations.recipes import build
from tests.networks import controlled_network, extended_network_with_point
from tests.relaxations.test_rows import boxes_round

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def every_tether(network, point, rng, blur):
    """Each current that can have one, to a random hub, centred on the point but for some noise."""
    relaxation = build(network, recipe_for(network, Settings(psd_form="factored")))
    network, buses = relaxation.network, relaxation.network.buses
    is_hub = np.hypot(buses.pd, buses.qd) > 1e-6
    is_hub[network.gens.bus[: len(network.gens) - network.stages.terminals]] = False
    everywhere = np.ones(len(buses), dtype=bool)
    current = np.flatnonzero(np.r_[everywhere, np.isfinite(network.ends.rate), everywhere])
    hub = rng.choice(np.flatnonzero(is_hub), len(current))
    voltages = point.vm * np.exp(1j * point.va)
    injected = [1, 1j] @ relaxation.currents.injections(np.r_[point.pg, point.qg])
    power = np.r_[injected, point.flows(network), point.vm**2][current]
    ratio = voltages[homes(network)[current]] / voltages[hub]
    noise = blur * rng.normal(size=(2, len(hub), 2)) @ [1, 1j]
    return relaxation, Tethers(current, hub, ratio + noise[0], power + noise[1])


@pytest.mark.parametrize("seed", range(24))
def test_the_solver_and_the_verifier_have_the_same_true_rows(seed):
    rng = np.random.default_rng(seed)
    network, point = (extended_network_with_point if seed % 3 else controlled_network)(seed, 9)
    point = point.staged(network)
    plain, tethers = every_tether(network, point, rng, [0, 1e-3, 0.03, 1][seed % 4])
    relaxation, network = plain.tethered(tethers), plain.network
    deductions = Deductions(network, layout_record(plain)).for_bound({"tethers": vars(tethers)})
    forms, span = Forms.of(relaxation), relaxation.spans["tether"]
    for box in boxes_round(network, point, rng):
        program, x = relaxation.program(box), relaxation.lift(box, point)
        assert program.slack(x)[span].min() > -1e-9
        system = deductions.system(box)
        slack = system.offset.mid.copy()
        np.add.at(slack, system.row, system.value.mid * x[system.column])
        assert slack[span] == pytest.approx(program.slack(x)[span], abs=1e-8)
        own = relaxation.variables.named["tether"].ravel()
        assert (abs(x[own]) <= np.minimum(program.hi[own], system.hi[own]) + 1e-9).all()
    assert forms.values(phasors(network, point)[:, None]) == pytest.approx(x[forms.columns])


def test_a_load_is_held_at_its_centre_where_its_own_cut_leaves_room():
    network, point = extended_network_with_point(1, 9)
    plain, tethers = every_tether(network, point, np.random.default_rng(0), 0)
    relaxation, box = plain.tethered(tethers), root_box(network)
    slack = relaxation.program(box).slack(relaxation.lift(box, point))
    loads = np.setdiff1d(np.arange(9), network.gens.bus)
    assert slack[relaxation.spans["tether"]][loads] == pytest.approx(0, abs=1e-10)
    is_wide = (box.vm_lo < box.vm_hi)[loads]
    assert slack[relaxation.spans["bus_current"]][loads[is_wide]].min() > 1e-3


def test_hubs_are_loads_and_a_tree_joins_them_all():
    network = read_case("pglib_opf_case118_ieee")
    nearest, meeting, in_tree = Hubs.of(network)
    hubs = np.unique(nearest)
    assert (nearest[hubs] == hubs).all() and not np.isin(hubs, network.gens.bus).any()
    assert in_tree.sum() == len(hubs) - 1 and set(meeting[:, in_tree].ravel()) == set(hubs)


def test_they_close_a_congested_grid_without_narrowing_its_box(tmp_path):
    network, settings = read_case("pglib_opf_case162_ieee_dtc"), Settings(jobs=1, obbt="off")
    result = solve(network, settings, certificate=tmp_path / "c")
    assert (result.status, result.nodes) == ("optimal", 1)
    assert result.moves["bound_tethers"]["gain"] > 0.8
    assert verify(network, tmp_path / "c").proves(1e-4)
