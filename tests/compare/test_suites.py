import csv
from dataclasses import replace

import pytest

from lrqc_bnb import solve
from lrqc_bnb.cli import main
from lrqc_bnb.compare import SUITES
from lrqc_bnb.compare.suites import Suite
from lrqc_bnb.generator import generate

SUITE = SUITES["selection"]


def test_the_suite_has_its_size_and_a_recorded_optimum_is_proven_again():
    sizes = [buses for _, buses, _ in SUITE.optima]
    assert (len(sizes), min(sizes), max(sizes)) == (30, 5, 60)
    result = solve(generate("scale_economies", 9, 2), replace(SUITE.settings, jobs=1))
    assert result.status == "optimal"
    assert result.upper_bound == pytest.approx(SUITE.optima["scale_economies", 9, 2], rel=1e-5)


def test_the_suite_of_controls_has_many_steps_and_a_recorded_optimum_is_proven_again():
    suite = SUITES["controls"]
    cases = suite.cases()
    assert len(cases) == 16 and min(case.controls.is_stepped.sum() for case in cases) == 14
    result = solve(generate("regulators", 18, 6), replace(suite.settings, jobs=1))
    assert result.status == "optimal" and result.nodes > 100
    assert result.upper_bound == pytest.approx(suite.optima["regulators", 18, 6], rel=1e-5)


def test_a_suite_brings_its_settings_and_flags_override_them(tmp_path, monkeypatch):
    monkeypatch.setitem(SUITES, "selection", Suite("selection", {("feeder", 8, 0): 0.0}))
    words = "compare --suite selection --node-limit 2 --jobs 1 --node-selection guided --csv"
    assert main([*words.split(), str(tmp_path / "runs.csv")]) == 0
    (row,) = csv.DictReader((tmp_path / "runs.csv").read_text().splitlines())
    assert (row["case"], row["branching"], row["nodes"]) == ("feeder_8_0", "most-violated", "2")
