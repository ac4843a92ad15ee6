"""A file in a format that is not read is named, with the way to convert it."""

import pickle

import pytest

from lrqc_bnb import read_case
from lrqc_bnb.support.errors import CaseError
from tests.formats.samples import TEXT

PYPOWER = "from numpy import array\n\ndef case():\n    open('ran', 'w')\n\ncase()\n"
CIM = '<?xml version="1.0"?>\n<rdf:RDF xmlns:cim="http://iec.ch/TC57/CIM100#"></rdf:RDF>'


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.json", '{"bus": {"1": {}}, "per_unit": true}', "PowerModels.*export_matpower"),
        ("a.json", '{"bus": {"1": {}}, "baseMVA": 100}', "PowerModels"),
        ("a.json", '{"bus": {"_object": [[1]]}, "baseMVA": 100}', "PYPOWER dictionary"),
        ("a.py", PYPOWER, "PYPOWER.*read_case"),
        ("a.txt", PYPOWER, "PYPOWER"),
        ("a_EQ.xml", CIM, "CIM.*from_cim"),
        ("a.rdf", CIM.encode("utf-16"), "CIM"),
        ("a.zip", b"PK\x03\x04\0\0", "archive.*CIM"),
        ("a.xlsx", b"PK\x03\x04\0\0", "workbook"),
        ("a.p", pickle.dumps({"bus": 0}), "pickle"),
        ("a.SAV", b"FuP_pHySPCD%\0\0\0", r"binary case.*\.raw"),
        ("a.rawx", '{"network": {"caseid": {}}}', "RAWX"),
        ("a.dss", "New Circuit.a basekv=12.47", "OpenDSS"),
        ("a.txt", "08/19/93 ARCHIVE 100.0\nBUS DATA FOLLOWS  14 ITEMS\n", "Common Data Format"),
        ("a.m", "<!DOCTYPE html>\n<html>", "web page"),
        ("a.json", '{"format_version": 1, "status": "optimal"}', "a result"),
        ("a.json", "[1]", "only those of pandapower"),
        ("a.json", '{\n"bus": [1,', "line 2: not valid JSON"),
    ],
    ids=range(18),
)
def test_formats_are_named(tmp_path, monkeypatch, name, content, cause):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    with pytest.raises(CaseError, match=f"^{name}.*{cause}"):
        read_case(name)
    assert not (tmp_path / "ran").exists()


def test_a_powermodels_dictionary_is_named():
    with pytest.raises(CaseError, match="PowerModels"):
        read_case({"bus": {"1": {}}, "gen": {}, "branch": {}, "baseMVA": 100})


def test_a_case_is_read_under_any_name(tmp_path):
    (tmp_path / "a.csv").write_bytes(TEXT.encode())
    assert len(read_case(tmp_path / "a.csv").buses) == 3
