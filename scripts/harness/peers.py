"""Solve one case with SCIP or Gurobi, and write the result as `lrqc-bnb solve --json` would.

Both read the same rectangular model and start from the best local optimum that we find. Only
their own solve time counts.
"""

import argparse
import tempfile
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.label import LPFileLabeler
from pyomo.repn import generate_standard_repn

from lrqc_bnb import to_pyomo
from lrqc_bnb.cli.case import add_case_arguments, load_case
from lrqc_bnb.model import Network, OperatingPoint
from lrqc_bnb.modelling.ac import set_point
from lrqc_bnb.modelling.export import write_model
from lrqc_bnb.primal import LocalSolver, flat_start, random_start
from lrqc_bnb.support.files import write_json

GAP = 1e-4
RANDOM_STARTS = 8
_INFINITE = 1e20  # how both solvers spell a missing bound


@dataclass(frozen=True)
class Outcome:
    status: str
    upper_bound: float | None = None
    lower_bound: float | None = None
    nodes: int | None = None
    seconds: float | None = None
    start_accepted: bool | None = None  # None if there was no start
    version: str | None = None

    @property
    def gap(self) -> float | None:
        if not self.upper_bound or self.lower_bound is None:
            return None
        return max(self.upper_bound - self.lower_bound, 0) / abs(self.upper_bound)


def local_optimum(network: Network) -> OperatingPoint | None:
    solver, rng = LocalSolver(network), np.random.default_rng(0)
    starts = [flat_start(network), *(random_start(network, rng) for _ in range(RANDOM_STARTS))]
    points = [point for start in starts if (point := solver.solve(start, max_iterations=100))]
    return min(points, key=lambda point: point.cost(network), default=None)


def values_by_name(model: Any) -> dict[str, float]:
    """The model's point under the names of its .lp file, with the variables that readers add."""
    label = LPFileLabeler()
    values = {label(x): x.value for x in model.component_data_objects(pyo.Var)}
    cost = generate_standard_repn(model.cost.expr)
    squares = zip(cost.quadratic_coefs, cost.quadratic_vars, strict=True)
    quadratic = sum(c * x.value * y.value for c, (x, y) in squares)
    return {**values, "ONE_VAR_CONSTANT": 1.0, "quadobjvar": quadratic}


def _finite(bound: float) -> float | None:
    return bound if abs(bound) < _INFINITE else None


def run_scip(path: Path, start: dict[str, float], time_limit: float, _threads: int) -> Outcome:
    import pyscipopt

    scip, accepted = pyscipopt.Model(), None
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.setParams({"limits/gap": GAP, "limits/time": time_limit})
    if start:
        solution = scip.createSol()
        for x in scip.getVars():
            solution[x] = start[x.name]
        accepted = scip.checkSol(solution, original=True) and scip.addSol(solution)
    scip.optimize()
    names = {"gaplimit": "optimal", "timelimit": "time_limit", "userinterrupt": "interrupted"}
    return Outcome(
        status=names.get(scip.getStatus(), scip.getStatus()),
        upper_bound=_finite(scip.getPrimalbound()),
        lower_bound=_finite(scip.getDualbound()),
        nodes=scip.getNTotalNodes(),
        seconds=scip.getSolvingTime(),
        start_accepted=accepted,
        version=f"{scip.getMajorVersion()}.{scip.getMinorVersion()}.{scip.getTechVersion()}",
    )


def run_gurobi(path: Path, start: dict[str, float], time_limit: float, threads: int) -> Outcome:
    import gurobipy
    from gurobipy import GRB

    log = path.with_suffix(".log")
    settings: dict[str, Any] = {
        "LogToConsole": 0,
        "LogFile": str(log),
        "NonConvex": 2,
        "MIPGap": GAP,
    }
    with (
        gurobipy.Env(params={**settings, "TimeLimit": time_limit, "Threads": threads}) as env,
        gurobipy.read(str(path), env) as model,
    ):
        for x in model.getVars() if start else ():
            x.Start = start[x.VarName]
        try:
            model.optimize()
        except gurobipy.GurobiError as error:
            if error.errno != GRB.Error.SIZE_LIMIT_EXCEEDED:
                raise
            return Outcome("unlicensed")
        names = {GRB.OPTIMAL: "optimal", GRB.INFEASIBLE: "infeasible", GRB.TIME_LIMIT: "time_limit"}
        return Outcome(
            status=names.get(model.Status, "stalled"),
            upper_bound=model.ObjVal if model.SolCount else None,
            lower_bound=None if model.Status == GRB.INFEASIBLE else _finite(model.ObjBound),
            nodes=int(model.NodeCount),
            seconds=model.Runtime,
            start_accepted="Loaded user MIP start" in log.read_text() if start else None,
            version=".".join(map(str, gurobipy.gurobi.version())),
        )


PEERS = {"scip": run_scip, "gurobi": run_gurobi}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", choices=PEERS)
    add_case_arguments(parser)
    parser.add_argument("--time-limit", type=float, required=True)
    parser.add_argument("--jobs", type=int, default=1, help="Gurobi's threads; SCIP has one")
    parser.add_argument("--json", required=True)
    args = parser.parse_args()

    network = load_case(args)
    model, start = to_pyomo(network, "rectangular"), {}
    if point := local_optimum(network):
        set_point(model, network, point)
        start = values_by_name(model)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.lp")
        write_model(model, path)
        outcome = PEERS[args.peer](path, start, args.time_limit, args.jobs)
    write_json(args.json, {**asdict(outcome), "gap": outcome.gap})


if __name__ == "__main__":
    main()
