"""Tightening keeps every point under the cutoff, whatever the neighbourhood."""

import numpy as np
import pytest

from lrqc_bnb import Search, Settings, read_case, solve, verify
from lrqc_bnb.generator import generate
from tests.multistart import local_optima
from tests.networks import network_with_idle_bus
from tests.searches import tighten_over


@pytest.mark.parametrize("form", ["factored", "cliques"])
@pytest.mark.parametrize("seed", [0, 1, 3, 5])
def test_no_round_cuts_off_a_point_cheaper_than_the_incumbent(monkeypatch, seed, form):
    tighten_over(monkeypatch, 5 if seed % 2 else 64)
    network, poor = network_with_idle_bus(seed, 7)
    cheaper = [p for p in local_optima(network, 3) if p.cost(network) < 0.999 * poor.cost(network)]
    settings = Settings(jobs=1, starts=0, node_limit=1, psd_form=form, obbt="light")
    with Search(network, settings, start=poor) as search:
        boxes = [event.node.box for event in search]
    (root_lo, root_hi), (lo, hi) = boxes[0].extent(), boxes[-1].extent()
    assert cheaper and ((lo > root_lo) | (hi < root_hi)).any()
    for point in cheaper:
        at = np.r_[point.coordinates(network), point.pg, point.qg]
        assert ((lo - 1e-7 <= at) & (at <= hi + 1e-7)).all()


def test_narrowed_outputs_survive_a_checkpoint_and_any_number_of_jobs(tmp_path):
    network, saved = read_case("pglib_opf_case24_ieee_rts__sad"), tmp_path / "saved"

    def after_a_round(event):
        return event.phase == "tighten"

    one, two = (
        solve(network, Settings(jobs=jobs), checkpoint=saved, callback=after_a_round)
        for jobs in (1, 2)
    )
    assert np.array_equal(one.box.extent(), two.box.extent())
    assert (one.box.limits != network.output_limits).any()
    result = solve(network, Settings(jobs=1), resume=saved, certificate=tmp_path / "c")
    assert result.status == "optimal"
    assert verify(network, tmp_path / "c").proves(1e-4)


def test_rounds_over_the_buses_close_a_root_that_must_absorb_reactive_power(tmp_path):
    network = generate("light_load", 5, 0)
    result = solve(network, Settings(jobs=1, node_limit=1), certificate=tmp_path / "c")
    assert (result.box.limits != network.output_limits).any()
    assert result.lower_bound <= local_optima(network, 8)[0].cost(network)
    assert verify(network, tmp_path / "c").proves(1e-4)
