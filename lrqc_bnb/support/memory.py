"""Running out of memory in good order: neither the kernel nor Rust raises a MemoryError."""

import ctypes
import errno
import math
import mmap
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lrqc_bnb.support.mishaps import LOG

# What a search needs to come to a stop and write its outputs, in bytes.
RESERVE = 96 * 2**20
_SECONDS_FOR_LAST_WORDS = 120
_FAILED = 2
_SECONDS_BETWEEN_LOOKS = 0.25
# For versions 2 and 1 of control groups: the mount, and the names of the limit, the use and the
# part of the use that is only cache.
_GROUPS = {
    "": ("sys/fs/cgroup", "memory.max", "memory.current", "inactive_file"),
    "memory": (
        "sys/fs/cgroup/memory",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        "total_inactive_file",
    ),
}


def is_shortage(error: Exception) -> bool:
    """Whether this is one of the ways in which Python says that it was refused memory."""
    words = ("can't start new thread", "failed to map segment")
    return (
        isinstance(error, MemoryError)
        or (isinstance(error, OSError) and error.errno == errno.ENOMEM)
        or (isinstance(error, RuntimeError | ImportError) and any(w in str(error) for w in words))
    )


def headroom(root: Path = Path("/")) -> float:
    """The bytes left to this process by the machine and its control groups. Linux alone tells."""
    left = math.inf
    with suppress(OSError, ValueError, KeyError):
        machine = _figures(root / "proc/meminfo")
        left = 1024 * (machine["MemAvailable:"] + machine["SwapFree:"])
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controller, name = line.split(":", 2)
            if controller in _GROUPS:
                mount, *files = _GROUPS[controller]
                group = Path(name.lstrip("/"))
                left = min(
                    left, *(_left(root / mount / g, *files) for g in (group, *group.parents))
                )
    return left


def _left(group: Path, limit: str, use: str, cache: str) -> float:
    try:
        unused = int((group / limit).read_text()) - int((group / use).read_text())
        figures = _figures(group / "memory.stat")
        return unused + figures[cache] + figures[cache.replace("inactive", "active")]
    except (OSError, ValueError, KeyError):  # no such group here, or the limit is "max"
        return math.inf


def _figures(path: Path) -> dict[str, int]:
    return {words[0]: int(words[1]) for words in map(str.split, path.read_text().splitlines())}


@contextmanager
def shortage_calls(stop: Callable[[], object]) -> Iterator[threading.Event]:
    """Call `stop` from another thread, and set the event, once less than RESERVE is left."""
    short, ended = threading.Event(), threading.Event()

    def watch() -> None:
        with suppress(MemoryError):
            while not ended.wait(_SECONDS_BETWEEN_LOOKS) and headroom() >= RESERVE:
                pass
        if not ended.is_set():
            short.set()
            stop()

    with suppress(RuntimeError):  # no room for a thread: the search will meet a MemoryError
        threading.Thread(target=watch, daemon=True).start()
    try:
        yield short
    finally:
        ended.set()


@contextmanager
def abort_calls(last_words: Callable[[], int]) -> Iterator[None]:
    """If native code aborts, call `last_words`, and exit with the code that it returns.

    Clarabel aborts when it is refused memory, as under `ulimit -v`. The process ends when a handler
    of that signal returns, so this one is installed through C, and runs in the aborting thread.
    """
    if sys.platform != "linux":
        yield
        return
    library, first = ctypes.CDLL(None), threading.Lock()
    library.signal.argtypes, library.signal.restype = (
        (ctypes.c_int, ctypes.c_void_p),
        ctypes.c_void_p,
    )

    @ctypes.CFUNCTYPE(None, ctypes.c_int)
    def handle(_: int) -> None:
        first.acquire()  # any other thread that aborts waits here for the end
        code = _FAILED
        try:
            reserve.close()
            signal.alarm(_SECONDS_FOR_LAST_WORDS)  # the aborting thread may hold any lock
            code = last_words()
        except Exception as error:
            LOG.warning("%s", error)
        finally:
            os._exit(code)

    try:
        reserve = mmap.mmap(-1, RESERVE // 2, mmap.MAP_PRIVATE)  # addresses only: never touched
    except OSError:
        raise MemoryError from None
    before = library.signal(signal.SIGABRT, handle)
    try:
        yield
    finally:
        library.signal(signal.SIGABRT, before)
        reserve.close()
