import shutil
from pathlib import Path

import pytest

from lrqc_bnb.formats.catalogue import locate


def test_the_tables_hold_the_published_soc_gap_and_resume(script, capsys, monkeypatch):
    shutil.copy(locate("pglib_opf_case3_lmbd"), "three.m")
    tables, main = script("sets.paper"), script("benchmark").main
    assert main(["paper", "."]) == 0
    text = capsys.readouterr().out
    assert text.count("## Table") == 5 and "| three | 1.316 |" in text
    monkeypatch.setattr(tables, "bound", pytest.fail)
    assert main(["paper", "."]) == 0
    assert capsys.readouterr().out == text


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        (["--interval", "-180", "180", "--segments", "1", "6"], 0),
        (["--case", "two_optima", "--branch", "2"], 0),
        (["--case", "two_optima", "--branch", "99"], 2),
        (["--interval", "10", "0"], 2),
    ],
)
def test_envelopes_are_drawn_or_refused(script, arguments, code):
    assert script("figures").main(["envelopes", "out.svg", *arguments]) == code
    assert Path("out.svg").exists() == (code == 0)
