import hashlib
from dataclasses import replace
from itertools import product

import pytest

from lrqc_bnb import Settings, edit, solve
from lrqc_bnb.generator import FAMILIES, MIN_BUSES, generate
from lrqc_bnb.primal import stored_start
from lrqc_bnb.primal.power_flow import power_flow
from lrqc_bnb.support.errors import InputError
from tests.multistart import local_optima

FIRST_FAMILIES = ("light_load", "long_ties", "ring")
STEPPED = ("capacitors", "regulators")
UNSTEPPED = [family for family in FAMILIES if family not in STEPPED]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("buses", [MIN_BUSES, 5, 8, 12, 13, 60, 300])
def test_the_stored_set_points_are_feasible(family, buses):
    network = generate(family, buses, seed=buses)
    assert len(network.buses) == buses
    filed = edit(network, controls=[]) if family in STEPPED else network
    point = power_flow(filed, stored_start(filed))
    assert point.is_feasible(filed)
    if family in STEPPED:
        assert replace(point, setting=network.controls.filed).is_feasible(network)


@pytest.mark.parametrize(
    ("family", "buses"), [*product(FIRST_FAMILIES, [4]), *product(UNSTEPPED, [7])]
)
def test_there_are_several_local_optima(family, buses):
    network = generate(family, buses, seed=0)
    *others, worst = local_optima(network, starts=10)
    # Random starts may all miss the optimum of a later family, as is their purpose.
    best = others[0] if others else solve(network, Settings.selection(jobs=1, node_limit=150)).point
    assert worst.cost(network) > (1.01 if family in FIRST_FAMILIES else 1.001) * best.cost(network)


@pytest.mark.parametrize("family", STEPPED)
def test_the_gap_at_the_root_comes_from_the_steps(family):
    network, settings = generate(family, 6, seed=0), Settings.selection(jobs=1)
    smooth = [replace(control, step=None) for control in network.source.controls]
    stepped, continuous = solve(network, settings), solve(edit(network, controls=smooth), settings)
    assert stepped.status == continuous.status == "optimal"
    assert stepped.nodes > 3 * continuous.nodes
    assert stepped.lower_bound > (1 + 10 * settings.gap) * continuous.upper_bound


@pytest.mark.parametrize("family", FAMILIES)
def test_the_seed_decides_the_case(family):
    first, again, other = (generate(family, 5, seed) for seed in (1, 1, 2))
    assert first.fingerprint == again.fingerprint != other.fingerprint
    assert first.name == f"{family}_5_1"


def test_the_cases_of_the_first_release_keep_their_numbers():
    cases = (
        generate(f, buses, seed) for f in FIRST_FAMILIES for buses in (4, 7, 12) for seed in (0, 1)
    )
    digest = hashlib.sha256("".join(case.fingerprint for case in cases).encode())
    assert digest.hexdigest()[:16] == "a9933d1e9dbf0466"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(("mesh", 5, 0), "unknown family"), (("ring", 3, 0), "4 to 10000"), (("ring", 5, -1), "seed")],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        generate(*arguments)
