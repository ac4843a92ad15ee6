"""`--controls` on the commands that read a case."""

import pytest

from lrqc_bnb import Control, InputError, Secure, edit, verify_secure
from lrqc_bnb.cli import main
from lrqc_bnb.formats.studies.sources import from_file
from lrqc_bnb.formats.studies.variant import variant
from tests.cli.test_info import info
from tests.formats.samples import TEXT, read_text


@pytest.fixture
def case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.m").write_bytes(TEXT.encode())
    (tmp_path / "c.csv").write_text("kind,id,min,max,step\nshift,1,-5,5,\nbs,30,0,10,2.5\n")
    return "a.m"


def test_info_lists_them(case, tmp_path, capsys):
    assert "controls" not in info(case, tmp_path)
    assert info(case, tmp_path, "--controls", "c.csv")["controls"] == [
        {"kind": "shift", "id": 1, "filed": 0, "min": -5, "max": 5, "lever": 1, "positions": None},
        {"kind": "bs", "id": 30, "filed": 5, "min": 0, "max": 10, "lever": 2, "positions": 5},
    ]
    assert "the bs of bus 30: 0 to 10, 5 positions, filed at 5" in capsys.readouterr().out
    declared = info(case, tmp_path, "--controls", "case", "--parallel-together")["controls"]
    assert [(each["kind"], each["positions"]) for each in declared] == [("tap", 17), ("bs", 2)]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("info --controls c.csv --json c.csv", "--controls"),
        ("compare --controls c.csv --csv c.csv", "--controls"),
        ("info --controls absent.csv", "absent.csv"),
        ("info --parallel-together", "only if controls are given"),
        ("solve --controls case --secure branches", "a secure dispatch cannot move taps"),
    ],
)
def test_bad_input_is_one_line_and_loses_nothing(case, tmp_path, capsys, words, cause):
    command, *options = words.split()
    assert main([command, case, *options]) == 2
    assert cause in capsys.readouterr().err.splitlines()[-1]
    assert (tmp_path / "c.csv").read_text().startswith("kind")


def test_no_secure_dispatch_is_verified_with_controls(tmp_path):
    with pytest.raises(InputError, match="a secure dispatch cannot move taps"):
        verify_secure(read_text(tmp_path, controls="case"), Secure("branches"), tmp_path / "proof")


@pytest.mark.parametrize(
    "table",
    [
        "scenario,kind,id,value\na,tap,2-30,102%\na,c1,2,9\na,bs,2,4\na,branch_status,1,0",
        "name,tap_2,c1_2,bs_2,branch_status_1\na,1.02,9,4,0",
    ],
)
def test_a_scenario_sets_values_and_drops_a_control_with_its_branch(tmp_path, table):
    (tmp_path / "table.csv").write_text(table)
    network = read_text(tmp_path, controls=[Control("shift", 1, -5, 5), Control("bs", 30, 0, 9)])
    (scenario,) = from_file(network.source, tmp_path / "table.csv")
    found = variant(network.source, scenario.apply(network.source)[0], "a").network
    given = {("tap", 2): 1.02, ("c1", 2): 9, ("bs", 2): 4}
    assert found.fingerprint == edit(network, values=given, drop_branches=[1]).fingerprint
    assert found.controls.entry.tolist() == [1]
