"""Secure dispatches, against one network that holds every outage and is composed here."""

import io
import json
from dataclasses import replace

import numpy as np
import pytest

from lrqc_bnb import (
    Constraint,
    InputError,
    Secure,
    Settings,
    edit,
    read_case,
    solve,
    solve_secure,
    verify_secure,
)
from lrqc_bnb.certificate.records import pack, read_record
from lrqc_bnb.cli import main
from tests.formats.samples import read_edited
from tests.pages import Page

ONE = Settings(jobs=1)
# A triangle with a cheap unit at the reference bus, whose two lines are weak.
TRIANGLE = (
    "mpc.gencost(:, 6) = [10; 40]; mpc.gen(2, PMAX) = 200; mpc.branch(2, SHIFT) = 0;"
    "mpc.branch(:, RATE_A) = [110; 0; 110]; mpc.branch(3, RATE_B) = 125; mpc.bus(3, PD) = 90;"
    "mpc.bus(3, QD) = 10;"
)
# Two units that feed a load over two weak lines each. Either loss forces its unit down.
RIVALS = """
mpc.bus(:, [PD QD]) = [0 0; 0 0; 150 0]; mpc.gen(:, [PMAX PMIN]) = [200 0; 200 0];
mpc.branch = repmat([7 30 0.001 0.05 0 60 0 0 0 0 1 -360 360], 4, 1); mpc.branch(3:4, 1) = 2;
"""


def whole_network(network, rules, outages):
    """Each outage is a copy of the tables, whose outputs cost nothing and are tied to the first."""
    case, count = network.source, len(network.source.gen)
    tables = {name: [getattr(case, name)] for name in ("bus", "gen", "branch")}
    costs, ties = case.extras["gencost"], []
    for k, (table, row) in enumerate(outages, 1):
        bus, gen, branch = case.bus.copy(), case.gen.copy(), case.branch.copy()
        bus[:, 0], gen[:, 0], branch[:, :2] = (
            x + 100 * k for x in (bus[:, 0], gen[:, 0], branch[:, :2])
        )
        second = np.where(branch[:, 6] > 0, branch[:, 6], branch[:, 5])
        branch[:, 5] = rules.emergency_rating * branch[:, 5] if rules.emergency_rating else second
        (branch[:, 10] if table == "branch" else gen[:, 7])[row - 1] = 0
        for name, values in zip(tables, (bus, gen, branch), strict=True):
            tables[name].append(values)
        for unit in np.flatnonzero(gen[:, 7]).tolist():
            reach = 0 if rules.preventive else (rules.redispatch or 0.1) * gen[unit, 8]
            if not (rules.preventive and gen[unit, 0] in bus[bus[:, 1] == 3, 0]):
                terms = [("pg", unit + 1, 1), ("pg", k * count + unit + 1, -1)]
                ties.append(Constraint(terms, -reach, reach))
    free = np.c_[costs[:, :4], 0 * costs[:, 4:]]
    fields = {name: np.vstack(parts) for name, parts in tables.items()}
    fields |= {
        "version": "2",
        "baseMVA": 100,
        "gencost": np.vstack([costs, *[free] * len(outages)]),
    }
    return edit(read_case(fields), constraints=ties)


def lines(*rows):
    return [("branch", row) for row in rows]


@pytest.mark.parametrize(
    ("case", "rules", "outages"),
    [
        (TRIANGLE, Secure(redispatch=0.02), lines(1, 2, 3)),
        (TRIANGLE, Secure(preventive=True), lines(1, 2, 3)),
        (TRIANGLE, Secure("generators", redispatch=0.4), [("gen", 1), ("gen", 2)]),
        ("pglib_opf_case14_ieee", Secure(emergency_rating=1.2), lines(2, 3, 10)),
        ("pglib_opf_case5_pjm", Secure(emergency_rating=1.2), lines(1, 2, 3, 4, 5, 6)),
    ],
    ids=range(5),
)
def test_it_is_the_optimum_of_the_whole_network(tmp_path, case, rules, outages):
    network = read_edited(tmp_path, case) if ";" in case else read_case(case)
    if rules.outages == "branches" and len(outages) < len(network.branches):
        rules = replace(rules, outages=[{"drop_branches": [row]} for _, row in outages])
    result = solve_secure(network, rules, ONE, certificate=tmp_path / "proof")
    whole = solve(whole_network(network, rules, outages), replace(ONE, node_limit=1, obbt="off"))
    assert result.status == "optimal" and result.lower_bound <= whole.upper_bound
    assert result.upper_bound == pytest.approx(whole.upper_bound, rel=1e-4)
    price = result.as_dict()["security"]["price"]
    assert price == pytest.approx(whole.upper_bound - solve(network, ONE).upper_bound, abs=0.5)
    assert bool(result.security.binding) == (price > 0.5)
    assert verify_secure(network, rules, tmp_path / "proof").proves(1e-4)


def test_outages_that_can_be_met_alone_but_not_together(tmp_path):
    network, rules = read_edited(tmp_path, RIVALS), Secure(redispatch=0.05)
    result = solve_secure(network, rules, ONE, certificate=tmp_path / "proof")
    assert result.status == "infeasible" and not result.security.unmeetable
    assert sorted(each.buses["from_bus"] for each in result.security.conflict) == [2, 7]
    assert verify_secure(network, rules, tmp_path / "proof").infeasible
    assert solve_secure(network, Secure(redispatch=0.1), ONE).status == "optimal"


def test_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "list.con").write_text(
        "".join(
            f"CONTINGENCY L{a}{b}\nOPEN BRANCH FROM BUS {a} TO BUS {b}\nEND\n"
            for a, b in ((2, 1), (2, 3), (7, 8))
        )
    )
    case = ["pglib_opf_case14_ieee", "--secure", "list.con", "--emergency-rating", "1.2"]
    outputs = ["--jobs", "1", "--certificate", "proof", "--json", "r.json", "--report", "r.html"]
    assert main(["solve", *case, *outputs]) == 4
    assert "L21: proved infeasible" in capsys.readouterr().out
    assert main(["verify", *case, "proof"]) == 0

    case.append("--skip-unmeetable")
    assert main(["solve", *case, *outputs]) == 0
    result = json.loads((tmp_path / "r.json").read_text())
    assert result["upper_bound"] == pytest.approx(2599.04, abs=0.01)
    assert [each["name"] for each in result["security"]["skipped"]] == ["L21"]
    assert ["L23", "makes the dispatch dearer", ""] in Page(tmp_path / "r.html").rows["Security"]
    assert main(["verify", *case, "proof", "--gap", "1e-4"]) == 0
    assert main(["verify", *case, "proof", "--redispatch", "0.05"]) == 1
    assert main(["verify", case[0], "proof"]) == 2
    assert "give --secure" in capsys.readouterr().err


@pytest.fixture(scope="module")
def proved(tmp_path_factory):
    """The network, and the certificate's first line and records, each with what follows it."""
    folder = tmp_path_factory.mktemp("proof")
    network = read_edited(folder, TRIANGLE)
    rules = Secure(redispatch=0.02, skip_unmeetable=True)
    solve_secure(network, rules, ONE, certificate=folder / "proof")
    stream = io.BytesIO((folder / "proof").read_bytes())
    first, records = stream.readline(), []
    while not records or records[-1][0]["kind"] != "end":
        record = read_record(stream)
        records.append((record, stream.read(record.get("bytes", 0))))
    return network, rules, first, records


def _as_unmeetable(record):
    return {"kind": "unmeetable", "outage": int(record["held"][0]), "bytes": record["bytes"]}


@pytest.mark.parametrize(
    ("kind", "forge", "failure"),
    [
        ("response", lambda r: None, "is not shown to meet"),
        ("meetable", lambda r: None, "is not shown to be meetable"),
        ("response", lambda r: r | {"outage": (r["outage"] + 1) % 3}, "misses a limit"),
        ("response", lambda r: r | {"free": r["free"][1:]}, "equations and unknowns differ"),
        ("bound", lambda r: r | {"held": r["held"][:0]}, "another case"),
        ("bound", _as_unmeetable, "another case"),
        ("dispatch", lambda r: r | {"held": (r["held"] + 1) % 3}, "not feasible"),
    ],
)
def test_a_forged_certificate_is_rejected(proved, tmp_path, kind, forge, failure):
    network, rules, first, records = proved
    forged = [(forge(r) if r["kind"] == kind else r, rest) for r, rest in records]
    (tmp_path / "proof").write_bytes(first + b"".join(pack(r) + rest for r, rest in forged if r))
    assert failure in verify_secure(network, rules, tmp_path / "proof").failure


def test_a_response_must_keep_its_ties(proved, tmp_path):
    """The base case's own optimum, with the responses to the secure dispatch."""
    network, rules, first, records = proved
    point = solve(network, ONE).point
    values = {name: getattr(point, name) for name in ("vm", "va", "pg", "qg")}
    cheap = {"kind": "dispatch", "held": np.zeros(0, int), "point": values, "free": point.free}
    forged = [(cheap if r["kind"] == "dispatch" else r, rest) for r, rest in records]
    (tmp_path / "proof").write_bytes(first + b"".join(pack(r) + rest for r, rest in forged))
    assert "(response), outage" in verify_secure(network, rules, tmp_path / "proof").failure


@pytest.mark.parametrize("rule", [{"redispatch": -1}, {"emergency_rating": 0}, {"preventive": 2}])
def test_a_bad_rule_is_named(rule):
    with pytest.raises(InputError, match=f"{next(iter(rule))} must be"):
        Secure(**rule)


def two_units(spare, **options):
    """A lossless line with 50 MW of load. The second unit costs five times as much."""
    bus = [[k, 1, 50 * (k == 2), 0, 0, 0, 1, 1, 0, 100, 1, 1.1, 0.9] for k in (1, 2, 3)]
    bus[0][1] = 3
    tables = {
        "bus": bus,
        "gen": [[1, 0, 0, 100, -100, 1, 100, 1, most, 0] for most in (100, spare)],
        "branch": [[k, k + 1, 0, 0.1, 0, 0, 0, 0, 0, 0, 1, -30, 30] for k in (1, 2)],
        "gencost": [[2, 0, 0, 2, price, 0] for price in (10, 50)],
    }
    arrays = {name: np.array(table, dtype=float) for name, table in tables.items()}
    return read_case({"version": "2", "baseMVA": 100, **arrays}, **options)


@pytest.mark.parametrize("short", [1e-2, 5e-5, 5e-7])
def test_an_outage_that_is_unmeetable_by_a_hair_does_not_lift_the_bound(tmp_path, short):
    (tmp_path / "lost.csv").write_text("scenario,kind,id,value\nfirst,gen_status,1,0\n")
    network, rules = two_units(50 - short), Secure(tmp_path / "lost.csv", skip_unmeetable=True)
    result = solve_secure(network, rules, replace(ONE, node_limit=9), certificate=tmp_path / "c")
    verdict = verify_secure(network, rules, tmp_path / "c")
    assert verdict.holds and result.status in ("optimal", "stalled")
    assert 499 < verdict.lower_bound <= 500


def test_load_that_an_outage_adds_cannot_be_shed_for_nothing(tmp_path):
    (tmp_path / "more.csv").write_text("scenario,kind,id,value\nmore,pd,3,500\n")
    with pytest.raises(InputError, match="outage 'more': it adds load at bus 3"):
        solve_secure(two_units(100, shed=1000.0), Secure(tmp_path / "more.csv"), ONE)
