"""A command in a process of its own, which is timed, weighed and, if need be, ended."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import psutil

_POLL_SECONDS = 0.02
_SAMPLE_SECONDS = 0.5
_RUSAGE_BYTES = 1 if sys.platform == "darwin" else 1024
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Stopped(Exception):
    """The process was ended on request, so nothing was measured."""


@dataclass(frozen=True)
class Ending:
    code: int | None  # None if it overstayed, and negative for a signal
    seconds: float
    peak: int  # bytes resident in the largest process


@dataclass(frozen=True)
class Supervisor:
    core: int | None = None  # the one core to run on, or None for all
    stop: threading.Event = field(default_factory=threading.Event)

    def run(self, command: Sequence[str], log: Path, patience: float) -> Ending:
        """Run to the end, or for `patience` seconds."""
        began = time.monotonic()
        with log.open("wb") as output:
            child = psutil.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=None if self.core is None else os.environ | _ONE_THREAD,
                start_new_session=True,  # else Ctrl-C would pass for a result that is cut short
            )
        try:
            if self.core is not None and hasattr(child, "cpu_affinity"):  # macOS has none
                with suppress(psutil.NoSuchProcess):
                    child.cpu_affinity([self.core])
            code, peak = self._watch(child, began + patience)
            return Ending(code, time.monotonic() - began, peak)
        finally:
            for process in _family(child):
                with suppress(psutil.Error):
                    process.kill()
            child.wait()

    def _watch(self, child: psutil.Popen, deadline: float) -> tuple[int | None, int]:
        peak, sampled = 0, 0.0
        while (now := time.monotonic()) < deadline:
            ended, status, usage = os.wait4(child.pid, os.WNOHANG)
            if ended:
                return os.waitstatus_to_exitcode(status), max(peak, usage.ru_maxrss * _RUSAGE_BYTES)
            if now > sampled + _SAMPLE_SECONDS:
                # The kernel's own peak leaves out workers that the solver never waits for.
                sampled = now
                for process in _family(child):
                    with suppress(psutil.Error):
                        peak = max(peak, process.memory_info().rss)
            if self.stop.wait(_POLL_SECONDS):
                raise Stopped
        return None, peak


def cores() -> list[int]:
    """Those that this process may use, which `taskset` narrows."""
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


def _family(child: psutil.Popen) -> list[psutil.Process]:
    try:
        return [child, *child.children(recursive=True)]
    except psutil.Error:
        return []
