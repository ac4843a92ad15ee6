"""Showing a search as it runs: a live line on a terminal, log lines anywhere else."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from lrqc_bnb.support.text import gap_text, lower_text, upper_text
from lrqc_bnb.tree.events import Event

_SECONDS_BETWEEN_LINES, _SECONDS_OF_SILENCE = 2.0, 10.0
_COLUMNS = 79  # some terminals wrap a line that fills the last of 80
_SPINNER = "|/-\\"


def progress_line(event: Event, seconds: float, width: int = _COLUMNS) -> str:
    """With as many digits of the bounds as fit."""
    clock = f"{seconds:5.1f}" if seconds < 999 else f"{seconds:5.0f}"
    gap = gap_text(event.gap) if not 1 <= event.gap < math.inf else f"{100 * event.gap:.3g} %"
    for digits in range(9, 2, -1):
        line = (
            f"{clock} s  U {upper_text(event.upper_bound, digits)}  "
            f"L {lower_text(event.lower_bound, digits)}  gap {gap}  "
            f"nodes {_count(event.nodes)}+{_count(event.open_nodes)}  {_doing(event)}"
        )
        if len(line) <= width:
            break
    return line[:width]


def _doing(event: Event) -> str:
    return (event.move or event.phase).replace("_", " ")


def _count(number: int) -> str:
    return str(number) if number < 100_000 else f"{number // 1000}k"


@contextmanager
def progress_display(quiet: bool = False) -> Iterator[Callable[[Event], None]]:
    """A function to call with each event. It writes to standard error."""
    if quiet:
        yield lambda _: None
    else:
        with _live() if sys.stderr.isatty() else _log() as show:
            yield show


@contextmanager
def _log() -> Iterator[Callable[[Event], None]]:
    """A line for each new incumbent and every few seconds, also while one long solve runs."""
    due, done = 0.0, threading.Event()
    latest: tuple[Event, float] | None = None

    def write(event: Event, seconds: float) -> None:
        nonlocal due
        due = seconds + _SECONDS_BETWEEN_LINES
        with suppress(OSError):  # a full disk, or a reader that left, must not end the search
            print(progress_line(event, seconds), file=sys.stderr, flush=True)

    def show(event: Event) -> None:
        nonlocal latest
        latest = event, time.monotonic()
        if event.kind == "incumbent" or event.seconds >= due:
            write(event, event.seconds)

    def beat() -> None:
        while not done.wait(_SECONDS_OF_SILENCE):
            if latest is not None:
                event, at = latest
                if (seconds := event.seconds + time.monotonic() - at) >= due:
                    write(event, seconds)

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield show
    finally:
        done.set()


@contextmanager
def _live() -> Iterator[Callable[[Event], None]]:
    from rich.console import Console
    from rich.live import Live
    from rich.text import Text

    latest: tuple[Event, float] | None = None

    def show(event: Event) -> None:
        nonlocal latest
        latest = event, time.monotonic()

    def draw() -> Text:
        spinner = _SPINNER[int(4 * time.monotonic()) % len(_SPINNER)]
        if latest is None:
            return Text(f"{spinner} building the relaxation")
        event, at = latest
        width = min(_COLUMNS, console.width - 1) - 2
        seconds = event.seconds + time.monotonic() - at
        return Text(f"{spinner} {progress_line(event, seconds, width)}")

    console = Console(file=sys.stderr)
    live = Live(console=console, get_renderable=draw, transient=True)
    live.start()
    try:
        yield show
    finally:
        with suppress(OSError):  # the terminal was closed
            live.stop()
