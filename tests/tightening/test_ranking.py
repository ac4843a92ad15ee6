"""What a round works on, and over how much of the network."""

import numpy as np
import pytest

from lrqc_bnb import read_case
from lrqc_bnb.model import root_box
from lrqc_bnb.tightening.ranking import Ranking
from lrqc_bnb.tightening.regions import Regions, Scales

BOX = root_box(read_case("pglib_opf_case118_ieee"))
MIDDLE = np.mean(BOX.extent(), axis=0)
SCALES = Scales(np.array([16, 32, 118]), np.array([1.0, 2.0, 8.0]))
SHARES = np.r_[0.5 ** np.arange(1, 41), np.zeros(len(MIDDLE) - 40)]


def places(jobs):
    return [job.targets[0].coordinate for job in jobs]


def test_a_round_spends_its_budget_on_the_widths_that_hold_the_gap():
    ranking = Ranking.first(BOX, SCALES)
    jobs = ranking.jobs(BOX, MIDDLE, SHARES)
    assert places(jobs) == list(range(len(jobs)))
    assert {job.size for job in jobs} == {32} and 2.0 * len(jobs) == ranking.budget


def test_a_bound_on_which_the_relaxed_point_lies_is_not_tried():
    at_a_limit = np.r_[BOX.lo[0], MIDDLE[1:]]
    first = Ranking.first(BOX, SCALES).jobs(BOX, at_a_limit, SHARES)[0]
    assert first.targets == [(0, -1)]


def test_a_slow_round_gets_more_work_and_larger_neighbourhoods():
    ranking = Ranking.first(BOX, SCALES)
    jobs = ranking.jobs(BOX, MIDDLE, SHARES)
    halved = BOX.with_bounds(*((side + MIDDLE[: len(side)]) / 2 for side in (BOX.lo, BOX.hi)))
    slow, lost = ranking.after(jobs, BOX, BOX, MIDDLE, 0.0, SHARES)
    quick, won = ranking.after(jobs, BOX, halved, MIDDLE, 0.5, SHARES)
    assert not lost.any() and np.allclose(won[places(jobs)], 0.5)
    assert slow.budget > quick.budget == ranking.budget and slow.trust < quick.trust
    sizes = [each.jobs(BOX, MIDDLE, SHARES)[0].size for each in (slow, quick)]
    assert sizes == [118, 32]


def test_a_neighbourhood_holds_its_centre_with_all_neighbours_and_costs_less_than_the_whole():
    network = read_case("pglib_opf_case2383wp_k")
    regions, pairs = Regions(network), network.pairs
    inside = regions.around([100], 64)
    beside = (pairs.first == 100) | (pairs.second == 100)
    assert inside[pairs.first[beside]].all() and inside[pairs.second[beside]].all()
    assert 64 <= inside.sum() < 200
    sizes, works = regions.factored_scales
    assert sizes[-1] == 2383 and len(sizes) > 2 and (np.diff(works) > 0).all()


@pytest.mark.filterwarnings("error")
def test_a_relaxed_point_far_outside_the_box_raises_no_warning():
    ranking = Ranking.first(BOX, SCALES)
    jobs = ranking.jobs(BOX, MIDDLE, SHARES)
    _, lost = ranking.after(jobs, BOX, BOX, MIDDLE + 1e12, 0.0, SHARES)
    assert ((lost >= 0) & (lost <= 1)).all()
