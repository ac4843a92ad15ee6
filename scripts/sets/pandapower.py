"""Solve pandapower's own cases, and hold each result against its runopp and runpp.

    python scripts/benchmark.py pandapower [case9 case14 ...]

Prints a Markdown table. "Excess" is the most by which runpp, at the solution's set points, passes
a voltage limit in p.u., a loading limit as a share of it, or a limit of a unit in p.u.
"""

import argparse
import copy
import logging
import time
import warnings
from typing import Any

import numpy as np
import pandapower as pp
import pandapower.networks
from harness.markdown import row, table

from lrqc_bnb import InputError, Settings, read_case, solve

CASES = ("case9", "case14", "case24_ieee_rts", "case30", "case39", "case118")
COLUMNS = ("Case", "Status", "Cost", "runopp", "Relative difference", "Excess", "CPU seconds")


def runopp_cost(source: Any) -> float:
    for start in ("flat", "pf"):
        net = copy.deepcopy(source)
        try:
            pp.runopp(net, numba=False, init=start)
        except pp.OPFNotConverged:
            continue
        return float(net.res_cost)
    return np.nan


def power_flow(source: Any, solution: dict[str, Any]) -> Any:
    net = copy.deepcopy(source)
    vm = {item["id"]: item["vm"] for item in solution["bus"]}
    for item in solution["gen"]:
        frame, sign = net[item["element"]], -1 if item["element"] in ("load", "storage") else 1
        values = {"vm_pu": vm[item["bus"]], "p_mw": sign * item["pg"], "q_mvar": sign * item["qg"]}
        for column in frame.columns.intersection(list(values)):
            frame.loc[item["index"], column] = values[column]
    pp.runpp(net, numba=False, calculate_voltage_angles=True)
    return net


def excess(net: Any) -> float:
    ranges = [("bus", "vm_pu", 1.0)]
    ranges += [(t, c, net.sn_mva) for t in ("ext_grid", "gen") for c in ("p_mw", "q_mvar")]
    passed = [
        sign * (net[f"res_{kind}"][column] - net[kind][f"{side}_{column}"]) / unit
        for kind, column, unit in ranges
        for side, sign in (("min", -1), ("max", 1))
    ]
    passed += [
        net[f"res_{kind}"].loading_percent / net[kind].max_loading_percent - 1
        for kind in ("line", "trafo")
        if "max_loading_percent" in net[kind]
    ]
    return float(np.nanmax(np.concatenate([[0], *passed])))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--time-limit", type=float, default=120)


def run(args: argparse.Namespace) -> None:
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    if unknown := [name for name in args.cases if not hasattr(pandapower.networks, name)]:
        raise InputError(f"pandapower.networks has no {unknown[0]}")
    print(table(COLUMNS))
    for name in args.cases:
        net, begun = getattr(pandapower.networks, name)(), time.process_time()
        result = solve(read_case(net), Settings(jobs=1, time_limit=args.time_limit))
        seconds, theirs, cost = time.process_time() - begun, runopp_cost(net), result.upper_bound
        cells = ["", f"{theirs:.4f}", "", ""]
        if cost is not None:
            passed = excess(power_flow(net, result.as_dict()["solution"]))
            cells = [f"{cost:.4f}", f"{theirs:.4f}", f"{cost / theirs - 1:.0e}", f"{passed:.0e}"]
        print(row([name, result.status, *cells, f"{seconds:.1f}"]), flush=True)
