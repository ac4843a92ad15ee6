"""`net.user_pf_options`: each that changes the network is obeyed as in runpp, or refused."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lrqc_bnb.formats.listing import listed
from lrqc_bnb.formats.pandapower.frames import (
    NO_LIMIT,
    flags,
    numbers,
    reactive_range,
    refuse,
    stated_range,
)
from lrqc_bnb.formats.pandapower.releases import CLIPPED_SGENS, Release
from lrqc_bnb.support.errors import CaseError

_OBEYED: dict[str, Any] = {  # with runpp's defaults
    "calculate_voltage_angles": True,
    "consider_line_temperature": False,
    "distributed_slack": False,
    "enforce_p_lims": False,
    "enforce_q_lims": False,
    "neglect_open_switch_branches": False,
    "switch_rx_ratio": 2,
    "trafo3w_losses": "hv",
    "trafo_loading": "current",
    "trafo_model": "t",
    "voltage_depend_loads": True,
}
_CHOICES = {
    "ac": (True,),
    "mode": ("pf", "opf"),
    "p_lim_default": (NO_LIMIT,),
    "q_lim_default": (NO_LIMIT,),
    "tdpf": (False, None),
    "trafo3w_losses": ("hv", "mv", "lv", "star"),
    "trafo_loading": ("current", "power"),
    "trafo_model": ("t", "pi"),
}
_WITHOUT_EFFECT = (  # on the network: these steer pandapower's own solvers
    *("algorithm", "check_connectivity", "copy_constraints_to_ppc", "delta", "delta_q", "init"),
    *("init_results", "init_va_degree", "init_vm_pu", "lightsim2grid", "max_iteration", "numba"),
    *("only_v_results", "permc_spec", "recycle", "run_control", "suppress_warnings"),
    *("tdpf_delay_s", "tdpf_update_r_theta", "tolerance_mva", "use_umfpack", "v_debug", "verbose"),
)
_RATED_CELSIUS, _ALPHA = 20, 0.004  # of r_ohm_per_km, and its rise per kelvin if none is given


@dataclass(frozen=True)
class Options:
    """What decides the meaning of the tables, and cannot be written into them."""

    release: Release
    calculate_voltage_angles: bool
    switch_rx_ratio: float
    trafo_model: str
    has_star_losses: bool
    limits_trafo_power: bool  # and not its current
    remarks: list[str]


def with_options(source: Any, release: Release, label: str) -> tuple[Any, Options]:
    """The network with those options written into its tables that can be, and the others."""
    given = source.get("user_pf_options") or {}
    if not isinstance(given, Mapping):
        raise CaseError(label, "user_pf_options must be a dictionary")
    given = {name: v.lower() if name == "trafo3w_losses" else v for name, v in given.items()}
    _check(given, label)
    net, chosen = copy.deepcopy(source) if given else source, _OBEYED | given
    if chosen["consider_line_temperature"]:
        _warm_lines(net.line, label)
    if chosen["neglect_open_switch_branches"]:
        _drop_opened_branches(net, label)
    if not chosen["voltage_depend_loads"]:
        net.load[net.load.filter(regex="^const_[zi]").columns] = 0.0
    if chosen["trafo3w_losses"] != "hv" and "loss_side" not in net.trafo3w:
        net.trafo3w["loss_side"] = chosen["trafo3w_losses"]
    if chosen["enforce_p_lims"]:
        for table in ("gen", "sgen"):
            _clip(net, table, "p_mw", stated_range(net[table], "p_mw"))
    if chosen["enforce_q_lims"] and release >= CLIPPED_SGENS:
        _clip(net, "sgen", "q_mvar", reactive_range(net, net.sgen)[0])
    _refuse_unmodelled(net, chosen, label)
    return net, Options(
        release=release,
        calculate_voltage_angles=bool(chosen["calculate_voltage_angles"]),
        switch_rx_ratio=chosen["switch_rx_ratio"],
        trafo_model=str(chosen["trafo_model"]),
        has_star_losses=chosen["trafo3w_losses"] == "star",
        limits_trafo_power=chosen["trafo_loading"] == "power",
        remarks=[*_remarks(given)],
    )


def _check(given: Mapping[str, Any], label: str) -> None:
    for name, value in given.items():
        if name == "switch_rx_ratio":
            fits = isinstance(value, int | float | np.number) and bool(0 <= value < np.inf)
        elif name in _CHOICES:
            fits = value in _CHOICES[name]
        else:
            is_auto = (name, value) == (
                "calculate_voltage_angles",
                "auto",
            )  # runpp takes it as true
            fits = name not in _OBEYED or is_auto or value in (True, False, None)
        if not fits:
            raise CaseError(label, f"user_pf_options: {name}={value!r:.40} is not supported")


def _warm_lines(lines: Any, label: str) -> None:
    rise = numbers(lines, "temperature_degree_celsius") - _RATED_CELSIUS
    cause = "consider_line_temperature in user_pf_options needs its temperature_degree_celsius"
    refuse(label, "line", lines, np.isnan(rise) & flags(lines, "in_service"), cause)
    alpha = numbers(lines, "alpha", 0 if "alpha" in lines else _ALPHA)
    lines["r_ohm_per_km"] = numbers(lines, "r_ohm_per_km") * (1 + alpha * np.nan_to_num(rise))


def _drop_opened_branches(net: Any, label: str) -> None:
    opened = net.switch[~flags(net.switch, "closed")]
    for kind, table in (("l", "line"), ("t", "trafo")):
        is_open = net[table].index.isin(opened.element[opened.et == kind])
        net[table].loc[is_open, "in_service"] = False
    is_open = net.trafo3w.index.isin(opened.element[opened.et == "t3"])
    cause = "neglect_open_switch_branches in user_pf_options is not supported for one winding"
    refuse(label, "trafo3w", net.trafo3w, is_open & flags(net.trafo3w, "in_service"), cause)


def _clip(net: Any, table: str, column: str, limits: Any) -> None:
    net[table][column] = numbers(net[table], column).clip(*limits.T)


def _refuse_unmodelled(net: Any, chosen: Mapping[str, Any], label: str) -> None:
    def refuse_live(table: str, bad: Any, cause: str) -> None:
        refuse(label, table, net[table], bad & flags(net[table], "in_service"), cause)

    if chosen["trafo_loading"] == "power":
        cause = "trafo_loading='power' in user_pf_options is not supported for three windings"
        refuse_live("trafo3w", flags(net.trafo3w, "max_loading_percent"), cause)
    if chosen["distributed_slack"]:
        cause = "its power is fixed, so distributed_slack in user_pf_options is not supported"
        for table in ("gen", "xward"):
            is_fixed = ~flags(net[table], "controllable", default=table == "gen")
            refuse_live(table, is_fixed & flags(net[table], "slack_weight"), cause)


def _remarks(given: Mapping[str, Any]) -> Iterator[str]:
    idle = ("distributed_slack", "enforce_p_lims", "enforce_q_lims", "voltage_depend_loads")
    changed = [
        f"{name}={value}"
        for name, value in given.items()
        if name in _OBEYED and name not in idle and value not in (_OBEYED[name], "auto")
    ]
    if changed:
        yield f"user_pf_options: {', '.join(changed)} obeyed, as in runpp; runopp ignores them"
    known = {*_OBEYED, *_CHOICES, *_WITHOUT_EFFECT}
    if unknown := [str(name)[:40] for name in given if name not in known]:
        yield f"user_pf_options: {listed(unknown)} not known, and left out"
