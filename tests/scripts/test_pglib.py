import csv
import os
import signal
import sys
import threading
from dataclasses import replace
from pathlib import Path

import psutil
import pytest

from lrqc_bnb.formats.catalogue import pglib_cases

HEAD = "case,lower_bound,proven_upper_bound,gap,seconds,megabytes,qc_gap\n"


@pytest.fixture
def pglib(script):
    return lambda *more: script("benchmark").main(["pglib", "--table", "gaps.csv", *more])


@pytest.fixture
def stand_in(script, monkeypatch):
    """Has a line of Python run in place of the solver."""

    def install(code):
        command = [sys.executable, "-c", code]
        monkeypatch.setattr(script("harness.runs").Solver, "command", lambda *_: command)

    return install


def rows():
    return list(csv.DictReader(Path("gaps.csv").read_text().splitlines()))


def test_every_case_has_its_published_figures_and_its_time(script):
    cases, limit = script("harness.baseline").baseline(), script("sets.pglib").time_limit
    assert cases.keys() == pglib_cases().keys() and len(cases) == 198
    pjm = cases["pglib_opf_case5_pjm"]
    assert (pjm.buses, pjm.cost, pjm.rounding, pjm.qc_gap) == (5, 17552, 0.5, 0.1455)
    sizes = 3500, 3501, 14_000, 14_001, 30_000, 78_484
    assert [limit(replace(pjm, buses=n)) for n in sizes] == [120, 300, 300, 900, 900, 3600]


def test_the_table_holds_verified_bounds_and_is_not_solved_again(pglib, stand_in, capsys):
    assert pglib("case5_pjm", "pglib_opf_case3_lmbd") == 0
    text, (three, five) = Path("gaps.csv").read_text(), rows()
    assert text.startswith(HEAD) and three["case"] == "pglib_opf_case3_lmbd"
    lower, upper = float(five["lower_bound"]), float(five["proven_upper_bound"])
    assert upper == pytest.approx(17551.89, abs=0.01) and int(five["megabytes"]) > 20
    assert float(five["gap"]) == (upper - lower) / upper <= 1e-4
    assert "2 closed to 0.01 %, 2 under 1 %, 2 with a gap of at most" in capsys.readouterr().out
    assert Path("gaps.csv.png").read_bytes().startswith(b"\x89PNG")
    stand_in("raise SystemExit('out of luck')")
    assert pglib("case5_pjm") == 0 and Path("gaps.csv").read_text() == text
    assert pglib("case5_pjm", "--rerun", "--keep", "kept") == 1 and rows() == [three]
    assert "the solver crashed" in capsys.readouterr().out
    assert "out of luck" in Path("kept/case5_pjm/solve.log").read_text()


def test_a_certificate_that_does_not_hold_gets_no_row(pglib, stand_in, capsys):
    stand_in(
        "import sys; from lrqc_bnb.cli import main; "
        "main(['solve', 'pglib_opf_case3_lmbd__api', '--jobs=1', *sys.argv[1:]])"
    )
    assert pglib("case3_lmbd") == 1 and rows() == []
    assert "FAULT pglib_opf_case3_lmbd: the certificate is rejected" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("cells", "words", "code"),
    [
        ("17552.4,17552.5,6e-6,125", "1 closed", 0),  # PGLib's 1.7552e4 is rounded
        ("17552.6,17553,2e-5,1", "is above PGLib's cost", 1),
        ("17500,17551.4,0.003,1", "CHEAPER", 0),
        ("14000,17552,0.2,1", "above QC's", 1),
        ("17000,,,1", "no upper bound", 1),
        ("17551,17552,6e-5,130", "overran", 1),
    ],
)
def test_rows_are_held_against_what_pglib_publishes(pglib, capsys, cells, words, code):
    Path("gaps.csv").write_text(f"{HEAD}pglib_opf_case5_pjm,{cells},90,0.1455\n")
    assert pglib("--report-only") == code
    out = capsys.readouterr().out
    assert words in out and ("CHEAPER" in out) == (words == "CHEAPER")


def test_two_run_at_once_on_their_own_cores_and_the_largest_alone(script, pglib, monkeypatch):
    module, pair, running, seen = script("sets.pglib"), threading.Barrier(2), set(), []

    def measure(case, solver, limit, verify, supervisor, keep):
        running.add(supervisor.core)
        if limit < 3600:
            pair.wait(60)
        seen.append((limit, len(running)))
        if limit < 3600:
            pair.wait(60)
        running.remove(supervisor.core)
        return module.Run(case.label, solver.label, limit, "", 0)

    monkeypatch.setattr(module, "cores", lambda: [4, 5, 6])
    monkeypatch.setattr(module, "measure", measure)
    pglib("case78484*", "case30000_goc", "case24464_goc")
    assert seen == [(900, 2)] * 2 + [(3600, 1)] * 3


@pytest.mark.parametrize("number", [None, signal.SIGINT, signal.SIGTERM])
def test_a_stop_leaves_no_row_and_no_process(pglib, stand_in, number):
    before = psutil.Process().children()
    call = f"os.kill({os.getpid()}, {int(number)})" if number else "pass"
    stand_in(f"import os, time; {call}; time.sleep(600)")
    flags = ["--at-once=1"] if number else ["--stop-after=0.2"]
    assert pglib(*flags) == (130 if number else 3)
    assert not Path("gaps.csv").exists() and set(psutil.Process().children()) <= set(before)


@pytest.mark.parametrize(
    ("text", "arguments", "cause"),
    [
        (HEAD, ["case6"], "no case of PGLib"),
        (HEAD, ["--max-buses=2"], "such a size"),
        (HEAD, ["--at-once=0"], "positive"),
        (HEAD, ["--figure=gaps.txt"], "must end in"),
        ("my notes\n", [], "line 1: not a table of gaps"),
        (HEAD + "pglib_opf_case5_pjm,1,2\n", [], "line 2: not a table of gaps"),
    ],
)
def test_bad_input_gets_one_line(pglib, capsys, text, arguments, cause):
    Path("gaps.csv").write_text(text)
    assert pglib(*arguments) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and Path("gaps.csv").read_text() == text
