"""A case and its outages as one problem. The verifier trusts this as it does the readers."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from numbers import Real

import numpy as np

from lrqc_bnb.formats.editing.edits import editable
from lrqc_bnb.formats.editing.entries import Draft
from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.matpower.columns import Branch
from lrqc_bnb.formats.studies.sources import Outages, outages_of
from lrqc_bnb.formats.studies.variant import Variant, variant
from lrqc_bnb.model import Network
from lrqc_bnb.model.composition import Ties, composed
from lrqc_bnb.support.arrays import Bools
from lrqc_bnb.support.errors import InputError, wrong_type

_USUAL_SHARE = 0.1


@dataclass(frozen=True)
class Secure:
    """The outages that a dispatch must survive, and what may be done after one."""

    outages: Outages = "branches"  # or "generators", "all", a file, or a list of edits
    # The share of its Pmax by which a unit may move: 0.1, or with `preventive` no limit.
    redispatch: float | None = None
    preventive: bool = False  # only the units at the reference bus move
    emergency_rating: float | None = None  # times RATE_A; else RATE_B counts where it is set
    skip_unmeetable: bool = False  # leave out each outage whose own network is infeasible
    keep_islands: bool = False  # a part that is cut off runs on if it can generate

    def __post_init__(self) -> None:
        for name, least in (("redispatch", "at least 0"), ("emergency_rating", "above 0")):
            value = getattr(self, name)
            is_number = isinstance(value, Real) and not isinstance(value, bool)
            is_fit = (
                is_number
                and value < math.inf
                and (value > 0 or (value == 0 and name == "redispatch"))
            )
            if value is not None and not is_fit:
                raise InputError(f"{name} must be a finite number {least}, not {value!r}")
        for name in ("preventive", "skip_unmeetable", "keep_islands"):
            if getattr(self, name) not in (True, False):
                raise InputError(f"{name} must be True or False")


class Contingencies:
    """Outages count from 0. Their networks are made when asked for, as they may be thousands."""

    def __init__(self, network: Network, rules: Secure) -> None:
        if not isinstance(rules, Secure):
            raise wrong_type("secure", 'a Secure, such as Secure("branches")', rules)
        self.base, self.case, self.rules = network, editable(network), replace(rules, outages="all")
        if self.case.objective == "loadability":
            raise InputError("a secure dispatch needs the objective cost or losses")
        if self.case.controls:
            raise InputError("a secure dispatch cannot move taps or shunts; leave out the controls")
        self.outages = outages_of(self.case, rules.outages)
        for outage in self.outages:
            if outage.fault is not None:
                raise InputError(f"outage '{outage.name[:40]}': {outage.fault}")

    def __len__(self) -> int:
        return len(self.outages)

    @property
    def digest(self) -> str:
        """Of the outages and the rules. It only makes for a plain message where they differ."""
        rules = [None if each is None else float(each) for each in astuple(self.rules)[1:]]
        return hashlib.sha256(repr([rules, *(o.digest for o in self.outages)]).encode()).hexdigest()

    def after(self, outage: int) -> tuple[Variant, Ties]:
        scenario = self.outages[outage]
        try:
            case, is_idle = scenario.apply(self.case)
            case = _in_emergency(case, self.rules.emergency_rating)
            state = variant(self.case, case, scenario.name, self.rules.keep_islands)
            if len(new := np.setdiff1d(state.network.loads.ids, self.base.loads.ids)):
                raise InputError(f"it adds load at bus {new[0]}, where none can be shed before it")
        except InputError as error:
            raise InputError(f"outage '{scenario.name[:40]}': {error}") from None
        return replace(state, is_idle=is_idle), self._ties(state.network)

    def network(self, held: Sequence[int]) -> Network:
        """The base case and some outages, as islands of one network."""
        states = [self.after(outage) for outage in held]
        whole = composed(self.base, [(state.network, ties) for state, ties in states])
        if not np.isfinite(whole.output_limits).all():
            raise InputError("a secure dispatch needs finite limits on units that share a bus")
        return whole

    def _ties(self, network: Network) -> Ties:
        base, rules = self.base, self.rules
        rows = base.gens.rows[: base.units], network.gens.rows[: network.units]
        _, before, after = np.intersect1d(*rows, return_indices=True)
        share = rules.redispatch
        if share is None:
            share = math.inf if rules.preventive else _USUAL_SHARE
        reach = np.full(len(before), float(share))
        if 0 < share < math.inf:
            reach *= abs(base.gens.pmax[before])
        if rules.preventive:
            reach[~_balancing(network)[after]] = 0
        # A load is shed before any outage or not at all, as only then is it paid for.
        _, loads, left = np.intersect1d(base.loads.ids, network.loads.ids, return_indices=True)
        before, after = np.r_[before, base.loads.gen[loads]], np.r_[after, network.loads.gen[left]]
        reach = np.r_[reach, np.zeros(len(loads))]
        old, new = base.gens, network.gens
        most = np.maximum(old.pmax[before] - new.pmin[after], new.pmax[after] - old.pmin[before])
        can_bind = (reach <= most) & (most > 0) & (reach < np.inf)
        return Ties(before[can_bind], after[can_bind], reach[can_bind])


def _balancing(network: Network) -> Bools:
    """The generators at the reference buses. If an island's have no unit left, those at its bus
    that can generate most."""
    gens, units, root = network.gens, slice(network.units), network.forest.root
    capacity = np.bincount(gens.bus[units], gens.pmax[units].clip(0, 1e30), len(root))
    chosen = network.buses.is_reference & (capacity > 0)
    order = np.argsort(-capacity, kind="stable")
    largest = order[np.unique(root[order], return_index=True)[1]]
    chosen[largest[~np.isin(root[largest], root[chosen])]] = True
    return chosen[gens.bus]


def _in_emergency(case: Case, factor: float | None) -> Case:
    """With the ratings that hold after an outage."""
    draft = Draft(case)
    branch, currents = draft.tables["branch"], draft.tables["branch_current"]
    if factor is not None:
        branch[:, Branch.RATE_A] *= factor
        currents *= factor
    else:
        second = branch[:, Branch.RATE_B]
        of_current = (branch[:, Branch.RATE_A] == 0) & currents.any(axis=1)  # as in a RAW file
        branch[:, Branch.RATE_A] = np.where(
            (second > 0) & ~of_current, second, branch[:, Branch.RATE_A]
        )
        currents[(second > 0) & of_current] = second[(second > 0) & of_current, None]
    return draft.case()
