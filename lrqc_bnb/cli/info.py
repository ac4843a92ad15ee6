"""`lrqc-bnb info`."""

import argparse
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from lrqc_bnb.cli.case import add_case_arguments, check_json_output, load_case
from lrqc_bnb.formats.controls.setting import controls_of, row_title, setting_rows
from lrqc_bnb.formats.matpower.control import allowed, is_stepped
from lrqc_bnb.formats.matpower.costs import MissingCostsError
from lrqc_bnb.formats.results.filed import Filed
from lrqc_bnb.formats.results.solution import known
from lrqc_bnb.model import Network
from lrqc_bnb.support.arrays import Floats
from lrqc_bnb.support.files import write_json
from lrqc_bnb.support.text import printable

FORMAT_VERSION = 1

_CONTROLS = {"tap": "tap(s)", "shift": "shift(s)", "bs": "shunt(s)"}
_MOST_CONTROLS = 10  # that are shown one by one


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_arguments(parser)
    parser.add_argument("--json", metavar="FILE", help="also write these facts as JSON")


def run(args: argparse.Namespace) -> int:
    check_json_output(args)
    facts = _facts(_load(args))
    if args.json is not None:
        write_json(args.json, facts)
    for label, text in _lines(facts):
        print(f"{label:<14}{printable(text)}")
    return 0


def _load(args: argparse.Namespace) -> Network:
    """A case without costs can still be described."""
    try:
        return load_case(args)
    except MissingCostsError as error:
        network = load_case(
            argparse.Namespace(**{**vars(args), "objective": "losses", "shed": None})
        )
        return replace(network, warnings=(*network.warnings, error.cause))


def _facts(network: Network) -> dict[str, Any]:
    buses, gens, branches, base = network.buses, network.gens, network.branches, network.base_mva
    fusion, links, units = Filed.of(network).fusion, network.links, slice(network.units)
    lines, kinds = fusion.branches, [kind for kind, _ in network.sides.labels]
    couplings = network.couplings
    limited = np.isfinite(branches.angmin) | np.isfinite(branches.angmax)
    return {
        "format_version": FORMAT_VERSION,
        "case": network.name,
        "base_mva": base,
        "objective": _objective(network),
        "shed_price": network.loads.shed_price,
        "buses": len(fusion.buses),
        "generators": network.units,
        "branches": len(lines),
        "couplers": int(fusion.is_coupler.sum()),
        "dc_lines": int((~links.is_coupler).sum()),
        "out_of_service": {
            "buses": len(network.source.bus) - len(fusion.buses),
            "generators": len(network.source.gen) - network.units,
            "branches": len(network.source.branch) - len(lines),
        },
        "transformers": int(((branches.tap != 1) | (branches.shift != 0)).sum()),
        "islands": len(np.unique(network.forest.root)),
        "reference_buses": buses.ids[buses.is_reference].tolist(),
        "load_mw": _total(buses.pd * base),
        "load_mvar": _total(buses.qd * base),
        "limits": {
            "vmin": float(buses.vmin.min()),
            "vmax": float(buses.vmax.max()),
            "pmin_mw": _total(gens.pmin[units] * base),
            "pmax_mw": _total(gens.pmax[units] * base),
            "qmin_mvar": _total(gens.qmin[units] * base),
            "qmax_mvar": _total(gens.qmax[units] * base),
            "flow_limited_branches": int(np.isfinite(lines.rate).sum()),
            "current_limited_branches": int(np.isfinite(lines.current).any(axis=1).sum()),
            "side_constraints": kinds.count("A") + kinds.count("constraint"),
            "angle_limited_branches": int(limited.sum()),
            "capability_curves": int((~couplings.is_equality).sum()) // 2,
            "dispatchable_loads": int(
                (couplings.is_equality & (couplings.gen < network.units)).sum()
            ),
        },
        **({"controls": _controls(network)} if len(network.controls) else {}),
        "warnings": list(network.warnings),
    }


def _controls(network: Network) -> list[dict[str, Any]]:
    """`positions` is how many there are, or None without steps. A group's have the same `lever`."""
    found, levers = [], network.controls.lever.tolist()
    rows = setting_rows(network, None)
    for control, row, lever in zip(controls_of(network), rows, levers, strict=True):
        values = allowed(control)
        row |= {"min": min(values), "max": max(values), "lever": lever + 1}
        row["positions"] = len(values) if is_stepped(control) else None
        found.append({key: value for key, value in row.items() if key not in ("value", "position")})
    return found


def _control_lines(controls: list[dict[str, Any]]) -> Iterator[tuple[str, str]]:
    kinds, levers = (Counter(each[key] for each in controls) for key in ("kind", "lever"))
    counts = (f"{kinds[kind]} {name}" for kind, name in _CONTROLS.items() if kinds[kind])
    grouped = [count for count in levers.values() if count > 1]
    groups = f"; {sum(grouped)} of them in {len(grouped)} group(s)" if grouped else ""
    yield "Controls", ", ".join(counts) + groups
    for each in controls[:_MOST_CONTROLS]:
        steps = f"{each['positions']} positions" if each["positions"] else "continuous"
        span = f"{each['min']:.6g} to {each['max']:.6g}, {steps}, filed at {each['filed']:.6g}"
        yield "", f"{row_title(each)}: {span}"
    if len(controls) > _MOST_CONTROLS:
        yield "", f"and {len(controls) - _MOST_CONTROLS} more; --json lists all"


def _total(values: Floats) -> float | None:
    """The sum, without the noise of the trip through per unit."""
    return known(float(f"{values.sum():.14g}"))


def _objective(network: Network) -> str:
    costs, count = network.costs, len(network.gens)
    if network.source.objective != "cost":
        return str(network.source.objective)
    polynomials = [f.coefficients for f in costs.curves if not len(f.knots)]
    kinds = {
        "quadratic": costs.quadratic.any(),
        "concave": any(len(each) == 3 for each in polynomials),
        "higher-degree": any(len(each) > 3 for each in polynomials),
        "piecewise-linear": len(costs.segment_output),
        "non-convex piecewise-linear": len(polynomials) < len(costs.curves),
    }
    kind = " and ".join(name for name, present in kinds.items() if present) or "linear"
    priced = np.r_[
        np.flatnonzero(abs(costs.linear) + costs.quadratic),
        costs.curve_outputs,
        costs.segment_output[costs.segment_slope != 0],
    ]
    return f"{kind} cost of active{' and reactive' if (priced >= count).any() else ''} power"


def _lines(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    limits = facts["limits"]

    def span(low: str, high: str) -> str:
        ends = (limits[low], limits[high])
        return " to ".join("unlimited" if end is None else f"{end:.10g}" for end in ends)

    yield "Case", f"{facts['case']} (base {facts['base_mva']:g} MVA)"
    for name, off in facts["out_of_service"].items():
        yield name.capitalize(), f"{facts[name]}" + (f" ({off} more out of service)" if off else "")
    yield "Transformers", f"{facts['transformers']} branches with a tap or a shift"
    yield "Islands", str(facts["islands"])
    yield "Load", f"{facts['load_mw']:.10g} MW, {facts['load_mvar']:.10g} MVAr"
    yield "Generation", f"{span('pmin_mw', 'pmax_mw')} MW, {span('qmin_mvar', 'qmax_mvar')} MVAr"
    yield "Voltages", f"{span('vmin', 'vmax')} p.u."
    yield "Flow limits", f"on {limits['flow_limited_branches']} branches"
    yield "Angle limits", f"on {limits['angle_limited_branches']} branches"
    for label, count, text in (
        ("Currents", limits["current_limited_branches"], "limited on {} branches"),
        ("Capability", limits["capability_curves"], "curves on {} generators"),
        ("Couplers", facts["couplers"], "{} branches without impedance"),
        ("DC lines", facts["dc_lines"], "{}"),
        ("Constraints", limits["side_constraints"], "{} linear side constraints"),
    ):
        if count:
            yield label, text.format(count)
    if "controls" in facts:
        yield from _control_lines(facts["controls"])
    yield "Objective", facts["objective"]
    if facts["shed_price"] is not None:
        yield "Shedding", f"positive load may go at {facts['shed_price']:.10g} per MWh"
    for warning in facts["warnings"]:
        yield "Warning", warning
