"""Running tasks in parallel. Results come back in order and never depend on where a task ran."""

import math
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from concurrent.futures import wait as futures_wait
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from multiprocessing.connection import wait
from typing import Any, Protocol

from threadpoolctl import threadpool_limits


class Toolkit(Protocol):
    """What a worker gets once, and hands to each task. It must pickle."""

    deadline: float
    interrupted: bool

    def stop(self) -> bool: ...


Task = tuple[Callable[[Any, Any], Any], Any]
"""A module-level function and its argument. It is called with the worker's Toolkit."""

# Clarabel and HiGHS release the interpreter's lock, so threads serve a short solve with no
# start-up. Processes take most of a second to start, but share no lock and can die alone.
_SECONDS_BEFORE_PROCESSES = 2.0
_ATTEMPTS = 3
# After a stop, running tasks have this long to return what they have, or this share of the time
# that they have run: an iteration on a huge grid takes many seconds, and a task may hold a bound.
SECONDS_OF_GRACE, _SHARE_OF_GRACE = 2.0, 0.04


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers(Protocol):
    def map(self, tasks: Sequence[Task]) -> list[Any]:
        """Each task's result; None for one that always killed its worker, or outlasted a stop."""

    def interrupt(self) -> None:
        """Ask the running tasks to return what they have."""

    def close(self) -> None: ...


class Serial:
    def __init__(self, toolkit: Toolkit) -> None:
        self._toolkit = toolkit

    def map(self, tasks: Sequence[Task]) -> list[Any]:
        return [function(self._toolkit, argument) for function, argument in tasks]

    def interrupt(self) -> None:
        self._toolkit.interrupted = True

    def close(self) -> None:
        pass


class LocalPool(Serial):
    """Threads at first, then worker processes once the solve has shown itself to be long."""

    def __init__(
        self, toolkit: Toolkit, jobs: int, *, threads: bool = True, apart: bool = False
    ) -> None:
        """Without `threads`, tasks run one by one until the processes are ready. If they are to run
        `apart`, all of them wait for the processes, even one that is alone."""
        super().__init__(toolkit)
        self._jobs, self._apart = jobs, apart
        self._threads = ThreadPoolExecutor(jobs) if threads else None
        self._switch_at = time.monotonic() + _SECONDS_BEFORE_PROCESSES / (1 if threads else 2)
        # Starting blocks until each process has read the network, so it has a thread of its own.
        self._starter = ThreadPoolExecutor(1)
        self._started: Future[_Processes] | None = None
        if apart:
            self._start()

    def _start(self) -> None:
        self._started = self._starter.submit(_Processes, self._toolkit, self._jobs)

    def map(self, tasks: Sequence[Task]) -> list[Any]:
        if len(tasks) < 2 and not self._apart:
            return super().map(tasks)
        if self._started is None and time.monotonic() > self._switch_at:
            self._start()
        started = self._started
        if started and (self._apart or (started.done() and started.result().ready())):
            return started.result().map(tasks)
        if self._threads is None:
            return super().map(tasks)
        return list(self._threads.map(lambda task: task[0](self._toolkit, task[1]), tasks))

    def interrupt(self) -> None:
        super().interrupt()
        if self._started is not None and self._started.done() and not self._started.exception():
            self._started.result().interrupt()

    def close(self) -> None:
        if self._threads is not None:
            self._threads.shutdown(cancel_futures=True)
        self._starter.shutdown()
        if self._started is not None and not self._started.exception():
            self._started.result().close()


class _Processes:
    """joblib's process pool. Each worker gets the network once, and dies with its parent."""

    def __init__(self, toolkit: Toolkit, jobs: int) -> None:
        self._toolkit, self._jobs = toolkit, jobs
        self._stop, self._life = multiprocessing.Pipe(False), multiprocessing.Pipe(False)
        self._start()

    def _start(self) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        self._pool = ProcessPoolExecutor(
            self._jobs,
            initializer=_start_worker,
            initargs=(self._toolkit, self._stop[0], self._life[0]),
            env={"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"},
        )
        with _interrupts_held():
            self._first: Future[Any] = self._pool.submit(os.getpid)

    def ready(self) -> bool:
        return self._first.done()

    def map(self, tasks: Sequence[Task]) -> list[Any]:
        if self._toolkit.interrupted:  # perhaps while the processes started
            self.interrupt()
        results: dict[int, Any] = {}
        for _ in range(_ATTEMPTS):
            with suppress(BrokenExecutor):
                missing = (index for index in range(len(tasks)) if index not in results)
                futures = {index: self._pool.submit(_run, tasks[index]) for index in missing}
                self._await(set(futures.values()))
                for index, future in futures.items():
                    if future.done() and not isinstance(future.exception(), BrokenExecutor):
                        results[index] = future.result()
            if len(results) == len(tasks) or self._toolkit.stop():
                break
            self._pool.shutdown(kill_workers=True)
            self._start()
        return [results.get(index) for index in range(len(tasks))]

    def _await(self, running: set[Future[Any]]) -> None:
        """After a stop, a task that does not return in time is given up."""
        began = time.monotonic()
        while running and not self._toolkit.stop():
            running = futures_wait(running, 0.1).not_done
        futures_wait(running, max(SECONDS_OF_GRACE, _SHARE_OF_GRACE * (time.monotonic() - began)))

    def interrupt(self) -> None:
        self._stop[1].close()

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)
        for end in (*self._stop, *self._life):
            end.close()


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """A process started in here ignores Ctrl-C from its first instruction on."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # starting it would lift the hold
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


_toolkit: Toolkit


def _start_worker(toolkit: Toolkit, stop: Any, life: Any) -> None:
    """The parent holds the other end of both pipes, so they close when it says so or dies."""
    from joblib.externals.loky import process_executor

    global _toolkit
    _toolkit = toolkit
    # With psutil installed, the pool would take the toolkit's growth on a large grid for a leak,
    # and replace the worker with a warning.
    process_executor._MAX_MEMORY_LEAK_SIZE = math.inf
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threadpool_limits(1)

    def watch() -> None:
        wait([stop])
        toolkit.interrupted = True
        wait([life])
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _run(task: Task) -> Any:
    function, argument = task
    return function(_toolkit, argument)
