"""Sums of squares against dense linear algebra, and altered proofs in factored form."""

import numpy as np
import pytest
from scipy import sparse

from lrqc_bnb import Settings, read_case, solve, verify
from lrqc_bnb.certificate import cholesky
from lrqc_bnb.certificate.squares import eliminate
from lrqc_bnb.tightening import ranking
from tests.certificate.editing import read, write
from tests.searches import tighten_over


def hermitian(seed, lowest):
    rng = np.random.default_rng(seed)
    half = (rng.normal(size=(12, 12)) + 1j * rng.normal(size=(12, 12))) * (
        rng.random((12, 12)) < 0.2
    )
    matrix = half + half.conj().T
    return matrix + (lowest - np.linalg.eigvalsh(matrix)[0]) * np.eye(12)


@pytest.mark.parametrize("seed", range(5))
def test_a_definite_form_loses_only_rounding_and_leaves_its_schur_complement(seed):
    matrix, kept = hermitian(seed, 1e-6), np.arange(12) % 3 == 0
    assert eliminate(sparse.csr_array(matrix), np.ones(12))[1] < 1e-11
    rest, loss = eliminate(sparse.csr_array(matrix), np.ones(12), kept)
    solved = np.linalg.solve(matrix[~kept][:, ~kept], matrix[~kept][:, kept])
    assert rest.toarray() == pytest.approx(matrix[kept][:, kept] - matrix[kept][:, ~kept] @ solved)
    assert loss < 1e-11


@pytest.mark.parametrize("factoring", [cholesky.by_lu, cholesky.by_ldl])
def test_each_factoring_leaves_only_the_schur_complement(factoring):
    matrix, kept = hermitian(1, 0.1), np.arange(12) % 3 == 0
    factor = cholesky.factor(sparse.csr_array(matrix), kept, factoring).toarray()
    expected = np.zeros_like(matrix)
    expected[np.ix_(kept, kept)] = np.linalg.inv(np.linalg.inv(matrix)[kept][:, kept])
    assert matrix - factor @ factor.conj().T == pytest.approx(expected, abs=1e-12)
    assert not cholesky.factor(sparse.csr_array(hermitian(1, -0.1)), 0 * kept > 0, factoring).nnz


@pytest.mark.parametrize("lowest", [-1e-9, -1e-3, -1.0, np.nan])
def test_an_indefinite_form_loses_at_least_its_dip(lowest):
    loss = eliminate(sparse.csr_array(hermitian(0, lowest)), np.ones(12))[1]
    assert loss == np.inf if np.isnan(lowest) else loss >= -lowest


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    """With sweeps over parts of the network, on every kind of coordinate."""
    network = read_case("pglib_opf_case24_ieee_rts__sad")
    path = tmp_path_factory.mktemp("honest") / "certificate"
    with pytest.MonkeyPatch.context() as patch:
        tighten_over(patch, 14)
        patch.setattr(ranking, "_JOBS", 30)
        settings = Settings(jobs=1, obbt="light", node_limit=1, psd_form="factored")
        solve(network, settings, certificate=path)
    assert verify(network, path).holds
    return network, path


@pytest.mark.parametrize("kind", range(4))
def test_a_bound_pushed_further_is_rejected(honest, tmp_path, kind):
    network, path = honest
    records, starts = read(path), np.cumsum([len(network.buses), *[len(network.pairs)] * 2])
    sweeps = [record for record in records if record["kind"] == "sweep"]
    sweep = next(s for s in sweeps if np.searchsorted(starts, s["coordinates"][0], "right") == kind)
    assert min(each["squares"].shape[1] for each in sweeps) < 2 * len(network.buses)
    sweep["values"][0] += -1e-3 if sweep["upper"][0] else 1e-3
    assert "does not follow" in verify(network, write(tmp_path / "c", records)).failure


@pytest.mark.parametrize("kind", ["bound", "sweep"])
def test_lighter_squares_are_rejected(honest, tmp_path, kind):
    """They would leave more of the cost, but their form is no longer definite."""
    network, path = honest
    records = read(path)
    squares = next(record for record in records if record["kind"] == kind)["squares"]
    squares -= 1e-3 * abs(squares)
    assert f"({kind}, node 0)" in verify(network, write(tmp_path / "c", records)).failure
