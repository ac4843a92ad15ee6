"""Scenarios from files, against the same changes written into the case."""

import numpy as np
import pytest

from lrqc_bnb import CaseWarning, InputError, read_case
from lrqc_bnb.formats.studies.sources import from_arrays, from_file, outages_of
from lrqc_bnb.formats.studies.variant import variant
from tests.formats.psse.grid import STAR, TRANSFORMER, raw_text, read_raw
from tests.formats.samples import matpower_case, read_edited

LONG = "scenario,kind,id,value\n"
AREAS = "mpc.bus(3, BUS_AREA) = 2;"
SCALED = "mpc.bus(:, [PD QD]) = 1.25 * mpc.bus(:, [PD QD]);"
BY_BUS = "mpc.bus(2:3, [PD QD]) = [20 5; 165 45];"


def read(folder, network, text, name="study.csv"):
    (folder / name).write_text(text, encoding="utf-8")
    return from_file(network.source, folder / name)


def made(network, scenario, **options):
    return variant(network.source, scenario.apply(network.source)[0], scenario.name, **options)


def assert_same(network, other):
    for table in ("buses", "gens", "branches", "costs"):
        for name, values in vars(getattr(network, table)).items():
            expected = getattr(getattr(other, table), name)
            np.testing.assert_allclose(values, expected, atol=1e-12, err_msg=name)


@pytest.mark.parametrize(
    ("text", "statements"),
    [
        (LONG + "a,,,\n", ""),
        (LONG + "a,rate,1,inf\na,Vmin,30,0.95\n", "mpc.branch(1, 6) = 0; mpc.bus(3, VMIN) = 0.95;"),
        (LONG + "#1,branch_status,30-2,0\n# a, b\n", "mpc.branch(2, BR_STATUS) = 0;"),
        (LONG + "a,angmax,2-7,10\n", "mpc.branch(1, ANGMIN) = -10;"),
        (LONG + "a,gen status,2.0,0\n", "mpc.gen(2, GEN_STATUS) = 0;"),
        (LONG + "a,pd,2,7\na,scale_load,,125%\n", SCALED + "mpc.bus(2, PD) = 7;"),
        ("Peak;;;\n\nValue;ID;Kind;Scenario\n80,5;2;pmax;a\n;;;\n", "mpc.gen(2, PMAX) = 80.5;"),
        ("hour,factor\n1,1.25\n", SCALED),
        ("```csv\nhour,factor,Remarks\n1,1.25,high\n```\n", SCALED),
        ("Load factor\n1,25\n", SCALED),
        (",Total load (MW),note\n0,187.5,peak\n", SCALED),
        ("hour,factor_2,factor_30\n1,0.5,1.5\n", BY_BUS),
        ("time\tLoad 2 [MW]\tLoad 30 [MW]\n00:00\t20\t165\n", BY_BUS),
        ("hour,2,30\n1,20,165\n", BY_BUS),
        ("hour,bus 2,bus 30\n1,0.5,1.5\n", BY_BUS),
        ("sample,pd_2,qd_2,pmax_1\n1,20,6,150\n", "mpc.bus(2, 3:4) = [20 6]; mpc.gen(1, 9) = 150;"),
    ],
)
def test_a_table(tmp_path, text, statements):
    network = read_edited(tmp_path, "")
    (scenario,) = read(tmp_path, network, text)
    assert_same(made(network, scenario).network, read_edited(tmp_path, statements))


def test_arrays(tmp_path):
    network = read_edited(tmp_path, "")
    by_bus = from_arrays(network.source, {"scale_load": [[1, 1, 1], [1, 0.5, 1.5]]})[1]
    (whole,) = from_arrays(network.source, {"scale_load": [1.25]})
    assert_same(made(network, by_bus).network, read_edited(tmp_path, BY_BUS))
    assert_same(made(network, whole).network, read_edited(tmp_path, SCALED))


@pytest.mark.parametrize(
    ("row", "statements"),
    [
        ("CT_TBRCH 2 BR_STATUS CT_REP 0", "mpc.branch(2, BR_STATUS) = 0;"),
        ("CT_TGEN 0 PMAX CT_REL 0.5", "mpc.gen(:, PMAX) = [100; 50];"),
        ("CT_TBUS 3 PD CT_ADD 5", "mpc.bus(3, PD) = 115;"),
        ("CT_TAREABRCH 2 RATE_A CT_REP 99", "mpc.branch(2:3, RATE_A) = 99;"),
        ("CT_TLOAD 0 CT_LOAD_ALL_PQ CT_REL 1.25", SCALED),
        ("CT_TLOAD 0 CT_LOAD_FIX_PQ CT_ADD 37.5", SCALED),
        ("CT_TAREALOAD 2 CT_LOAD_ALL_P CT_REP 55", "mpc.bus(3, PD) = 55;"),
        ("CT_TGENCOST 1 CT_MODCOST_F CT_REL 2", "mpc.gencost(1, 5:7) = [0.04 40 10];"),
        ("CT_TGENCOST 1 CT_MODCOST_X CT_ADD 10", "mpc.gencost(1, 5:7) = [0.02 19.6 -193];"),
    ],
)
def test_a_change_table(tmp_path, row, statements):
    network = read_edited(tmp_path, AREAS)
    text = f"function t = changes\ndefine_constants;\nt = [\n7 0 {row};\n];\n"
    (scenario,) = read(tmp_path, network, text, "changes.m")
    assert scenario.name == "7"
    assert_same(made(network, scenario).network, read_edited(tmp_path, AREAS + statements))


def test_matpowers_own_contingencies():
    network = read_case(matpower_case("case_ACTIVSg200"))
    scenarios = outages_of(network.source, matpower_case("contab_ACTIVSg200"))
    assert [each.name for each in scenarios] == [str(label) for label in range(1, 246)]
    assert made(network, scenarios[0]).lost_mw == pytest.approx(7.39)


def test_matpowers_year_of_hours():
    network = read_case(matpower_case("case_ACTIVSg2000"))
    hours = outages_of(network.source, matpower_case("scenarios_ACTIVSg2000"))
    bus = hours[0].apply(network.source)[0].bus
    assert len(hours) == 8784 and bus[bus[:, 6] == 5, 2].sum() == pytest.approx(10047.2)


def _raw_with(old, new):
    return raw_text().replace(old, new)


@pytest.mark.parametrize(
    ("statement", "text"),
    [
        # The line's reactors and the transformer's magnetizing admittance go out with them.
        (
            "OPEN BRANCH FROM BUS 2 TO BUS 1 CKT 1",
            _raw_with("0.01, 0, 1\n2, 1", "0.01, 0, 0\n2, 1"),
        ),
        (
            "trip line from bus 3 to bus 2 circuit 't1' / a note",
            _raw_with("1', 1\n0.004", "1', 0\n0.004"),
        ),
        ("CLOSE LINE FROM BUS 1 TO BUS 2 CKT 2", _raw_with("0.01, 0, 0\n1, 9", "0.01, 0, 1\n1, 9")),
        ("REMOVE MACHINE G1 FROM BUS 2", _raw_with("1, 100, 50, 0", "0, 100, 50, 0")),
        ("ADD UNIT G2 TO BUS 2", _raw_with("0, 100, 70, 0", "1, 100, 70, 0")),
        ("DISCONNECT BUS 2", _raw_with("230, 2, 1", "230, 4, 1")),
        (
            "OPEN THREEWINDING AT BUS 3 TO BUS 1 TO BUS 4 CKT S",
            raw_text(transformer=(STAR.format(status=2), TRANSFORMER)),
        ),
    ],
    ids=range(7),
)
def test_a_con_file(tmp_path, statement, text):
    def two_circuits(raw):
        return read_raw(tmp_path, raw.replace("\n2, 1, '1'", "\n2, 1, '2'"))

    network, con = two_circuits(raw_text()), f"COM a\nCONTINGENCY 'A/B'\n {statement}\nEND\nEND\n"
    (scenario,) = read(tmp_path, network, con, "list.con")
    assert scenario.name == "A/B" and text != raw_text()
    assert_same(made(network, scenario).network, two_circuits(text))


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", LONG + "a,rate,9,1\nb\n", "line 2: there is no branch row 9"),
        ("a.csv", LONG + "a,speed,1,1\nb\n", "line 2: 'speed' is no kind"),
        ("a.csv", LONG + "a,pd,2,1\nb\na,pd,2,3\n", "line 4: this scenario has a pd of 2 already"),
        ("a.csv", LONG + 'a,pd,2,"1,500"\nb\n', "line 2: .* ambiguous"),
        ("a.csv", "hour,factor\n1,#DIV/0!\n2,1\n", "line 2: 'factor' is '#DIV/0!'"),
        ("a.con", "CONTINGENCY a\nSET BUS 2 LOAD TO 5 MW\nEND\n", "line 2: 'SET BUS 2 .* not supp"),
        ("a.con", "CONTINGENCY a\nOPEN LINE FROM BUS 7 TO BUS 2 CKT 2\nEND\n", "none is circuit 2"),
        ("a.con", "CONTINGENCY a\nREMOVE UNIT 1 FROM BUS 30\nEND\n", "bus 30, which has none"),
        ("a.m", "chgtab = [\n1 0 3 9 11 1 0\n2 0 3 1 11 1 0];", "line 2: there is no branch row 9"),
        ("a.m", "chgtab = [1 0 8 5 1 2 1.1; 2 0 3 1 11 1 0];", "line 1: area 5 has no bus"),
    ],
)
def test_a_fault_spoils_only_its_scenario(tmp_path, name, text, cause):
    network, good = read_edited(tmp_path, ""), "CONTINGENCY b\nTRIP BUS 2\nEND\n"
    first, second = read(tmp_path, network, text + good * name.endswith("con"), name)
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        made(network, first)
    assert made(network, second).network.buses.pd.sum() > 1


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.csv", "scenario,kind,value\na,rate,1.5\n", "no header line"),
        ("a.csv", LONG, "line 1: there is no row below"),
        ("a.csv", LONG + "a,rate,1,80,5\n", "line 2: this row has 5 cells"),
        ("a.csv", "hour,factor\n1,1\n1,2\n", "line 3: '1' is the name of line 2"),
        ("a.csv", LONG + "peak,pd,2,1\nPeak,qd,2,1\n", "line 3: is 'Peak' the scenario 'peak'"),
        ("a.csv", "hour,load_2\n1,30\nTotal,30\n", "line 3: 'Total' looks like a summary"),
        ("a.csv", "hour,factor,wind\n1,1,2\n", "line 1: the column 'wind'"),
        ("a.csv", "hour,load_5\n1,1\n", "line 1: .* bus 5 is not in the case"),
        ("a.csv", "hour,load_2 (kW)\n1,1\n", "line 1: .* must be in MW"),
        ("a.csv", "hour,load\n1,0.9\n", "call the column 'factor'"),
        ("a.csv", "step,power\n2,30\n7,40\n", "line 1: if this is the header"),
        ("a.con", "SINGLE BRANCH IN SUBSYSTEM 'A'\nEND\n", "line 1: 'SINGLE BRANCH IN"),
        ("a.con", "CONTINGENCY a\nTRIP BUS 2\nCONTINGENCY b\nEND\n", "line 1: .* has no END"),
        ("a.m", "chgtab = [1 2 3];", "7 columns"),
    ],
)
def test_a_file_is_refused(tmp_path, name, text, cause):
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read(tmp_path, read_edited(tmp_path, ""), text, name)


def test_a_guess_at_bare_bus_numbers_is_announced(tmp_path):
    with pytest.warns(CaseWarning, match="read as load factors"):
        read(tmp_path, read_edited(tmp_path, ""), "hour,2,30\n1,0.5,1.5\n")


def test_what_is_cut_off_from_most_of_the_load_goes_dark(tmp_path):
    network = read_edited(tmp_path, "mpc.branch(3, BR_STATUS) = 0; mpc.bus(1, PD) = 9;")
    first, second = outages_of(network.source, "branches")
    dark = made(network, first)
    assert (dark.lost_buses, dark.lost_mw, dark.lost_generators) == ([7], 9, [1])
    assert dark.network.buses.ids[dark.network.buses.is_reference].tolist() == [2]
    assert made(network, second).lost_buses == [7, 2]
    kept = made(network, first, keep_islands=True)
    assert not kept.lost_mw and kept.network.buses.is_reference.tolist() == [True, True, False]
