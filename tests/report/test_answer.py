from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from pypower.api import case9
from scipy.spatial.distance import pdist

from lrqc_bnb import Settings, read_case, solve
from lrqc_bnb.model.cause import Diagnosis, Easing
from lrqc_bnb.primal import LocalSolver, flat_start
from lrqc_bnb.report.layout import place_buses
from lrqc_bnb.report.page import SolveReport
from tests.pages import HOSTILE, Page, browse

QUICK = Settings(jobs=1, node_limit=1, obbt="off", starts=1, psd=False)


def report(tmp_path, result):
    SolveReport(path := tmp_path / "report.html").finish(result)
    return Page(path)


@pytest.fixture(scope="module")
def pjm():
    return solve("pglib_opf_case5_pjm", QUICK)


def test_the_answer_leads_and_is_that_of_the_pjm_case(tmp_path, pjm):
    page = report(tmp_path, pjm)
    assert list(page.rows)[:5] == [
        *("Verdict", "One-line diagram", "Dispatch", "Nodal prices and voltages", "Binding limits")
    ]
    assert page.rows["Dispatch"][1][:5] == ["5", "5", "470.69", "0.00", "600.00"]
    assert page.rows["Dispatch"][0][3:] == ["Pmin", "Pmax", "MVAr", "Qmin", "Qmax"]
    assert page.rows["Dispatch"][1][6:] == ["-450.00", "450.00"]
    prices = {row[0]: row[1] for row in page.rows["Nodal prices and voltages"][1:]}
    assert (prices["3"], prices["5"]) == ("30.00", "10.00")  # the marginal units' own costs
    binding = [row[:3] for row in page.rows["Binding limits"][1:]]
    assert binding[0] == ["branch 6 (4 \N{EN DASH} 5)", "flow limit", "240 MVA"]
    assert ["generator 4 (at bus 4)", "Pmin", "0 MW"] in binding
    assert ["bus 3", "upper voltage limit", "1.1 p.u."] in binding
    for line, row in zip(page.grid["lines"], pjm.solution["branch"], strict=True):
        rate = 100 * pjm.network.branches.rate[row["row"] - 1]
        flow = max(np.hypot(row["pf"], row["qf"]), np.hypot(row["pt"], row["qt"]))
        assert line["loading"] == pytest.approx(100 * flow / rate, rel=1e-4)


def test_a_saving_is_what_one_more_unit_of_room_gives(tmp_path, pjm):
    saving = float(report(tmp_path, pjm).rows["Binding limits"][1][3])
    lines = pjm.network.branches
    eased = replace(pjm.network, branches=replace(lines, rate=lines.rate + 0.001))
    assert pjm.upper_bound - solve(eased, QUICK).upper_bound == pytest.approx(
        0.1 * saving, rel=0.01
    )


def test_names_couplers_and_dc_lines_are_drawn_as_the_file_has_them(tmp_path):
    case = case9()
    case["branch"][1, 2:6] = 0
    case["bus_name"] = [HOSTILE, *"BCDEFGHI"]
    case["dcline"] = np.array([[4, 7, 1, 0, 0, 0, 0, 1, 1, 5, 5, -9, 9, -9, 9, 0, 0]], dtype=float)
    case["userfcn"] = {"status": {"dcline": 1}}
    page = report(tmp_path, solve(case, QUICK))
    assert [bus["label"] for bus in page.grid["buses"]][:5:4] == [f"1 {HOSTILE}", "5 E"]
    assert [line["kind"] for line in page.grid["lines"]] == [*["line"] * 9, "dc"]
    assert page.grid["lines"][-1]["flow"] == pytest.approx(5)
    assert len(page.rows["Dispatch"]) == 1 + 3 and not page.tags & {"img", "b"}


def test_the_cause_of_infeasibility_is_on_the_diagram(tmp_path, pjm):
    easings = Easing("rate", 6, 200, 240), Easing("vmin", 2, 1.09, 1.08), Easing("pmax", 3, 1, 2)
    none = dict.fromkeys(("point", "lower_bound", "upper_bound"))
    diagnosis = Diagnosis(easings, ("a note",), pjm.point)
    page = report(tmp_path, replace(pjm, status="infeasible", diagnosis=diagnosis, **none))
    assert [row[2:] for row in page.rows["Cause"][1:3]] == [
        ["200", "240", "MVA"],
        ["1.09", "1.08", "p.u."],
    ]
    marks = [[k for k, item in enumerate(page.grid[t]) if item["mark"]] for t in ("buses", "lines")]
    assert marks == [[1, 2], [5]] and "a note" in page.text
    flows = page.rows["Flows of the eased case"]
    assert flows == report(tmp_path, pjm).rows["Flows"] and len(flows) == 1 + 6


def test_voltage_colours_span_the_limits_that_are_meant(tmp_path, pjm):
    assert pjm.point.vm.min() > 1 and report(tmp_path, pjm).grid["voltages"] == [0.9, 1.1]
    buses = replace(pjm.network.buses, vmin=np.r_[0.01, 0.85, 0.9, 0.9, 0.9], vmax=np.full(5, 2.0))
    loose = replace(pjm, network=replace(pjm.network, buses=buses))
    assert report(tmp_path, loose).grid["voltages"] == [0.85, None]


def test_in_a_browser_no_label_covers_another(tmp_path):
    network = read_case("pglib_opf_case300_ieee")
    point = LocalSolver(network).solve(flat_start(network))
    report(tmp_path, solve(network, replace(QUICK, node_limit=0), start=point))
    seen = browse(tmp_path / "report.html")
    assert seen["console"] == []
    assert len(seen["labels"]) > 100 > len(seen["chosen"]) > 20  # a click shows the neighbours
    for a, b in combinations([np.array(label["box"]) for label in seen["labels"]], 2):
        assert (np.minimum(a[:2] + a[2:], b[:2] + b[2:]) <= np.maximum(a[:2], b[:2]) + 1e-6).any()
    assert seen["sorted"][:200] == [str(n) for n in sorted(network.buses.ids)[:200]]


@pytest.mark.parametrize(
    ("count", "first", "second"),
    [
        (1, [], []),
        (5, [], []),
        (4, [0, 0, 1], [1, 1, 1]),
        (200, range(199), range(1, 200)),
        (140, [0] * 130, range(1, 131)),
    ],
    ids=["one bus", "islands", "parallel and a loop", "a feeder", "a hub"],
)
def test_odd_networks_get_distinct_places(count, first, second):
    places = place_buses(count, np.array(first, dtype=int), np.array(second, dtype=int))
    assert places.shape == (count, 2) and pdist(places).min(initial=1) > 0.2


def test_the_current_limit_of_a_converter_binds_and_has_its_saving(tmp_path):
    def at(current):
        case = case9()
        case["dcline"] = np.array([[2, 5, 1, 0, 0, 0, 0, 1, 1, 0, 90, -9, 9, -9, 9, 0, 0.0]])
        case["dcline_current"] = np.array([[0, current]])
        return solve(read_case(case, dc_lines=True), QUICK)

    rows = report(tmp_path, result := at(10)).rows["Binding limits"]
    (row,) = (row for row in rows if "converter" in row[1])
    assert row[1:3] == ["current limit of the converter at bus 5", "10 MVA at 1 p.u."]
    saved = (result.upper_bound - at(10.1).upper_bound) / 0.1
    assert float(row[3]) == pytest.approx(saved, rel=0.03)
