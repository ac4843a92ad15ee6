import json
import re
import shlex
import sys
from pathlib import Path

import pytest

from lrqc_bnb.formats.catalogue import pglib_cases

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
        made.append((case.source, solver.label))
        return [sys.executable, "-c", REPORTER, case.source]

    monkeypatch.setattr(script("harness.runs").Solver, "command", command)
    return made


def saved_runs():
    return [json.loads(line) for line in Path("benchmark.jsonl").read_text().splitlines()]


def test_runs_resume_unless_they_failed_or_their_options_changed(script, calls, capsys):
    main = script("benchmark").main
    common = ["cases", "a", "broken", "--no-verify", "--solvers", "scip", "--config"]
    assert main([*common, "x=--jobs 1"]) == 1
    assert "no such case" in capsys.readouterr().out
    calls.clear()
    main([*common, "x=--jobs 3"])
    assert calls == [("a", "x"), ("broken", "scip"), ("broken", "x")]
    assert len(saved_runs()) == 4 and 57 < saved_runs()[0]["peak_mb"] < 5000

    calls.clear()
    Path("benchmark.md").unlink()
    assert main(["cases", "a", "--report-only"]) == 0 and not calls
    assert "| a | 9 | 3.00 s | 3.00 s |" in Path("benchmark.md").read_text()
    assert Path("benchmark.png").read_bytes().startswith(b"\x89PNG")


def test_a_run_that_overstays_is_ended(script, monkeypatch):
    runs = script("harness.runs")
    monkeypatch.setattr(runs, "_GRACE_SECONDS", 0)
    sleeper = [sys.executable, "-c", "import time; time.sleep(600)"]
    monkeypatch.setattr(runs.Solver, "command", lambda *_: sleeper)
    run = runs.measure(runs.Case("a"), runs.Solver("x", ()), 0.1)
    assert run.status == "error" and "overran" in run.fault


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


def test_the_named_sets_have_the_sizes_that_they_state(script):
    sets, known = script("harness.cases").CASE_SETS, pglib_cases()
    for name, count in {"small": 24, "medium": 54, "large": 40}.items():
        assert len({case.source for case in sets[name].cases()} & known.keys()) == count
        assert str(count) in sets[name].summary


def test_reading_options_reach_the_solver_and_the_verifier(script):
    arguments = ["cases", "pglib_opf_case5_pjm", "--jobs=1", "--reading=--objective losses"]
    assert script("benchmark").main(arguments) == 0
    (run,) = saved_runs()
    assert run["verified"] and 0 < run["proven_lower_bound"] <= run["proven_upper_bound"] < 10  # MW
    assert "Certificate, MB" in Path("benchmark.md").read_text()


def test_every_command_that_the_manual_names_has_its_flags(script, monkeypatch):
    root, ran = Path(__file__).parents[2], []
    text = "".join(
        page.read_text("utf-8") for page in [root / "README.md", *root.glob("docs/*.md")]
    )
    lines = re.findall(r"python scripts/(benchmark|figures)\.py ([^`\n\[#]*)", text)
    for command in {**script("benchmark").SETS, **script("figures").FIGURES}.values():
        monkeypatch.setattr(script(command.module), "run", ran.append)
    for program, arguments in lines:
        if "--help" not in arguments:
            assert script(program).main(shlex.split(arguments)) == 0
    assert len(ran) > 10


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "no cases"),
        (["a", "--config", "scip=--x"], "new label"),
        (["a", "--config", "x='"], "quotation"),
        (["a", "--reading", "'"], "quotation"),
        (["a", "--time-limit", "nan"], "positive"),
        (["one/a.m", "two/a.m"], "same name"),
        (["a", "--runs", "notes.txt"], "notes.txt, line 1: not a benchmark run"),
        (["--report-only"], "no runs"),
    ],
)
def test_bad_input_gets_one_line(script, calls, capsys, arguments, cause):
    Path("notes.txt").write_text("keep me\n")
    assert script("benchmark").main(["cases", *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and not calls and Path("notes.txt").read_text() == "keep me\n"


@pytest.mark.parametrize(("peer", "package"), [("scip", "pyscipopt"), ("gurobi", "gurobipy")])
def test_a_peer_accepts_the_start_and_proves_the_published_cost(script, peer, package):
    pytest.importorskip(package)
    runs = script("harness.runs")
    run = runs.measure(runs.Case("pglib_opf_case3_lmbd"), runs.Solver(peer, ()), 60)
    assert run.closed and run.start_accepted
    assert [run.lower_bound, run.upper_bound] == pytest.approx([5812.6, 5812.6], rel=1.2e-4)
