"""The cheapest dispatch that survives a list of outages. A bound over some holds for all."""

import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

from lrqc_bnb.formats import CaseSource, read_case
from lrqc_bnb.formats.studies.security import Contingencies, Secure
from lrqc_bnb.gaps import SMALLEST_COST, SMALLEST_GAP, relative_gap
from lrqc_bnb.model import OperatingPoint, root_box
from lrqc_bnb.model.security import Outage, Security
from lrqc_bnb.primal.diagnosis import diagnose
from lrqc_bnb.primal.polishing import Polished
from lrqc_bnb.recording.proof import UNCERTIFIABLE, is_certifiable
from lrqc_bnb.scenarios.crew import Crew
from lrqc_bnb.scenarios.proofs import solve_and_prove
from lrqc_bnb.scenarios.responses import SecureKit
from lrqc_bnb.scenarios.secure_proof import Bound, write_certificate
from lrqc_bnb.scenarios.securing import Dispatch, Securer, binding
from lrqc_bnb.search.result import Result
from lrqc_bnb.settings import Settings, as_settings
from lrqc_bnb.support.errors import InputError, wrong_type
from lrqc_bnb.support.files import StrPath, check_writable
from lrqc_bnb.support.mishaps import Mishaps
from lrqc_bnb.support.signals import signals_call
from lrqc_bnb.tree.events import Event

# The case without outages gets this share of the time limit, and this many nodes.
_BASE_SHARE, _BASE_NODES = 0.25, 1
# Leaving an outage out of a conflict gets this many seconds, or as long as the conflict's proof.
_SECONDS_TO_SHRINK = 10.0


def solve_secure(
    network: CaseSource,
    secure: Secure,
    settings: Settings | None = None,
    *,
    callback: Callable[[Event], object] | None = None,
    certificate: StrPath | None = None,
    cause: bool = True,
) -> Result:
    """As `solve`, for the cheapest dispatch from which every outage of `secure` can be met.

    The result's `point` is that before any outage, and its `security` says what security costs and
    why. `callback` sees the events of each search, with the bounds for the whole list in them.
    `certificate` gets a proof for `verify_secure`.
    """
    began, settings, mishaps = time.time(), as_settings(settings), Mishaps()
    if callback is not None and not callable(callback):
        raise wrong_type("callback", "a function of an Event", callback)
    if certificate is not None:
        check_writable(certificate)
        if not is_certifiable(settings):
            raise InputError(UNCERTIFIABLE)
    problem = Contingencies(read_case(network), secure)
    alone = replace(settings, jobs=1, scheduler=None)
    kit = SecureKit(problem, alone, proves=certificate is not None)
    kit.deadline = math.inf if settings.time_limit is None else began + settings.time_limit
    with mishaps.collecting(), closing(Crew(kit, settings, len(problem))) as crew:
        run = _Run(kit, crew, settings, callback)
        with signals_call(crew.interrupt):
            result = run.result(run.search(), began, cause)
    if certificate is not None:
        with mishaps.writing(certificate):
            write_certificate(certificate, problem, run.securer.latest, run.bound, run.best)
    mishaps.raise_with(result)
    return result


class _Run:
    def __init__(
        self,
        kit: SecureKit,
        crew: Crew,
        settings: Settings,
        callback: Callable[[Event], object] | None,
    ) -> None:
        self._kit, self._crew, self._settings, self._callback = kit, crew, settings, callback
        self._problem, self.securer = kit.problem, Securer(kit, crew)
        self.bound, self._results = Bound(-math.inf, (), b""), list[Result]()
        self.best: Dispatch | None = None

    @property
    def _upper(self) -> float:
        return math.inf if self.best is None else self.best.point.ceiling

    def search(self) -> str:
        """Bound the network that holds some outages, and make each cheaper point of it secure."""
        securer, settings = self.securer, self._settings
        limit = settings.time_limit and _BASE_SHARE * settings.time_limit
        result = self._solve((), replace(settings, node_limit=_BASE_NODES, time_limit=limit))
        is_final = False  # whether that search had all the time and nodes there are
        while result.status != "infeasible":
            start: OperatingPoint | None = None
            if isinstance(point := result.point, Polished) and self._is_cheaper(point.ceiling, 0):
                held = list(securer.held)
                found = securer.secure(result.network, point)
                if found is not None and found.point.ceiling < self._upper:
                    self.best = found
                start = securer.start if found is None else found.point
                is_final = is_final and securer.held == held and result.status != "interrupted"
            if (status := self._status()) is not None:
                return status
            if is_final:
                return "stalled" if result.status in ("optimal", "interrupted") else result.status
            result = self._solve(securer.held, settings, start, until_cheaper=bool(securer.held))
            is_final = True
        self._shrink_conflict(result.seconds)
        return "infeasible"

    def _is_cheaper(self, cost: float, share: float) -> bool:
        """Than the best secure dispatch, by more than this share of the gap."""
        least = max(share * self._settings.gap, SMALLEST_GAP) * max(abs(cost), SMALLEST_COST)
        return cost + least < self._upper

    def _status(self) -> str | None:
        if self.securer.is_hopeless:
            return "infeasible"
        if relative_gap(self.bound.value, self._upper) <= self._settings.gap:
            return "optimal"
        if self._kit.stop():
            return "interrupted" if self._kit.interrupted else "time_limit"
        return self.securer.undecided

    def _solve(
        self,
        held: Sequence[int],
        settings: Settings,
        start: OperatingPoint | None = None,
        until_cheaper: bool = False,
    ) -> Result:
        """A point that is much cheaper than the best secure one probably fails a further outage,
        so the search may end there."""
        network, has_ended = self._problem.network(held), False
        # As a Result, a point that is not feasible is started from, and not repaired.
        earlier = None if start is None else replace(self._results[0], network=network, point=start)

        def observe(event: Event) -> bool:
            nonlocal has_ended
            lower = max(event.lower_bound, self.bound.value)
            whole = replace(event, lower_bound=lower, upper_bound=self._upper)
            if self._callback is not None and self._callback(whole) is True:
                self._crew.interrupt()
            is_cheaper = event.upper_bound < math.inf and self._is_cheaper(event.upper_bound, 1)
            has_ended = has_ended or (until_cheaper and is_cheaper)
            return has_ended or self._kit.interrupted

        result, proof = solve_and_prove(
            network,
            self._kit.within_time(settings),
            self._kit.proves,
            start=earlier,
            callback=observe,
            cause=False,
        )
        if result.status == "interrupted" and not has_ended:
            self._crew.interrupt()  # the solve took Ctrl-C for itself
        lower = math.inf if result.status == "infeasible" else result.lower_bound
        if lower is not None and lower >= self.bound.value:
            self.bound = Bound(lower, tuple(held), proof)
        self._results.append(result)
        return result

    def _shrink_conflict(self, seconds: float) -> None:
        """Leave out each outage without which the rest is still proved infeasible."""
        settings = replace(self._settings, time_limit=max(_SECONDS_TO_SHRINK, seconds))
        for outage in self.bound.held:
            rest = [each for each in self.bound.held if each != outage]
            if rest and not self._kit.stop():
                self._solve(rest, settings, until_cheaper=True)

    def result(self, status: Any, began: float, cause: bool) -> Result:
        base, best = self._problem.base, None if status == "infeasible" else self.best
        diagnosis = None
        if cause and self.bound.value == math.inf and not self.bound.held:
            left = self._kit.within_time(self._settings).time_limit
            diagnosis = diagnose(base, 0.0 if self._kit.interrupted else left)
        seconds, phases = time.time() - began, Counter[str]()
        moves: dict[str, Any] = {}
        for each in self._results:
            phases.update(each.phase_seconds)
            for name, sums in each.moves.items():
                moves.setdefault(name, Counter()).update(sums)
        is_bounded = status != "infeasible" and math.isfinite(self.bound.value)
        first, is_proved = self._results[0], best is not None and best.doubt is None
        return replace(
            first,
            status=status,
            lower_bound=self.bound.value if is_bounded else None,
            upper_bound=None if best is None else best.point.value,
            proven_upper_bound=best.point.proven_value if best and is_proved else None,
            unproved_reason=None if best is None else best.doubt,
            nodes=sum(each.nodes for each in self._results),
            solves=sum(each.solves for each in self._results),
            seconds=seconds,
            phase_seconds={**phases, "outages": max(seconds - sum(phases.values()), 0)},
            moves={name: dict(sums) for name, sums in moves.items()},
            point=None if best is None else self.securer.parts(best.held, best.point)[0],
            box=root_box(base),
            box_cutoff=None,
            settings=self._settings,
            diagnosis=diagnosis,
            security=self._security(status, first),
        )

    def _security(self, status: str, base: Result) -> Security:
        outages, latest, best = self._problem.outages, self.securer.latest, self.best

        def named(places: Sequence[int]) -> tuple[Outage, ...]:
            return tuple(
                Outage(outages[k].name, outages[k].columns, latest[k].lost_mw) for k in places
            )

        return Security(
            outages=len(outages),
            base_bounds=(base.lower_bound, base.upper_bound),
            binding=named(binding(best.held, best.network, best.point) if best else ()),
            unmeetable=named(self.securer.unmeetable),
            are_skipped=self._problem.rules.skip_unmeetable,
            conflict=named(self.bound.held if self.bound.value == math.inf else ()),
            losing_load=named([k for k in sorted(latest) if latest[k].point and latest[k].lost_mw]),
            idle=named([k for k in sorted(latest) if latest[k].is_idle]),
        )
