"""Small pandapower networks, and a point as pandapower's own power flow sees it."""

import copy
import functools

import pandapower as pp

from lrqc_bnb import read_case
from lrqc_bnb.formats import solution_dict
from tests.formats.samples import solved

LIMITS = {"min_q_mvar": -60, "max_q_mvar": 60, "controllable": True}
NO_Q = {**LIMITS, "min_q_mvar": 0, "max_q_mvar": 0}


@functools.cache
def _ring():
    net = pp.create_empty_network(sn_mva=50)
    for index in (5, 2, 7):
        pp.create_bus(net, 110, index=index, min_vm_pu=0.92, max_vm_pu=1.08)
    for ends, km in (((5, 2), 25), ((5, 7), 40), ((2, 7), 20)):
        pp.create_line_from_parameters(net, *ends, km, 0.1, 0.38, 10, 0.8)
    pp.create_ext_grid(net, 5, vm_pu=1.05, min_p_mw=0, max_p_mw=200)
    pp.create_gen(net, 2, 0, index=4, name="peaker", min_p_mw=0, max_p_mw=90, **LIMITS)
    pp.create_poly_cost(net, 0, "ext_grid", 10)
    pp.create_poly_cost(net, 4, "gen", 25)
    pp.create_load(net, 7, 70, 20)
    return net


def ring():
    """A cheap grid at bus 5, a dear unit at bus 2 and a load at bus 7."""
    return copy.deepcopy(_ring())


def optimum(net, **options):
    """The cost and the solution at the local optimum."""
    network = read_case(net, **options)
    point = solved(network)
    return point.cost(network), solution_dict(network, point)


def by_element(rows):
    return {(row["element"], row["index"]): row for row in rows}


def runopp_cost(net):
    net = copy.deepcopy(net)
    pp.runopp(net, numba=False, PDIPM_COSTTOL=1e-9, PDIPM_COMPTOL=1e-9)
    return net.res_cost


def power_flow(net, solution):
    """A copy of the network, solved by runpp at the solution's set points."""
    net, buses = copy.deepcopy(net), by_element(solution["bus"])
    for (table, index), row in by_element(solution["gen"]).items():
        sign = -1 if table in ("load", "storage") else 1
        if table in ("ext_grid", "gen"):
            net[table].loc[index, "vm_pu"] = buses["bus", net[table].bus[index]]["vm"]
        if table not in ("ext_grid", "xward"):
            net[table].loc[index, ["p_mw", "scaling"]] = sign * row["pg"], 1
        if table in ("sgen", "load", "storage"):
            net[table].loc[index, "q_mvar"] = sign * row["qg"]
    for (_, index), row in by_element(solution.get("dcline", ())).items():
        voltages = [buses["bus", net.dcline[end][index]]["vm"] for end in ("from_bus", "to_bus")]
        sent = row["pf"] if row["pf"] > 0 else -abs(row["pt"])
        net.dcline.loc[index, ["p_mw", "vm_from_pu", "vm_to_pu"]] = sent, *voltages
    pp.runpp(net, numba=False, calculate_voltage_angles=True, tolerance_mva=1e-9)
    return net


@functools.cache
def _substation():
    net = pp.create_empty_network(sn_mva=50)
    pp.create_buses(net, 5, [110, 110, 110, 20, 10], min_vm_pu=0.7, max_vm_pu=1.3)
    for ends, km in (((0, 1), 25), ((0, 2), 40), ((1, 2), 20)):
        pp.create_line_from_parameters(net, *ends, km, 0.1, 0.38, 10, 0.8)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, vm_pu=1.03), "ext_grid", 10)
    pp.create_loads(net, [2, 3, 4], [70, 9, 4], [20, 2, 1])
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_changer_type": "Ratio"}
    nameplate = (115, 21, 10.5, 40, 25, 15, 10, 11, 12, 0.3, 0.3, 0.3, 90, 1.5)
    pp.create_transformer3w_from_parameters(
        net, 2, 3, 4, *nameplate, tap_pos=2, tap_step_percent=1.5, **tap
    )
    pp.create_transformer_from_parameters(
        net, 0, 2, 100, 110, 110, 0.5, 30, 50, 0.9, tap_pos=3, tap_step_percent=2.0, **tap
    )
    return net


def substation(**columns):
    """A mesh with a transformer in it and three windings below. `columns` are set in its tables."""
    net = copy.deepcopy(_substation())
    for table, values in columns.items():
        net[table] = net[table].assign(**values)
    return net
