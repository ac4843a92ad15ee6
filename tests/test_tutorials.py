"""Each reader's worked example runs as written, and shows what its page says."""

import csv
import json
from pathlib import Path

import pytest

from tests.test_manual import ROOT, run_page


@pytest.fixture
def run(tmp_path, monkeypatch):
    return lambda page: run_page(ROOT / "docs" / page, tmp_path, monkeypatch)


def test_a_congested_grid_is_solved_and_a_line_is_uprated(run):
    names = run("solve.md")
    rows = csv.DictReader(Path("tables/bus.csv").read_text().splitlines())
    prices = [float(row["price_p"]) for row in rows]
    assert (min(prices), max(prices)) == (prices[0], prices[2])
    assert (prices[0], prices[2]) == pytest.approx((7.92, 122.40), abs=0.005)
    assert sum(branch["loading"] > 99.99 for branch in names["base"].solution["branch"]) == 2
    assert 0 < names["saving"] < 10 * names["line"]["shadow_price"]


def test_a_proof_holds_for_its_own_case_alone(run):
    names = run("certificate.md")
    verdict = json.loads(Path("verdict.json").read_text())
    assert verdict["lower_bound"] == pytest.approx(6063.75, abs=0.01)
    assert verdict["proven_upper_bound"] == pytest.approx(6064.35, abs=0.01)
    assert "another case" in names["other"].failure


def test_own_strategies_and_an_agent_prove_the_same_optimum(run):
    names = run("strategies.md")
    results = [*names["results"], names["steered"]]
    assert all(result.status == "optimal" and result.nodes > 1 for result in results)
    assert max(each.lower_bound for each in results) <= min(each.upper_bound for each in results)


def test_a_selector_is_learnt_and_judged(run):
    pytest.importorskip("sklearn")
    names = run("compare.md")
    summary = names["summary"]
    assert list(summary.strategies) == ["best-bound", "oracle", "Learnt"]
    assert "they prove the same result" in summary.verdict()
    assert abs(names["learnt"].weights).max() > 0.01
