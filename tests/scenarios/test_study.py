"""Studies, against PYPOWER and against separate solves."""

import csv
import signal
import subprocess
import sys

import numpy as np
import pytest
from pypower.api import case9, ppoption, runopf

from lrqc_bnb import InputError, Settings, edit, read_case, solve, solve_scenarios, verify
from lrqc_bnb.cli import main
from lrqc_bnb.support.spreadsheets import restored
from tests.pages import HOSTILE, Page, browse

ONE = Settings(jobs=1)
SMALL, FACTORS = "pglib_opf_case14_ieee", [0.7, 0.8, 0.9]


def rows_of(path):
    with open(path, encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def costs(rows):
    return [float(row["upper_bound"]) for row in rows]


def test_every_pair_of_a_load_and_an_outage_costs_what_pypower_finds():
    outages = {"line": {"drop_branches": [(6, 5)]}, "unit": {"drop_generators": [3]}}
    study = solve_scenarios(
        case9(), ONE, scale_load=[0.8, 1], outages=outages, dispatches=True, prices=True
    )
    assert [row["scenario"] for row in study.rows] == [
        "1 / line",
        "1 / unit",
        "2 / line",
        "2 / unit",
    ]
    for row in study.rows:
        case = case9()
        case["bus"][:, 2:4] *= 0.8 if row["table_row"] == "1" else 1
        case["branch"][2, 10], case["gen"][2, 7] = (0, 1) if row["outage"] == "line" else (1, 0)
        found = runopf(case, ppoption(VERBOSE=0, OUT_ALL=0))
        assert row["status"] == "optimal" and row["lower_bound"] <= found["f"] * (1 + 1e-6)
        assert row["upper_bound"] == pytest.approx(found["f"], rel=1e-5)
        assert np.nan_to_num(row["pg"]) == pytest.approx(found["gen"][:, 1], abs=0.05)
        assert row["price_p"] == pytest.approx(found["bus"][:, 13], abs=0.01)


def test_what_the_base_case_teaches_changes_no_answer(tmp_path):
    """Branch 113 cuts off bus 73, and the grid cannot do without branch 185."""
    network, branches = read_case("pglib_opf_case118_ieee"), [38, 113, 185]
    outages = [{"drop_branches": [row]} for row in branches]
    study = solve_scenarios(network, ONE, outages=outages, certificates=tmp_path)
    assert [row["lost_mw"] for row in study.rows] == [0, 6, 0]
    for branch, row in zip(branches, study.rows, strict=True):
        dark = {("type", 73): 4} if branch == 113 else {}
        edited = edit(network, drop_branches=[branch], values=dark)
        alone, proof = solve(edited, ONE, cause=False), tmp_path / row["certificate"]
        assert row["status"] == alone.status
        assert (row["upper_bound"] or 0) == pytest.approx(alone.upper_bound or 0, rel=1e-6)
        assert verify(edited, proof).proves(1e-4)
        assert read_case(proof.with_suffix(".m")).fingerprint == edited.fingerprint


def test_a_prediction_for_each_row(tmp_path):
    options = {"scale_load": FACTORS}
    solved = solve_scenarios(SMALL, ONE, dispatches=tmp_path / "d.csv", **options)
    exact = solve_scenarios(SMALL, ONE, dispatches=True, **options).rows
    arrays = {name: np.array([row[name] for row in exact], np.float32) for name in ("pg", "vm")}
    for start in (arrays, tmp_path / "d.csv"):
        rows = solve_scenarios(SMALL, ONE, start=start, **options).rows
        assert [row["repaired_cost"] for row in rows] == pytest.approx(costs(solved.rows), rel=1e-5)
        assert all(0 <= row["repaired_gap"] <= 1e-4 for row in rows)
    (tmp_path / "p.csv").write_text("scenario,row,pg\n1,2,70\n2,2,much\n")
    high, bad, none = solve_scenarios(SMALL, ONE, start=tmp_path / "p.csv", **options).rows
    assert "pmax 2" in high["start_violated"] and not high["start_feasible"]
    assert high["repaired_moved_mw"] == pytest.approx(70 - 59, abs=0.01)
    assert bad["status"] == "error" and "p.csv, line 3: pg is 'much'" in bad["note"]
    assert (none["status"], none["start_cost"]) == ("optimal", None)


def test_a_killed_study_goes_on(tmp_path):
    program = (
        "import os, sys, lrqc_bnb as lib\n"
        f"lib.solve_scenarios('{SMALL}', lib.Settings(jobs=1), scale_load={FACTORS}, "
        "csv=sys.argv[1], callback=lambda row, done, _: done == 2 and os.kill(os.getpid(), 9))"
    )
    path = tmp_path / "rows.csv"
    killed = subprocess.run([sys.executable, "-c", program, path], timeout=120)
    assert killed.returncode == -signal.SIGKILL
    before = path.read_bytes()
    path.write_bytes(before + b"3,optimal,17")  # as if it had been killed within a line
    study = solve_scenarios(SMALL, ONE, scale_load=FACTORS, csv=path)
    fresh = solve_scenarios(SMALL, ONE, scale_load=FACTORS)
    assert study.resumed == 2 and path.read_bytes().startswith(before)
    assert costs(study.rows) == costs(rows_of(path)) == costs(fresh.rows)

    before = path.read_bytes()
    other = solve_scenarios(SMALL, ONE, scale_load=[0.7, 0.85], csv=path)
    assert other.resumed == 1 and len(rows_of(path)) == 2
    assert (tmp_path / "rows.csv.bak").read_bytes() == before


def test_the_callback_stops_it():
    study = solve_scenarios(SMALL, ONE, scale_load=FACTORS, callback=lambda *_: True)
    assert (len(study.rows), study.scenarios) == (1, 3)


def test_workers_and_a_cluster_give_the_same_rows():
    distributed = pytest.importorskip("distributed")

    def bounds(**where):
        rows = solve_scenarios(SMALL, Settings(**where), scale_load=FACTORS).rows
        return [(row["status"], row["lower_bound"], row["upper_bound"]) for row in rows]

    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        worker_dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0", "dashboard": False},
        **local,
    ) as cluster:
        assert bounds(scheduler=cluster.scheduler_address) == bounds(jobs=2) == bounds(jobs=1)


def test_the_command_line_and_its_page(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text(
        "scenario,kind,id,value\n=1+1,branch_status,1-2,0\ntypo,rate,99,1\n"
        f"idle,gen_status,1,1\ncut,branch_status,17,0\ncut,branch_status,20,0\n{HOSTILE},pd,2,90\n"
    )
    flags = "--table t.csv --csv rows.csv --report page.html --ease pd --jobs 1"
    assert main(["scenarios", SMALL, *flags.split()]) == 2
    shown = capsys.readouterr()
    assert "t.csv, line 3: there is no branch row 99" in shown.err and "cut: 14.9 MW" in shown.out
    formula, typo, idle, cut, hostile = rows_of("rows.csv")
    assert (formula["scenario"], formula["status"]) == ("'=1+1", "infeasible")
    assert "load" in formula["cause"] and typo["status"] == "error"
    assert "changes nothing" in idle["note"] and costs([idle]) == pytest.approx([2178.08], abs=0.01)
    assert (cut["lost_mw"], cut["lost_buses"], cut["format_version"]) == ("14.9", "14", "1")
    assert restored(hostile["scenario"]) == HOSTILE

    page = Page(tmp_path / "page.html")
    worst = [row[0] for row in page.rows["Worst scenarios"][1:]]
    assert worst == ["=1+1", "typo", "cut", HOSTILE, "idle"] and "img" not in page.tags
    seen = browse(tmp_path / "page.html")
    assert seen["markers"]["costs"] and not (seen["console"] or seen["images"] or seen["requests"])


def test_loadability_is_shown_as_a_factor(tmp_path, monkeypatch, capsys):
    """Doubling the load halves the greatest factor on it."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text("hour,factor\n1,1\n2,2\n")
    flags = "--objective loadability --table t.csv --csv rows.csv --report page.html --jobs 1"
    assert main(["scenarios", SMALL, *flags.split()]) == 0
    usual, doubled = (float(row["loadability_lower"]) for row in rows_of("rows.csv"))
    assert usual == pytest.approx(2 * doubled, rel=1e-4) and "2: 0.5" in capsys.readouterr().out
    assert Page(tmp_path / "page.html").trace("costs", "Loadability")["y"] == [usual, doubled]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "there are no scenarios"),
        ({"outages": "lines"}, "there is no such file; outages are a file, or branches"),
        ({"pd": np.ones((2, 3))}, r"the buses need \(scenarios, 14\)"),
        ({"edits": [{}], "scale_load": [1]}, "only one of"),
        ({"scale_load": [1], "start": np.ones((2, 5))}, "2 starts for 1 scenarios"),
        ({"scale_load": [1], "csv": "a.csv", "prices": "a.csv"}, "a.csv"),
    ],
)
def test_a_wrong_argument_is_named(options, message):
    with pytest.raises(InputError, match=message):
        solve_scenarios(SMALL, ONE, **options)
