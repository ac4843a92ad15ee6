import json
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

from lrqc_bnb.cli import main


def run(tmp_path, *arguments):
    code = main(["solve", *map(str, arguments), "--json", str(tmp_path / "result.json")])
    return code, json.loads((tmp_path / "result.json").read_text())


def test_the_json_result_is_in_the_user_s_units(tmp_path, capsys):
    code, result = run(tmp_path, "pglib_opf_case5_pjm")
    lower, upper, solution = result["lower_bound"], result["upper_bound"], result["solution"]
    assert (code, result["format_version"], result["status"]) == (0, 1, "optimal")
    assert result["gap"] == pytest.approx((upper - lower) / upper)
    assert [gen["row"] for gen in solution["gen"]] == [1, 2, 3, 4, 5]
    assert 1000 < sum(gen["pg"] for gen in solution["gen"]) < 1010  # the load, and losses
    assert "optimal" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("arguments", "code", "status"),
    [
        (["infeasible"], 4, "infeasible"),
        (["needs_branching", "--node-limit", 1, "--no-obbt"], 3, "node_limit"),
        (["needs_branching", "--time-limit", 0], 3, "time_limit"),
    ],
)
def test_exit_codes(tmp_path, arguments, code, status):
    returned, result = run(tmp_path, *arguments)
    assert (returned, result["status"]) == (code, status)


@pytest.mark.parametrize("text", [None, "", "function mpc = cut\nmpc.bus = [1 3 0"])
def test_a_bad_file_gets_one_line(tmp_path, capsys, text):
    case = tmp_path / "case.m"
    if text is not None:
        case.write_text(text)
    assert main(["solve", str(case)]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert str(case) in line


def test_every_output_is_written_and_a_result_can_be_assessed(tmp_path):
    files = {
        "--solved-case": "a.m",
        "--tightened-case": "b.mat",
        "--csv": "c",
        "--report": "d.html",
    }
    flags = [each for flag, name in files.items() for each in (flag, tmp_path / name)]
    _, first = run(tmp_path, "pglib_opf_case14_ieee", *flags)
    assert all((tmp_path / name).exists() for name in files.values())
    for start in ("a.m", "result.json"):
        _, again = run(tmp_path, "pglib_opf_case14_ieee", "--start", tmp_path / start)
        assert again["start"]["feasible"]
        assert again["start"]["cost"] == pytest.approx(first["upper_bound"])
        assert again["start"]["gap"] <= 1e-4


def test_an_output_never_replaces_an_input_or_another_output(tmp_path, capsys):
    case, other = tmp_path / "case.m", str(tmp_path / "out")
    assert main(["solve", "free_ring", "--solved-case", str(case)]) == 0
    before = case.read_bytes()
    assert main(["solve", str(case), "--json", str(case)]) == 2
    assert main(["solve", str(case), "--json", other, "--report", other]) == 2
    assert main(["solve", str(case), "--json", str(tmp_path / "missing" / "out")]) == 2
    assert case.read_bytes() == before
    assert capsys.readouterr().err.count("lrqc-bnb: error:") == 3


@pytest.mark.skipif(sys.platform == "win32", reason="needs process groups")
def test_ctrl_c_ends_with_valid_bounds_and_no_worker(tmp_path):
    arguments = [
        "solve",
        "pglib_opf_case118_ieee__api",
        "--jobs",
        "2",
        "--json",
        tmp_path / "r.json",
    ]
    with subprocess.Popen(
        [sys.executable, "-m", "lrqc_bnb", *arguments, "--time-limit", "120"],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as solver:
        while len(children := psutil.Process(solver.pid).children()) < 3 and solver.poll() is None:
            time.sleep(0.02)
        os.killpg(solver.pid, signal.SIGINT)  # as a terminal does, while the workers start
        errors = solver.communicate()[1]
    result = json.loads((tmp_path / "r.json").read_text())
    assert (solver.returncode, result["status"]) == (130, "interrupted")
    assert result["lower_bound"] < 2.4962e5
    assert "Traceback" not in errors
    alive = psutil.wait_procs(children, timeout=10)[1]
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in alive)
