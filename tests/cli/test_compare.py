import csv
import os
import signal
import subprocess
import sys
from itertools import pairwise
from pathlib import Path

import pytest

from lrqc_bnb.cli import main
from tests.pages import Page
from tests.searches import small_search

SMALL = "compare --preset research --generate long_ties:4:1 --csv runs.csv"
PLUG_IN = """
class Newest(list):
    push = list.append
"""


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def compare(words):
    return main([*SMALL.split(), "--jobs", "1", *words.split()])


def rows():
    return list(csv.DictReader(Path("runs.csv").read_text().splitlines()))


def test_a_row_is_the_search_that_solve_makes(capsys):
    assert compare("--node-selection best-bound,depth-first --report page.html") == 0
    events, result = small_search()
    best, deep = rows()
    assert (int(best["nodes"]), float(best["lower_bound"])) == (result.nodes, result.lower_bound)
    assert int(best["peak_queue"]) == max(event.open_nodes for event in events)
    assert 0 < float(best["primal_dual_integral"]) < float(best["seconds"])
    assert float(deep["upper_bound"]) == pytest.approx(result.upper_bound, rel=1e-4)
    stages = [event for event in events if event.kind != "node"]
    waits = [(b.solves - a.solves, a.upper_bound) for a, b in pairwise(stages)]
    area = sum(solves * (1 - result.upper_bound / upper) for solves, upper in waits)
    assert float(best["primal_integral"]) == pytest.approx(area)
    assert "they prove the same result" in capsys.readouterr().out
    assert "depth-first" in Page(Path("page.html")).text


def test_resuming_repeats_only_an_edited_plug_in(capsys):
    words = "--node-limit 2 --node-selection best-bound,mine.py"
    Path("mine.py").write_text(PLUG_IN)
    assert compare(words) == 0
    before = rows()
    assert compare(words) == 0
    assert rows() == before
    Path("mine.py").write_text(PLUG_IN + "    edited = True\n")
    assert compare(words) == 0
    assert rows()[0] == before[0] and rows()[1]["seconds"] != before[1]["seconds"]
    before = rows()
    assert compare(words + " --gap 0.1") == 2
    assert "gap 0.0001, now 0.1" in capsys.readouterr().err
    assert rows() == before


def test_a_file_of_the_first_release_is_kept_and_not_mixed_in(capsys):
    Path("runs.csv").write_bytes(
        (Path(__file__).parents[1] / "compare/stored/version-1.csv").read_bytes()
    )
    old = rows()
    for _ in range(2):
        assert compare("--node-limit 3 --node-selection best-bound") == 0
        *kept, new = rows()
        assert [
            {name: row[name] for name in old[0]} | {"format_version": "1"} for row in kept
        ] == old
        assert [row["solver"] for row in kept] == ["0.1.0"] * 2 and new["solver"] != "0.1.0"
        out, err = capsys.readouterr()
        assert "depth-first" not in out and "0/1" in out
        assert "2 runs of another version are kept" in err


def test_the_oracles_choices_lead_from_the_root_to_the_optimum():
    words = "--preset selection --gap 0.005 --node-selection oracle --choices choices.csv"
    assert compare(words) == 0
    table = list(csv.DictReader(Path("choices.csv").read_text().splitlines()))
    path = [row for row in table if row["holds_optimum"] == "True"]
    assert 1 < len(path) < len(table)
    assert [row["turn"] for row in path] == [str(turn) for turn in range(len(path))]
    assert [row["parent"] for row in path[1:]] == [row["node"] for row in path[:-1]]


@pytest.mark.parametrize(
    "words",
    [
        "--node-selection best-bound,nonsense",
        "--branching missing.py:Rule",
        "--generate ring:5",
        "--generate star:5:1",
        "--seeds 0",
        "--choices runs.csv",
        "--cache folder",
        "--report runs.csv",
        "--report no/page.html",
        "missing.m",
    ],
)
def test_bad_input_gets_one_line_before_any_run(capsys, words):
    assert compare(words) == 2
    assert capsys.readouterr().err.count("\n") == 1
    assert not Path("runs.csv").exists()


def test_a_cluster_gives_the_rows_of_one_process():
    distributed = pytest.importorskip("distributed")
    words = "--node-limit 3 --node-selection best-bound,depth-first --restart"
    quiet = {"dashboard_address": None, "host": "127.0.0.1", "protocol": "tcp"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **quiet) as c:
        assert compare(f"{words} --scheduler {c.scheduler_address}") == 0
    remote = [(row["lower_bound"], row["solves"]) for row in rows()]
    assert compare(words) == 0
    assert remote == [(row["lower_bound"], row["solves"]) for row in rows()]


def test_a_worker_that_dies_gets_one_line(capsys):
    Path("fatal.py").write_text(f"import os\n{PLUG_IN}    pop = lambda self: os._exit(1)\n")
    assert compare("--jobs 2 --seeds 2 --node-selection fatal.py:Newest") == 2
    assert "a worker died" in capsys.readouterr().err


@pytest.mark.skipif(os.name != "posix", reason="sends a signal to a process group")
def test_ctrl_c_keeps_whole_runs_and_workers_match_one_process():
    words = "--node-limit 3 --node-selection random --seeds"
    command = [sys.executable, "-m", "lrqc_bnb", *f"{SMALL} --jobs 2 {words} 500".split()]
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[2])}
    with subprocess.Popen(
        command,
        stderr=subprocess.PIPE,
        text=True,
        env=environment,
        start_new_session=True,
        # A shell's background job would pass on that it ignores Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        first = process.stderr.readline()
        os.killpg(process.pid, signal.SIGINT)
        assert first.startswith("[1/500]")
        *progress, last = process.stderr.read().splitlines()
    assert process.returncode == 130
    assert last.startswith("Interrupted") and all(line.startswith("[") for line in progress)
    kept = rows()[0]
    assert compare(f"{words} {int(kept['seed']) + 1} --restart") == 0
    assert [rows()[-1][key] for key in ("lower_bound", "solves")] == [
        kept["lower_bound"],
        kept["solves"],
    ]
