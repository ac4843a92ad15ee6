import re
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np
import plotly.graph_objects as go
import pytest

from lrqc_bnb.formats import read_case
from lrqc_bnb.report import page as page_module
from lrqc_bnb.report.page import SolveReport
from lrqc_bnb.settings import Settings
from tests.pages import HOSTILE, Page, browse
from tests.searches import small_search, synthetic_search, watch


@pytest.fixture
def path(tmp_path):
    return tmp_path / "report.html"


def report(path, events, result):
    writer = SolveReport(path)
    for event in events:
        writer.record(event)
    writer.finish(result)
    return Page(path)


def renamed(result):
    return replace(result, network=replace(result.network, name=HOSTILE, warnings=(HOSTILE,)))


def test_the_page_shows_the_result(path):
    events, result = small_search()
    page = report(path, events, result)
    lower, upper = re.search(r"less than (\S+)\. .* costs (\S+)\. ", page.text[:400]).groups()
    lower, upper = (Decimal(text.replace(",", "")) for text in (lower, upper))
    assert result.lower_bound * (1 - 1e-6) < lower <= Decimal(result.lower_bound)
    assert Decimal(result.upper_bound) <= upper < result.upper_bound * (1 + 1e-6)
    assert page.trace("bounds", "lower")["y"][-1] == result.lower_bound
    assert page.trace("voltages", "best")["y"] == pytest.approx(result.point.vm, abs=1e-6)
    assert page.trace("voltages", "limits")["y"][:2] == [0.92, 1.08]
    shares = np.sort(100 * (result.box.vm_hi - result.box.vm_lo) / 0.16)
    assert page.trace("tightening", "voltages")["y"] == pytest.approx(shares)
    branched = sum(event.fate == "branched" for event in events)
    assert len(page.trace("tree", "branched")["x"]) == branched > 0
    for figure in page.figures.values():
        go.Figure(figure)  # raises on anything outside Plotly's schema


def test_an_infeasible_case(path):
    network = read_case(Path(__file__).parents[2] / "instances" / "infeasible.m")
    page = report(path, *watch(network, Settings(jobs=1)))
    assert "Infeasible. No operating point meets" in page.text
    assert list(page.rows) == [
        *("Verdict", "Cause", "One-line diagram", "Flows of the eased case", "Settings")
    ]
    assert '<p class="infeasible">Infeasible.' in path.read_text("utf-8")  # not an optimum's green


def test_the_point_is_shown_even_if_its_cutoff_emptied_the_box(path):
    events, result = small_search()
    empty = result.box.intersect(np.inf, -np.inf)
    page = report(path, events, replace(result, box=empty, box_cutoff=7.5))
    assert "no feasible point that costs at most 7.5" in page.text
    assert [trace["name"] for trace in page.figures["voltages"]["data"]] == ["limits", "best point"]
    assert "Dispatch" in page.text


def test_a_search_that_did_nothing(path):
    page = report(path, *small_search(node_limit=0))
    assert "No bound was proven. No feasible point was found." in page.text
    assert "Its fate: open" in page.text and "no operating point to show" in page.text


@pytest.mark.parametrize("kept", [0, 10])
def test_a_resumed_search(path, kept):
    events, result = small_search()
    page = report(path, events[len(events) - kept :], result)
    assert "resumed" in page.text
    assert ("tree" in page.figures) == bool(kept)


def test_of_a_huge_tree_the_top_is_drawn(path, monkeypatch):
    monkeypatch.setattr(page_module, "MOST_NODES", 101)
    page = report(path, *synthetic_search(301, deep=True))
    assert "top 101 of 301" in page.text
    assert max(page.trace("tree", "open")["y"]) == 50


def test_names_and_warnings_stay_text(path):
    events, result = small_search()
    page = report(path, events, renamed(result))
    assert page.text.count(HOSTILE) == 3  # title, heading, warning
    assert not page.tags & {"img", "b"}


def test_ten_thousand_nodes_in_a_browser(path):
    events, result = synthetic_search(10_001)
    report(path, events, renamed(result))
    seen = browse(path)
    assert (seen["console"], seen["requests"], seen["images"]) == ([], [], 0)
    assert seen["heading"] == HOSTILE
    assert seen["markers"]["tree"] == 10_001
    assert re.match(r"Node \d+: .*vm 1 [≤≥] 1\.0+depth \d+", seen["hover"]["tree"])
    assert "Bus 4limits 0.92 to 1.08" in seen["hover"]["voltages"]
