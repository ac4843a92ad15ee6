"""What a point asks of each limit of a case, in the file's terms."""

import numpy as np

from lrqc_bnb.formats.editing.entries import PLACES, Draft
from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.matpower.columns import Bus, DcLine
from lrqc_bnb.formats.matpower.equipment import find_rows
from lrqc_bnb.formats.results.filed import Filed
from lrqc_bnb.model import Network, OperatingPoint
from lrqc_bnb.support.arrays import Floats, Ints

# For each kind of limit: rows from 0, and the value at which the point would just meet each.
Usage = dict[str, tuple[Ints, Floats]]

_NOISE = 1e-8  # per unit: a transfer this far below 0 is not reversed


def usage(draft: Draft, filed: Filed, point: OperatingPoint) -> Usage:
    fusion, network = filed.fusion, filed.network
    case: Case = network.source
    base, units = network.base_mva, slice(network.units)
    buses = find_rows(case.bus[:, Bus.BUS_I], fusion.buses.ids), point.vm[fusion.bus]
    active = network.gens.rows[units] - 1, point.pg[units] * base
    reactive = network.gens.rows[units] - 1, point.qg[units] * base
    branches = network.branches
    sign = np.where(branches.from_bus < branches.to_bus, 1, -1)
    angles = branches.rows - 1, np.degrees(sign * point.angles(network)[network.pairs.of_branch])
    return {
        **_ratings(draft, filed, point),
        **{"angmin": angles, "angmax": angles, "vmin": buses, "vmax": buses},
        **{"pmin": active, "pmax": active, "qmin": reactive, "qmax": reactive},
        **_dc_lines(draft, network, point),
        **_user_rows(network, point),
    }


def _ratings(draft: Draft, filed: Filed, point: OperatingPoint) -> Usage:
    fusion, network = filed.fusion, filed.network
    rows, power = fusion.branches.rows - 1, abs(filed.flows(point)).T * network.base_mva
    current = power / point.vm[fusion.bus[fusion.end_bus]].reshape(2, -1).T
    return {
        "rate": (rows, (current if network.source.current_limits else power).max(axis=1)),
        "current": (rows, _lower_current(draft, "current", rows, current)),
    }


def _lower_current(draft: Draft, kind: str, rows: Ints, current: Floats) -> Floats:
    """What the lower of the two ends' limits must be, if they move in proportion."""
    limits = draft.tables[PLACES[kind][0]][rows]
    loading = np.where(limits > 0, current / limits, 0).max(axis=1)
    return np.where(loading > 0, loading * draft.values(kind)[rows], 0)


def _dc_lines(draft: Draft, network: Network, point: OperatingPoint) -> Usage:
    """A limit on the transfer holds at the from-end, but a negative one at the to-end."""
    links, base = network.links, network.base_mva
    rows, start, end = (
        x[~links.is_coupler] for x in (links.rows - 1, links.from_gen, links.to_gen)
    )
    sent, received = -point.pg[start] * base, point.pg[end] * base
    least, most = draft.tables["dcline"][rows][:, [DcLine.PMIN, DcLine.PMAX]].T
    at_from, at_to = (rows, point.qg[start] * base), (rows, point.qg[end] * base)
    current = (np.hypot(point.pg, point.qg) * base / point.vm[network.gens.bus])[np.c_[start, end]]
    return {
        "dc_current": (rows, _lower_current(draft, "dc_current", rows, current)),
        "dc_pmin": (rows, np.where((least >= 0) & (sent > -_NOISE * base), sent, received)),
        "dc_pmax": (rows, np.where((most < 0) & (received < 0), received, sent)),
        **{"dc_qminf": at_from, "dc_qmaxf": at_from, "dc_qmint": at_to, "dc_qmaxt": at_to},
    }


def _user_rows(network: Network, point: OperatingPoint) -> Usage:
    sides = network.sides
    found: Usage = {}
    values = point.side_values(network) * sides.unit
    rows = np.array([number - 1 for _, number in sides.labels], dtype=np.int64)
    for table, kinds in (("A", ("l", "u")), ("constraint", ("lo", "hi"))):
        chosen = np.array([label == table for label, _ in sides.labels], dtype=bool)
        found |= dict.fromkeys(kinds, (rows[chosen], values[chosen]))
    return found
