"""Making a dispatch secure. An outage is *held* if its state is in the network being solved."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from lrqc_bnb.certificate.secure import exact_outputs
from lrqc_bnb.model import Network, OperatingPoint
from lrqc_bnb.model.composition import joined, parted
from lrqc_bnb.primal import LocalSolver
from lrqc_bnb.primal.polishing import Polished, polish
from lrqc_bnb.scenarios.crew import Crew
from lrqc_bnb.scenarios.responses import Challenge, Response, SecureKit, respond

# An outage binds if a unit of room in its ties would save this share of the cost.
_BINDS = 1e-6


@dataclass(frozen=True, eq=False)
class Dispatch:
    """A point of the network that holds some outages, and the responses to all others."""

    held: tuple[int, ...]
    network: Network
    point: Polished
    responses: dict[int, Polished]

    @property
    def doubt(self) -> str | None:
        points = (self.point, *self.responses.values())
        return next((point.doubt or "" for point in points if point.free is None), None)


class Securer:
    """Holds the outages that a dispatch fails, one at a time, and lets go of those that no longer
    bind. All of this is local: only what it finds is proved, and never that there is nothing."""

    def __init__(self, kit: SecureKit, crew: Crew) -> None:
        self._kit, self._crew, self._problem = kit, crew, kit.problem
        self.held: list[int] = []
        self.latest: dict[int, Response] = {}  # for each outage that has been tried
        self.undecided: str | None = None  # why an outage has neither a point nor a proof
        self.start: OperatingPoint | None = None  # for the network that holds `held`
        self._released: set[int] = set()

    @property
    def unmeetable(self) -> list[int]:
        return sorted(k for k, found in self.latest.items() if found.status == "infeasible")

    @property
    def is_hopeless(self) -> bool:
        return bool(self.unmeetable) and not self._problem.rules.skip_unmeetable

    def secure(self, network: Network, point: Polished) -> Dispatch | None:
        """From a point of the network that holds `held`. Without a result, either no more can be
        done, or `held` has changed and a local solve of its network has failed."""
        while not self._kit.stop():
            base, *states = self.parts(self.held, point)
            own = dict(zip(self.held, states, strict=True))
            failed = self._failed(network, point, base)
            if self.is_hopeless or self.undecided or self._kit.stop():
                return None
            if not failed:
                met = {k: r.point for k, r in self.latest.items() if r.point and k not in own}
                return Dispatch(tuple(self.held), network, point, met)
            worst = max(failed, key=lambda outage: self.latest[outage].shortfall)
            own[worst] = self.latest[worst].point  # type: ignore[assignment]
            network, found = self._descend(base, own)
            while found is not None and (slack := self._slack(network, found)):
                base, *states = self.parts(self.held, found)
                own = {k: each for k, each in zip(self.held, states, strict=True) if k not in slack}
                self._released |= slack
                network, found = self._descend(base, own)
            if found is None:
                return None
            point = found
        return None

    def parts(self, held: Iterable[int], point: OperatingPoint) -> list[OperatingPoint]:
        states = [self._problem.after(outage)[0].network for outage in held]
        return parted(point, [self._problem.base, *states]) if states else [point]

    def _descend(
        self, base: OperatingPoint, states: dict[int, OperatingPoint]
    ) -> tuple[Network, Polished | None]:
        self.held, self.start = list(states), joined([base, *states.values()])
        network = self._problem.network(self.held)
        point = LocalSolver(network).solve(self.start, stop=self._kit.stop)
        found = None if point is None else polish(network, point)
        return network, None if found is None or found.is_loose else found

    def _slack(self, network: Network, point: Polished) -> set[int]:
        """The held outages that cost nothing. Each is let go only once, so that this ends."""
        return set(self.held) - set(binding(self.held, network, point)) - self._released

    def _failed(self, network: Network, point: Polished, base: OperatingPoint) -> list[int]:
        """Those that failed last time are tried first, and the others only if all of those pass."""
        with np.errstate(all="ignore"):
            outputs = exact_outputs(network, point, point.free)
        status = {k: found.status for k, found in self.latest.items()}
        others = [k for k in range(len(self._problem)) if k not in self.held]
        likely = [k for k in others if status.get(k) == "failed"]
        for group in (likely, [k for k in others if status.get(k, "met") == "met"]):
            earlier = (self.latest[k].point if k in self.latest else None for k in group)
            challenges = (
                (respond, Challenge(k, base, outputs, point.free is not None, each))
                for k, each in zip(group, earlier, strict=True)
            )
            for challenge, found in self._crew.run(challenges):
                found = found or Response("interrupted" if self._kit.stop() else "memory_limit")
                if found.point is None and challenge.earlier is not None:
                    found = found._replace(point=challenge.earlier)  # it shows that it is meetable
                self.latest[challenge.outage] = found
                if found.status == "interrupted" and not self._kit.stop():
                    self._crew.interrupt()  # a solve in this process takes Ctrl-C for itself
                elif found.status not in ("met", "failed", "infeasible"):
                    self.undecided = found.status
            if failed := [
                k for k in group if k in self.latest and self.latest[k].status == "failed"
            ]:
                return failed
        return []


def binding(held: Sequence[int], network: Network, point: Polished) -> list[int]:
    """The held outages whose ties have a price, dearest first; all of them if none is known."""
    prices = (point.shadow_prices or {}).get("side")
    if prices is None:
        return list(held)
    savings = dict.fromkeys(held, 0.0)
    for (kind, place), price in zip(network.sides.labels, prices, strict=True):
        if kind == "tie":
            savings[held[place - 1]] += abs(price)
    dear = [outage for outage in held if savings[outage] > _BINDS * abs(point.value)]
    return sorted(dear, key=lambda outage: -savings[outage])
