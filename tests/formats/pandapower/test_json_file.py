"""A saved network is read as data, and gives the same problem."""

import json
import sys
from importlib.resources import files

import pandapower as pp
import pytest

from lrqc_bnb import read_case
from lrqc_bnb.cli import main
from lrqc_bnb.support.errors import CaseError
from tests.formats.pandapower.nets import by_element, optimum, ring

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture(scope="module")
def saved():
    net = ring()
    net.poly_cost = net.poly_cost.iloc[:1]
    pp.create_pwl_cost(net, 4, "gen", [[0, 40, 5], [40, 90, 30]])
    pp.control.ConstControl(net, "load", "p_mw", [0])
    return pp.to_json(net), read_case(net)


def test_from_the_command_line(saved, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "net.json").write_text(saved[0])
    assert main(["solve", "net.json", "--jobs=1", "--json=out.json", "--certificate=proof"]) == 0
    assert capsys.readouterr().err.count("controller 0: left out") == 1
    solution = json.loads((tmp_path / "out.json").read_text())["solution"]
    assert by_element(solution["gen"])["gen", 4]["pg"] == pytest.approx(40, abs=1e-3)
    assert main(["verify", "net.json", "proof"]) == 0
    assert read_case("net.json").fingerprint == saved[1].fingerprint


def test_a_file_of_an_earlier_pandapower():
    path = files("pandapower") / "networks" / "power_system_test_case_jsons" / "case14.json"
    assert optimum(path)[0] == pytest.approx(8081.5263, rel=1e-6)  # from runopp


def test_no_name_in_the_file_is_imported(saved, tmp_path, monkeypatch):
    (tmp_path / "named_module.py").write_text("class Thing: pass\n")
    monkeypatch.syspath_prepend(tmp_path)
    thing = {"_module": "named_module", "_class": "Thing", "_object": "{}"}
    document = json.loads(saved[0].replace("pandapower.control.controller", "named_module"))
    tables = document["_object"]
    tables["extra"] = tables["name"] = tables["std_types"] = thing
    tables["gen"]["_object"] = tables["gen"]["_object"].replace('"peaker"', json.dumps(thing))
    tables["bus"]["_module"] = document["_module"] = "named_module"
    (tmp_path / "net.json").write_text(json.dumps(document))
    assert read_case(tmp_path / "net.json").fingerprint == saved[1].fingerprint
    assert "named_module" not in sys.modules


@pytest.mark.parametrize(
    ("table", "old", "new", "cause"),
    [
        ("load", "true", '"false"', r"load\.in_service at index 0 is .false., which is no bool"),
        ("load", "null,7,", "null,7.5,", r"load\.bus at index 0 is 7\.5"),
        ("load", "70.0", "null", "bus 7: PD is nan"),
        ("line", "]]}", "", "the table 'line' is damaged"),
        ("bus", "[5,2,7]", "[5,2,5]", "bus 5: the index is used twice"),
    ],
)
def test_damaged_tables(saved, tmp_path, table, old, new, cause):
    document = json.loads(saved[0])
    entry = document["_object"][table]
    entry["_object"] = entry["_object"].replace(old, new)
    (tmp_path / "net.json").write_text(json.dumps(document))
    with pytest.raises(CaseError, match=f"net.json: {cause}"):
        read_case(tmp_path / "net.json")


def test_without_the_extra(saved, tmp_path, monkeypatch):
    (tmp_path / "net.json").write_text(saved[0])
    monkeypatch.setitem(sys.modules, "pandapower", None)
    with pytest.raises(CaseError, match=r"lrqc-bnb\[pandapower\]"):
        read_case(tmp_path / "net.json")
