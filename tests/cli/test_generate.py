import pytest

from lrqc_bnb.cli import main
from lrqc_bnb.formats import read_case
from lrqc_bnb.generator import generate


@pytest.mark.parametrize(
    ("family", "name"), [("ring", "a.m"), ("capacitors", "a.m"), ("regulators", "a.mat")]
)
def test_the_file_is_the_instance_that_compare_generates(tmp_path, family, name):
    assert main(["generate", family, "5", str(tmp_path / name), "--seed", "2"]) == 0
    read, made = read_case(tmp_path / name), generate(family, 5, 2)
    assert read.fingerprint == made.fingerprint
    assert bool(len(read.controls)) == (family != "ring")


@pytest.mark.parametrize("words", ["ring 2 a.m", "ring 5 a.m --seed -1", "ring 5 no/a.m"])
def test_bad_input_gets_one_line(tmp_path, monkeypatch, capsys, words):
    monkeypatch.chdir(tmp_path)
    assert main(["generate", *words.split()]) == 2
    assert capsys.readouterr().err.count("\n") == 1
    assert not list(tmp_path.iterdir())
