"""Checking the certificate of a secure dispatch. docs/files.md says what it proves."""

import io
import math
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from lrqc_bnb.certificate import existence
from lrqc_bnb.certificate.balls import Ball
from lrqc_bnb.certificate.constraints import Constraints, vector, within
from lrqc_bnb.certificate.fields import Rejected, indices, require, whole
from lrqc_bnb.certificate.records import OTHER_CASE, Record, read_exactly, read_record, reading
from lrqc_bnb.certificate.verdict import Verdict, point_of
from lrqc_bnb.certificate.verifier import replay
from lrqc_bnb.formats import CaseSource, read_case
from lrqc_bnb.formats.listing import listed
from lrqc_bnb.formats.studies.security import Contingencies, Secure
from lrqc_bnb.model import FEASIBILITY_TOLERANCE, Network, OperatingPoint
from lrqc_bnb.model.composition import Ties
from lrqc_bnb.support.arrays import Ints
from lrqc_bnb.support.files import StrPath, check_path

KIND = "secure certificate"
_CHUNK = 2**24


def verify_secure(network: CaseSource, secure: Secure, path: StrPath) -> Verdict:
    """As `verify`, for a certificate of `solve_secure`. Both bounds hold for the whole list."""
    check_path(path, "the certificate")
    problem = Contingencies(read_case(network), secure)
    with reading(path, KIND) as stream, np.errstate(all="ignore"):
        proof = _Proof(problem, stream)
        try:
            verdict = proof.replay()
        except Rejected as reason:
            verdict = Verdict(holds=False, failure=f"{proof.place}: {reason}", steps=proof.steps)
    return replace(verdict, warnings=(*problem.base.warnings, *proof.notes))


def exact_outputs(network: Network, point: OperatingPoint, free: Ints | None) -> Ball:
    """A ball that holds [pg, qg] of an exactly feasible point. Without `free`, the point's own."""
    if free is None:
        return Ball(np.r_[point.pg, point.qg])
    constraints = Constraints(network, point.va)
    ball = existence.enclose(constraints, vector(point), free)
    require(existence.holds(network, constraints, ball, free), "the exact point may break a limit")
    return ball[2 * len(network.buses) :]


def check_response(
    network: Network, ties: Ties, before: Ball, point: OperatingPoint, free: Ints | None
) -> float:
    """Show that for all outputs in the ball `before`, a state has an exact point within its ties.
    Without `free`, only that this one is feasible to the tolerance. Gives its violation.

    An output that may not move is a parameter: it ranges over its part of the ball.
    """
    x, at = vector(point), 2 * len(network.buses) + ties.after
    old, is_fixed, rad = before[ties.before], ties.reach == 0, np.zeros(len(vector(point)))
    x[at[is_fixed]], rad[at[is_fixed]] = old.mid[is_fixed], old.rad[is_fixed]
    constraints = Constraints(network, point.va)
    excess = (abs(x[at] - old.mid) - ties.reach).max(initial=0)
    violation = max(constraints.violation(x), float(excess))
    require(violation <= FEASIBILITY_TOLERANCE, f"its point misses a limit by {violation:.3g}")
    if free is not None:
        require(~np.isin(at[is_fixed], free), "an output that must stay is solved for")
        ball = existence.enclose(constraints, x, free, rad)
        require(existence.holds(network, constraints, ball, free), "its point may break a limit")
        held = within(ball[at] - old, -ties.reach, ties.reach)
        require(held | is_fixed, "a unit may have to move too far")
    return violation


class _Proof:
    """The lower bound over some outages holds for all. The upper one needs a point for each."""

    def __init__(self, problem: Contingencies, stream: BinaryIO) -> None:
        self._problem, self._stream = problem, stream
        self.place, self.steps, self.notes = "the case", 1, list[str]()
        self._unmeetable, self._meetable, self._met = set[int](), set[int](), set[int]()
        self._bounding, self._lower = list[int](), -math.inf
        self._outputs: Ball | None = None
        self._violation, self._is_exact = 0.0, True

    def replay(self) -> Verdict:
        problem, record = self._problem, read_record(self._stream)
        require(record["fingerprint"] == problem.base.fingerprint, OTHER_CASE)
        require(record["rules"] == problem.digest, "it was written for other outages or flags")
        steps = {
            **{"unmeetable": self._unmet, "meetable": self._met_alone, "bound": self._bound},
            **{"dispatch": self._dispatch, "response": self._response},
        }
        while (record := read_record(self._stream))["kind"] != "end":
            self.steps += 1
            self.place = f"step {self.steps} ({record['kind']})"
            steps[record["kind"]](record)
        if self._stream.read(1):
            raise ValueError("data follows the end")
        self.place = "the end"
        return self._verdict()

    def _outage(self, record: Record) -> tuple[int, Network, Ties]:
        outage = whole(record, "outage", len(self._problem))
        self.place += f", outage '{self._problem.outages[outage].name}'"
        state, ties = self._problem.after(outage)
        return outage, state.network, ties

    def _held(self, record: Record) -> list[int]:
        held = indices(record, "held", (None,), len(self._problem)).tolist()
        require(len(set(held)) == len(held), "an outage is held twice")
        return held

    def _inner(self, network: Network, record: Record) -> Verdict:
        """The records of an ordinary certificate follow this one."""
        size, data = whole(record, "bytes"), io.BytesIO()
        for start in range(0, size, _CHUNK):
            data.write(read_exactly(self._stream, min(_CHUNK, size - start)))
        data.seek(0)
        verdict = replay(network, data)
        self.steps += verdict.steps
        require(verdict.holds, str(verdict.failure))
        return verdict

    def _unmet(self, record: Record) -> None:
        outage, network, _ = self._outage(record)
        require(self._inner(network, record).infeasible, "its network is not proved infeasible")
        self._unmeetable.add(outage)

    def _met_alone(self, record: Record) -> None:
        outage, network, ties = self._outage(record)
        untied = Ties(*(each[:0] for each in ties))  # type: ignore[arg-type]
        point, free = _witness(network, record)
        require(free is not None, "its point is not exact")
        check_response(network, untied, Ball(np.zeros(0)), point, free)
        self._meetable.add(outage)

    def _bound(self, record: Record) -> None:
        self._bounding = self._held(record)
        verdict = self._inner(self._problem.network(self._bounding), record)
        lower = -math.inf if verdict.lower_bound is None else verdict.lower_bound
        self._lower = math.inf if verdict.infeasible else lower

    def _dispatch(self, record: Record) -> None:
        require(self._outputs is None, "there is a dispatch already")
        held = self._held(record)
        network = self._problem.network(held)
        point, free = _witness(network, record)
        self._violation = existence.assess(network, point)[1]
        require(self._violation <= FEASIBILITY_TOLERANCE, "its point is not feasible")
        self._outputs, self._is_exact = exact_outputs(network, point, free), free is not None
        self._costs, self._met = existence.cost(network.costs, self._outputs), set(held)

    def _response(self, record: Record) -> None:
        outage, network, ties = self._outage(record)
        require(self._outputs is not None, "it comes before the dispatch")
        assert self._outputs is not None
        point, free = _witness(network, record)
        violation = check_response(network, ties, self._outputs, point, free)
        self._violation = max(self._violation, violation)
        self._is_exact = self._is_exact and free is not None
        self._met.add(outage)

    def _verdict(self) -> Verdict:
        problem, lower = self._problem, self._lower
        if problem.rules.skip_unmeetable:
            # An outage that should be left out must not lift the bound.
            unsure = set(self._bounding) - (self._meetable - self._unmeetable)
            require(not unsure, f"{self._names(unsure)} is not shown to be meetable")
            if self._unmeetable:
                self.notes.append(
                    f"left out, as proved unmeetable: {self._names(self._unmeetable)}"
                )
        elif self._unmeetable:
            lower = math.inf
        upper = proven = None
        if self._outputs is not None:
            skipped = self._unmeetable if problem.rules.skip_unmeetable else set()
            missing = set(range(len(problem))) - self._met - skipped
            require(not missing, f"the dispatch is not shown to meet {self._names(missing)}")
            require(math.isfinite(self._costs[1]), "the cost of the dispatch is no number")
            upper, proven = self._costs[0], self._costs[1] if self._is_exact else None
            require(proven is None or lower <= proven, "its two proofs contradict each other")
        return Verdict(
            holds=True,
            lower_bound=lower if math.isfinite(lower) else None,
            upper_bound=upper,
            proven_upper_bound=proven,
            infeasible=lower == math.inf,
            max_violation=None if upper is None else self._violation,
            steps=self.steps,
        )

    def _names(self, outages: set[int]) -> str:
        return listed(self._problem.outages[outage].name for outage in sorted(outages))


def _witness(network: Network, record: Record) -> tuple[OperatingPoint, Ints | None]:
    size = 2 * (len(network.buses) + len(network.gens))
    free = None if record["free"] is None else indices(record, "free", (None,), size)
    return point_of(network, record["point"]), free
