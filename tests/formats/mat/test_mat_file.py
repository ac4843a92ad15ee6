"""Files of `save -v7.3`, laid out as MATLAB does, and sparse matrices in both kinds of file."""

import io
import sys

import h5py
import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from lrqc_bnb import read_case
from lrqc_bnb.formats.mat.mat_file import fields_from_mat
from lrqc_bnb.support.errors import CaseError
from tests.formats.samples import matpower_case


def put(group, name, value):
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for key, entry in value.items():
            put(node, key, entry)
    elif sparse.issparse(value):
        node, kind = group.create_group(name), "double"
        node.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        node["data"] = value.data
        node["ir"], node["jc"] = value.indices.astype("u8"), value.indptr.astype("u8")
    elif isinstance(value, list):
        store = group.file.require_group("#refs#")
        refs = [put(store, f"{name}{k}", entry).ref for k, entry in enumerate(value)]
        node, kind = group.create_dataset(name, data=[refs], dtype=h5py.ref_dtype), "cell"
    elif isinstance(value, str):
        codes = np.frombuffer(value.encode("utf-16-le"), "<u2")
        node, kind = group.create_dataset(name, data=codes[:, None]), "char"
    elif np.size(value) == 0:
        node, kind = group.create_dataset(name, data=np.zeros(2, "u8")), "double"
        node.attrs["MATLAB_empty"] = np.uint8(1)
    else:
        data = np.atleast_2d(value).T
        node, kind = group.create_dataset(name, data=data, compression="gzip"), "double"
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def version_73(variables, change=lambda file: None):
    buffer = io.BytesIO()
    with h5py.File(buffer, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
        change(file)
    return b"MATLAB 7.3 MAT-file".ljust(512) + buffer.getvalue()[512:]


def version_7(variables):
    savemat(buffer := io.BytesIO(), variables)
    return buffer.getvalue()


@pytest.mark.parametrize("struct", ["mpc", None])
def test_the_same_network(tmp_path, struct):
    network = read_case(matpower_case("case33bw"))
    case = network.source
    fields = {"version": "2", "baseMVA": 10.0, "bus": case.bus, "gen": case.gen}
    fields |= {"branch": case.branch, "gencost": case.extras["gencost"], "A": np.zeros((0, 0))}
    fields["bus_name"] = names = [f"Zürich {k}" for k in range(33)]
    (tmp_path / "a.mat").write_bytes(version_73({struct: fields} if struct else fields))
    again = read_case(tmp_path / "a.mat")
    assert (again.fingerprint, again.source.extras["bus_name"]) == (network.fingerprint, names)


@pytest.mark.parametrize("save", [version_7, version_73])
def test_sparse_matrices(save):
    rows = np.array([[0, 2.5, 0, 0], [1, 0, 0, -3]])
    found = fields_from_mat(save({"A": sparse.csc_array(rows)}), "a.mat")["A"]
    assert found.toarray().tolist() == rows.tolist()


def test_other_files_stay_closed(tmp_path):
    other = str(tmp_path / "other.h5")
    with h5py.File(other, "w") as file:
        put(file, "x", 1.0)

    def link(file):
        file["bus"] = h5py.ExternalLink(other, "x")

    def store(file):
        dataset = file.create_dataset("bus", (1, 1), "f8", external=[(other, 0, 8)])
        dataset.attrs["MATLAB_class"] = np.bytes_("double")

    for change in (link, store):
        with pytest.raises(CaseError, match="another place"):
            fields_from_mat(version_73({}, change), "a.mat")


def test_faults(monkeypatch):
    def cycle(file):
        file["mpc/again"] = file["mpc"]

    def huge(file):
        dataset = file.create_dataset("bus", (10**6, 10**6), "f8", chunks=(9, 9))
        dataset.attrs["MATLAB_class"] = np.bytes_("double")

    whole = version_73({"mpc": {"bus": 1.0}})
    for data, cause in (
        (version_73({"mpc": {}}, cycle), "nested"),
        (version_73({}, huge), "at most"),
        (whole[:-100], "damaged"),
    ):
        with pytest.raises(CaseError, match=cause):
            fields_from_mat(data, "a.mat")
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(CaseError, match=r"lrqc-bnb\[mat73\]"):
        fields_from_mat(whole, "a.mat")
