import pytest

from lrqc_bnb.errors import InputError
from lrqc_bnb.generator import FAMILIES, MAX_BUSES, MIN_BUSES, generate
from lrqc_bnb.primal import stored_start
from lrqc_bnb.primal.power_flow import power_flow
from tests.multistart import local_optima


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("buses", range(MIN_BUSES, MAX_BUSES + 1))
def test_the_stored_set_points_are_feasible(family, buses):
    network = generate(family, buses, seed=buses)
    assert len(network.buses) == buses
    assert power_flow(network, stored_start(network)).is_feasible(network)


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("buses", [4, 7])
def test_there_are_several_local_optima(family, buses):
    network = generate(family, buses, seed=0)
    best, *_, worst = local_optima(network, starts=10)
    assert worst.cost(network) > 1.01 * best.cost(network)


@pytest.mark.parametrize("family", FAMILIES)
def test_the_seed_decides_the_case(family):
    first, again, other = (generate(family, 5, seed) for seed in (1, 1, 2))
    assert first.fingerprint == again.fingerprint != other.fingerprint
    assert first.name == f"{family}_5_1"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [(("mesh", 5, 0), "unknown family"), (("ring", 3, 0), "4 to 12"), (("ring", 5, -1), "seed")],
)
def test_bad_arguments_are_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        generate(*arguments)
