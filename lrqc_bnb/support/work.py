"""Work as a count, so that no decision depends on a clock.

Each solver's adapter `spend`s what its sizes and iterations imply. A unit is about a microsecond of
one core, and need only be right to within a factor of two.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

SECOND = 1e6


@dataclass
class Meter:
    work: float = 0.0


_METER: ContextVar[Meter | None] = ContextVar("meter", default=None)


def spend(work: float) -> None:
    if (meter := _METER.get()) is not None:
        meter.work += work


@contextmanager
def metered() -> Iterator[Meter]:
    """Counts what this thread spends."""
    token = _METER.set(meter := Meter())
    try:
        yield meter
    finally:
        _METER.reset(token)
