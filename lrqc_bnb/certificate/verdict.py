"""The last step: what the tree's bound and the claim's point prove together."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from lrqc_bnb.certificate.existence import assess, proven_cost
from lrqc_bnb.certificate.fields import floats, indices, number, require
from lrqc_bnb.certificate.records import Record
from lrqc_bnb.gaps import SMALLEST_COST, relative_gap
from lrqc_bnb.model import FEASIBILITY_TOLERANCE, Network, OperatingPoint

FORMAT_VERSION = 1  # of Verdict.as_dict
# A claimed cost or bound is confirmed if the verifier's own is within this share of it.
AGREEMENT = 1e-7


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """What the verifier proved itself. A bound is None if there is none, or the claim failed."""

    holds: bool
    failure: str | None = None  # the first step that does not follow
    lower_bound: float | None = None
    upper_bound: float | None = None  # the cost of a point that is feasible to the tolerance
    proven_upper_bound: float | None = None  # an exactly feasible point costs at most this
    infeasible: bool = False
    max_violation: float | None = None  # of the point that costs `upper_bound`
    steps: int
    warnings: tuple[str, ...] = ()  # the reader's: they say which problem was proved
    # Under the objective "loadability", the proved ends of the greatest factor on all load.
    loadability_lower: float | None = None
    loadability_upper: float | None = None

    def __bool__(self) -> bool:
        return self.holds

    @property
    def crossed(self) -> bool:
        """Whether the point costs less than any exactly feasible one can."""
        lower = math.inf if self.infeasible else self.lower_bound
        return lower is not None and self.upper_bound is not None and self.upper_bound < lower

    @property
    def gap(self) -> float | None:
        return None if self.crossed else self._gap_to(self.upper_bound)

    @property
    def proven_gap(self) -> float | None:
        return self._gap_to(self.proven_upper_bound)

    def proves(self, gap: float) -> bool:
        """Whether both ends are proved and lie within `gap`, or infeasibility is proved."""
        return self.infeasible or (self.proven_gap is not None and self.proven_gap <= gap)

    def as_dict(self) -> dict[str, Any]:
        more = {"gap": self.gap, "proven_gap": self.proven_gap, "crossed": self.crossed}
        facts = {**asdict(self), "warnings": list(self.warnings)}
        return {"format_version": FORMAT_VERSION, **facts, **more}

    def _gap_to(self, upper: float | None) -> float | None:
        lower = self.lower_bound
        return None if lower is None or upper is None else relative_gap(lower, upper)


def confirms(proven: float, claimed: float) -> bool:
    return proven >= claimed or proven >= claimed - AGREEMENT * max(abs(claimed), SMALLEST_COST)


def point_of(network: Network, record: Record) -> OperatingPoint:
    buses, gens = len(network.buses), len(network.gens)
    sizes = {"vm": buses, "va": buses, "pg": gens, "qg": gens}
    vm, va, pg, qg = (floats(record, name, (size,)) for name, size in sizes.items())
    count = len(network.controls)
    return OperatingPoint(
        vm, va, pg, qg, setting=floats(record, "setting", (count,)) if count else None
    )


def judge(network: Network, lower: float, weakest: str, claim: Record, steps: int) -> Verdict:
    """`lower` is what the steps have proved, and `weakest` names what holds it down."""
    upper, proven, violation = math.inf, math.inf, None
    if claim["point"] is not None:
        buses, gens = len(network.buses), len(network.gens)
        point = point_of(network, claim["point"])
        upper, violation = assess(network, point)
        feasible = violation <= FEASIBILITY_TOLERANCE
        require(feasible, f"the incumbent misses a constraint by {violation:.3g}")
        if claim.get("free") is not None:
            free = indices(claim, "free", (None,), 2 * (buses + gens))
            proven = proven_cost(network, point, free)
    claimed = number(claim, "upper_bound")
    agree = confirms(upper, claimed) and confirms(claimed, upper)
    require(agree, f"the incumbent costs {upper:.12g}, not {claimed:.12g}")
    claimed = number(claim, "lower_bound")
    require(
        confirms(lower, claimed),
        f"the bound {claimed:.12g} is claimed, but {weakest} has only {lower:.12g}",
    )
    claimed = number(claim, "proven_upper_bound") if "proven_upper_bound" in claim else math.inf
    require(confirms(claimed, proven), f"no exact point is shown to cost {claimed:.12g} or less")
    require(lower <= proven, "its two proofs contradict each other: the verifier is at fault")
    least, most = network.loads.factor_ends(
        *(x if math.isfinite(x) else None for x in (lower, proven))
    )
    return Verdict(
        holds=True,
        lower_bound=lower if math.isfinite(lower) else None,
        upper_bound=upper if math.isfinite(upper) else None,
        proven_upper_bound=proven if math.isfinite(proven) else None,
        infeasible=lower == math.inf,
        max_violation=violation,
        steps=steps,
        loadability_lower=least,
        loadability_upper=most,
    )
