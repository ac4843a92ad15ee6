"""Handing an operating point back: as a solved MATPOWER case, or as CSV tables."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from lrqc_bnb.formats.controls.setting import case_at, setting_rows
from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.matpower.case_output import source_case, write_case
from lrqc_bnb.formats.matpower.columns import Bus, BusType, DcLine, Gen
from lrqc_bnb.formats.matpower.dc_lines import dc_table
from lrqc_bnb.formats.matpower.equipment import find_rows
from lrqc_bnb.formats.results.arguments import checked_point
from lrqc_bnb.formats.results.filed import Filed
from lrqc_bnb.formats.results.multipliers import multipliers
from lrqc_bnb.formats.results.served import load_facts
from lrqc_bnb.formats.results.solution import Columns, records, solution_columns
from lrqc_bnb.model import Network, OperatingPoint
from lrqc_bnb.support.arrays import Floats, Ints
from lrqc_bnb.support.errors import OutputError
from lrqc_bnb.support.files import StrPath, check_path, check_writable, output_errors
from lrqc_bnb.support.spreadsheets import shown, write_csv

_FLOWS = ("pf", "qf", "pt", "qt")
_TABLES = ("bus", "gen", "branch", "dcline")
_CONTROL_COLUMNS = (
    "kind",
    "id",
    "value",
    "filed",
    "position",
    "filed_position",
    "element",
    "index",
)
CONTROLS_TABLE = "controls.csv"


def write_solved_case(path: StrPath, network: Network, point: OperatingPoint) -> None:
    """Write the case with the point's voltages, outputs, flows and prices, as `.m` or `.mat`.

    Rows out of service stay in place. A power flow on the file returns the point. Controls
    are written as fixed at the point's setting.

    It sets VM and VA; PG, QG and VG; the flows of branches and DC lines; and type 3 at the
    reference of an island that had none. If prices are known it adds LAM_P, LAM_Q and the MU_*
    columns. As in MATPOWER, a binding capability curve shows in the output limits that it stands
    for. MU_SF and MU_ST include limits on current. Numbers keep every digit.

    The fields of the model, `areas`, names, generator types and fuels are carried over, and so is
    the opening comment (in a `.mat` file, as `mpc.notes`). Other fields are dropped.
    """
    point = checked_point(network, point)
    case = source_case(path, network)
    case = case_at(case, point.setting) if case.controls else case
    solved = solution_columns(network, point)
    rows = {name: table["row"] - 1 for name, table in solved.items() if name != "bus"}
    rows["bus"] = find_rows(case.bus[:, Bus.BUS_I], solved["bus"]["id"])
    vm = np.zeros(len(case.bus))
    vm[rows["bus"]] = solved["bus"]["vm"]

    def voltages(ids: Ints) -> Floats:
        return vm[find_rows(case.bus[:, Bus.BUS_I], ids)]

    gen = case.gen.copy()
    gen[:, [Gen.PG, Gen.QG]] = 0
    gen[rows["gen"], Gen.PG], gen[rows["gen"], Gen.QG] = solved["gen"]["pg"], solved["gen"]["qg"]
    gen[rows["gen"], Gen.VG] = voltages(solved["gen"]["bus"])
    flows = np.column_stack([solved["branch"][name] for name in _FLOWS])
    tables = {
        "bus": _solved_buses(case, network, rows["bus"], solved["bus"]),
        "gen": gen,
        "branch": _appended(case.branch, rows["branch"], flows),
    }
    if lines := solved.get("dcline"):
        tables["dcline"] = dc_table(case)
        tables["dcline"][:, DcLine.PF : DcLine.VF] = 0
        powers = lines["pf"], -lines["pt"], -lines["qf"], -lines["qt"]
        values = np.column_stack([*powers, voltages(lines["from"]), voltages(lines["to"])])
        tables["dcline"][rows["dcline"], DcLine.PF : DcLine.PMIN] = values
    if (mu := multipliers(Filed.of(network), point)) is not None:
        tables = {name: _appended(table, rows[name], mu[name]) for name, table in tables.items()}
    extras = {**case.extras, **({"dcline": tables["dcline"]} if lines else {})}
    case = replace(
        case, bus=tables["bus"], gen=tables["gen"], branch=tables["branch"], extras=extras
    )
    note = (
        f"{network.name}, solved by lrqc-bnb: objective {point.cost(network):.10g}, "
        f"largest violation {point.max_violation(network):.1e} p.u."
    )
    # Its loads are now those served, so it is an ordinary case.
    objective = "cost" if network.loads.is_scaled else case.objective
    case = replace(case, objective=objective, shed=None)
    notes = [note, *_load_notes(network, point)]
    if len(network.controls):
        notes.append(
            "The taps, shifts and shunts that could move are fixed at the point's setting."
        )
    write_case(path, case, notes)


def _load_notes(network: Network, point: OperatingPoint) -> Iterator[str]:
    facts = load_facts(network, point)
    if "load_factor" in facts:
        yield f"PD and QD are {facts['load_factor']:.10g} times those of the original case."
        yield "The objective was minus that factor, and prices and multipliers are in its unit."
    elif facts:
        yield (
            f"PD and QD are the loads served: {facts['shed_mw']:.6f} MW were shed, "
            f"which the objective counts at {network.loads.shed_price:.10g} per MWh."
        )


def _solved_buses(case: Case, network: Network, rows: Ints, solved: Columns) -> Floats:
    bus, fusion = case.bus.copy(), Filed.of(network).fusion
    bus[rows, Bus.VM], bus[rows, Bus.VA] = solved["vm"], solved["va"]
    if "pd" in solved:
        bus[rows, Bus.PD], bus[rows, Bus.QD] = solved["pd"], solved["qd"]
    named = np.bincount(fusion.bus, fusion.buses.is_reference) > 0
    bus[rows[fusion.first[network.buses.is_reference & ~named]], Bus.BUS_TYPE] = BusType.REF
    prices = np.c_[solved["price_p"], solved["price_q"]]
    return bus if np.isnan(prices).any() else _appended(bus, rows, prices)


def _appended(table: Floats, rows: Ints, values: Floats) -> Floats:
    """The table with further columns, which are 0 in its other rows."""
    columns = np.zeros((len(table), values.shape[1]))
    columns[rows] = values
    return np.c_[table, columns]


def check_tables_output(directory: StrPath) -> None:
    """Fail now, rather than after a long solve, if `write_tables` could not write there."""
    check_path(directory, "the directory")
    with output_errors(directory):
        folder = Path(directory).absolute()
        if folder.is_dir():
            for name in _TABLES:
                check_writable(folder / f"{name}.csv")
        elif folder.exists():
            raise OutputError(f"{directory}: cannot write: it is not a directory")
        else:
            check_writable(next(path for path in (folder, *folder.parents) if path.parent.exists()))


def write_tables(directory: StrPath, network: Network, point: OperatingPoint) -> None:
    """Write bus.csv, gen.csv, branch.csv, and any dcline.csv and controls.csv.

    The directory is created if need be.
    """
    point = checked_point(network, point)
    check_tables_output(directory)
    with output_errors(directory):
        Path(directory).mkdir(parents=True, exist_ok=True)
    for name, columns in solution_columns(network, point).items():
        rows = (row.values() for row in records(columns))
        write_csv(Path(directory, f"{name}.csv"), [columns, *rows], shown)
    if len(network.controls):
        controls = setting_rows(network, point.setting)
        titles = [title for title in _CONTROL_COLUMNS if any(title in row for row in controls)]
        cells = ([row.get(title) for title in titles] for row in controls)
        write_csv(Path(directory, CONTROLS_TABLE), [titles, *cells], shown)
