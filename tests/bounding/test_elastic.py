"""A warm start from outside the box: the bound is that of the box, also if it has no point."""

import numpy as np
import pytest

from lrqc_bnb import Settings, read_case
from lrqc_bnb.bounding.factored.iterate import Iterate
from lrqc_bnb.model import root_box
from lrqc_bnb.node import tasks
from lrqc_bnb.node.toolkit import Toolkit, recipe_for
from lrqc_bnb.primal import LocalSolver, flat_start
from lrqc_bnb.tightening.propagation import propagate


@pytest.fixture(scope="module")
def solved():
    """The root box, its bound, and a function that bounds other boxes from there."""
    network, settings = read_case("pglib_opf_case30_ieee"), Settings(psd_form="factored")
    toolkit = Toolkit(network, settings, recipe_for(network, settings))
    relaxation, root = toolkit.relaxation, propagate(network, root_box(network))
    point = LocalSolver(network).solve(flat_start(network))
    cold = Iterate((point.vm * np.exp(1j * point.va))[:, None], relaxation.lift(root, point))
    cutoff = 1.05 * point.cost(network)

    def bound(box, start, known):
        task = tasks.BoundTask(tasks.FACTORED, box, known, cutoff, start)
        return tasks.bound(toolkit, task)

    first = bound(root, cold, -np.inf)
    return network, root, point, cutoff, lambda box: bound(box, first.factor, first.value)


def test_a_box_without_a_point_is_priced_out(solved):
    _, root, _, cutoff, bound = solved
    box = root.split(0, 0.95)[0].split(29, 1.05)[1]  # the far end stands above the main generator
    assert bound(box).value >= cutoff


@pytest.mark.parametrize("bus", [0, 1, 9])
def test_the_bound_of_a_part_comes_near_its_cheapest_point_and_stays_below(solved, bus):
    network, root, point, _, bound = solved
    box = root.split(bus, point.vm[bus] - 0.02)[0]
    cost = LocalSolver(network).solve(point, box).cost(network)
    assert cost > point.cost(network)
    assert 0.997 * cost < bound(box).value <= cost
