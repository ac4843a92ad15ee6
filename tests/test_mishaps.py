"""Whatever fails beside the search, its answer is complete and correct."""

import json
import logging
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import replace

import pytest

from lrqc_bnb import InputError, Settings, solve, verify
from lrqc_bnb.cli import main
from lrqc_bnb.search import splitting
from lrqc_bnb.support import memory
from tests.trees import SETTINGS, branching_network

resource = pytest.importorskip("resource")

SHORT = replace(SETTINGS, node_limit=4)
COMMAND = "solve needs_branching --preset research --node-limit 4 --jobs 1 --quiet"


def figures(result):
    document = result if isinstance(result, dict) else result.as_dict()
    return [
        document[name] for name in ("status", "lower_bound", "upper_bound", "nodes", "solution")
    ]


@pytest.fixture(scope="module")
def expected():
    return figures(solve(branching_network(), SHORT))


@pytest.fixture(scope="module")
def expected_of_command():
    return figures(solve("needs_branching", Settings.research(node_limit=4, jobs=1)))


@contextmanager
def files_limited_to(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize("flag", ["--certificate", "--tree-log", "--report", "--checkpoint"])
def test_an_output_that_outgrows_the_disk_costs_no_other(
    flag, tmp_path, monkeypatch, capsys, expected_of_command
):
    monkeypatch.chdir(tmp_path)
    with files_limited_to(6000):
        code = main([*COMMAND.split(), flag, "big", "--json", "r.json", "--solved-case", "s.m"])
    out, err = capsys.readouterr()
    assert code == 2 and "node_limit" in out
    assert err.splitlines()[-1] == "lrqc-bnb: error: big: cannot write: File too large"
    assert ("lrqc-bnb: warning: big" in err) == (flag != "--report")
    assert figures(json.loads((tmp_path / "r.json").read_text())) == expected_of_command
    kept = {"big"} if flag == "--checkpoint" else set()  # the last one that fitted
    assert {path.name for path in tmp_path.iterdir()} == {"r.json", "s.m"} | kept


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
@pytest.mark.parametrize("flag", ["--json", "--checkpoint", "--tree-log", "--report"])
def test_a_full_device_leaves_a_certificate_that_holds(flag, tmp_path, expected_of_command):
    assert main([*COMMAND.split(), flag, "/dev/full", "--certificate", str(tmp_path / "c")]) == 2
    assert verify("needs_branching", tmp_path / "c").lower_bound == pytest.approx(
        expected_of_command[1], rel=1e-6
    )


def test_from_python_the_warning_comes_at_once_and_the_error_has_the_result(
    tmp_path, caplog, expected
):
    warned = []
    with files_limited_to(2000), pytest.raises(InputError, match="too large") as caught:
        watch = lambda _: warned.append(len(caplog.records))  # noqa: E731
        solve(branching_network(), SHORT, certificate=tmp_path / "c", callback=watch)
    assert figures(caught.value.result) == expected
    assert warned[-3:] == [1, 1, 1]
    assert not list(tmp_path.iterdir())


def test_a_checkpoint_that_lost_its_proof_resumes_but_certifies_nothing(tmp_path):
    network, saved = branching_network(), tmp_path / "saved"
    with files_limited_to(8000), pytest.raises(InputError) as caught:
        solve(network, SHORT, checkpoint=saved)
    resumed = solve(network, replace(SHORT, node_limit=1), resume=saved, checkpoint=saved)
    assert resumed.nodes == caught.value.result.nodes + 1
    with pytest.raises(InputError, match="lost its proof"):
        solve(network, SHORT, resume=saved, certificate=tmp_path / "c")


def test_a_memory_error_gives_the_bounds_so_far_and_one_line(tmp_path, monkeypatch, capsys):
    def refuse(*_):
        raise MemoryError

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(splitting, "children", refuse)
    assert main([*COMMAND.split(), "--json", "r.json", "--certificate", "c"]) == 3
    (line,) = capsys.readouterr().err.splitlines()
    result = json.loads((tmp_path / "r.json").read_text())
    assert "out of memory" in line and result["status"] == "memory_limit"
    assert verify("needs_branching", "c").lower_bound == pytest.approx(result["lower_bound"])
    assert 0 < result["lower_bound"] < 5027.08


@pytest.mark.skipif(sys.platform != "linux", reason="only there is an abort caught")
def test_a_subsolver_that_aborts_leaves_the_bounds_so_far(tmp_path):
    program = (
        "import ctypes, sys; from lrqc_bnb.cli import main; from lrqc_bnb.search import splitting\n"
        "splitting.children = lambda *_: ctypes.CDLL(None).abort(); main(sys.argv[1:])"
    )
    flags = [*COMMAND.split(), "--json", tmp_path / "r.json", "--certificate", tmp_path / "c"]
    done = subprocess.run([sys.executable, "-c", program, *flags], capture_output=True, text=True)
    result = json.loads((tmp_path / "r.json").read_text())
    assert (done.returncode, result["status"]) == (3, "memory_limit")
    assert "lower bound" in done.stdout and len(done.stderr.splitlines()) == 1
    assert verify("needs_branching", tmp_path / "c").lower_bound == pytest.approx(
        result["lower_bound"]
    )


def test_the_search_stops_before_the_machine_s_memory_ends(monkeypatch, caplog):
    def fill(event):
        if event.nodes == 1:
            monkeypatch.setattr(memory, "headroom", lambda: 0)
            time.sleep(0.1)

    monkeypatch.setattr(memory, "_SECONDS_BETWEEN_LOOKS", 0.001)
    result = solve(branching_network(), SETTINGS, callback=fill)
    assert result.status == "memory_limit" and result.lower_bound is not None
    assert [record.levelno for record in caplog.records] == [logging.WARNING]


def test_headroom_is_the_least_that_the_machine_and_the_groups_leave(tmp_path):
    for name, text in {
        "proc/meminfo": "MemAvailable: 9 kB\nSwapFree: 1 kB\n",
        "proc/self/cgroup": "0::/jobs/7\n",
        "sys/fs/cgroup/jobs/7/memory.max": "max\n",
        "sys/fs/cgroup/jobs/memory.max": "5000\n",
        "sys/fs/cgroup/jobs/memory.current": "4900\n",
        "sys/fs/cgroup/jobs/memory.stat": "anon 4000\ninactive_file 600\nactive_file 300\n",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert memory.headroom(tmp_path) == 1000
    (tmp_path / "sys/fs/cgroup/jobs/memory.max").write_text("max\n")
    assert memory.headroom(tmp_path) == 10 * 1024
    assert memory.headroom(tmp_path / "another system") == float("inf")


def test_a_plug_in_that_fails_leaves_the_result_so_far():
    class Failing:
        def choose(self, node, context):
            raise KeyError("mine")

    with pytest.raises(InputError, match="KeyError") as caught:
        solve(branching_network(), replace(SETTINGS, branching=Failing()))
    assert caught.value.result.lower_bound == caught.value.result.root_bound is not None


def test_even_a_fault_of_the_solver_leaves_the_bounds_so_far(tmp_path, monkeypatch):
    monkeypatch.setattr(splitting, "children", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        main([*COMMAND.split(), "--json", str(tmp_path / "r.json")])
    assert 0 < json.loads((tmp_path / "r.json").read_text())["lower_bound"] < 5027.08


def test_a_closed_terminal_stops_the_search_in_order():
    before = signal.signal(signal.SIGHUP, signal.SIG_DFL)
    try:
        hang_up = lambda event: event.nodes and signal.raise_signal(signal.SIGHUP)  # noqa: E731
        assert solve(branching_network(), SHORT, callback=hang_up).status == "interrupted"
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # as nohup does
        assert solve(branching_network(), SHORT, callback=hang_up).status == "node_limit"
    finally:
        signal.signal(signal.SIGHUP, before)


def test_the_next_run_sweeps_what_a_killed_one_left_and_nothing_else(tmp_path):
    writer = (
        "import sys; from lrqc_bnb.support.files import atomic_writer, slow_writer\n"
        "with atomic_writer(sys.argv[1]), slow_writer(sys.argv[2]): print(flush=True); input()"
    )
    command = [sys.executable, "-c", writer, tmp_path / "a", tmp_path / "b"]
    again = ["solve", "two_optima", "--node-limit", "0", "--json", str(tmp_path / "r.json")]
    (tmp_path / ".r.json.0123abcd.tmp").touch()  # of release 0.1.0
    (tmp_path / ".notes.0123abcd.tmp").touch()
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        main(again)
        assert len(list(tmp_path.glob(".a.*"))) == 1  # it is in use
        other.kill()
    main(again)
    assert {path.name for path in tmp_path.iterdir()} == {".notes.0123abcd.tmp", "r.json"}
