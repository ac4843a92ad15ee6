"""Finding why a network has no operating point: few limits, each eased a little.

1. Ipopt minimises the total easing, with a slack on every limit (slacks.py).
2. If that eases several limits, further solves try for fewer: with weights that favour the large
   slacks, with single limits that bind hard, and with one slack left out at a time.
3. Each limit is put a little beyond the point, which leaves the eased case an interior (easing.py).

That takes one solve if the first step eases one limit, and a few dozen at most.
"""

import math
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from lrqc_bnb.formats.editing.entries import Draft, own_case
from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.matpower.columns import Bus, BusType
from lrqc_bnb.formats.matpower.conversion import read_equipment, to_network
from lrqc_bnb.formats.matpower.equipment import find_rows
from lrqc_bnb.model import Network, OperatingPoint
from lrqc_bnb.model.cause import KINDS, Diagnosis, Easing
from lrqc_bnb.primal.adjusting import local_solver
from lrqc_bnb.primal.easing import Easer, Remedy, easing_of
from lrqc_bnb.primal.elastic import stretch
from lrqc_bnb.primal.loosest import loosest_setting
from lrqc_bnb.primal.problem import PolarModel
from lrqc_bnb.primal.shortages import dead_buses, shortages
from lrqc_bnb.primal.slacks import Slacks, shed, without_costs
from lrqc_bnb.primal.starts import flat_start, random_start, stored_start
from lrqc_bnb.support.arrays import Floats, Ints
from lrqc_bnb.support.signals import signals_call

_SHORT = 5  # items; a list longer than this is hard to act on
_REWEIGHTINGS = 3
_TRIAL_BUSES = 3000  # trials of each kind, times buses
_MOST_TRIALS, _LEAST_TRIALS = 10, 3
_USED = 1e-6  # of a slack's unit
_UNWANTED = 1000.0  # the weight of a slack that a trial would do without
_RANDOM_STARTS = 2
_ALL = frozenset(KINDS)


def diagnose(
    network: Network, seconds: float | None = None, kinds: frozenset[str] = _ALL
) -> Diagnosis:
    """What is known after at most `seconds`, or at Ctrl-C or SIGTERM. It names only `kinds`."""
    deadline = time.monotonic() + (math.inf if seconds is None else seconds)
    stopped, notes = threading.Event(), shortages(network)

    def stop() -> bool:
        return stopped.is_set() or time.monotonic() >= deadline

    with signals_call(stopped.set):
        case = None if stop() else own_case(network)
        found = None if case is None else _eased(network, case, stop, kinds)
    if found is not None:
        return replace(found, notes=tuple(notes))
    if stop():
        notes.append("the search for limits to ease was stopped before it found any")
    elif case is None:
        notes.append("limits to ease are named only for a network from read_case or edit")
    else:
        what = "limits or loads" if kinds == _ALL else ", ".join(k for k in KINDS if k in kinds)
        notes.append(f"no change of {what} was found that gives an operating point")
    return Diagnosis(notes=tuple(notes))


def _eased(
    network: Network, case: Case, stop: Callable[[], bool], kinds: frozenset[str]
) -> Diagnosis | None:
    """Islands without a source go out of service first."""
    removals: list[Easing] = []
    dead = dead_buses(network) & ("type" in kinds)
    if dead.all():
        return None
    if dead.any():
        fusion, before, draft = read_equipment(case)[0], Draft(case), Draft(case)
        for row in find_rows(case.bus[:, Bus.BUS_I], fusion.buses.ids[dead[fusion.bus]]).tolist():
            removals.append(easing_of(case, before, "type", row, float(BusType.NONE)))
            draft.set("type", row, BusType.NONE)
        network = to_network(draft.case())
    if len(network.controls):
        remedy = _with_controls(network, stop, kinds)
    else:
        remedy = _Search(network, stop, kinds).run()
    if remedy is None or not (removals or remedy.easings):
        return None
    return Diagnosis((*removals, *remedy.easings), point=None if removals else remedy.point)


def _with_controls(
    network: Network, stop: Callable[[], bool], kinds: frozenset[str]
) -> Remedy | None:
    """At the setting that needs the least easing; failing that, at the one nearest the file's."""
    controls, easer = network.controls, Easer(network)
    loosest = loosest_setting(network, easer.fusion, kinds, stop)
    for setting in (loosest, controls.rounded(controls.filed)):
        if setting is not None and (remedy := _Search(network, stop, kinds, setting).run()):
            return _without_needless(easer, remedy, stop)
    return None


def _without_needless(easer: Easer, remedy: Remedy, stop: Callable[[], bool]) -> Remedy:
    """Once the other limits are eased, another setting may do without one."""
    for easing in remedy.easings[:_MOST_TRIALS]:
        rest = tuple(each for each in remedy.easings if each is not easing)
        if rest and not stop() and (eased := easer.eased(rest)) is not None:
            start = replace(remedy.point, setting=None)  # its steps would be kept
            if point := local_solver(eased).solve(start, stop=stop, quick=True):
                remedy = Remedy(
                    rest, replace(point, price_p=None, price_q=None, shadow_prices=None)
                )
    return remedy


class _Search:
    """The least total easing tends to spread over many limits, so fewer are tried after it."""

    def __init__(
        self,
        network: Network,
        stop: Callable[[], bool],
        kinds: frozenset[str],
        setting: Floats | None = None,
    ) -> None:
        self._stop, self._easer, self._setting = stop, Easer(network), setting
        self._network = network = replace(network.at(setting), source=network.source)
        self._model = PolarModel(without_costs(network))
        slacks = Slacks(self._model)
        self._slacks = slacks.limits()
        self._limits = len(self._slacks)
        self._slacks += slacks.loads(self._easer.fusion)
        self._kinds = kinds
        self._allowed = np.flatnonzero([not kinds.isdisjoint(s.kinds) for s in self._slacks])
        self._units = np.array([slack.unit for slack in self._slacks])
        self._trials = min(max(_TRIAL_BUSES // len(network.buses), _LEAST_TRIALS), _MOST_TRIALS)
        self._best: Remedy | None = None
        self._score = math.inf
        self._amounts = self._gains = np.zeros(len(self._slacks))  # of the best, and of the last

    def run(self) -> Remedy | None:
        """Loads give way only where limits alone do not suffice."""
        limits = int((self._allowed < self._limits).sum())
        for count in sorted({limits, len(self._allowed)} - {0}):
            for start in self._starts():
                self._try(self._allowed[:count], start)
                if self._best is not None:
                    self._shorten(self._allowed[:count])
                    return self._best
        return None

    def _starts(self) -> Iterator[OperatingPoint]:
        yield flat_start(self._network)
        yield stored_start(self._network)
        rng = np.random.default_rng(0)
        for _ in range(_RANDOM_STARTS):
            yield random_start(self._network, rng)

    def _shorten(self, allowed: Ints) -> None:
        if not self._gains.any():  # short of an optimum, every slack is a little in use
            largest = allowed[np.argsort(-self._amounts[allowed])]
            for most in range(1, _SHORT + 1):
                if self._count > most:
                    self._try(largest[:most])
        # A limit that binds hard may cure the case alone, though the least easing leaves it be.
        promising = np.lexsort((-self._amounts, -self._gains.round(3)))
        promising = promising[np.isin(promising, allowed)][: self._trials]
        amounts, offered = self._amounts, np.union1d(self._used, promising)
        for _ in range(_REWEIGHTINGS):
            if self._count > 1 and amounts.any():
                weights = 1 / (amounts[offered] / amounts.max() + 0.03)
                amounts = self._try(offered, weights=weights)
        # A trial prices the unwanted slacks out. Without them it could be infeasible, and Ipopt
        # takes many times longer to find that.
        for slack in promising:
            if self._count > 1:
                trial = np.union1d(self._used, [slack])
                self._try(trial, weights=np.where(trial == slack, 1, _UNWANTED))
        tried: list[int] = []
        while self._count > 1 and len(tried) < self._trials:
            used = self._used
            untried = np.setdiff1d(used, tried).astype(np.int64)
            if len(used) < 2 or not len(untried):
                break
            tried.append(int(untried[self._amounts[untried].argmin()]))
            self._try(used, weights=np.where(used == tried[-1], _UNWANTED, 1))

    @property
    def _used(self) -> Ints:
        return np.flatnonzero(self._amounts > _USED)

    @property
    def _count(self) -> int:
        return 0 if self._best is None else len(self._best.easings)

    def _try(
        self, offered: Ints, start: OperatingPoint | None = None, weights: Floats | None = None
    ) -> Floats:
        """Solve with these slacks, and keep the remedy if it is the best. Gives their amounts."""
        amounts = np.zeros(len(self._slacks))
        start = start if self._best is None else self._best.point
        if start is None or self._stop():
            return amounts
        weights = np.ones(len(offered)) if weights is None else weights
        found = stretch(self._model, [self._slacks[k] for k in offered], weights, start, self._stop)
        if found is None:
            return amounts
        self._gains = np.zeros(len(amounts))
        amounts[offered], self._gains[offered] = found.amounts, found.gains
        loads = shed(self._easer.fusion, (amounts * self._units)[self._limits :])
        remedy = self._easer.remedy(replace(found.point, setting=self._setting), loads)
        if remedy and self._kinds.issuperset(easing.kind for easing in remedy.easings):
            # One item less is worth twice the easing, and more than that in a long list.
            count = len(remedy.easings)
            score = count + 3 * max(count - _SHORT, 0) + math.log2(amounts.sum() + _USED)
            if score < self._score:
                self._best, self._score, self._amounts = remedy, score, amounts
        return amounts
