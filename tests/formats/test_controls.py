"""Controls from a CSV file, from a MATPOWER case and from Python, and a setting in their terms."""

import numpy as np
import pytest

from lrqc_bnb import CaseError, Control, InputError, edit, read_case
from lrqc_bnb.formats import save_case
from lrqc_bnb.formats.controls.setting import setting_rows
from lrqc_bnb.model.controls import Kind
from tests.formats.samples import read_edited, read_text
from tests.formats.settings import assert_same, check_round_trips, settings

CSV = "kind,id,min,max,step\ntap,2,0.95,1.05,0.025\nshift,1,-10,10,\nbs,30,-5,12,7.5\n"
PARALLEL = "mpc.branch(4:5, :) = mpc.branch([2 2], :); mpc.branch(5, 1:2) = [30 2];"


def read(folder, content=CSV, statements="", **options):
    path = folder / "controls.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_edited(folder, statements, controls=path, **options)


def values(network):
    return [each.tolist() for each in network.controls.each(network.controls.values)]


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        CSV.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        "Taps, 2024\n\n" + CSV.replace(",", ";").replace(".", ",") + ";;;;\n# end\n",
        "Name,ID,Kind,Max,Min,Step size\n"
        "T,2-30,TAP,105%,95%,2.5%\n,1.0,Shift,10,-10\n,30,bs,12,-5,7.5",
        CSV.replace("10,\n", "10,0\n"),
    ],
)
def test_a_file_as_people_save_it(tmp_path, content):
    network = read(tmp_path, content)
    held = network.controls
    assert held.kind.tolist() == [Kind.TAP, Kind.SHIFT, Kind.SHUNT]
    assert (held.place.tolist(), held.is_stepped.tolist()) == ([1, 0, 2], [True, False, True])
    assert held.filed.tolist() == [0.98, 0, 0.05]
    assert values(network) == [
        [0.95, 0.975, 1.0, 1.025, 1.05],
        [-np.pi / 18, np.pi / 18],
        [-0.05, 0.025, 0.1],
    ]
    assert any("the bs of bus 30 ends at 10" in each for each in network.warnings)


def test_a_rounded_step_reaches_max(tmp_path):
    network = read(tmp_path, "kind,id,min,max,step\ntap,2,0.9,1.1,0.0066667")
    assert (len(values(network)[0]), values(network)[0][-1], network.warnings) == (31, 1.1, ())


@pytest.mark.parametrize(
    ("row", "statements", "cause"),
    [
        ("ratio,1,0.9,1.1,", "", "kind is 'ratio'"),
        ("tap,4,0.9,1.1,", "", "no branch row 4"),
        ("bs,3,0,1,", "", "bus 3 is not in the case"),
        ("tap,2-7,0.9,1.1,", "", "runs from bus 7 to bus 2"),
        ("tap,1,0.9", "", "max is missing"),
        ("tap,1,1.1,0.9,", "", "min 1.1 is above max 0.9"),
        ("tap,1,0.9,1.1,-0.1", "", "step is -0.1"),
        ("tap,1,0.9,1.1,1e-5", "", "more than 10,001 positions"),
        ("tap,1,0.9,1.1,1e-320", "", "more than 10,001 positions"),
        ("tap,1,-16,16,1", "", "positive ratio"),
        ("tap,1,90,110,1", "", "check the units"),
        ("shift,3,0,200,1", "", "within -180 to 180"),
        ("tap,2,0.9,1.1,", "", "cannot have two"),
        ("bs,30,0,1,", "", "cannot have two"),
        ("tap,3,0.9,1.1,", "mpc.branch(3, TAP) = -1;", "TAP is negative"),
        ("tap,4,0.9,1.1,", "mpc.branch(4, :) = mpc.branch(1, :); mpc.branch(4, 2) = 7;", "loop"),
        ("tap,3,0.9,1.1,", "mpc.branch(3, [3 4 6]) = 0;", "coupler"),
        ("tap,1,0.9,1.1,,7", "", "has 6 cells"),
    ],
)
def test_a_bad_row_is_refused_with_its_line(tmp_path, row, statements, cause):
    with pytest.raises(CaseError, match=rf"controls.csv, line 5: .*{cause}"):
        read(tmp_path, CSV + row, statements)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CSV.replace("step", "steps"), "line 2: the column 'steps' holds numbers"),
        (CSV.replace("min", "min (p.u.)"), "line 3: a shift is in degrees"),
        (CSV.replace("max", "top"), "line 1: there is no column max"),
        ("kind,id,min,max\n", "no row below"),
        ("kind,id,min,max,step,group\ntap,1,.9,1.1,,a\ntap,2,.9,1.2,,A", "line 3: .*same kind and"),
        ("kind,id,min,max,step,group\ntap,1,.9,1.1,.1,1\nbs,2,0,1,1,1.0", "2 and 3 positions"),
        ("kind,id,min,max,step,group\ntap,1,.9,1.1,,1\nbs,2,0,1,1,1", "both need steps"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, content, cause):
    with pytest.raises(CaseError, match=cause):
        read(tmp_path, content)


def test_shunts_at_coupled_buses(tmp_path):
    content = "kind,id,min,max,step\nbs,30,0,10,5\nbs,7,-4,0,4"
    network = read(tmp_path, content, "mpc.branch(3, [3 4 6]) = 0;")
    assert network.at(np.array([0.1, -0.04])).buses.bs == pytest.approx([0.06, 0])
    check_round_trips(network)
    with pytest.raises(CaseError, match=r"line 2: .*a coupler with a rating"):
        read(tmp_path, content, "mpc.branch(3, 3:4) = 0;")


def test_a_matpower_case_gets_the_usual_ranges(tmp_path):
    network = read_text(tmp_path, controls="case")
    assert values(network) == [[round(0.9 + 0.0125 * k, 4) for k in range(17)], [0, 0.05]]
    assert "in steps of 0.0125" in network.warnings[0]
    plain = read_text(tmp_path)
    assert edit(plain, controls="case").fingerprint == network.fingerprint != plain.fingerprint
    again = edit(network, controls=[])
    assert (again.fingerprint, again.warnings) == (plain.fingerprint, ())


def test_parallel_transformers_raise_the_same_end(tmp_path):
    network = read_edited(tmp_path, PARALLEL, controls="case", parallel_together=True)
    assert network.controls.lever.tolist() == [0, 0, 0, 1]
    assert network.controls.setting(np.array([0.0, 1.0])).tolist() == [0.9, 0.9, 1.1, 0.05]
    with pytest.raises(InputError, match="only if controls are given"):
        read_text(tmp_path, parallel_together=True)
    with pytest.raises(CaseError, match=r"line 5: .*3 and 5 positions"):
        read(tmp_path, CSV + "tap,4,0.9,1.1,0.1", PARALLEL, parallel_together=True)


def test_a_control_out_of_service_drops_out_with_a_warning(tmp_path):
    network = edit(read(tmp_path), drop_branches=[1])
    assert (network.controls.entry.tolist(), network.controls.place.tolist()) == ([0, 2], [0, 2])
    assert "branch row 1: out of service, so its control is left out" in network.warnings[-1]


def test_the_limit_on_the_load_factor_holds_for_every_setting(tmp_path):
    statements = "mpc.bus(:, 3:4) = [0 0; 0 0; 0 3000];"  # the shunt can supply 50 times that
    network = read(tmp_path, "kind,id,min,max\nbs,30,0,150000", statements, objective="loadability")
    assert network.gens.qmin[network.loads.gen[-1]] < -50 * 30


def test_a_setting_in_the_files_terms(tmp_path):
    assert setting_rows(read(tmp_path), np.array([1.025, np.radians(-7), 0.025])) == [
        {"kind": "tap", "id": 2, "value": 1.025, "filed": 0.98},
        {"kind": "shift", "id": 1, "value": -7, "filed": 0},
        {"kind": "bs", "id": 30, "value": 2.5, "filed": 5},
    ]


MIXED = [
    Control("tap", 2, values=[0.95, 1.01, 1.04], positions=[1, 0, -1], group="a"),
    Control("tap", 2, values=[0.9, 1, 1.1], positions=[1, 2, 3], at_to_end=True),
    Control("shift", (7, 2), -6, 6, 6, group="a"),
    Control("tap", 3, 0.9, 1.2, at_to_end=True),
    Control("bs", 2, 0, 20),
    Control("bs", 30, values=[0, 3, 7], filed=3),
    Control("bs", 30, -10, 0, 5, filed=0),
]
FOLDED = "mpc.branch_shunt = [0 0 0 0; 0.3 -1 0.2 2; 0 0 0.1 1];"


def test_a_setting_goes_into_tables_and_rows_and_back(tmp_path):
    network = edit(read_edited(tmp_path, FOLDED), controls=MIXED)
    assert network.controls.filed[4] == 0.01  # bus 2 has no BS, so its own cancels the branch's
    check_round_trips(network)


@pytest.mark.parametrize("name", ["saved.m", "saved.mat"])
def test_a_saved_case_keeps_its_controls(tmp_path, name):
    network = edit(read_edited(tmp_path, FOLDED), controls=MIXED)
    save_case(tmp_path / name, network)
    for again in (read_case(tmp_path / name), read_case(tmp_path / name, controls="case")):
        assert again.fingerprint == network.fingerprint
        assert setting_rows(again, None) == setting_rows(network, None)


@pytest.mark.parametrize(
    ("controls", "cause"),
    [
        (Control("tap", 1, 0.9, 1.1), "must be a list of Control"),
        ([("tap", 1)], "must be a Control"),
        ([Control("gs", 1, 0, 1)], "no kind of control"),
        ([Control("tap", 1)], "needs min and max"),
        ([Control("tap", 1, "0.9", 1)], "is not a number"),
        ([Control("tap", 1, 0.9, np.nan)], "finite"),
        ([Control("tap", 1, 0.9, 1.1, values=[1])], "either"),
        ([Control("tap", 1, values=[1], positions=[1, 2])], "as many positions"),
    ],
)
def test_a_bad_list_is_refused(tmp_path, controls, cause):
    with pytest.raises(InputError, match=cause):
        edit(read_text(tmp_path), controls=controls)


def test_edit_sets_what_a_control_would(tmp_path):
    network = read(tmp_path, statements=FOLDED)
    for setting in settings(network):
        given = {(row["kind"], row["id"]): row["value"] for row in setting_rows(network, setting)}
        assert_same(edit(network, values=given, controls=[]), network.at(setting))


def test_edit_sets_impedances_shunts_and_costs(tmp_path):
    given = {("r", 1): 0.03, ("x", 1): 0.3, ("b", 3): 0.5, ("gs", 2): 4, ("c1", 2): 9, ("c0", 1): 0}
    statements = (
        "mpc.branch(1, 3:4) = [0.03 0.3]; mpc.branch(3, 5) = 0.5; mpc.bus(2, GS) = 4;"
        "mpc.gencost(2, 6) = 9; mpc.gencost(1, 7) = 0;"
    )
    edited = edit(read_text(tmp_path), values=given)
    assert edited.fingerprint == read_edited(tmp_path, statements).fingerprint
    linear = read_edited(tmp_path, "mpc.gencost = [2 0 0 2 20 5; 2 0 0 2 18 7];")
    raised = edit(linear, values={("c2", 1): 0.02, ("c2", 2): 0.05})
    assert raised.fingerprint == read_text(tmp_path).fingerprint
    curved = read_edited(tmp_path, "mpc.gencost = repmat([1 0 0 2 0 0 9 9], 2, 1);")
    for key, cause in ((("c1", 1), "no polynomial"), (("tap", 1), "positive ratio")):
        with pytest.raises(InputError, match=cause):
            edit(curved, values={key: 0})
