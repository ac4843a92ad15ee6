"""Every form of a case gives the same network as the clean file."""

import numpy as np
import pytest
from pypower.api import case4gs, case30
from scipy.io import savemat

from lrqc_bnb import read_case
from lrqc_bnb.formats import CaseWarning, catalogue, text_input
from lrqc_bnb.formats.mat import arrays
from lrqc_bnb.support.errors import CaseError, InputError
from tests.formats.samples import TEXT, matpower_case, read_text, solved

FORMS = {
    **{
        name: TEXT.encode(name)
        for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "crlf": TEXT.replace("\n", "\r\n"),
    "cr": TEXT.replace("\n", "\r"),
    "commas": TEXT.replace("\n\t", "\n").replace("\t", ", "),
    "no semicolons": TEXT.replace(";\n", "\n"),
    "one line": TEXT.replace("\n\t", " "),
    "comments": TEXT.replace(";\n", "; % it's [odd]; 1 2\n%{\n9 9;\n%}\n"),
    "continued": TEXT.replace("\t345", " ... kV\n345"),
    "another output": TEXT.replace("mpc", "grid") + "mpc.baseMVA = 1;\nend\n",
    "script": TEXT.partition("\n")[2],
    "expressions": TEXT.replace("\t90\t-90", "\t180/2 -180/sqrt(4)"),
}


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_a_file(tmp_path, form):
    assert read_text(tmp_path, FORMS[form]).fingerprint == read_text(tmp_path).fingerprint


def fields_of(network):
    case = network.source
    tables = {"bus": case.bus, "gen": case.gen, "branch": case.branch}
    return {"version": "2", "baseMVA": case.base_mva, "gencost": case.extras["gencost"], **tables}


@pytest.mark.parametrize("compress", [False, True])
@pytest.mark.parametrize("struct", ["mpc", "grid", None])
def test_mat_files_keep_a_one_row_matrix(tmp_path, struct, compress):
    network = read_case(matpower_case("case33bw"))
    fields = {**fields_of(network), "baseMVA": np.uint8(10), "order": {"state": "e"}}
    savemat(tmp_path / "a.mat", {struct: fields} if struct else fields, do_compression=compress)
    assert len(network.gens) == 1
    assert read_case(tmp_path / "a.mat").fingerprint == network.fingerprint


def test_version_1_has_no_angle_limits_and_binds_by_position(tmp_path):
    header = "function [base, bus, gen, branch, areas, gencost] = old\nareas = [];"
    text = TEXT.replace("function mpc = sample", header).replace("mpc.", "")
    network = read_text(tmp_path, text.replace("baseMVA", "base"))
    assert network.fingerprint == read_text(tmp_path, TEXT.replace("-30\t30", "0\t0")).fingerprint
    assert "version 1" in network.warnings[0]


def test_a_dictionary_is_read_and_left_alone():
    fields = case30()
    assert solved(network := read_case(fields)).cost(network) == pytest.approx(576.8923)
    assert all(np.array_equal(fields[name], value) for name, value in case30().items())
    lists = {name: np.asarray(value).tolist() for name, value in fields.items()}
    assert read_case(lists).fingerprint == network.fingerprint


def test_bus_numbers_from_0_are_raised():
    assert read_case(case4gs(), objective="losses").buses.ids.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize(
    ("name", "load", "cost"),  # from MATPOWER's loadcase and runopf
    [
        ("case9Q", 315, 5301.1048),
        ("case30pwl", 189.2, 5835.0666),
        ("case33bw", 3.715, 78.3535),
        ("case118", 4242, 129660.6941),
        ("case141", 11.944625, 251.5464),
        ("case_RTS_GMLC", 8550, 231536.1848),
        ("t_case9_opfv2", 315, 6621.7376),
    ],
)
def test_matpower_agrees(name, load, cost):
    network = read_case(matpower_case(name))
    assert network.buses.pd.sum() * network.base_mva == pytest.approx(load)
    assert solved(network).cost(network) == pytest.approx(cost, rel=1e-6)


def test_names(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("pglib_opf_case5_pjm", "pglib_opf_case5_pjm__api", "pglib_opf_case5_pjm__sad"):
        assert (read_case(name).name, len(read_case(name).buses)) == (name, 5)
    assert len(read_case("free_ring").buses) == 7
    (tmp_path / "free_ring").write_bytes(TEXT.encode())
    assert len(read_case("free_ring").buses) == 3
    with pytest.raises(CaseError, match="did you mean pglib_opf_case5_pjm"):
        read_case("case5_pjm")
    monkeypatch.setattr(catalogue, "find_spec", lambda name: None)
    with pytest.raises(CaseError, match=r"lrqc-bnb\[pglib\]"):
        read_case("pglib_opf_case5_pjm")


def test_pglib_is_recognised_under_another_name(tmp_path):
    text = catalogue.locate("pglib_opf_case240_pserc").read_text().replace("pglib_opf_", "")
    network = read_text(tmp_path, text)
    assert len(network.couplings) == 0
    assert "plain generator" in network.warnings[0]
    assert len(read_text(tmp_path, text, dispatchable_loads=True).couplings) == 3


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("% nothing\n", "no baseMVA, bus, gen, branch"),
        (TEXT[:250], "line 10: this '[' is never closed"),
        (TEXT.replace("0.02\t150", "150"), "line 16: this row has 13 entries"),
        (b"\x01\x02\x03\0\0", "neither a text file"),
        (b"# Created by Octave 9", "-v7"),
        (b"MATLAB 5.0 MAT-file", "damaged"),
    ],
    ids=range(7),
)
def test_broken_files(tmp_path, content, cause):
    with pytest.raises(CaseError) as caught:
        read_text(tmp_path, content)
    assert cause in str(caught.value)


def test_other_bad_sources(tmp_path):
    for source in (tmp_path, tmp_path / "absent.m", "", "a\0b", 3, {}, {**case30(), "bus": "x"}):
        with pytest.raises(InputError):
            read_case(source)
    with pytest.raises(InputError, match="objective"):
        read_case("free_ring", objective="profit")


def test_caps_on_files(tmp_path, monkeypatch):
    nested = {"x": 1.0}
    for _ in range(40):
        nested = {"x": nested}
    savemat(tmp_path / "deep.mat", nested)
    with pytest.raises(CaseError, match="nested"):
        read_case(tmp_path / "deep.mat")
    savemat(tmp_path / "packed.mat", {"x": np.zeros(10_000)}, do_compression=True)
    monkeypatch.setattr(arrays, "MAX_BYTES", 1000)
    with pytest.raises(CaseError, match="unpack to at most"):
        read_case(tmp_path / "packed.mat")
    monkeypatch.setattr(text_input, "MAX_BYTES", 100)
    with pytest.raises(CaseError, match="at most"):
        read_text(tmp_path)


def test_warnings_reach_python_once(tmp_path):
    with pytest.warns(CaseWarning, match="sample: bus 2: isolated") as caught:
        network = read_text(tmp_path, TEXT.replace("2\t2\t40", "2\t4\t40"))
        assert read_case(network) is network
    assert len(caught) == len(network.warnings) == 1
    with pytest.raises(InputError, match="already read"):
        read_case(network, current_limits=True)
