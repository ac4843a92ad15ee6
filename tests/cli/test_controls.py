"""Each command, on a case with controls."""

import csv
import json
import time
from dataclasses import replace

import numpy as np
import pytest

from lrqc_bnb import InputError, Secure, Settings, edit, solve, solve_secure, verify_secure
from lrqc_bnb.cli import main
from lrqc_bnb.formats import save_case
from lrqc_bnb.model import root_box
from tests.formats.samples import read_controlled, solved
from tests.pages import Page

ONE = Settings(jobs=1)


@pytest.fixture
def network(tmp_path, monkeypatch):
    """It is also saved as case.m in the working folder."""
    monkeypatch.chdir(tmp_path)
    save_case("case.m", network := read_controlled(tmp_path))
    return network


def run(words):
    return main(words.split())


def read_json(path):
    with open(path) as stream:
        return json.load(stream)


def read_rows(path):
    with open(path, newline="") as stream:
        return list(csv.DictReader(stream))


def test_the_summary_the_report_and_the_log(network, tmp_path, capsys):
    outputs = "--json r.json --report r.html --tree-log log --tightened-case tight.m"
    search = "--jobs 1 --quiet --relaxation soc --no-psd --obbt off --node-limit 9 --gap 1e-7"
    assert run(f"solve case.m {search} {outputs}") in (0, 3)
    result, page, fixed = read_json("r.json"), Page(tmp_path / "r.html"), network.at(None)
    cost = solved(fixed).cost(fixed)
    saving = pytest.approx(cost - result["upper_bound"], abs=1e-3)
    assert result["as_filed"] == {
        "status": "local_optimum",
        "cost": pytest.approx(cost),
        "saving": saving,
    }
    values = [f"{row['value']:.6g}" for row in result["solution"]["controls"]]
    assert [row[5] for row in page.rows["Controls"][1:]] == values
    text = capsys.readouterr().out
    assert f"the tap of branch row 2 from 0.98 to {values[0]}" in text
    assert "where a local optimum costs" in text and "where a local optimum costs" in page.text
    assert page.figures["voltages"]["layout"]["xaxis"]["ticktext"] == ["7", "2", "30"]
    header = json.loads((tmp_path / "log").read_text().splitlines()[0])
    names = header["coordinates"]
    assert len(set(names)) == len(root_box(network).lo)
    assert {"vm 2:tap_2", "lever bs_30 (steps from the first)"} <= set(names)
    assert len(header["outputs"]) == root_box(network).limits.shape[1]


def test_the_saving_is_unknown_without_a_point_or_without_time(network, tmp_path):
    stopped = solve(network, ONE, callback=lambda event: event.kind == "incumbent")
    assert stopped.point is not None and stopped.as_dict()["as_filed"]["status"] == "stopped"
    result = solve(read_controlled(tmp_path, "mpc.bus(3, BS) = -900;"), ONE)
    assert result.status == "optimal" and result.saving is None
    assert result.as_filed.status == "none_found"
    assert "as_filed" not in solve(network.at(None), ONE).as_dict()


def test_a_search_that_uses_up_its_time_still_knows_the_saving(network, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "time", lambda: clock[0])

    def tick(event):
        if event.upper_bound < np.inf:
            clock[0] += 600

    result = solve(network, replace(ONE, time_limit=1000, gap=1e-8, psd=False), callback=tick)
    assert result.status == "time_limit" and result.as_filed.status == "local_optimum"


def test_a_start_keeps_its_setting_and_one_off_the_steps_is_repaired(network):
    best = solve(network, ONE)
    solution = best.solution
    prediction = {"pg": [gen["pg"] for gen in solution["gen"]], "controls": solution["controls"]}
    prediction["vm"] = [bus["vm"] for bus in solution["bus"]]
    for start in (solution, prediction):
        judged = solve(network, ONE, start=start).start_report()
        assert judged["feasible"] and judged["cost"] == pytest.approx(best.upper_bound)
    edited = solve(edit(network, scale_load=1.01), ONE, start=best)
    np.testing.assert_array_equal(edited.start.setting, best.point.setting)
    result = solve(network, ONE, start=solved(network.at(None)))
    judged = result.start_report()
    assert not judged["feasible"] and "the tap of branch row 2 at 0.98" in judged["notes"][-1]
    assert judged["repaired"]["moved_controls"] == 3
    assert result.judgement.repaired.is_feasible(network)


def test_a_start_at_a_setting_without_a_point_gets_another(tmp_path):
    network = read_controlled(tmp_path, "mpc.branch(2, RATE_A) = 35;")
    start = replace(solve(network, ONE).point, setting=np.array([0.9, np.radians(-4.5), 0.3]))
    assert solve(network.at(start.setting), ONE, cause=False).status == "infeasible"
    assert solve(network, ONE, start=start).judgement.repaired.is_feasible(network)


def test_the_tables_do_not_overwrite_the_file_of_controls(network, tmp_path, capsys):
    (tmp_path / "controls.csv").write_text("kind,id,min,max,step\ntap,2,0.9,1.1,0.1\n")
    assert run("solve case.m --controls controls.csv --csv .") == 2
    assert "cannot be both --controls and a table of --csv" in capsys.readouterr().err


@pytest.mark.parametrize(
    "options", ["soc", "qc --tighten --jobs 1", "rqc", "lrqc", "lrqc --bus-cuts", "sdp --bus-cuts"]
)
def test_bound_encloses_the_optimum(network, options):
    assert run(f"bound case.m --json b.json --relaxation {options}") == 0
    result, best = read_json("b.json"), solve(network, ONE)
    assert 0.99 * best.upper_bound < result["lower_bound"] <= best.upper_bound
    assert result["upper_bound"] >= best.lower_bound and result["solution"]["max_violation"] < 1e-6
    assert 0 <= result["distance"] < 1 and len(result["solution"]["controls"]) == 3


def test_a_study_proves_each_row_and_its_dispatches_are_starts(network):
    study = "scenarios case.m --outages branches --jobs 1 --quiet"
    assert run(f"{study} --csv rows.csv --dispatches d.csv --certificates proofs") == 0
    rows, dispatches = read_rows("rows.csv"), read_rows("d.csv")
    assert [row["controls_moved"] for row in rows[:2]] == ["2", "2"]
    assert dispatches[0]["shift_1"] == dispatches[1]["tap_2"] == ""
    alone = solve(edit(network, drop_branches=[1]), ONE)
    assert float(dispatches[0]["tap_2"]) == alone.solution["controls"][0]["value"]
    assert float(rows[0]["controls_saving"]) == pytest.approx(alone.saving)
    proof = f"proofs/{rows[0]['certificate']}"
    assert run(f"verify {proof.replace('.cert', '.m')} {proof}") == 0
    assert run(f"{study} --csv again.csv --start d.csv") == 0
    assert [row["start_feasible"] for row in read_rows("again.csv")[:2]] == ["1", "1"]


def test_compare_and_a_resumed_search_reach_the_same_optimum(network):
    best = solve(network, ONE)
    assert run("compare case.m --node-selection best-bound,oracle --jobs 1 --csv runs.csv") == 0
    costs = [float(row["upper_bound"]) for row in read_rows("runs.csv")]
    assert costs == pytest.approx([best.upper_bound] * 2, rel=1e-4)
    solve(network, ONE, checkpoint="c", certificate="p", callback=lambda e: e.kind == "incumbent")
    assert run("solve case.m --jobs 1 --quiet --resume c --certificate p --json r.json") == 0
    assert read_json("r.json")["upper_bound"] == pytest.approx(best.upper_bound, rel=1e-4)
    assert run("verify case.m p --gap 1e-4") == 0


def test_a_secure_dispatch_is_refused_everywhere(network, tmp_path, capsys):
    (tmp_path / "p").touch()
    for call in (
        lambda: solve_secure(network, Secure()),
        lambda: verify_secure(network, Secure(), "p"),
    ):
        with pytest.raises(InputError, match="leave out the controls"):
            call()
    for command in ("solve case.m --quiet", "verify case.m p"):
        assert run(f"{command} --secure branches") == 2
        assert "leave out the controls" in capsys.readouterr().err
