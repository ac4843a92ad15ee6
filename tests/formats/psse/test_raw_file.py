"""RAW files against MATPOWER's conversions, and against the circuits that they describe."""

import math
import random
import re

import numpy as np
import pytest

from lrqc_bnb import read_case
from lrqc_bnb.formats.matpower.columns import Branch, Bus
from lrqc_bnb.formats.reading import load
from lrqc_bnb.support.errors import CaseError
from tests.formats.psse.grid import STAR, TRANSFORMER, raw_text, read_raw
from tests.formats.samples import matpower_folder, solved

TESTS = matpower_folder() / "lib" / "t"


def test_the_tables(tmp_path):
    network = read_raw(tmp_path, raw_text())
    buses, case = network.buses, network.source
    assert buses.ids.tolist() == [1, 2, 3, 4, 11]
    assert 100 * (buses.pd + 1j * buses.qd) == pytest.approx([0, 0, 80 + 20j, 10 + 2j, 0])
    assert 100 * (buses.gs + 1j * buses.bs) == pytest.approx([2j, 1.1 - 0.4j, 0.5 + 9j, 0, 0])
    assert network.gens.pmax.tolist() == [2, 0.5]
    assert network.branches.rows.tolist() == [1, 4, 5, 6, 7]
    assert network.branches.rate.tolist() == [1.5, 1.2, 0.9, 0.8, 0.4]
    assert network.branches.x[2:] == pytest.approx([0.07, 0.03, 0.09])
    assert case.extras["bus_name"][:3] == ["A/B", "O'Hare", "Zürich, 3"]
    assert 0 < solved(network).cost(network) < 3


FORMS = {
    **{f"version {v}": raw_text(v) for v in (32, 34, 35)},
    **{f"bare {v}": raw_text(v, labels=False) for v in (32, 33, 34, 35)},
    "no empty sections": raw_text(34).replace(
        "SYSTEM SWITCHING DEVICE DATA\n@! titles\n0 / END OF SYSTEM SWITCHING DEVICE DATA, BEGIN ",
        "",
    ),
    "no Q": raw_text().removesuffix("Q\n"),
    "early Q": raw_text().partition("0 / END OF SWITCHED")[0] + "q\nleft over",
    "tabs": raw_text().replace("1, ", "1\t"),
    "blank lines": raw_text().replace("\n0 /", "\n\n 0 /"),
    "windows": raw_text().replace("\n", "\r\n").encode("cp1252"),
    "utf-16": raw_text().encode("utf-16"),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(tmp_path, form):
    assert read_raw(tmp_path, FORMS[form]).fingerprint == read_raw(tmp_path, raw_text()).fingerprint


def test_the_content_tells_the_format(tmp_path):
    (tmp_path / "grid.txt").write_text(raw_text(35), encoding="utf-8")
    assert len(read_case(tmp_path / "grid.txt", objective="losses").buses) == 5


@pytest.mark.parametrize("name", ["t_psse_case2", "t_case9_save2psse"])
def test_matpower_converts_alike(name):
    ours, theirs = load(TESTS / f"{name}.raw", dc_lines=True), load(TESTS / f"{name}.m")
    for case in (ours, theirs):
        case.branch[:, [Branch.RATE_B, Branch.RATE_C]] = 0
        case.branch[case.branch[:, Branch.TAP] == 0, Branch.TAP] = 1
    for table in ("bus", "gen", "branch"):
        np.testing.assert_allclose(getattr(ours, table), getattr(theirs, table), atol=1e-12)
    lines = theirs.extras.get("dcline", np.zeros((0, 17)))
    np.testing.assert_allclose(ours.extras["dcline"], lines, atol=1e-4)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("t_psse_case3", "multi-terminal DC line: '1' is in service"),
        ("t_case9_save2psse", "two-terminal DC line: 'DCLINE 1'.*--dc-lines"),
        ("t_psse_case", "line 1: header: IC is Header"),
    ],
)
def test_matpowers_files_that_are_refused(name, cause):
    with pytest.raises(CaseError, match=cause):
        read_case(TESTS / f"{name}.raw", objective="losses")


@pytest.mark.parametrize("cw", [1, 2, 3])
@pytest.mark.parametrize("cz", [1, 2, 3])
@pytest.mark.parametrize("cm", [1, 2])
def test_every_code_gives_the_nameplates_circuit(tmp_path, cw, cz, cm):
    """60 MVA, 220/115 kV on taps of 231/112.7 kV, 12 % and 240 kW, 0.5 % and 45 kW."""
    r, g = 0.24 / 60, 0.045 / 60
    x, b = math.sqrt(0.12**2 - r**2), -math.sqrt(0.005**2 - g**2)
    taps = {1: (231 / 230, 112.7 / 110), 2: (231, 112.7), 3: (1.05, 0.98)}[cw]
    z = {1: (r / 0.6, x / 0.6), 2: (r, x), 3: (240e3, 0.12)}[cz]
    y = {1: (0.6 * (230 / 220) ** 2 * g, 0.6 * (230 / 220) ** 2 * b), 2: (45e3, 0.005)}[cm]
    block = (
        f"2,3,0,'1',{cw},{cz},{cm},{y[0]},{y[1]}\n{z[0]},{z[1]},60\n{taps[0]},220,30\n{taps[1]},115"
    )
    bare = {"branch": (), "fixed": (), "switched": ()}
    case = read_raw(tmp_path, raw_text(transformer=(block,), **bare)).source
    row = case.branch[0]
    ohms = complex(row[Branch.BR_R], row[Branch.BR_X]) * 110**2 / 100
    assert ohms == pytest.approx(complex(r, x) * 112.7**2 / 60)
    assert (row[Branch.TAP] * 230 / 110, row[Branch.SHIFT]) == pytest.approx((231 / 112.7, 30))
    siemens = complex(*case.bus[1, [Bus.GS, Bus.BS]]) / 230**2
    assert siemens == pytest.approx(complex(g, b) * 60 / 220**2)


def test_three_windings_on_their_own_bases(tmp_path):
    block = (
        "1, 3, 4, 'S', 2, 2, 1\n0.0015, 0.05, 50, 0.001, 0.03, 25, 0.001, 0.032, 20\n"
        "234.6, 230, 0, 90\n110, 0, 0, 80\n19.4, 21, 30, 40"
    )
    ours = read_raw(tmp_path, raw_text(transformer=(block, TRANSFORMER))).source.branch
    np.testing.assert_allclose(ours, read_raw(tmp_path, raw_text()).source.branch, atol=1e-14)


def test_a_winding_without_impedance_is_the_limit_of_a_small_one(tmp_path):
    def losses(x23):
        block = STAR.format(status=1).replace("0.004, 0.12", f"0.008, {x23}")
        network = read_raw(tmp_path, raw_text(transformer=(block, TRANSFORMER)))
        return len(network.buses), solved(network).cost(network)

    assert losses(0.26) == (4, pytest.approx(losses(0.25998)[1], rel=1e-3))


def test_matpowers_sample_agrees_once_its_devices_are_off(tmp_path):
    text = (TESTS / "t_psse_case3.raw").read_text()
    for on, off in (("    ',1,    0.", "    ',0,    0."), (" 4, 5, 4, 1,", " 4, 5, 4, 0,")):
        text = text.replace(on, off)
    (tmp_path / "a.raw").write_text(re.sub(r"(?m)^( \d,   153, +\d+),1,", r"\1,0,", text))
    ours, theirs = load(tmp_path / "a.raw", dc_lines=True), load(TESTS / "t_psse_case3.m")
    assert ours.bus[:, :2].tolist() == theirs.bus[:, :2].tolist()
    np.testing.assert_allclose(ours.gen, theirs.gen)
    columns = [Branch.F_BUS, Branch.T_BUS, Branch.RATE_A, Branch.TAP, Branch.SHIFT]
    columns += [Branch.BR_B, Branch.BR_STATUS]
    np.testing.assert_allclose(ours.branch[:, columns], theirs.branch[:, columns], atol=1e-8)
    differs = ~np.isclose(ours.branch[:, Branch.BR_X], theirs.branch[:, Branch.BR_X])
    corrected = [[152, 3021], [203, 202], [3008, 3018]]  # by tables, which MATPOWER skips
    assert ours.branch[differs, :2].tolist() == corrected


@pytest.mark.parametrize(("status", "rows"), [(0, []), (2, [5, 7]), (3, [5, 6]), (4, [6, 7])])
def test_windings_out_of_service(tmp_path, status, rows):
    network = read_raw(tmp_path, raw_text(transformer=(STAR.format(status=status), TRANSFORMER)))
    assert network.branches.rows[2:].tolist() == rows
    assert (11 in network.buses.ids) == bool(rows)


@pytest.mark.parametrize(
    ("version", "controls", "table", "factor"),
    [
        (33, "0,0, 0, 0,1.1,0.9,1.1,0.9,33, 7", "7, 0.9, 1.0, 1.1, 1.4, 0, 0", 1.3),
        (33, "0,0, -3, 0,30,-30,1,0,33, 7", "7, -10, 2, 0, 1, 10, 2", 1.5),
        (
            35,
            "0," * 11 + "0, 0,0,1.1,0.9,1.1,0.9,33, 7",
            "7" + "".join(f", 0.9{k}, 1, 0" for k in range(1, 7)) + "\n1.0,1,0, 1.1,2,1, 0,0,0",
            1.5 + 0.5j,
        ),
    ],
)
def test_impedance_correction(tmp_path, version, controls, table, factor):
    block = TRANSFORMER.replace("5, 120", f"5, 120, {controls}")
    branch = read_raw(tmp_path, raw_text(version, transformer=(block,), impedance=table)).branches
    assert complex(branch.r[1], branch.x[1]) == pytest.approx((0.004 + 0.09j) * 0.98**2 * factor)


@pytest.mark.parametrize("cod", [0, 1, -2, 3, -5])
@pytest.mark.parametrize(
    ("table", "factor", "is_angle"),
    [
        ("-10, 2, 0, 1, 10, 2", 1.5, True),
        ("1, 1, 9, 2", 1.5, True),
        ("0, 1, 1.2, 2", 2, True),
        ("0.5, 1, 1.5, 2", 1.55, False),
    ],
)
def test_a_tables_range_tells_what_it_is_over(tmp_path, cod, table, factor, is_angle):
    block = TRANSFORMER.replace("5, 120", f"5, 120, 0, 0, {cod},,,,,,, 7")
    network = read_raw(tmp_path, raw_text(transformer=(block,), impedance=f"7, {table}"))
    assert network.branches.x[1] == pytest.approx(0.09 * 0.98**2 * factor)
    disagrees = is_angle != (abs(cod) in (3, 5))
    assert any("though COD" in text for text in network.warnings) == disagrees


def test_loads_that_depend_on_the_voltage_or_generate(tmp_path):
    line = "2, '1', 1, 1, 1, 30, 10, 10, 5, 4, -3, 1, 1, 0, 8, 2, 1"
    network = read_raw(tmp_path, raw_text(34, load=line, branch=(), transformer=()))
    row = network.source.bus[1]
    assert row[[Bus.PD, Bus.QD, Bus.GS, Bus.BS]] == pytest.approx([32.1, 13.05, 4, -3])
    assert any("constant-current" in text for text in network.warnings)


def test_switching_devices(tmp_path):
    devices = tuple(f"1, 2, '{k}', 0.0001, 70{', 0' * 11}, {k}, 1, 1, 2, 'CB'" for k in range(3))
    branches = read_raw(tmp_path, raw_text(35, system_switching=devices)).branches
    assert (branches.rows[-2:].tolist(), branches.rate[-1]) == ([9, 10], 0.7)


def test_ratings_of_current(tmp_path):
    text = raw_text().replace("33, 0, 0, 50", "33, 0, 1, 50")
    assert any("--current-limits" in line for line in read_raw(tmp_path, text).warnings)
    branches = read_raw(tmp_path, text, current_limits=True).branches
    assert branches.current[:2].tolist() == [[1.5, 1.5], [np.inf, np.inf]]
    assert branches.rate[:2].tolist() == [np.inf, 1.2]


DEVICES = {
    "two_terminal": "'DC', {}, 1, 20, 500\n1, 1, 25, 15\n2, 1, 25, 15",
    "vsc": "'VSC', {}, 0.7\n1, 1\n2, 2",
    "multi_terminal": "'MT', 1, 2, 1, {}\n1, 4\n1, 1\n2, 0\n1, 2",
    "facts": "'SVC', 3, 0, {}",
    "induction": "3, 'M', {}",
}


@pytest.mark.parametrize("section", DEVICES)
def test_devices_are_refused_unless_out_of_service(tmp_path, section):
    idle = read_raw(tmp_path, raw_text(labels=False, **{section: DEVICES[section].format(0)}))
    assert idle.fingerprint == read_raw(tmp_path, raw_text()).fingerprint
    with pytest.raises(CaseError, match=r"line \d+: .*(DC line|FACTS|machine).* is in service"):
        read_raw(tmp_path, raw_text(**{section: DEVICES[section].format(1)}))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0, 100.0, 33", "1, 100.0, 33", "line 1: .*only lists changes"),
        ("33, 0, 0, 50", "36", "version 36 is not read"),
        (", 33, 0, 0, 50", "", "no version"),
        ("33, 0, 0, 50", "34", "line 22: branch: a number stands in place of NAME"),
        ("33, 0, 0, 50", "30", "bus: .*"),
        ("4 '1' 1", "5 '1' 1", "line 13: load: bus 5 is not in the bus data"),
        ("4, 'D'", "3, 'D'", "line 7: bus: the bus number 3 is used twice"),
        ("4, 'D'", "4, 'D", "line 7: bus: a quote is never closed"),
        ("60, 15", "6O, 15", "line 10: load: PL is 6O"),
        ("100, 200, 0", "100, 200, 300", "line 18: gen row 1: PMIN 300 is above PMAX 200"),
        ("0.004, 0.09, 100", "0.004", "X1-2 is missing"),
        ("'T1', 1, 1", "'T1', 4, 1", "CW is 4"),
        ("5, 120", "5, 120,,,,,,,,,, 3", "correction table 3 is missing"),
        ("0 / END OF LOAD DATA, BEGIN FIXED SHUNT DATA\n", "", "a line `0` missing"),
        ("BEGIN GNE DATA\n", "BEGIN GNE DATA\n'G', 'MODEL', 1, 3\n", "GNE device: 'G'"),
    ],
)
def test_faults(tmp_path, old, new, cause):
    with pytest.raises(CaseError, match=cause):
        read_raw(tmp_path, raw_text().replace(old, new, 1))


def test_a_file_cut_short_never_passes_in_silence(tmp_path):
    text = raw_text()
    for length in range(1, text.index("0 / END OF SWITCHED"), 7):
        try:
            assert "cut short" in read_raw(tmp_path, text[:length]).source.warnings[-1]
        except CaseError:
            continue


def test_mangled_files(tmp_path):
    rng, outcomes = random.Random(1), set()
    pieces = ["", "0", "-1", "1e400", "1e-320", "'", ",", "\n", "/", "nan", "3", "1e29", "Q"]
    for _ in range(300):
        parts = raw_text(rng.choice([33, 35])).split(" ")
        for place in rng.sample(range(len(parts)), 2):
            parts[place] = rng.choice(pieces) + ","
        try:
            outcomes.add(bool(read_raw(tmp_path, " ".join(parts)).fingerprint))
        except CaseError:
            outcomes.add(False)
    assert outcomes == {True, False}
