import json

from lrqc_bnb.cli import main
from tests.formats.samples import TEXT, matpower_case


def info(case, folder, *options):
    assert main(["info", str(case), "--json", str(folder / "info.json"), *options]) == 0
    return json.loads((folder / "info.json").read_text())


def test_facts(tmp_path, capsys):
    facts = info(matpower_case("case33bw"), tmp_path)
    assert [facts[key] for key in ("buses", "branches", "islands", "load_mw")] == [33, 32, 1, 3.715]
    assert facts["out_of_service"]["branches"] == 5
    assert "3.715 MW, 2.3 MVAr" in capsys.readouterr().out


def test_a_case_without_costs_or_limits_is_described(tmp_path, capsys):
    (tmp_path / "a.m").write_bytes(TEXT.replace("gencost", "x").replace("200", "Inf").encode())
    facts = info(tmp_path / "a.m", tmp_path)
    assert facts["limits"]["pmax_mw"] is None
    assert "--objective losses" in facts["warnings"][0]
    assert "10 to unlimited MW" in capsys.readouterr().out


def test_bad_input_is_one_line_and_loses_nothing(tmp_path, capsys):
    case = tmp_path / "a.m"
    case.write_bytes(TEXT.encode())
    for arguments in ([tmp_path / "absent.m"], [case, "--json", case]):
        assert main(["info", *map(str, arguments)]) == 2
        assert capsys.readouterr().err.count("\n") == 1
    assert case.read_bytes() == TEXT.encode()
