"""Judging a user's point or predicted dispatch: complete it, say what it violates, repair it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from lrqc_bnb.certificate.existence import assess
from lrqc_bnb.formats.controls.setting import row_title, setting_rows
from lrqc_bnb.formats.editing.entries import own_case
from lrqc_bnb.formats.listing import listed
from lrqc_bnb.formats.results.points import with_coupler_flows
from lrqc_bnb.formats.results.predictions import stated_set_points
from lrqc_bnb.formats.results.solution import known, solution_dict
from lrqc_bnb.formats.results.starts import as_start
from lrqc_bnb.gaps import relative_gap
from lrqc_bnb.model import FEASIBILITY_TOLERANCE, Network, OperatingPoint
from lrqc_bnb.model.prediction import Prediction
from lrqc_bnb.primal.adjusting import local_solver
from lrqc_bnb.primal.easing import Easer
from lrqc_bnb.primal.nearest import nearest
from lrqc_bnb.primal.polishing import Polished, polish
from lrqc_bnb.primal.power_flow import power_flow, regulating
from lrqc_bnb.primal.starts import flat_start, stored_start
from lrqc_bnb.support.arrays import Bools, Floats


def judge(network: Network, start: Any, stop: Callable[[], bool] = lambda: False) -> "Judgement":
    """Complete and repair whatever `solve` takes as its start. No bound is needed until `report`.

    This takes a power flow and a local solve. `stop` is asked at each iteration of the latter.
    """
    return completed(network, start).with_repair(stop)


@dataclass(frozen=True, eq=False)
class Judgement:
    network: Network
    point: OperatingPoint  # as given, or as the power flow completed it
    prediction: Prediction | None = None  # None for a whole point
    power_flow: Literal["converged", "failed"] | None = None
    repaired: Polished | None = None  # the nearest feasible point, if one was needed and found

    def with_repair(self, stop: Callable[[], bool]) -> "Judgement":
        """A whole point that is feasible as it stands needs none."""
        network = self.network
        if self.prediction is None and _firm(network, self.point) is not None:
            return self
        with np.errstate(all="ignore"):
            if not np.isfinite(self.point.cost(network)):
                return self
        found = None
        for start in self._starts(stop):
            if stop() or (found := _firm(network, nearest(network, self._target, start, stop))):
                break
        judged = replace(self, repaired=found or _firm(network, self.point))
        if self.prediction is not None and self.power_flow == "failed" and found is not None:
            again = _completed(network, self.prediction, [found])
            return replace(again, repaired=found) if again.power_flow == "converged" else judged
        return judged

    def _starts(self, stop: Callable[[], bool]) -> Iterator[OperatingPoint]:
        """With controls: at the nearest setting that is allowed, then at one that has a point."""
        network, controls, point = self.network, self.network.controls, self.point
        if len(controls):
            point = replace(point, setting=controls.rounded(self._setting))
        yield point
        yield replace(flat_start(network.at(point.setting)), setting=point.setting)
        if len(controls) and (found := local_solver(network).solve(flat_start(network), stop=stop)):
            yield found

    @property
    def _setting(self) -> Floats:
        return self.network.controls.or_filed(self.point.setting)

    def _notes(self) -> list[str]:
        network, notes = self.network, [] if self.prediction is None else [*self.prediction.notes]
        if not len(network.controls):
            return notes
        if self.point.setting is None:
            notes.append("it has no setting of the controls, so the file's is taken")
        with np.errstate(all="ignore"):
            off = np.flatnonzero(~(network.controls.misses(self._setting) <= FEASIBILITY_TOLERANCE))
            rows = setting_rows(network, self._setting)
        if len(off):
            values = (f"{row_title(rows[k])} at {rows[k]['value']:.8g}" for k in off)
            notes.append(f"off the steps or out of range: {listed(values)}")
        return notes

    @cached_property
    def _target(self) -> Prediction:
        """What an operator sets: the units' active outputs, and the voltages of their buses."""
        network = self.network
        given = self.prediction or Prediction(self.point.pg, self.point.vm)
        pg = np.where(np.arange(len(network.gens)) < network.units, given.pg, np.nan)
        return Prediction(pg, np.where(_regulated(network), given.vm, np.nan))

    def report(self, lower: float | None, upper: float | None) -> dict[str, Any]:
        """The JSON field `start`, given a proven lower bound and the cost of the best point."""
        cost, violation = assess(self.network, self.point)
        with np.errstate(all="ignore"):
            violations = self.point.violations(self.network)
        feasible = violation <= FEASIBILITY_TOLERANCE
        return {
            "cost": known(cost),
            "feasible": feasible,
            "max_violation": known(violation),
            "violations": {kind: known(each.max(initial=0)) for kind, each in violations.items()},
            "violated_limits": [] if feasible else self._violated_limits,
            "gap": _gap(lower, cost) if feasible else None,
            "excess_cost": None if upper is None else known(cost - upper),
            "power_flow": self.power_flow,
            "notes": self._notes(),
            "repaired": None if self.repaired is None else self._repair(self.repaired, lower),
        }

    @cached_property
    def _violated_limits(self) -> list[dict[str, Any]]:
        if self.power_flow == "failed" or own_case(self.network) is None:
            return []
        items = (each.as_dict() for each in Easer(self.network).broken(self.point))
        named = ({"value" if k == "needed" else k: v for k, v in each.items()} for each in items)
        return [each for each in named if np.isfinite(each["value"])]

    def _repair(self, point: Polished, lower: float | None) -> dict[str, Any]:
        moves, shifts = abs(point.pg - self._target.pg), abs(point.vm - self._target.vm)
        controls = {}
        if len(self.network.controls) and point.setting is not None:
            moved = abs(point.setting - self._setting) > FEASIBILITY_TOLERANCE
            controls["moved_controls"] = int(moved.sum())
        return {
            "cost": point.value,
            "proven_cost": point.proven_value,
            "gap": _gap(lower, point.ceiling),
            "distance": float(np.sqrt(np.nansum(moves**2) + np.nansum(shifts**2))),
            "moved_mw": float(np.nansum(moves) * self.network.base_mva),
            **controls,
            "solution": solution_dict(self.network, point),
        }


def completed(network: Network, start: Any) -> Judgement:
    """Without the repair."""
    given = as_start(start, network)
    if isinstance(given, OperatingPoint):
        return Judgement(network, given)
    return _completed(network, given, [flat_start(network), stored_start(network)])


def _completed(network: Network, given: Prediction, guesses: list[OperatingPoint]) -> Judgement:
    """What is not given is the case's own. The guesses are for the other voltages."""
    gens, regulated = network.gens, _regulated(network)
    pg = np.where(np.isnan(given.pg), gens.pg.clip(gens.pmin, gens.pmax), given.pg)
    held = np.where(np.isnan(given.vm), stated_set_points(network), given.vm)
    if lacking := int(np.isnan(given.vm[regulated]).sum()):
        note = f"the power flow takes the case's voltage set point at {lacking} of the buses"
        given = replace(given, notes=tuple(dict.fromkeys((*given.notes, note))))
    qg = np.zeros(len(gens)).clip(gens.qmin, gens.qmax)
    starts = [
        OperatingPoint(np.where(regulated, held, g.vm), g.va, pg, qg, setting=given.setting)
        for g in guesses
    ]
    for start in starts:
        if (point := power_flow(network, start)) is not None:
            return Judgement(network, with_coupler_flows(network, point), given, "converged")
    return Judgement(network, starts[0], given, "failed")


def _regulated(network: Network) -> Bools:
    return np.isin(np.arange(len(network.buses)), network.gens.bus[regulating(network)])


def _firm(network: Network, point: OperatingPoint | None) -> Polished | None:
    """The point polished, unless it leans on the tolerance."""
    polished = None if point is None else polish(network, point)
    return None if polished is None or polished.is_loose else polished


def _gap(lower: float | None, cost: float) -> float | None:
    """None for a point that owes a cost below the bound to the tolerance."""
    gap = None if lower is None else known(relative_gap(lower, cost))
    return gap if gap is not None and gap >= 0 else None
