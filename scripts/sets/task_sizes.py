"""Measure the tasks that a search hands out, and estimate what more workers would give.

The search runs on one core. Each group of tasks is then dealt, in order, to the first free worker;
everything else is taken to stay serial.
"""

import argparse
import heapq
import pickle
import statistics
import time
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any
from unittest.mock import patch

from lrqc_bnb import Search, read_case
from lrqc_bnb.cli.options import add_settings_arguments, settings_from
from lrqc_bnb.workers.pools import Serial, Task

_WORKERS = (2, 64, 1000)
# Assumed: a round trip through joblib and Dask, the scheduler's time for a task, and the link.
_SECONDS_A_GROUP, _SECONDS_A_TASK, _BYTES_A_SECOND = 0.02, 0.002, 100e6


@dataclass(frozen=True)
class Group:
    """Tasks that can run side by side."""

    seconds: list[float]
    size: int  # bytes there and back

    def span(self, workers: int) -> float:
        if len(self.seconds) == 1:  # it runs where the search does
            return self.seconds[0]
        free = [0.0] * workers
        for seconds in self.seconds:
            heapq.heapreplace(free, free[0] + seconds)
        sending = _SECONDS_A_TASK * len(self.seconds) + self.size / _BYTES_A_SECOND
        return max(free) + _SECONDS_A_GROUP + sending


class _Meter(Serial):
    def __init__(self, search: Search) -> None:
        super().__init__(search._toolkit)
        self.groups: list[Group] = []
        self.own_seconds = 0.0

    def map(self, tasks: Sequence[Task]) -> list[Any]:
        results, seconds = [], []
        for task in tasks:
            began = time.process_time()
            results += super().map([task])
            seconds.append(time.process_time() - began)
        began = time.process_time()
        if tasks:
            size = sum(len(pickle.dumps(each)) for each in (*tasks, *results))
            self.groups.append(Group(seconds, size))
        self.own_seconds += time.process_time() - began
        return results


def row(search: Search) -> str:
    meter, began = _Meter(search), time.process_time()
    with search, patch("lrqc_bnb.search.dispatch.hire", lambda _: meter):
        for _ in search:
            pass
    total, groups = time.process_time() - began - meter.own_seconds, meter.groups
    seconds = [each for group in groups for each in group.seconds]
    counts = [len(group.seconds) for group in groups]
    serial = total - sum(seconds)
    cells = [
        search.network.name,
        f"{total:.0f}",
        f"{statistics.median(counts):.0f} / {max(counts)}",
        f"{1000 * statistics.median(seconds):.0f}",
        f"{sum(group.size for group in groups) / len(seconds) / 1000:.0f}",
        *(f"{total / (serial + sum(group.span(n) for group in groups)):.1f}" for n in _WORKERS),
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="+")
    add_settings_arguments(parser, omit=("jobs", "scheduler"))
    args = parser.parse_args()
    heads = ["Case", "CPU s", "Tasks at once, median / most", "Median task, ms", "Mean task, kB"]
    heads += [f"{count} workers" for count in _WORKERS]
    print(f"| {' | '.join(heads)} |\n|---|{'---:|' * (len(heads) - 1)}")
    for case in args.cases:
        print(row(Search(read_case(case), settings_from(args))), flush=True)


if __name__ == "__main__":
    main()
