"""Quotes within names, and missing title lines."""

import pytest

from lrqc_bnb.formats.psse.fields import split_fields, unquoted
from lrqc_bnb.support.errors import CaseError
from tests.formats.psse.grid import raw_text, read_raw

NAMES = ["O'HARA", "JONES' MILL", "JONES'   ", "JONES'", "'T ZAND", "THE 'A' BUS", "L'A/B", '6" A']


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("quote", "'\"")
@pytest.mark.parametrize("separator", [",", " , ", " "])
def test_a_name_is_one_field(name, quote, separator):
    name = name.replace("'", quote)
    for written in (name, name.replace(quote, 2 * quote)):
        for rest in ([], ["1"], ["1", "0.5", "'YNd1'"], ["-2", "'   '", "3"]):
            for comment in ("", " / it's Bob's"):
                before = ["7", "'1 '", "2"]
                line = separator.join([*before, quote + written + quote, *rest]) + comment
                fields = split_fields(line)[0]
                assert (fields[:3], unquoted(fields[3]), fields[4:]) == (before, name, rest), line


@pytest.mark.parametrize(
    ("field", "name"),
    [("'A'', B'", "A', B"), ("'JONES' 2'", "JONES' 2"), ("'A'/B'", "A'/B"), ("O'HARA", "O'HARA")],
)
def test_names_that_look_like_several_fields(field, name):
    assert [*map(unquoted, split_fields(f"1, {field}, 132, ''")[0])] == ["1", name, "132", ""]


@pytest.mark.parametrize("version", [33, 35])
@pytest.mark.parametrize("quote", ["'", "''"])
def test_quotes_in_every_record(tmp_path, version, quote):
    devices = {"facts": "'SVC', 3, 0, 0", "vsc": "'VSC', 0, 1\n1, 1\n2, 2", "zone": "1, 'ALL'"}
    devices |= {"two_terminal": "'DC', 0\n1\n2", "owner": "1, 'ALL'"}
    text = plain = raw_text(version, **devices)
    for name in ("D", "MAIN / 1", "STAR", "A, B", "ALL", "SVC", "VSC", "DC", "T1"):
        text = text.replace(f"'{name}'", f"'L{quote}{name}'")
    network = read_raw(tmp_path, text)
    assert network.fingerprint == read_raw(tmp_path, plain).fingerprint
    assert network.source.extras["bus_name"][3:] == ["L'D", "OFF", "star point L'STAR"]


@pytest.mark.parametrize("titles", ["A grid\n", "\n", ""])
@pytest.mark.parametrize("version", [32, 33, 35])
def test_missing_titles(tmp_path, version, titles):
    network = read_raw(tmp_path, raw_text(version).replace("A grid\n\n", titles))
    assert network.fingerprint == read_raw(tmp_path, raw_text()).fingerprint
    assert any("a title line is missing" in each for each in network.warnings) == (version < 34)


@pytest.mark.parametrize("title", ["2024 summer 100 3", "1, 'A/B', 230, 3, 1, 1, 1, 1.02, 0"])
def test_a_title_that_resembles_a_bus_stays_a_title(tmp_path, title):
    network = read_raw(tmp_path, raw_text().replace("A grid\n\n", f"A grid\n{title}\n"))
    assert network.fingerprint == read_raw(tmp_path, raw_text()).fingerprint


def test_a_doubtful_title_is_named(tmp_path):
    text = raw_text().replace("A grid\n\n", "A grid\n5, 'E'\n").replace("4 '1' 1", "5 '1' 1")
    with pytest.raises(CaseError, match="if line 3 is that bus, one of the two title lines is"):
        read_raw(tmp_path, text)
    with pytest.raises(CaseError, match="line 2: the two title lines after line 1 are missing"):
        read_raw(tmp_path, "0, 100, 33\n1, 'A', 230, 3\n0\nQ\n")
