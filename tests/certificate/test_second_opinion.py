"""Small certificates, checked again in arithmetic that owes nothing to balls.py."""

import decimal
import importlib
import sys
from unittest.mock import patch

import mpmath
import numpy as np
import pytest
from scipy import sparse

import lrqc_bnb
from lrqc_bnb import Settings, read_case, solve, verify
from lrqc_bnb.certificate.squares import eliminate
from tests.bounding.test_drops import chain
from tests.certificate import decimals
from tests.certificate.editing import first, read, write
from tests.certificate.precise import exact_cost
from tests.networks import extended_network_with_point, random_network

RUNS = {
    "sweeps": (lambda: read_case("pglib_opf_case3_lmbd__api"), {"obbt": "light", "node_limit": 1}),
    "factored": (
        lambda: read_case("pglib_opf_case3_lmbd__api"),
        {"obbt": "light", "node_limit": 1, "psd_form": "factored"},
    ),
    "tangents": (
        lambda: read_case("pglib_opf_case3_lmbd__api"),
        {"obbt": "light", "node_limit": 1, "tangents": 2, "psd": False, "cuts": False},
    ),
    "drops": (lambda: chain(4, 1e-6, 1e-6, 2.0), {}),
    "winding": (lambda: read_case("free_ring"), {}),
    "infeasible": (lambda: read_case("infeasible"), {}),
    "pieces": (lambda: random_network(3), {"obbt": "off", "node_limit": 1}),
    "sides": (lambda: extended_network_with_point(2)[0], {"obbt": "off", "node_limit": 1}),
}


@pytest.fixture(scope="module")
def verify_in_decimals():
    """A second copy of the verifier, whose balls.py is the stand-in."""
    package = "lrqc_bnb.certificate"
    importlib.import_module(f"{package}.verifier")  # and what it needs from elsewhere
    with patch.dict(sys.modules), patch.object(lrqc_bnb, "certificate"):
        for name in [name for name in sys.modules if name.startswith(package)]:
            del sys.modules[name]
        sys.modules[f"{package}.balls"] = decimals
        second = importlib.import_module(f"{package}.verifier")
        assert sys.modules[f"{package}.duality"].Ball is decimals.Ball

    def check(network, path):
        with decimal.localcontext(decimals.CONTEXT):
            return second.verify(network, path)

    return check


def certified(name, path):
    network, changes = RUNS[name][0](), RUNS[name][1]
    solve(network, Settings(jobs=1, segments=1, starts=3, **changes), certificate=path)
    return network


@pytest.mark.parametrize("name", RUNS)
def test_both_ends_stand(name, verify_in_decimals, tmp_path):
    network = certified(name, path := tmp_path / "c")
    verdict, second = verify(network, path), verify_in_decimals(network, path)
    assert second.holds, second.failure
    assert second.infeasible == verdict.infeasible == (name == "infeasible")
    if not verdict.infeasible:
        assert verdict.lower_bound <= second.lower_bound == pytest.approx(verdict.lower_bound)
        claim = read(path)[-1]
        cost = exact_cost(network, claim["point"], claim["free"])
        assert verdict.lower_bound <= cost <= verdict.proven_upper_bound
        assert verdict.proven_upper_bound == pytest.approx(float(cost), rel=1e-11)


def test_it_can_disagree(verify_in_decimals, tmp_path):
    network, records = certified("sweeps", tmp_path / "c"), read(tmp_path / "c")
    sweep, claim = first(records, "sweep"), records[-1]
    sweep["values"][0] += -1e-6 if sweep["upper"][0] else 1e-6
    assert "does not follow" in verify_in_decimals(network, write(tmp_path / "c", records)).failure
    claim["point"]["vm"] *= 1.5
    assert exact_cost(network, claim["point"], claim["free"]) is None


@pytest.mark.parametrize("seed", range(8))
def test_a_sum_of_squares_holds_where_rounding_decides_the_sign(seed):
    """squares.py bounds its rounding without balls. Here the form is singular but for rounding."""
    rng = np.random.default_rng(seed)
    factor = rng.normal(size=(5, 4, 2)) @ [1, 1j] * 10.0 ** rng.integers(4, size=4)
    form = factor @ factor.conj().T
    form = (form + form.conj().T) / 2 + np.diag(form.diagonal().real) * 2.0 ** (seed - 56)
    with mpmath.workdps(60):
        values, vectors = mpmath.eighe(mpmath.matrix(form.tolist()))
        most = np.array([float(abs(entry)) for entry in vectors[:, 0]]) * (1 + 1e-15)
        loss = eliminate(sparse.csr_array(form), most)[1]
        assert values[0] >= -loss
    assert seed < 7 or loss < 1e-13 * abs(form).max()
