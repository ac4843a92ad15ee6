"""Solved cases, tables and the JSON solution."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from pypower.api import ppoption, runpf
from scipy.io import loadmat

from lrqc_bnb import read_case
from lrqc_bnb.formats import (
    check_case_output,
    check_tables_output,
    matlab,
    solution_dict,
    write_solved_case,
    write_tables,
)
from lrqc_bnb.support.errors import OutputError
from tests.formats.samples import matpower_case, read_edited, read_text, solved

SPARE_ROWS = """mpc.bus(4, :) = [5 NONE mpc.bus(3, 3:end)];
mpc.gen = [2 9 9 9 0 1 100 0 9 0; mpc.gen]; mpc.gencost = mpc.gencost([1 1 2], :);
mpc.branch = [mpc.branch(1, :); mpc.branch]; mpc.branch(1, BR_STATUS) = 0;"""


def tables_in(path):
    if path.suffix == ".mat":
        fields = loadmat(path, simplify_cells=True)["mpc"]
    else:
        fields = {k: v.value for k, v in matlab.run(path.read_text()).variables["mpc"].items()}
    tables = {name: np.atleast_2d(fields[name]) for name in ("bus", "gen", "branch")}
    return {"version": "2", "baseMVA": np.asarray(fields["baseMVA"]).item(), **tables}


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("suffix", [".m", ".mat"])
@pytest.mark.parametrize("name", [None, "case33bw", "case118", "case_RTS_GMLC"])
def test_pypowers_power_flow_returns_our_point(tmp_path, name, suffix):
    network = read_case(matpower_case(name)) if name else read_edited(tmp_path, SPARE_ROWS)
    point, path = solved(network), tmp_path / f"solved{suffix}"
    write_solved_case(path, network, point)
    assert read_case(path).fingerprint == network.fingerprint
    ours, start = tables_in(path), tables_in(path)
    start["bus"][:, 7], start["branch"][:, 13:] = 1.0, 0.0
    theirs, converged = runpf(start, ppoption(VERBOSE=0, OUT_ALL=0))
    assert converged
    on = ours["bus"][:, 1] != 4
    expected = np.c_[point.vm, np.degrees(point.va)]
    np.testing.assert_allclose(theirs["bus"][on, 7:9], expected, atol=1e-6)
    np.testing.assert_allclose(theirs["branch"][:, 13:17], ours["branch"][:, 13:17], atol=1e-4)


def test_prices_are_the_marginal_costs_per_mwh(tmp_path):
    network = read_text(tmp_path)
    point = solved(network)
    solution = solution_dict(network, point)
    marginal = 2 * 0.02 * solution["gen"][0]["pg"] + 20
    assert solution["bus"][0]["price_p"] == pytest.approx(marginal)
    write_solved_case(tmp_path / "a.m", network, point)
    assert tables_in(tmp_path / "a.m")["bus"][0, 13] == pytest.approx(marginal)
    unpriced = replace(point, price_p=None, price_q=None)
    assert solution_dict(network, unpriced)["bus"][0]["price_p"] is None


def test_tables_name_rows_and_buses_as_the_file_does(tmp_path):
    network = read_edited(tmp_path, SPARE_ROWS)
    write_tables(tmp_path / "new" / "out", network, solved(network))
    bus, gen, branch = (
        list(csv.DictReader((tmp_path / "new" / "out" / f"{name}.csv").read_text().splitlines()))
        for name in ("bus", "gen", "branch")
    )
    assert [row["id"] for row in bus] == ["7", "2", "30"]
    assert [(row["row"], row["bus"]) for row in gen] == [("2", "7"), ("3", "2")]
    assert [branch[0][key] for key in ("row", "from", "to")] == ["2", "7", "2"]
    assert float(gen[0]["pg"]) == pytest.approx(float(branch[0]["pf"]) + float(branch[2]["pt"]))


@pytest.mark.parametrize("suffix", [".m", ".mat"])
def test_text_stays_text_and_credit_is_kept(tmp_path, suffix):
    network = replace(read_text(tmp_path), name="x\nmpc.baseMVA = 1;\x1b[2J")
    path = tmp_path / f"1 odd-name{suffix}"
    write_solved_case(path, network, solved(network))
    again = read_case(path)
    assert again.fingerprint == network.fingerprint
    assert again.source.notes[0].startswith(r"x\nmpc.baseMVA = 1;\x1b[2J")
    assert "Three buses near Zürich." in again.source.notes
    assert again.source.extras["bus_name"] == ["A % not a comment", "it's ]", "C"]


def test_bad_outputs_are_refused(tmp_path):
    network = read_text(tmp_path)
    with pytest.raises(OutputError, match=r"end in \.m or \.mat"):
        check_case_output(tmp_path / "a.txt")
    with pytest.raises(OutputError, match="cannot write"):
        check_case_output(tmp_path / "absent" / "a.m")
    for folder in (tmp_path / "sample.m", tmp_path / "sample.m" / "below"):
        with pytest.raises(OutputError, match="ot a directory"):
            check_tables_output(folder)
    changed = replace(network, buses=replace(network.buses, pd=network.buses.pd / 2))
    with pytest.raises(OutputError, match="unchanged network"):
        write_solved_case(tmp_path / "a.m", changed, solved(changed))


def test_a_branch_has_its_rating_loading_and_shadow_price(tmp_path):
    def at(rating):
        network = read_edited(tmp_path, f"mpc.branch(3, RATE_A) = {rating};")
        return network, solved(network)

    (network, point), (eased, better) = at(80), at(80.01)
    write_tables(tmp_path, network, point)
    light, unrated, full = csv.DictReader((tmp_path / "branch.csv").read_text().splitlines())
    assert (unrated["rating"], unrated["loading"], unrated["shadow_price"]) == ("", "", "0.0")
    assert (float(light["rating"]), float(light["shadow_price"])) == (150, 0)
    assert (float(full["rating"]), float(full["loading"])) == pytest.approx((80, 100), rel=1e-5)
    saved = (point.cost(network) - better.cost(eased)) / 0.01
    assert float(full["shadow_price"]) == pytest.approx(saved, rel=0.02)
