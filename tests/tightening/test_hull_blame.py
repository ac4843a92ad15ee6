"""With LRQC alone, the hull's multipliers say which widths hold the gap."""

import numpy as np
import pytest

from lrqc_bnb import Settings, read_case, solve
from lrqc_bnb.model import root_box
from lrqc_bnb.node import tasks
from lrqc_bnb.node.toolkit import Toolkit, recipe_for
from lrqc_bnb.tightening.blame import blame


@pytest.mark.parametrize("name", ["3_lmbd__api", "5_pjm", "14_ieee__sad"])
def test_the_widths_are_blamed_for_about_the_gap_of_a_small_box(name):
    network, settings = read_case(f"pglib_opf_case{name}"), Settings.lrqc(jobs=1, obbt="off")
    best = solve(network, Settings.lrqc(jobs=1, obbt="off", node_limit=1))
    toolkit, at = Toolkit(network, settings, recipe_for(network, settings)), best.point
    box = root_box(network).intersect(*(at.coordinates(network) + np.array([[-0.02], [0.02]])))
    found = tasks.bound(toolkit, tasks.BoundTask(tasks.CONIC, box, -np.inf, best.upper_bound))
    relaxed = found.x[toolkit.relaxation.variables.of_extent]
    relaxed[: box.buses] **= 0.5
    priced = blame(toolkit.relaxation, box, relaxed, found.x, found.z, np.zeros(box.pairs)).priced
    assert 0.5 < priced.sum() / (best.upper_bound - found.value) < 3
