import csv
from dataclasses import replace

import pytest

from lrqc_bnb.compare.ledger import Ledger
from lrqc_bnb.support.errors import InputError
from tests.comparisons import made_up


@pytest.fixture
def path(tmp_path):
    Ledger(tmp_path / "runs.csv").add(made_up())
    return tmp_path / "runs.csv"


def changed(**origin):
    return replace(made_up(), origin=replace(made_up().origin, **origin))


@pytest.mark.parametrize("name", ["=1+1", "+a", "-a", "@a", " =a", "'a", 'a,"b"', "é", "+A1;=3+3"])
def test_runs_come_back_exactly_and_no_name_is_a_formula(path, name):
    run = made_up(name, lower_bound=-1 / 3, upper_bound=None, best_found_at=None)
    Ledger(path).add(run)
    assert Ledger(path).runs == {each.identity: each for each in (run, made_up())}
    rows = csv.DictReader(path.read_text("utf-8").splitlines())
    assert all(row["case"][0] not in "=+-@ " for row in rows)


def test_only_what_is_missing_or_has_new_code_is_run(path):
    assert Ledger(path).missing([made_up(), made_up(seed=1)]) == [made_up(seed=1)]
    assert Ledger(path).missing([changed(plugin_digest="p1")]) == [changed(plugin_digest="p1")]
    assert Ledger(path, restart=True).missing([made_up()]) == [made_up()]


@pytest.mark.parametrize(
    ("origin", "message"),
    [({"settings": '{"gap": 0.2}'}, "gap 0.1, now 0.2"), ({"case_digest": "c1"}, "another a")],
)
def test_other_settings_or_cases_are_refused(path, origin, message):
    with pytest.raises(InputError, match=message):
        Ledger(path).missing([changed(**origin)])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("case,", "name,", "line 1: these are not the columns"),
        (",10,", ",ten,", "line 2: nodes cannot be 'ten'"),
        (",10,", ",-20,", "line 2: nodes cannot be '-20'"),
        (",100.0,", ",nan,", "line 2: upper_bound cannot be 'nan'"),
        (",10,", ",", "line 2: 24 cells instead of 25"),
        (",2,0.5,", ",3,0.5,", "line 2: the format version is '3'"),
        (",1.5,", ",,", "line 2: dual_integral cannot be ''"),
    ],
)
def test_a_damaged_file_is_refused(path, old, new, message):
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        Ledger(path)
