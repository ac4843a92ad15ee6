"""A cause names only the kinds of limit that it may."""

import pytest

from lrqc_bnb import InputError, Settings, edit, read_case, solve
from lrqc_bnb.cli import main
from lrqc_bnb.formats import save_case

ONE = Settings(jobs=1)


@pytest.fixture(scope="module")
def stressed():
    return edit(read_case("pglib_opf_case5_pjm"), scale_load=1.47)


@pytest.mark.parametrize("kinds", ["pd", "rate", ["pmax"], "RATE, pmax"])
def test_each_kind_cures_the_case_alone(stressed, kinds):
    result = solve(stressed, ONE, ease=kinds)
    assert result.cause and all(each["kind"] in str(kinds).lower() for each in result.cause)
    assert result.diagnosis.point.is_feasible(edit(stressed, ease=result.cause))


def test_kinds_that_do_not_help_give_no_cause(stressed):
    result = solve(stressed, ONE, ease="pmin")
    assert (result.status, result.cause) == ("infeasible", [])
    assert "no change of pmin was found" in result.diagnosis.notes[-1]


def test_a_branch_is_named_with_its_buses(stressed, tmp_path, capsys):
    save_case(tmp_path / "a.m", stressed)
    assert main(["solve", str(tmp_path / "a.m"), "--jobs", "1", "--ease", "rate"]) == 4
    assert "of branch 6 (4-5) from 240" in capsys.readouterr().out


@pytest.mark.parametrize("kinds", ["rating", "", [1], 5])
def test_an_unknown_kind_is_refused_before_the_solve(kinds):
    with pytest.raises(InputError, match="kind"):
        solve("free_ring", ease=kinds)
