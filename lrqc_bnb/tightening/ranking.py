"""Which bounds the factored form tightens next, and over how much of the network.

An envelope's multiplier times its error at the relaxed point is what that envelope gives away. Each
such error comes from the width of one quantity, so the errors say which widths hold the gap. They
cannot speak for cuts that do not bind yet; there the pairs' rank-one errors take over.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lrqc_bnb.model import Box
from lrqc_bnb.relaxations.bus_currents import BusCurrents
from lrqc_bnb.relaxations.relaxation import Relaxation
from lrqc_bnb.support.arrays import Bools, Floats, Ints
from lrqc_bnb.tightening.schedule import SMALLEST_WIDTH
from lrqc_bnb.tightening.subproblem import Anchor, Target

# A bound that the relaxed point is this near to, as a share of the width, stays.
_NEAR = 0.03
_FIRST_FOR_PAIRS, _FIRST_FOR_BUSES = 64, 96  # buses in a neighbourhood
# An envelope's error is taken to hold this many times its own part of the gap.
_EXPLAINS = 1.5
# A pair's error counts by this power of its width.
_WIDTH_POWER = 0.5
# A round works on this many times the network's buses, in at most so many tasks.
_WORK, _FEWEST_TASKS, _MOST_TASKS = 5, 8, 48
# A larger network may have a task for each this many buses, and none has a smaller neighbourhood
# than this unless its kind has.
_BUSES_PER_TASK, _FEWEST_BUSES = 100, 256
# Above this many buses most bounds are never tried, so their errors count by what their kind has
# achieved, and at least by this share.
_TOO_MANY_TO_TRY, _LEAST_YIELD = 1000, 0.1
# A broad round has hope while its bounds lose this share of their distance.
_BROAD_SHRINK = 0.15
# A kind of bound gets larger neighbourhoods once they lose less than this share of their distance.
_TOO_LITTLE = np.array([0.3, 0.15, 0.15, 0.15])
# A bound that has just been tried has at most this promise, and regains it by this factor a round.
_SPENT, _RECOVERY = 0.5, 1.3
# A round is slow if it leaves this share of the gap.
_SLOW = 0.85
# Two rounds are idle if they leave this share.
_IDLE = 0.98
# Once the envelopes give away this share of the gap, splitting pays.
_EXPLAINED = 0.1


def is_slow(gaps: Sequence[float]) -> bool:
    """`gaps` has the gap before the first round, and after each."""
    return gaps[-1] > _SLOW * gaps[-2]


class Explained(NamedTuple):
    """The shares of the gap that splitting may win back."""

    voltages: float
    angles: float


def has_stalled(
    gaps: Sequence[float], explained: Explained, shrink: float, ranking: "Ranking"
) -> bool:
    """Whether the root should be split. Where nothing explains the gap, it may not move for many
    rounds, until most pairs are narrow."""

    def left(rounds: int) -> float:
        return gaps[-1] / gaps[-1 - rounds] if len(gaps) > rounds else 0.0

    if left(2) > _IDLE and sum(explained) > _EXPLAINED:
        return True
    if len(gaps) > 4 and left(3) > _SLOW and explained.voltages > _EXPLAINED:
        return True
    return len(gaps) > 6 and left(5) > 0.95 and shrink < 0.1 and ranking.is_at_full_size


class Job(NamedTuple):
    targets: list[Target]
    centre: tuple[int, ...]  # buses
    size: int  # of the neighbourhood


def envelope_errors(relaxation: Relaxation, box: Box, anchor: Anchor, relaxed: Floats) -> Floats:
    """For each place in Box.extent, the cost that the envelopes give away through its width."""
    network, v, x = relaxation.network, relaxation.variables, anchor.x
    assert x is not None
    pairs, ends, buses = network.pairs, network.ends, box.buses
    spans = {block.name: span for block, span in anchor.program.spans}
    z = {
        name: anchor.z[spans.get(name, slice(0))]
        for name in ("bus_current", "current_cut", "lifted_cut", "skew_cut")
    }
    lo, hi = box.extent()
    slack = np.maximum((relaxed - lo) * (hi - relaxed), 0)
    w, w_lo, w_hi = (
        np.maximum(x[v.w], 1e-6),
        np.maximum(box.vm_lo**2, 1e-6),
        np.maximum(box.vm_hi**2, 1e-6),
    )
    chord = np.maximum((w - w_lo) * (w_hi - w), 0) / w

    family = next(each for each in relaxation.families if isinstance(each, BusCurrents))
    on_bus = np.bincount(family.bus_of_row, z["bus_current"], buses)
    rated = np.flatnonzero(np.isfinite(ends.rate))
    on_ends = z["current_cut"] * (network.end_limits[0][rated] / abs(ends.mutual[rated])) ** 2
    lifted = z["lifted_cut"].reshape(-1, 2).sum(axis=1)
    voltages = chord * on_bus * x[family.current] * w / (w_lo * w_hi)
    voltages += chord * np.bincount(ends.bus[rated], on_ends, buses)
    voltages += (
        np.bincount(np.r_[pairs.first, pairs.second], np.tile(lifted, 2), buses) * slack[:buses]
    )
    on_pairs = np.r_[lifted + z["skew_cut"], z["skew_cut"]] / 2 * slack[buses : box.first_output]

    least, most = box.output_range(network)
    output = x[v.output]
    spread = ((output - least) * (most - output)).clip(0)
    # A spread that the square admits to is paid for; beyond the chord it is not to be had.
    squared, unit = network.squared_outputs, relaxation.generation.square_unit
    spread[squared] = np.minimum(
        spread[squared], abs(x[v.named["square"]] * unit**2 - output[squared] ** 2)
    )
    outputs = np.tile((on_bus / w)[network.gens.bus], 2) * spread
    curved = network.costs.curve_outputs
    curves = outputs[curved]
    if relaxation.curves is not None:
        curves = curves + relaxation.curves.shortfalls(x) * relaxation.curves.unit
    outputs[curved] = 0
    return np.r_[voltages, on_pairs, curves, outputs]


def _ranked(scores: Floats) -> Ints:
    return np.argsort(-scores, kind="stable")[: np.count_nonzero(scores > 0)]


def _fair_sizes(scores: Floats, most: Ints, work: float) -> Ints:
    """Neighbourhoods in proportion to the scores, within their range, that take about so much work.

    Four times the buses narrow a voltage about twice as far, so many small neighbourhoods gain more
    than a few large ones unless one error stands out.
    """
    least = np.minimum(most, _FEWEST_BUSES)
    for rate in work / max(scores.sum(), 1e-300) * 1.3 ** np.arange(30):
        sizes = np.minimum(rate * scores, most)
        if sizes[sizes >= least].sum() >= work:
            break
    return np.maximum(sizes, least).astype(int)


class Ranking:
    """Remembers what tightening each bound of one node has achieved."""

    def __init__(self, relaxation: Relaxation, box: Box) -> None:
        network = relaxation.network
        self._pairs, self._buses = network.pairs, box.buses
        count = len(box.extent()[0])
        self._kinds = np.r_[box.kinds, np.full(count - len(box.lo), 3)]
        self._homes = relaxation.variables.homes()[:, relaxation.variables.of_extent]
        self._promise = np.ones((2, count))  # the share of its distance that a bound may lose
        # Voltages and outputs are set from far away, so they begin with a good part of the network.
        far = max(_FIRST_FOR_BUSES, box.buses // 4)
        self._sizes = np.array([far, _FIRST_FOR_PAIRS, _FIRST_FOR_PAIRS, far])
        self._tried, self._distances = np.zeros((2, count), dtype=bool), np.zeros((2, count))
        self._box, self._is_broad = box, False
        self._yields = np.ones(4)  # of each kind: what a bound may lose, relative to enough

    def broaden(self, shrink: float) -> bool:
        """After a slow round, turn to all voltages and outputs. Says whether that still has hope.

        Where any slack at all lets the relaxation off, no multiplier points to the widths that
        matter, and the bound waits until most of them are narrow.
        """
        has_hope, self._is_broad = not self._is_broad or shrink > _BROAD_SHRINK, True
        return has_hope

    @property
    def is_at_full_size(self) -> bool:
        return bool(
            (self._sizes[np.unique(self._kinds[self._tried.any(axis=0)])] >= self._buses).all()
        )

    def begin(
        self, box: Box, relaxed: Floats, errors: Floats, pair_errors: Floats, gap: float
    ) -> list[Job]:
        """The jobs of a round: by the envelopes' errors as far as they may explain the gap, and
        otherwise by those of the pairs."""
        lo, hi = box.extent()
        self._box, self._distances = box, np.array([relaxed - lo, hi - relaxed])
        open_ = (self._distances > _NEAR * (hi - lo)) & (hi - lo > SMALLEST_WIDTH)
        promise = np.where(open_, self._promise, 0)
        self._tried = np.zeros_like(open_)
        if self._is_broad:
            every = np.flatnonzero(open_.any(axis=0) & np.isin(self._kinds, (0, 3)))
            return [self._job(place, open_[:, place], box.buses) for place in every.tolist()]
        scores = errors * promise.max(axis=0) * self._yields[self._kinds]
        angle = box.buses + np.arange(box.pairs)
        skew = angle + box.pairs
        width = np.hypot((hi - lo)[angle], (hi - lo)[skew]) ** _WIDTH_POWER
        by_pairs = (pair_errors + 1e-11) * width * promise[:, [angle, skew]].max(axis=(0, 1))
        share = float(np.clip(_EXPLAINS * scores.sum() / gap, 0.15, 1))
        sizes = self._sizes.clip(max=box.buses)[self._kinds]
        fair = _fair_sizes(scores, sizes, share * _WORK * box.buses)
        queues = (
            ([(k, fair[k])] for k in _ranked(scores)),
            ([(k, sizes[k]) for k in (angle[pair], skew[pair])] for pair in _ranked(by_pairs)),
        )
        jobs, spent = list[Job](), [0.0, 0.0]
        while len(jobs) < _FEWEST_TASKS or (
            len(jobs) < max(_MOST_TASKS, box.buses / _BUSES_PER_TASK)
            and (len(jobs) % 2 or sum(spent) < _WORK * box.buses)
        ):
            turn = int(spent[0] > share * sum(spent))
            if (places := next(queues[turn], None) or next(queues[1 - turn], None)) is None:
                break
            for place, size in places:
                wanted = (promise[:, place] > promise[:, place].max() / 5) & ~self._tried[:, place]
                if wanted.any():
                    jobs.append(self._job(int(place), wanted, int(size)))
                    spent[turn] += size
        return sorted(jobs, key=lambda job: -job.size * len(job.targets))

    def _job(self, place: int, sides: Bools, size: int) -> Job:
        self._tried[sides, place] = True
        targets = [Target(place, sign) for sign in np.array([1, -1])[sides].tolist()]
        return Job(targets, tuple(dict.fromkeys(self._homes[:, place].tolist())), size)

    def end(self, box: Box) -> float:
        """Close the round, and return the mean share of their distance that its bounds lost."""
        (lo, hi), (old_lo, old_hi), tried = box.extent(), self._box.extent(), self._tried
        lost = (np.array([lo - old_lo, old_hi - hi])[tried] / self._distances[tried]).clip(0, 1)
        self._promise = np.minimum(self._promise * _RECOVERY, 1)
        self._promise[tried] = np.clip(np.minimum(lost, _SPENT), 0.02, 1)
        kinds = np.broadcast_to(self._kinds, tried.shape)[tried]
        for kind in np.unique(kinds):
            enough = lost[kinds == kind].mean() / _TOO_LITTLE[kind]
            if self._buses > _TOO_MANY_TO_TRY:
                self._yields[kind] = np.clip(enough, _LEAST_YIELD, 1)
            if enough < 1 and self._sizes[kind] < self._buses:
                self._sizes[kind] *= 4 if kind == 0 else 2
                self._promise[:, self._kinds == kind] **= 0.3
        return float(lost.mean()) if len(lost) else 0.0
