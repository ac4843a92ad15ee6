"""Running long tasks side by side, so that a slow or fatal one holds up no other."""

import math
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

from threadpoolctl import threadpool_limits

from lrqc_bnb.settings import Settings
from lrqc_bnb.workers.pools import LocalPool, Serial, Task, available_cores

_TASKS_PER_THREAD = 8  # in each batch that goes to a cluster


@dataclass(eq=False)
class Kit:
    """What each worker gets once."""

    deadline: float = field(default=math.inf, kw_only=True)
    interrupted: bool = field(default=False, kw_only=True)

    def stop(self) -> bool:
        return self.interrupted or time.time() >= self.deadline


class Crew:
    """Each local worker is a pool of its own. If it dies, only its own task is run again."""

    def __init__(self, kit: Kit, settings: Settings, tasks: int) -> None:
        self._kit, self._batch, self._pools = kit, 1, [Serial(kit)]
        jobs = min(settings.jobs or available_cores(), tasks)
        if settings.scheduler is not None:
            from lrqc_bnb.workers.cluster import ClusterPool

            cluster = ClusterPool(kit, settings.scheduler, settings.jobs)
            self._pools, self._batch = [cluster], _TASKS_PER_THREAD * cluster.threads
        elif jobs > 1:
            self._pools = [LocalPool(kit, 1, apart=True) for _ in range(jobs)]

    def run(self, tasks: Iterable[Task]) -> Iterator[tuple[Any, Any]]:
        """Each task's argument and result, as it ends. None is the result of one that was lost."""
        waiting = (task for task in tasks if not self._kit.stop())
        if len(self._pools) > 1:
            yield from self._side_by_side(waiting)
            return
        with threadpool_limits(1):
            while batch := list(islice(waiting, self._batch)):
                yield from zip((task[1] for task in batch), self._pools[0].map(batch), strict=True)

    def _side_by_side(self, waiting: Iterator[Task]) -> Iterator[tuple[Any, Any]]:
        running: dict[Future[list[Any]], tuple[Serial, Any]] = {}
        with ThreadPoolExecutor(len(self._pools)) as threads:

            def employ(pool: Serial) -> None:
                if (task := next(waiting, None)) is not None:
                    running[threads.submit(pool.map, [task])] = pool, task[1]

            try:
                for pool in self._pools:
                    employ(pool)
                while running:
                    for future in wait(running, return_when=FIRST_COMPLETED).done:
                        pool, argument = running.pop(future)
                        employ(pool)
                        yield argument, future.result()[0]
            finally:
                if running:
                    self.interrupt()

    def interrupt(self) -> None:
        for pool in self._pools:
            pool.interrupt()

    def close(self) -> None:
        for pool in self._pools:
            pool.close()
