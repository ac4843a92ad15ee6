"""Edits from Python, against the same edits written into the file."""

import math
from dataclasses import replace

import numpy as np
import pytest

from lrqc_bnb import CaseWarning, Constraint, InputError, Settings, edit, read_case, solve, verify
from lrqc_bnb.formats import save_case, write_solved_case
from lrqc_bnb.formats.matpower.conversion import to_network
from tests.formats.samples import read_edited, read_text

EXTRAS = (
    "mpc.A = sparse(1, 8, 1, 1, 10); mpc.l = []; mpc.u = 0.9;"
    "mpc.dcline = [7 30 1 0 0 0 0 1 1 0 15 -10 10 -10 10 0.5 0.02]; mpc = toggle_dcline(mpc, 'on');"
    "mpc.branch_current = [100 200; 0 0; 0 0]; mpc.branch_shunt = [0 0 0 0; 0 0 2 5; 0 0 0 0];"
)


@pytest.mark.parametrize(
    ("changes", "statements"),
    [
        ({}, ""),
        ({"scale_load": 1.1}, "mpc.bus(:, [PD QD]) = 1.1 * mpc.bus(:, [PD QD]);"),
        ({"scale_load": {30: 0.5}}, "mpc.bus(3, [PD QD]) = [55 15];"),
        ({"drop_branches": np.array([1])}, "mpc.branch(1, BR_STATUS) = 0;"),
        (
            {"drop_branches": [2]},
            "mpc.branch(2, BR_STATUS) = 0; mpc.bus(3, [GS BS]) = 0; mpc.branch_shunt(:) = 0;",
        ),
        ({"drop_branches": [(2, 7), (30, 7, 1)]}, "mpc.branch([1 3], BR_STATUS) = 0;"),
        ({"values": {("angmax", (2, 7)): 10}}, "mpc.branch(1, ANGMIN) = -10;"),
        ({"drop_generators": [2]}, "mpc.gen(2, GEN_STATUS) = 0;"),
        ({"values": {("rate", 2): 80, ("rate", 1): math.inf}}, "mpc.branch(1:2, RATE_A) = [0 80];"),
        ({"values": {("vmin", 30): 1, ("pd", 7): 5}}, "mpc.bus(3, VMIN) = 1; mpc.bus(1, PD) = 5;"),
        ({"values": {("pmin", 2): 120, ("pmax", 2): 130}}, "mpc.gen(2, [PMIN PMAX]) = [120 130];"),
        ({"values": {("angmax", 3): 10}}, "mpc.branch(3, [ANGMIN ANGMAX]) = [-360 10];"),
        ({"values": {("angmin", 1): -math.inf}}, "mpc.branch(1, ANGMIN) = -360;"),
        ({"values": {("current", 1): 50}}, "mpc.branch_current(1, :) = [50 100];"),
        ({"values": {("current", 3): 50}}, "mpc.branch_current(3, :) = 50;"),
        ({"values": {("current", 1): math.inf}}, "mpc.branch_current(:) = 0;"),
        ({"values": {("l", 1): 0.2, ("dc_pmax", 1): 9}}, "mpc.l = 0.2; mpc.dcline(11) = 9;"),
        ({"ease": [{"kind": "qmax", "id": 1, "limit": 90, "needed": 95}]}, "mpc.gen(1, 4) = 95;"),
    ],
)
def test_an_edit_is_the_edited_file(tmp_path, changes, statements):
    network = read_edited(tmp_path, EXTRAS)
    edited = edit(network, **changes)
    assert edited.fingerprint == read_edited(tmp_path, EXTRAS + statements).fingerprint
    assert to_network(network.source).fingerprint == network.fingerprint
    for name in ("saved.m", "saved.mat"):
        save_case(tmp_path / name, edited)
        assert read_case(tmp_path / name).fingerprint == edited.fingerprint


def test_an_interface_limit_binds_and_all_outputs_describe_the_edited_case(tmp_path):
    network, settings = read_text(tmp_path), Settings(jobs=1)
    export = Constraint([("pf", 1, 1), ("pt", 3, 1)], hi=70, name="out of bus 7")
    edited = edit(edit(network, scale_load={2: 0.5}), constraints=[export])
    result = solve(edited, settings, certificate=tmp_path / "proof")
    assert (result.status, edited.name) == ("optimal", "sample_edited")
    assert 100 * result.point.pg[0] == pytest.approx(70, abs=1e-3)  # all that bus 7 makes leaves it
    write_solved_case(tmp_path / "solved.m", edited, result.point)
    again = read_case(tmp_path / "solved.m")
    assert (tmp_path / "solved.m").read_text().count("Edited with") == 1
    assert verify(again, tmp_path / "proof").holds
    assert not verify(network, tmp_path / "proof").holds


def test_elements_of_the_source_can_stand_for_rows(tmp_path):
    elements = {"branch": [("line", 5), ("trafo", 0), ("line", 9)]}
    network = to_network(replace(read_text(tmp_path).source, elements=elements))
    by_name, by_row = (
        edit(network, drop_branches=[one], constraints=[Constraint([("qt", two, 1)], lo=-5)])
        for one, two in ((("trafo", 0), ("line", 9)), (2, 3))
    )
    assert by_name.fingerprint == by_row.fingerprint != network.fingerprint


def test_an_edit_warns_of_what_it_causes(tmp_path):
    with pytest.warns(CaseWarning, match="outage: bus 30") as caught:
        edit(read_text(tmp_path), drop_branches=[2, 3], name="outage")
    assert any("without a generator" in str(each.message) for each in caught)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"scale_load": "2"}, "must be a number"),
        ({"scale_load": math.inf}, "no usable number"),
        ({"scale_load": {3: 2}}, "bus 3 is not in the case"),
        ({"drop_branches": 1}, "must be a list"),
        ({"drop_branches": [0]}, "no branch row 0"),
        ({"drop_branches": [True]}, "not a branch row"),
        ({"drop_branches": [(7, 3)]}, "no branch joins bus 7 and bus 3"),
        ({"drop_branches": [(7, 2, 2)]}, r"circuit 1 \(row 1\); none is circuit 2"),
        ({"drop_branches": [("line", 2)]}, "no branch of the case stands for"),
        ({"drop_generators": [3]}, "no gen row 3"),
        ({"values": {"rate": 1}}, "pairs of kind and id"),
        ({"values": {("ratea", 1): 1}}, "cannot be set"),
        ({"values": {("rate", 1): 0}}, "must be positive"),
        ({"values": {("vmax", 7): math.nan}}, "must be a number"),
        ({"values": {("pmax", 2): 5}}, "sample_edited: gen row 2: PMIN 10 is above PMAX 5"),
        ({"values": {("angmin", 1): 0, ("angmax", 1): 0}}, "would mean none"),
        ({"ease": None}, "must be a list"),
        ({"ease": [{"kind": "rate"}]}, "needs kind, id and needed"),
        ({"constraints": [("pf", 1, 1)]}, "a Constraint is needed"),
        ({"constraints": [Constraint([("va", 7, 1)], hi=1)]}, "cannot be constrained"),
        ({"constraints": [Constraint(("pf", 1, 1), hi=1)]}, "a term is"),
        ({"constraints": [Constraint([("pf", 1, 1)])]}, "lo or hi"),
        ({"constraints": [Constraint([("pf", 1, 1)], 2, 1)]}, "nothing lies between"),
    ],
)
def test_bad_edits_are_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        edit(read_text(tmp_path), **changes)


def test_only_a_network_that_its_case_describes_can_be_edited(tmp_path):
    with pytest.raises(InputError, match="by hand"):
        edit(replace(read_text(tmp_path), base_mva=50.0))
    with pytest.raises(InputError, match="not str"):
        edit("sample.m")
