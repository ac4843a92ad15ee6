"""The factored form agrees with the cliques, and no fault of Ipopt's makes a wrong bound."""

from dataclasses import replace

import numpy as np
import pytest

from lrqc_bnb import InputError, Settings, read_case, solve, verify
from lrqc_bnb.bounding.factored import solver as factored
from lrqc_bnb.node.toolkit import recipe_for
from tests.bounding.both_forms import both_bounds
from tests.multistart import local_optima
from tests.networks import network_with_idle_bus


@pytest.mark.parametrize("seed", range(8))
def test_both_forms_give_one_bound_below_every_feasible_cost(seed):
    network, point = network_with_idle_bus(seed, 3 + seed % 3)
    assert point.is_feasible(network)
    best = min((point, *local_optima(network, 3)), key=lambda each: each.cost(network))
    cliques, form, size = both_bounds(network, best)
    assert max(cliques.value, form.value) <= best.cost(network) + 1e-7 * size
    assert form.value == pytest.approx(cliques.value, abs=1e-4 * size)


def _scrambled(values, rng):
    return rng.normal(size=len(values)) * 10.0 ** rng.integers(-3, 12)


FAULTS = {
    "nan": lambda found, _: replace(found, z=found.z * np.nan, squares=found.squares * np.nan),
    "garbage": lambda found, rng: replace(found, z=_scrambled(found.z, rng)),
    "indefinite": lambda found, _: replace(found, squares=found.squares - abs(found.squares) / 2),
    "no squares": lambda found, _: replace(found, squares=0 * found.squares),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_run_leaves_a_weaker_bound_that_still_verifies(monkeypatch, tmp_path, fault):
    honest, rng = factored.Factored.minimise, np.random.default_rng(0)

    def minimise(self, *arguments, **options):
        found = honest(self, *arguments, **options)
        return FAULTS[fault](found, rng) if found.z is not None and rng.random() < 0.6 else found

    monkeypatch.setattr(factored.Factored, "minimise", minimise)
    network = read_case("pglib_opf_case3_lmbd__api")
    settings = Settings(jobs=1, psd_form="factored", obbt="light", node_limit=1, starts=1)
    result = solve(network, settings, certificate=tmp_path / "c")
    assert 1e4 < result.lower_bound <= 11242.1259
    assert verify(network, tmp_path / "c").holds


@pytest.mark.parametrize(
    ("name", "settings", "is_factored"),
    [
        ("case5_pjm", {}, True),
        ("case57_ieee", {}, True),
        ("case57_ieee", {"psd_form": "cliques"}, False),
        ("case57_ieee", {"bus_cuts": False}, False),
        ("case57_ieee", {"psd": False}, False),
    ],
)
def test_the_form_follows_the_settings(name, settings, is_factored):
    recipe = recipe_for(replace(read_case(f"pglib_opf_{name}"), name=""), Settings(**settings))
    assert recipe.factored == is_factored
    assert bool(recipe.cliques) == settings.get("psd", True)


def test_the_factored_form_needs_the_cuts():
    with pytest.raises(InputError, match="needs the bus-current cuts"):
        Settings(psd_form="factored", bus_cuts=False)


def test_a_large_case_closes_at_the_root_and_verifies(tmp_path):
    network = read_case("pglib_opf_case500_goc")
    result = solve(network, Settings(jobs=1), certificate=tmp_path / "c")
    assert list(result.moves) == ["local", "bound_factored"]
    assert (result.status, result.nodes) == ("optimal", 1)
    assert result.upper_bound == pytest.approx(4.5495e5, rel=1e-4)  # PGLib's own table
    assert verify(network, tmp_path / "c").proves(1e-4)
