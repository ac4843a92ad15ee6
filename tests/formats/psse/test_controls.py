"""Every position of a declared control gives the network of the file rewritten to it."""

import numpy as np
import pytest

from lrqc_bnb import CaseError, Control, edit
from lrqc_bnb.formats.controls.setting import setting_rows
from tests.formats.psse.grid import raw_text, read_raw
from tests.formats.settings import assert_same, check_round_trips


def winding(version, windv, nomv=0, ang=0, cod=1, rma=1.1, rmi=0.9, ntp=5, tab=0):
    rates, node = "120" + ", 0" * (11 if version >= 34 else 2), "0, " * (version >= 35)
    return (
        f"{windv}, {nomv}, {ang}, {rates}, {cod}, 3, {node}{rma}, {rmi}, 1.05, 0.95, {ntp}, {tab}"
    )


def pair(first, cw=1, second="0.98, 0", status=1):
    """From 230 kV to 110 kV."""
    return (
        f"2, 3, 0, 'T', {cw}, 1, 1, 0.001, -0.004, 2, '', {status}\n0.004, 0.09\n{first}\n{second}"
    )


def star(*windings, x31=0.16):
    head = f"1, 3, 4, 'S', 1, 1, 1, 0, 0, 2, '', 1\n0, 0.125, 100, 0, 0.25, 100, 0, {x31}, 100"
    return "\n".join([head, *windings])


def shunt(blocks, binit=5, mode=1, adjm=0, version=33):
    if version >= 35:
        return f"3, '1', {mode}, {adjm}, 1, 1.05, 0.95, 0, 0, 100, '', {binit}, {blocks}"
    return f"3, {mode}, {adjm}, 1, 1.05, 0.95, 0, 100, '', {binit}, {blocks}"


def read(folder, transformers=(), shunts=(), version=33, controls="case", **extra):
    transformers = transformers or (pair("1.05"),)
    text = raw_text(version, transformer=tuple(transformers), switched_shunt=tuple(shunts), **extra)
    return read_raw(folder, text, controls=controls)


def each_position(network):
    held = network.controls
    return [held.setting(np.array([k], dtype=float)) for k in range(held.counts[0])]


@pytest.mark.parametrize(
    ("version", "cw", "nomv", "second", "stored", "steps"),
    [
        (33, 1, 0, "0.98, 0", 1.013, [0.9, 0.95, 1.0, 1.05, 1.1]),
        (34, 2, 220, "115, 0", 231, [210, 220, 230, 240, 250]),
        (35, 3, 220, "1.02, 115", 1, [0.92, 0.97, 1.02, 1.07, 1.12]),
    ],
)
def test_a_ratio_in_each_unit(tmp_path, version, cw, nomv, second, stored, steps):
    def at(windv, controls):
        line = winding(version, windv, nomv, 5, rma=steps[-1], rmi=steps[0])
        return read(tmp_path, [pair(line, cw, second)], version=version, controls=controls)

    network = at(stored, "case")
    for k, (windv, setting) in enumerate(zip(steps, each_position(network), strict=True), 1):
        assert_same(network.at(setting), at(windv, None))
        assert setting_rows(network, setting)[0]["position"] == k
    assert setting_rows(network, None)[0]["filed_position"] is None
    assert not any("is held" in each for each in network.warnings)
    check_round_trips(network)


@pytest.mark.parametrize("x31", [0.16, 0.125])  # the second leaves winding 1 without impedance
def test_three_windings(tmp_path, x31):
    def at(windv, ang, controls):
        second, third = winding(33, windv, cod=2), winding(33, 0.97, 0, ang, 3, 40, 20)
        return read(tmp_path, [star("1.02, 0, 4", second, third, x31=x31)], controls=controls)

    network = at(1.01, 30, "case")
    assert network.controls.is_stepped.tolist() == [True, False]
    low, high = map(network.controls.setting, network.controls.extent)
    assert_same(network.at(low), at(0.9, 20, None))
    assert_same(network.at(high), at(1.1, 40, None))


@pytest.mark.parametrize(
    ("options", "values", "positions"),
    [
        ({"blocks": "2, -4, 1, -10, 1, 5, 2, 7.1"}, [-18, -8, -4, 0, 5, 12.1, 19.2], (-3, 3)),
        ({"blocks": "1, 5, 2, 2, 0, 0, 1, 99", "adjm": 1}, [0, 2, 4, 5, 7, 9], (0, 5)),
        ({"blocks": "1, 2, 3, 0, 1, 50, 1, 1, 10", "version": 35}, [0, 3, 6, 16], (0, 3)),
        ({"blocks": "1, 5" + ", 0, 0" * 7 + ", 4", "version": 34, "mode": 3}, [0, 5], (0, 1)),
    ],
)
def test_the_blocks_of_a_switched_shunt(tmp_path, options, values, positions):
    version = options.get("version", 33)
    network = read(tmp_path, shunts=[shunt(**options)], version=version)
    for binit, setting in zip(values, each_position(network), strict=True):
        rewritten = read(tmp_path, (), [shunt(**options, binit=binit)], version, controls=None)
        assert_same(network.at(setting), rewritten)
        assert setting_rows(network, setting)[0]["value"] == binit
    ends = each_position(network)[:: len(values) - 1]
    assert tuple(setting_rows(network, each)[0]["position"] for each in ends) == positions
    check_round_trips(network)


@pytest.mark.parametrize(("version", "more"), [(29, "''"), (30, "100, ''"), (31, "100, ''")])
def test_old_versions(tmp_path, version, more):
    buses = "1, 'A', 230, 3\n2, 'B', 110, 1\n0 / END OF BUS DATA, BEGIN GENERATOR DATA\n1\n"
    text = (
        f"0, 100, {version}\nA\nB\n{buses}0 / BEGIN TRANSFORMER DATA\n"
        f"1, 2, 0\n0, 0.1\n{winding(version, 1, ntp=3)}\n1\n0 / BEGIN SWITCHED SHUNT DATA\n"
        f"2, 1, 1.05, 0.95, 0, {more}, 5, 2, 5, 1, 20\n0\nQ\n"
    )
    held = read_raw(tmp_path, text, controls="case").controls
    assert held.values.tolist() == [0.9, 1, 1.1, 0, 0.05, 0.1, 0.3]


def test_a_continuous_shunt_and_those_that_stay(tmp_path):
    shunts = [shunt("2, -4, 3, 5", mode=2), shunt("1, 9", mode=0), shunt("0, 0")]
    transformers = [pair(winding(33, 1, cod=code)) for code in (0, -1, 4)]
    network = read(tmp_path, transformers, shunts)
    assert network.controls.values.tolist() == [-0.08, 0.15]
    assert network.controls.is_stepped.tolist() == [False]
    for text in ("negative COD", "COD 4", "without a block"):
        assert sum(text in each for each in network.warnings) == 1


def test_a_given_shunt_replaces_the_bus_own_and_leaves_the_branches(tmp_path):
    network = read(tmp_path, shunts=[shunt("1, 5")], controls=None)
    given = edit(network, controls=[Control("bs", 2, 0, 1), Control("bs", 3, 0, 1)])
    assert given.controls.filed.tolist() == [0, 0.09]  # bus 2 has only the magnetizing admittance
    assert any("only the given controls move" in each for each in given.warnings)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"tab": 1}, "follows the ratio by correction table 1"),
        ({"tab": 2, "cod": 3, "rma": 30, "rmi": -30}, "follows the angle by correction table 2"),
        ({"cod": 5}, "COD 5"),
        ({"rma": 0.8}, "RMI 0.9 is above RMA 0.8"),
        ({"ntp": 1}, "NTP is 1"),
        ({"rmi": 0}, "positive ratio"),
        ({"rmi": 210, "rma": 250}, "check the units"),
        ({"cod": 3, "rma": "", "rmi": ""}, "RMI is missing"),
    ],
)
def test_what_cannot_be_held_is_refused_with_its_line(tmp_path, options, cause):
    tables = "1, 0.9, 1.1, 1.1, 0.9", "2, -40, 1.5, 0, 1, 40, 1.5"
    network = read(tmp_path, [pair(winding(33, 1, **options))], controls=None, impedance=tables)
    with pytest.raises(CaseError, match=cause) as caught:
        edit(network, controls="case")
    lines = (tmp_path / "grid.raw").read_text("utf-8").split("\n")
    assert lines[caught.value.line - 1] == winding(33, 1, **options)


def test_a_table_that_the_control_does_not_move_in_is_no_obstacle(tmp_path):
    tables = "1, 0.8, 2, 0.9, 1.2, 1.1, 1.2, 1.2, 2", "2, -40, 1.5, 0, 1, 40, 1.5"
    transformers = [pair(winding(33, 1, tab=tab)) for tab in (1, 2)]
    transformers.append(pair(winding(33, 1, cod=5), status=0))
    assert len(read(tmp_path, transformers, impedance=tables).controls) == 2
