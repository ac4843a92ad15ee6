"""Newton's power flow."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from lrqc_bnb.model import Network, OperatingPoint
from lrqc_bnb.primal.equations import PolarEquations
from lrqc_bnb.support.arrays import Bools, Floats, Ints

# The mismatch in per unit at which to stop: well inside the feasibility tolerance, yet above
# the rounding noise of the stiffest branches.
_MISMATCH_TOLERANCE = 1e-8
_MAX_ITERATIONS = 30


def power_flow(network: Network, point: OperatingPoint) -> OperatingPoint | None:
    """The point that balances every bus at the given set points; None if Newton finds none.

    Generator buses keep their voltage and supply reactive power as needed. Generators keep their
    active output, except at the slack buses. No limit is enforced: check the result.
    Controls stay at the point's setting.
    A further reference bus without a generator can make the equations singular.
    """
    network = network.at(point.setting)
    buses, count = network.buses, len(network.buses)
    place = np.r_[network.gens.bus, network.gens.bus + count]
    outputs = np.r_[point.pg, point.qg]
    injection = np.bincount(place, outputs, 2 * count) - np.r_[buses.pd, buses.qd]
    regulated = np.isin(np.arange(count), network.gens.bus[regulating(network)])
    turn = (buses.va - point.va)[network.forest.root]
    x = np.r_[np.where(buses.is_reference, buses.va, point.va + turn), point.vm]
    held = np.flatnonzero(~np.r_[_slack_buses(network), regulated])
    unknown = np.flatnonzero(~np.r_[buses.is_reference, regulated])
    with np.errstate(all="ignore"):
        missing = _newton(PolarEquations(network), x, injection, held, unknown)
    if missing is None:
        return None
    missing[held] = 0
    pg, qg = _shared(network, outputs, place, missing).reshape(2, -1)
    return OperatingPoint(x[count:], x[:count], pg, qg, setting=point.setting)


def regulating(network: Network) -> Bools:
    """The generators that can hold a voltage: all but the terminals of couplers and loads."""
    links = network.links
    passive = np.r_[links.from_gen[links.is_coupler], links.to_gen[links.is_coupler]]
    return ~np.isin(np.arange(len(network.gens)), np.r_[passive, network.loads.gen])


def _slack_buses(network: Network) -> Bools:
    """A bus for each reference: itself, or without a generator its island's largest source."""
    gens, root, is_reference = network.gens, network.forest.root, network.buses.is_reference
    able = regulating(network)
    slack = is_reference & np.isin(np.arange(len(root)), gens.bus[able])
    by_size = gens.bus[able][np.argsort(-gens.pmax[able], kind="stable")]
    for reference in np.flatnonzero(is_reference & ~slack):
        slack[by_size[(root[by_size] == root[reference]) & ~slack[by_size]][:1]] = True
    return slack


def _newton(
    equations: PolarEquations, x: Floats, injection: Floats, held: Ints, unknown: Ints
) -> Floats | None:
    """Move x[unknown] until the `held` rows balance. Returns what each row still lacks."""
    pattern = equations.jacobian_pattern
    for _ in range(_MAX_ITERATIONS):
        state = equations.state(x)
        missing = equations.values(state)[: len(x)] - injection
        if not np.isfinite(missing).all():
            return None
        if abs(missing[held]).max(initial=0) <= _MISMATCH_TOLERANCE:
            return missing
        entries = equations.jacobian(state), (pattern.rows, pattern.columns)
        jacobian = sparse.csr_array(entries, shape=(equations.size, len(x)))[held][:, unknown]
        try:
            x[unknown] -= splu(jacobian.tocsc()).solve(missing[held])
        except (RuntimeError, ValueError):  # singular, or short of a slack bus
            return None
    return None


def _shared(network: Network, outputs: Floats, place: Ints, missing: Floats) -> Floats:
    """Share what a bus lacks among its generators, in proportion to the room they have left."""
    lo, hi = network.output_limits
    room = np.where(missing[place] > 0, hi - outputs, outputs - lo).clip(_MISMATCH_TOLERANCE)
    room *= np.tile(regulating(network), 2)
    total = np.bincount(place, room)[place]
    return outputs + missing[place] * room / np.where(total > 0, total, 1)
