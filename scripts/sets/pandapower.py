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

from lrqc_bnb import Settings, read_case, solve

CASES = ("case9", "case14", "case24_ieee_rts", "case30", "case39", "case118")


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
    vm = {row["id"]: row["vm"] for row in solution["bus"]}
    for row in solution["gen"]:
        table, sign = net[row["element"]], -1 if row["element"] in ("load", "storage") else 1
        values = {"vm_pu": vm[row["bus"]], "p_mw": sign * row["pg"], "q_mvar": sign * row["qg"]}
        for column in table.columns.intersection(list(values)):
            table.loc[row["index"], column] = values[column]
    pp.runpp(net, numba=False, calculate_voltage_angles=True)
    return net


def excess(net: Any) -> float:
    ranges = [("bus", "vm_pu", 1.0)]
    ranges += [(t, c, net.sn_mva) for t in ("ext_grid", "gen") for c in ("p_mw", "q_mvar")]
    passed = [
        sign * (net[f"res_{table}"][column] - net[table][f"{side}_{column}"]) / unit
        for table, column, unit in ranges
        for side, sign in (("min", -1), ("max", 1))
    ]
    passed += [
        net[f"res_{table}"].loading_percent / net[table].max_loading_percent - 1
        for table in ("line", "trafo")
        if "max_loading_percent" in net[table]
    ]
    return float(np.nanmax(np.concatenate([[0], *passed])))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--time-limit", type=float, default=120)
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    print("| Case | Status | Cost | runopp | Relative difference | Excess | CPU seconds |")
    print("|---|---|---:|---:|---:|---:|---:|")
    for name in args.cases:
        net, begun = getattr(pandapower.networks, name)(), time.process_time()
        result = solve(read_case(net), Settings(jobs=1, time_limit=args.time_limit))
        seconds, theirs, cost = time.process_time() - begun, runopp_cost(net), result.upper_bound
        if cost is None:
            print(f"| {name} | {result.status} | | {theirs:.4f} | | | {seconds:.1f} |")
            continue
        passed = excess(power_flow(net, result.as_dict()["solution"]))
        print(
            f"| {name} | {result.status} | {cost:.4f} | {theirs:.4f} | {cost / theirs - 1:.0e} "
            f"| {passed:.0e} | {seconds:.1f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
