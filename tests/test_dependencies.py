"""Whole runs that pass through the dependencies. .ci/minimum repeats them at the least versions,
so they need no package of cases."""

import json
from importlib.resources import files

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import sparse

from lrqc_bnb import Settings, read_case, solve, verify
from lrqc_bnb.cli import main
from lrqc_bnb.formats.mat.mat_file import fields_from_mat
from tests.certificate.editing import read


@pytest.mark.filterwarnings("ignore")
def test_a_pandapower_network_closes_in_factored_form_and_verifies(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    case = str(files("pandapower") / "networks" / "power_system_test_case_jsons" / "case118.json")
    outputs = ["--json=r.json", "--certificate=proof", "--report=r.html", "--solved-case=s.mat"]
    assert main(["solve", case, "--jobs=1", "--gap=1e-3", "--csv=tables", *outputs]) == 0
    result = json.loads((tmp_path / "r.json").read_text())
    assert result["upper_bound"] == pytest.approx(129704.74, rel=1e-6)  # from runopp
    assert any("squares" in record for record in read(tmp_path / "proof"))
    assert main(["verify", case, "proof", "--gap=1e-3"]) == 0
    assert "Optimal within the gap" in (tmp_path / "r.html").read_text("utf-8")
    assert len(read_case("s.mat").buses) == 118


def test_tightening_in_factored_form_verifies(tmp_path):
    network = read_case("needs_branching")
    settings = Settings(jobs=1, psd_form="factored", obbt="light", node_limit=2)
    result = solve(network, settings, certificate=tmp_path / "proof")
    assert "sweep" in {record["kind"] for record in read(tmp_path / "proof")}
    assert verify(network, tmp_path / "proof").lower_bound == pytest.approx(result.lower_bound)


def test_scipy_sums_and_sorts_the_entries_of_a_new_matrix():
    """The solver and the verifier number some rows by this order."""
    matrix = sparse.csr_array(([1.0, 2.0, 4.0], ([0, 0, 0], [1, 0, 1])))
    assert (matrix.indices.tolist(), matrix.data.tolist()) == ([0, 1], [2, 5])


def test_a_mat_file_of_version_7_3_is_read(tmp_path):
    with h5py.File(tmp_path / "c.mat", "w", userblock_size=512) as file:
        struct = file.create_group("mpc")
        struct.attrs["MATLAB_class"] = np.bytes_("struct")
        struct.create_dataset("bus", data=[[1.0], [3.0]]).attrs["MATLAB_class"] = np.bytes_(
            "double"
        )
    head = b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM"
    fields = fields_from_mat(head + (tmp_path / "c.mat").read_bytes()[len(head) :], "c.mat")
    assert fields["bus"].tolist() == [[1, 3]]


def test_the_scripts_can_draw(tmp_path):
    figure = Figure()
    figure.subplots().plot(np.arange(3))
    figure.savefig(tmp_path / "figure.svg")
    assert "<svg" in (tmp_path / "figure.svg").read_text()
