"""The outcome of a search, as data and in words."""

from dataclasses import dataclass, field
from typing import Any, Literal

from lrqc_bnb.formats.results.served import load_facts
from lrqc_bnb.formats.results.solution import known, solution_dict
from lrqc_bnb.gaps import relative_gap
from lrqc_bnb.model import Box, Network, OperatingPoint
from lrqc_bnb.model.cause import Diagnosis
from lrqc_bnb.model.security import Security
from lrqc_bnb.primal.judging import Judgement
from lrqc_bnb.search.as_filed import AsFiled
from lrqc_bnb.search.summary import (
    bound_lines,
    case_text,
    control_lines,
    factor_lines,
    judgement_lines,
    lines_html,
    saving_text,
    shed_lines,
    time_text,
)
from lrqc_bnb.settings import Settings
from lrqc_bnb.support.text import lower_text, printable, upper_text

FORMAT_VERSION = 1

Status = Literal[
    "optimal", "infeasible", "time_limit", "node_limit", "memory_limit", "interrupted", "stalled"
]
_VERDICTS = {
    "optimal": "proven to within the gap",
    "infeasible": "proven to have no operating point",
    "time_limit": "stopped at the time limit with the gap open",
    "node_limit": "stopped at the node limit with the gap open",
    "memory_limit": "ran out of memory with the gap open",
    "interrupted": "stopped on request with the gap open",
    "stalled": "the gap is open, but rounding leaves nothing more to gain",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """No operating point costs less than `lower_bound`, and `point` costs `upper_bound`.

    That point is feasible up to rounding. Beside it lies an exactly feasible one that costs at most
    `proven_upper_bound`; if that is None, `unproved_reason` says why none was proved.
    """

    status: Status
    lower_bound: float | None
    upper_bound: float | None
    proven_upper_bound: float | None = None
    unproved_reason: str | None = field(default=None, repr=False)
    nodes: int
    seconds: float
    phase_seconds: dict[str, float] = field(repr=False)
    # For each move that ran: its calls, its seconds, and the shares of their gaps that it closed.
    moves: dict[str, dict[str, float]] = field(default_factory=dict, repr=False)
    solves: int = field(repr=False)  # of relaxations and OBBT subproblems
    root_bound: float | None = field(repr=False)
    point: OperatingPoint | None = field(repr=False)  # in per unit and radians
    # The tightened root box. It holds every point that costs at most `box_cutoff`, if that is set.
    box: Box = field(repr=False)
    box_cutoff: float | None = field(repr=False)
    start: OperatingPoint | None = field(repr=False)
    network: Network = field(repr=False)
    settings: Settings = field(repr=False)
    diagnosis: Diagnosis | None = field(default=None, repr=False)  # set by `solve` if infeasible
    judgement: Judgement | None = field(default=None, repr=False)  # set by `solve`, of `start`
    security: Security | None = field(default=None, repr=False)  # set by `solve_secure`
    as_filed: AsFiled | None = field(default=None, repr=False)  # set by `solve`, with controls

    @property
    def gap(self) -> float | None:
        return None if self.upper_bound is None or self.crossed else self._gap_of(self.upper_bound)

    @property
    def crossed(self) -> bool:
        """Whether `point` costs less than any exactly feasible one can."""
        lower, upper = self.lower_bound, self.upper_bound
        return lower is not None and upper is not None and upper < lower

    @property
    def loadability_lower(self) -> float | None:
        """Under the objective "loadability": a factor on all load at which a point exists."""
        return self._factor_ends()[0]

    @property
    def loadability_upper(self) -> float | None:
        """No point exists at any greater factor."""
        return self._factor_ends()[1]

    def _factor_ends(self) -> tuple[float | None, float | None]:
        upper = self.upper_bound if self.proven_upper_bound is None else self.proven_upper_bound
        return self.network.loads.factor_ends(self.lower_bound, upper)

    @property
    def shed_mw(self) -> float | None:
        """The load that `point` sheds, if the case was read with a price for that."""
        return None if self.point is None else load_facts(self.network, self.point).get("shed_mw")

    @property
    def saving(self) -> float | None:
        """What the controls save against a local optimum at the file's setting. It may be < 0."""
        return None if self.as_filed is None else self.as_filed.saving(self.upper_bound)

    def _repr_html_(self) -> str:
        return lines_html(summary_lines(self))

    @property
    def solution(self) -> dict[str, Any] | None:
        """The point in MW, MVAr and degrees, with its flows, prices and largest violation."""
        return None if self.point is None else solution_dict(self.network, self.point)

    @property
    def cause(self) -> list[dict[str, Any]] | None:
        """Limits to ease so that a checked point exists; None unless infeasible."""
        return None if self.diagnosis is None else self.diagnosis.cause()

    def as_dict(self) -> dict[str, Any]:
        """The JSON result."""
        filed = self.as_filed and self.as_filed.as_dict(self.upper_bound)
        return {
            "format_version": FORMAT_VERSION,
            "case": self.network.name,
            "status": self.status,
            "upper_bound": self.upper_bound,
            "proven_upper_bound": self.proven_upper_bound,
            "unproved_reason": self.unproved_reason,
            "lower_bound": self.lower_bound,
            "gap": self.gap,
            "loadability_lower": self.loadability_lower,
            "loadability_upper": self.loadability_upper,
            "shed_mw": self.shed_mw,
            **({"as_filed": filed} if len(self.network.controls) else {}),
            "root_bound": self.root_bound,
            "nodes": self.nodes,
            "solves": self.solves,
            "seconds": self.seconds,
            "phase_seconds": self.phase_seconds,
            "moves": self.moves,
            "settings": self.settings.as_dict(),
            "warnings": list(self.network.warnings),
            "start": self.start_report(),
            "solution": self.solution,
            "cause": self.cause,
            "cause_notes": None if self.diagnosis is None else list(self.diagnosis.notes),
            "security": self.security and self.security.as_dict(self.lower_bound, self.upper_bound),
        }

    def start_report(self) -> dict[str, Any] | None:
        """The verdict on the point that the user gave: `gap` bounds its distance from optimal.

        A point has no gap if it is infeasible, or owes a cost below the bound to the tolerance.
        """
        if self.start is None:
            return None
        judgement = self.judgement
        if judgement is None or judgement.point is not self.start:
            judgement = Judgement(self.network, self.start)
        return judgement.report(self.lower_bound, self.upper_bound)

    def _gap_of(self, cost: float) -> float | None:
        return None if self.lower_bound is None else known(relative_gap(self.lower_bound, cost))


def summary_lines(result: Result) -> dict[str, str]:
    network = result.network
    lines = {"case": case_text(network), "status": f"{result.status}: {_VERDICTS[result.status]}"}
    if result.status == "optimal" and result.proven_upper_bound is None:
        lines["status"] = "optimal: within the gap of a point that is not proved to be exact"
    if result.status == "infeasible" and result.security is not None:
        lines["status"] = "infeasible: proven to have no dispatch that meets the outages"
    if result.status != "infeasible" and network.loads.is_scaled:
        lines |= factor_lines(result.loadability_lower, result.loadability_upper, result.gap)
    elif result.status != "infeasible":
        lines |= bound_lines(result.upper_bound, result.lower_bound, result.gap)
    if result.point is not None:
        lines |= shed_lines(network, result.point)
        lines |= control_lines(network, result.point)
        if result.as_filed is not None:
            lines["saving"] = saving_text(network, result.as_filed, result.upper_bound)
        lines["violation"] = f"{result.point.max_violation(network):.1e} p.u. at most"
        lines["exact point"] = exactness(result)
    if result.diagnosis is not None and (cause := result.diagnosis.lines()):
        lines["cause"] = "\n".join(map(printable, cause))
    if result.security is not None:
        lines |= result.security.lines(result.lower_bound, result.upper_bound)
    lines["nodes"] = f"{result.nodes} ({result.solves} relaxations solved)"
    lines["time"] = time_text(result.seconds, result.phase_seconds)
    return lines | start_lines(result)


def exactness(result: Result) -> str:
    if result.proven_upper_bound is not None and result.network.loads.is_scaled:
        return f"proved to exist, at a factor of at least {lower_text(result.loadability_lower)}"
    if result.proven_upper_bound is not None:
        most = upper_text(result.proven_upper_bound)
        return f"proved to exist, at a cost of at most {most}"
    if result.crossed:
        return "NOT proved: the bounds cross, so the point owes its cost to the tolerance"
    return f"NOT proved: {result.unproved_reason}"


def start_lines(result: Result) -> dict[str, str]:
    start = result.start_report()
    return {} if start is None else judgement_lines(start, result.lower_bound is not None)
