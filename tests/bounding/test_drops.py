"""The bound in voltage drops: true for any multipliers, and sharp where rounding spoils others."""

import numpy as np
import pytest

from lrqc_bnb import Settings, read_case, solve, verify
from lrqc_bnb.bounding.drops import bound_in_drops
from lrqc_bnb.model import root_box
from lrqc_bnb.node.toolkit import Toolkit, recipe_for
from tests.certificate.editing import first, read, write
from tests.networks import extended_network_with_point, stiff_network


def chain(buses, r, x, load):
    """A line of equal sections, with one load at its end."""
    bus = np.tile([0, 1, 0, 0, 0, 0, 1, 1, 0, 20, 1, 1.1, 0.9], (buses, 1))
    bus[:, 0], bus[0, [1, 11, 12]], bus[-1, 2] = np.arange(buses) + 1, (3, 1, 1), load
    branch = [[k, k + 1, r, x, 0, 0, 0, 0, 0, 0, 1, -360, 360] for k in range(1, buses)]
    gen = np.array([[1, 0, 0, 99, -99, 1, 1, 1, 99, -99]])
    case = {"version": "2", "baseMVA": 1, "bus": bus, "gen": gen, "branch": np.array(branch)}
    return read_case(case, objective="losses")


def exact_loss(r, x, load):
    """The squared current l solves l = (load + r l)^2 + (x l)^2."""
    half = 0.5 - r * load
    return r * load**2 / (half + np.sqrt(half**2 - (r * r + x * x) * load**2))


@pytest.mark.parametrize(("r", "x"), [(1e-4, 1e-4), (1e-6, 4e-7), (2e-8, 1e-8), (0, 1e-3)])
def test_the_loss_of_a_stiff_line_is_bounded_to_the_gap(tmp_path, r, x):
    network, loss = chain(60, r, x, 2.0), exact_loss(59 * r, 59 * x, 2.0)
    result = solve(network, Settings(jobs=1, node_limit=1), certificate=tmp_path / "c")
    assert result.status == "optimal"
    assert loss - 1e-4 * max(loss, 0.01) <= result.lower_bound <= loss
    assert verify(network, tmp_path / "c").proves(1e-4)


def test_the_verifier_confirms_no_more_than_the_multipliers_give(tmp_path):
    network = chain(20, 1e-6, 1e-6, 2.0)
    solve(network, Settings(jobs=1), certificate=tmp_path / "c")
    records = read(tmp_path / "c")
    assert first(records, "bound")["drops"] == 1
    first(records, "bound")["value"] += 1e-7
    assert "its multipliers give" in verify(network, write(tmp_path / "d", records)).failure


@pytest.mark.parametrize("draw", [stiff_network, extended_network_with_point])
@pytest.mark.parametrize("seed", range(12))
def test_no_multipliers_give_a_bound_above_a_feasible_cost(draw, seed):
    (network, point), rng = draw(seed), np.random.default_rng(seed)
    drops, box = (
        Toolkit(network, Settings(), recipe_for(network, Settings())).drops,
        root_box(network),
    )
    cost = point.cost(network)
    found = bound_in_drops(drops, box, abs(cost) + 1, lambda: False)
    assert -np.inf < found.value <= cost + 1e-9 * abs(cost)
    for noise in (1e-9, 1e-3, 1.0):
        z = found.z * (1 + noise * rng.normal(size=len(found.z)))
        assert drops.bound(drops.system(box), z) <= cost + 1e-9 * abs(cost)
