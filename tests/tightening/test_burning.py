"""False losses are blamed on the line that burns them, at the incumbent's prices."""

import numpy as np
import pytest

from lrqc_bnb import Settings, read_case
from lrqc_bnb.model import root_box
from lrqc_bnb.node import tasks
from lrqc_bnb.node.toolkit import Toolkit, recipe_for
from lrqc_bnb.primal import LocalSolver, flat_start
from lrqc_bnb.tightening.blame import blame
from lrqc_bnb.tree.features import described
from lrqc_bnb.tree.node import Node


def test_what_is_burnt_is_worth_the_gap():
    """A surplus of 10 MW must go to a sink that costs 100 a MWh, unless the line can burn it."""
    bus = np.tile([0, 2, 0, 0, 0, 0, 1, 1, 0, 100, 1, 1, 1], (2, 1)).astype(float)
    bus[:, 0], bus[0, 1] = [1, 2], 3
    gen = np.array([[1, 0, 0, 99, -99, 1, 100, 1, 10, 10], [2, 0, 0, 99, -99, 1, 100, 1, 1, -50]])
    branch = np.array([[1, 2, 0.1, 0.1, 0, 0, 0, 0, 0, 0, 1, -60, 60]])
    costs = np.array([[2, 0, 0, 2, 0, 0], [2, 0, 0, 2, -100, 100]])
    tables = {"bus": bus, "gen": gen, "branch": branch, "gencost": costs}
    network, settings = read_case({"version": "2", "baseMVA": 100, **tables}), Settings.lrqc()
    best, box = LocalSolver(network).solve(flat_start(network)), root_box(network)
    toolkit = Toolkit(network, settings, recipe_for(network, settings))
    found = tasks.bound(toolkit, tasks.BoundTask(tasks.CONIC, box, -np.inf, best.cost(network)))
    relaxation, x = toolkit.relaxation, found.x
    relaxed = described(relaxation, Node(0, box, found.value), x).relaxed
    relaxed = np.r_[relaxed, x[relaxation.variables.output]]
    burnt = blame(relaxation, box, relaxed, x, found.z, np.zeros(1), best).burnt
    assert found.value == pytest.approx(0, abs=0.1)
    assert burnt == pytest.approx([best.cost(network)], rel=0.05)
