"""A CSV file of costs gives the same cost however it was saved, or a clear refusal."""

import numpy as np
import pytest

from lrqc_bnb import read_case
from lrqc_bnb.cli import main
from lrqc_bnb.support.errors import CaseError, InputError
from tests.formats.psse.grid import raw_text, read_raw
from tests.formats.samples import read_text

TEXT = "bus,id,c2,c1,c0\n1,1,0.02,20.5,1500\n2,G1,0,31,0\n"


def cost(folder, content):
    """At 100 MW and 30 MW."""
    (folder / "costs.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    network = read_raw(folder, raw_text(), costs=folder / "costs.csv")
    return network.costs.total(np.array([1, 0.3, 0, 0]))


@pytest.mark.parametrize(
    "content",
    [
        TEXT,
        TEXT.encode("utf-8-sig"),
        TEXT.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        "sep=;\n" + TEXT.replace(",", ";").replace(".", ","),
        "Costs, 2024\n\n" + TEXT.replace(",", " , ") + ",,,,\n# end\n",
        "Fuel,Constant,Linear ($/MWh),C_2,Bus,ID\ngas,,31,,2,'g1'\ncoal,1.5e3,20.5,.02,1.0,\n",
        ",row,c2,c1,c0\n0,1,0.02,20.5,1500\n1,2,0,31,0\n2,3,9,9,9\n",
        "bus,id,c2,c1,c0,mw1,cost1,mw2,cost2,mw3,cost3\n"
        "1,1,0.02,20.5,1500,,,,,,\n2,G1,,,,0,0,20,600,50,1590\n",
    ],
    ids=range(8),
)
def test_forms(tmp_path, content):
    assert cost(tmp_path, content) == pytest.approx(200 + 2050 + 1500 + 930)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (TEXT.partition("\n")[2], "no header line"),
        (TEXT.replace("2,G1,0,31,0\n", ""), "needs a row: add bus 2 id G1"),
        (TEXT + "1,,0,1,0\n", "line 4: this generator already has a cost"),
        (TEXT.replace("G1", ""), r"line 3: .* bus 2, which has id G1 \(row 2\), id G2 \(row 3\)"),
        (TEXT + "3,1,0,1,0\n", "line 4: bus 3 has no generator"),
        (TEXT.replace("20.5", "20,5"), "line 2: this row has 6 cells"),
        (TEXT.replace("1500", '"1,500"'), "line 2: c0 is '1,500', which is ambiguous"),
        ("bus;id;c1\n1;1;1.500\n2;G1;3\n", "'1.500', which is ambiguous"),
        (TEXT.replace("31", "$31"), "line 3: c1 is '.31'"),
        (TEXT.replace("31", "nan"), "line 3: c1 is 'nan'"),
        (TEXT.replace("c2", "a"), "line 2: the column 'a' holds numbers"),
        (TEXT.replace("c2", "linear"), "line 1: the column c1 is there twice"),
        (TEXT.replace("c1", "c1 (EUR/kWh)"), "must be in MW"),
        (TEXT.replace("0,31,0", ",,"), "line 3: a row needs either"),
        ("row,mw1,cost1,mw2,cost2\n1,5,0,5,1\n", "line 2: the outputs .* must increase"),
        ("row,mw1,cost1,mw2,cost2\n1,5,0,6,\n", "line 2: cost2 is missing"),
        ("row,c1\n4,1\n", "the case has 3 generators"),
        (b"PK\x03\x04", "workbook"),
    ],
    ids=range(18),
)
def test_faults(tmp_path, content, cause):
    with pytest.raises(CaseError, match=f"costs.csv.*{cause}"):
        cost(tmp_path, content)


def test_an_empty_coefficient_is_reported(tmp_path):
    with pytest.warns(UserWarning) as caught:
        assert cost(tmp_path, TEXT.replace("20.5", "")) == pytest.approx(200 + 1500 + 930)
    assert any("line 2: an empty coefficient" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("row,c2,c1\n1,,20\n2,,30\n", "c2"),
        ("row,id,c1,mw1,cost1\n1,,20,,\n2,,30,,\n", "mw1, cost1"),
    ],
)
def test_an_empty_column_is_reported(tmp_path, text, column):
    with pytest.warns(UserWarning) as caught:
        assert cost(tmp_path, text) == pytest.approx(2000 + 900)
    assert any(f"column {column}: empty in every row" in str(each.message) for each in caught)


def test_it_replaces_the_costs_of_a_matpower_case(tmp_path):
    (tmp_path / "a.csv").write_text("bus,c1\n2,7\n7,3\n")
    assert read_text(tmp_path, costs=tmp_path / "a.csv").costs.total(np.ones(4)) == 1000
    with pytest.raises(InputError, match="not both"):
        read_case("two_optima", costs=tmp_path / "a.csv", objective="losses")


def test_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    cost(tmp_path, TEXT)
    case = ["grid.raw", "--costs", "costs.csv"]
    assert main(["solve", "grid.raw"]) == 2
    assert "--costs" in capsys.readouterr().err
    assert main(["solve", *case, "--jobs", "1", "--certificate", "proof"]) == 0
    assert capsys.readouterr().err.count("held at BINIT") == 1
    assert main(["verify", *case, "proof"]) == 0
    assert main(["info", *case, "--json", "costs.csv"]) == 2
    assert (tmp_path / "costs.csv").read_text() == TEXT
