import plotly.graph_objects as go

from lrqc_bnb.compare.summary import Summary
from lrqc_bnb.report.comparison import write_comparison
from tests.comparisons import made_up
from tests.pages import HOSTILE, Page, browse


def written(folder, runs):
    write_comparison(folder / "page.html", Summary(runs, 2))
    return folder / "page.html"


def test_a_profile_rises_at_each_ratio_and_never_reaches_a_failure(tmp_path):
    runs = [made_up("a", "x"), made_up("a", "y", nodes=30)]
    runs += [made_up("b", "x"), made_up("b", "y", status="node_limit", upper_bound=None)]
    page = Page(written(tmp_path, runs))
    curve = page.trace("profile-nodes", "y")
    assert (curve["x"][:2], curve["y"]) == ([1, 3], [0, 50, 50])
    assert "1 of 4 runs ended with the gap open" in page.text
    for figure in page.figures.values():
        go.Figure(figure)  # raises on anything outside Plotly's schema


def test_nothing_solved(tmp_path):
    nothing = {"status": "time_limit", "lower_bound": None, "upper_bound": None, "nodes": 0}
    page = Page(written(tmp_path, [made_up(selection=name, **nothing) for name in "xy"]))
    assert page.trace("profile-seconds", "x")["y"] == [0, 0]


def test_names_stay_text_in_a_browser(tmp_path):
    runs = [made_up(HOSTILE, "x", nodes=500), made_up(HOSTILE, HOSTILE)]
    seen = browse(written(tmp_path, runs))
    assert (seen["console"], seen["requests"], seen["images"]) == ([], [], 0)
    assert set(seen["legends"]) == {"x", HOSTILE}
    assert seen["hover"]["runs-nodes"].startswith(f"{HOSTILE}{HOSTILE}, seed 0: optimal")
