"""Whether an outage can be met from a given dispatch, and whether it can be met at all."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lrqc_bnb.certificate.balls import Ball
from lrqc_bnb.certificate.fields import Rejected
from lrqc_bnb.certificate.secure import check_response
from lrqc_bnb.formats.studies.security import Contingencies
from lrqc_bnb.model import Costs, Network, OperatingPoint
from lrqc_bnb.model.composition import Ties
from lrqc_bnb.primal import LocalSolver
from lrqc_bnb.primal.polishing import Polished, polish
from lrqc_bnb.primal.starts import carried_start
from lrqc_bnb.scenarios.crew import Kit
from lrqc_bnb.scenarios.proofs import solve_and_prove
from lrqc_bnb.settings import Settings
from lrqc_bnb.support.arrays import Floats

_ITERATIONS = 60  # a response that needs more seldom exists
_MARGIN = 1e-9  # per unit, inside each tie: more than any ball's radius


@dataclass(eq=False)
class SecureKit(Kit):
    problem: Contingencies
    settings: Settings
    proves: bool

    def within_time(self, settings: Settings) -> Settings:
        own = math.inf if settings.time_limit is None else settings.time_limit
        left = min(max(self.deadline - time.time(), 0), own)
        return replace(settings, time_limit=None if left == math.inf else left)


class Challenge(NamedTuple):
    outage: int
    point: OperatingPoint  # of the base case
    outputs: Ball  # holds [pg, qg] of the exact dispatch
    is_exact: bool  # whether that dispatch is proved to exist
    earlier: Polished | None  # the latest point of the outage's own network


class Response(NamedTuple):
    """Without a point, the outage has a `proof` that it is unmeetable, or is undecided."""

    status: str  # "met", "failed", "infeasible", or why the search for a point ended
    point: Polished | None = None  # if it failed, the one that breaks the ties least
    shortfall: float = 0.0  # by how much that one does, in per unit
    proof: bytes = b""
    lost_mw: float = 0.0
    is_idle: bool = False


def respond(kit: SecureKit, challenge: Challenge) -> Response:
    state, ties = kit.problem.after(challenge.outage)
    with np.errstate(all="ignore"):
        found = _respond(kit, challenge, state.network, ties)
    return found._replace(lost_mw=state.lost_mw, is_idle=state.is_idle)


def _respond(kit: SecureKit, challenge: Challenge, network: Network, ties: Ties) -> Response:
    old = challenge.outputs[ties.before]
    room = np.maximum(ties.reach - _MARGIN - 2 * old.rad, 0)
    lo, hi = old.mid - room, old.mid + room

    def proved(point: Polished | None) -> bool:
        if point is not None and (point.free is not None or not challenge.is_exact):
            with suppress(Rejected):
                check_response(network, ties, challenge.outputs, point, point.free)
                return True
        return False

    earlier, unpriced = challenge.earlier, replace(challenge.point, price_p=None)
    is_tied = earlier is not None and (abs(earlier.pg[ties.after] - old.mid) <= room).all()
    if is_tied and proved(earlier):
        return Response("met", earlier)
    pinned, start = (
        _pinned(network, ties, lo, hi),
        carried_start(kit.problem.base, unpriced, network),
    )
    if proved(within := _descended(kit, pinned, start, quick=True)):
        return Response("met", within)
    elastic = replace(network, costs=_shortfall(network, ties, lo, hi))
    nearest = _descended(kit, elastic, start, quick=True)
    if nearest is None and earlier is not None:
        nearest = _descended(kit, elastic, earlier) or earlier
    # An outage that is infeasible by a hair is left out, so only an exact point shows it meetable.
    is_strict = kit.problem.rules.skip_unmeetable
    if nearest is None or (is_strict and nearest.free is None):
        hasty = nearest is None
        result, proof = solve_and_prove(
            network,
            kit.within_time(kit.settings),
            kit.proves,
            callback=lambda event: kit.stop() or (hasty and event.upper_bound < math.inf),
            cause=False,
        )
        if not isinstance(result.point, Polished):
            return Response(result.status, proof=proof)
        nearest = _descended(kit, elastic, result.point)
        if nearest is None or nearest.free is None:
            nearest = result.point
    shortfall = elastic.costs.total(np.r_[nearest.pg, nearest.qg])
    if shortfall < 1e-5:
        within = _descended(kit, pinned, nearest) or within
        if proved(within):
            return Response("met", within)
        # Holding this outage would not help if its own network has no interior.
        if within is not None and nearest.free is None:
            with suppress(Rejected):
                check_response(network, ties, challenge.outputs, within, None)
                return Response("met", replace(within, free=None, doubt=nearest.doubt))
    if is_strict and nearest.free is None:
        return Response("stalled")
    return Response("failed", nearest, shortfall)


def _descended(
    kit: SecureKit, network: Network | None, start: OperatingPoint, quick: bool = False
) -> Polished | None:
    if network is None:
        return None
    most = _ITERATIONS if quick else 5 * _ITERATIONS
    point = LocalSolver(network).solve(start, max_iterations=most, stop=kit.stop, quick=quick)
    found = None if point is None else polish(network, point)
    return None if found is None or found.is_loose else found


def _pinned(network: Network, ties: Ties, lo: Floats, hi: Floats) -> Network | None:
    """With no cost, so that a barrier method ends far from every limit."""
    pmin, pmax = network.gens.pmin.copy(), network.gens.pmax.copy()
    pmin[ties.after], pmax[ties.after] = (
        np.fmax(pmin[ties.after], lo),
        np.fmin(pmax[ties.after], hi),
    )
    if (pmin > pmax).any():
        return None
    nothing = np.zeros(2 * len(pmin))
    gens = replace(network.gens, pmin=pmin, pmax=pmax)
    return replace(network, gens=gens, costs=Costs(nothing, nothing, 0.0), source=None)


def _shortfall(network: Network, ties: Ties, lo: Floats, hi: Floats) -> Costs:
    """The sum of max(0, lo - pg, pg - hi)."""
    nothing, slopes = np.zeros(2 * len(network.gens)), np.tile([-1.0, 0.0, 1.0], len(lo))
    intercepts = np.c_[lo, 0 * lo, -hi].ravel()
    return Costs(nothing, nothing, 0.0, np.repeat(ties.after, 3), slopes, intercepts)
