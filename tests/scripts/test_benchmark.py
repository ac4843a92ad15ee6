import json
import sys
from pathlib import Path

import pytest

# Stands in for a solver, so that the tests decide what it reports.
REPORTER = """
import json, sys
if sys.argv[1] == "broken":
    sys.exit("no such case")
ballast = b"x" * 60_000_000
json.dump({"status": "optimal", "seconds": 3.0, "upper_bound": 9.0}, open(sys.argv[-1], "w"))
"""


@pytest.fixture
def calls(script, monkeypatch):
    made = []

    def command(solver, case):
        made.append((case, solver.label))
        return [sys.executable, "-c", REPORTER, case]

    monkeypatch.setattr(script("harness.runs").Solver, "command", command)
    return made


def saved_runs():
    return [json.loads(line) for line in Path("benchmark.jsonl").read_text().splitlines()]


def test_runs_resume_unless_they_failed_or_their_options_changed(script, calls, capsys):
    main, common = script("sets.solves").main, ["a", "broken", "--solvers", "scip", "--config"]
    assert main([*common, "x=--jobs 1"]) == 1
    assert "no such case" in capsys.readouterr().err
    calls.clear()
    main([*common, "x=--jobs 3"])
    assert calls == [("a", "x"), ("broken", "scip"), ("broken", "x")]
    assert len(saved_runs()) == 4 and 57 < saved_runs()[0]["peak_mb"] < 5000

    calls.clear()
    Path("benchmark.md").unlink()
    assert main(["a", "--report-only"]) == 0 and not calls
    assert "| a | 9 | 3.00 s | 3.00 s |" in Path("benchmark.md").read_text()
    assert Path("benchmark.png").read_bytes().startswith(b"\x89PNG")


def test_a_run_that_overstays_is_ended(script, monkeypatch):
    runs = script("harness.runs")
    monkeypatch.setattr(runs, "_GRACE_SECONDS", 0)
    sleeper = [sys.executable, "-c", "import time; time.sleep(600)"]
    monkeypatch.setattr(runs.Solver, "command", lambda *_: sleeper)
    assert runs.measure("a", runs.Solver("x", ()), 0.1).status == "error"


def test_means_ratios_and_doubts(script):
    report, run = script("harness.comparison"), script("harness.runs").Run
    runs = [
        run("a|b", "peer", 63, "", 9, "optimal", 10, 10, 0, seconds=15, start_accepted=False),
        run("c", "peer", 63, "", 9, "time_limit", 12, 11.9, 0.008, seconds=64),
        run("d", "peer", 63, "", 9, "unlicensed"),
        run("a|b", "us", 63, "", 5, "optimal", 10, 10, 0, seconds=1),
        run("c", "us", 63, "", 7, "optimal", 11, 11, 0, seconds=7),
        run("d", "us", 63, "", 5, "infeasible", seconds=3),
    ]
    results = report.arrange(runs, ["us"])
    text = report.markdown(results, 63)
    assert "| us | 3 | 3 | 3 | 3.00 | 1.00 | 7 |" in text  # (2 * 8 * 4)^(1/3) - 1
    assert "| peer | 2 | 1 | 2 | 31.00 | 10.33 | 9 |" in text  # (16 * 64)^(1/2) - 1, over 3
    assert r"| a\|b | 10 | 1.00 s | 15.00 s |" in text
    assert text.count("Conflict") == 1 and "the bound of peer on c" in text
    assert r"not accepted by peer on a\|b" in text
    assert report.time_ratios(results) == {"us": [1, 1, 1], "peer": [15]}


def test_pglib_selection(script):
    pglib_cases = script("sets.solves").pglib_cases
    assert [len(pglib_cases(0, 57)), len(pglib_cases(58, 300))] == [24, 30]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "no cases"),
        (["a", "--config", "scip=--x"], "new label"),
        (["a", "--config", "x='"], "quotation"),
        (["one/a.m", "two/a.m"], "same name"),
        (["a", "--runs", "notes.txt"], "notes.txt, line 1: not a benchmark run"),
        (["--report-only"], "no runs"),
    ],
)
def test_bad_input_gets_one_line(script, calls, capsys, arguments, cause):
    Path("notes.txt").write_text("keep me\n")
    assert script("sets.solves").main(arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and not calls and Path("notes.txt").read_text() == "keep me\n"


@pytest.mark.parametrize(("peer", "package"), [("scip", "pyscipopt"), ("gurobi", "gurobipy")])
def test_a_peer_accepts_the_start_and_proves_the_published_cost(script, peer, package):
    pytest.importorskip(package)
    runs = script("harness.runs")
    run = runs.measure("pglib_opf_case3_lmbd", runs.Solver(peer, ()), 60)
    assert run.closed and run.start_accepted
    assert [run.lower_bound, run.upper_bound] == pytest.approx([5812.6, 5812.6], rel=1.2e-4)
