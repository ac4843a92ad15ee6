"""What a round in factored form works on, and when rounds give way to branching."""

import numpy as np
import pytest

from lrqc_bnb import read_case
from lrqc_bnb.model import root_box
from lrqc_bnb.relaxations.recipes import Recipe, build
from lrqc_bnb.tightening.ranking import Explained, Ranking, has_stalled


def _round(name):
    """A ranking, and its jobs for some errors on the voltages, from the middle of the root box."""
    network = read_case(name)
    box = root_box(network)
    ranking, middle = Ranking(build(network, Recipe("soc")), box), np.mean(box.extent(), axis=0)

    def jobs(voltages):
        errors = np.r_[voltages, np.zeros(len(middle) - len(voltages))]
        return ranking.begin(box, middle, errors, np.zeros(box.pairs), errors.sum() or 1.0)

    return box, ranking, jobs


def test_a_broad_round_takes_every_voltage_and_output_that_has_room():
    box, ranking, jobs = _round("pglib_opf_case14_ieee")
    assert ranking.broaden(0.0)
    lo, hi = box.extent()
    wanted = [k for k in [*range(14), *range(len(box.lo), len(lo))] if hi[k] > lo[k]]
    targets = sorted(target for job in jobs([]) for target in job.targets)
    assert targets == [(place, sign) for place in wanted for sign in (-1, 1)]
    assert ranking.broaden(0.5) and not ranking.broaden(0.01)


def test_a_larger_error_gets_a_larger_neighbourhood():
    box, _, jobs = _round("pglib_opf_case2383wp_k")
    sizes = {job.targets[0].coordinate: job.size for job in jobs(1 / np.arange(1, 500))}
    ordered = [sizes[bus] for bus in sorted(sizes)]
    assert ordered == sorted(ordered, reverse=True)
    assert (ordered[0], sum(ordered)) == (box.buses // 4, pytest.approx(5 * box.buses, rel=0.1))
    assert ordered[-1] < ordered[0] / 1.5


@pytest.mark.parametrize(
    ("gaps", "explained", "stalled"),
    [
        ([1, 1, 1], (0.02, 0.1), True),
        ([1, 1, 1], (0.02, 0.02), False),  # the pairs may yet come right
        ([1, 0.9, 0.8], (0.5, 0.5), False),
        ([1, 0.8, 0.77, 0.74, 0.71], (0.5, 0.0), True),
        ([1, 0.8, 0.77, 0.74, 0.71], (0.0, 0.5), False),
    ],
)
def test_slow_rounds_give_way_only_where_a_split_has_prospects(gaps, explained, stalled):
    ranking = _round("pglib_opf_case14_ieee")[1]
    assert has_stalled(gaps, Explained(*explained), 0.5, ranking) == stalled
