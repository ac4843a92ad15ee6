"""Failures that a search outlives. Each is logged at once, and raised when the result is safe."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from lrqc_bnb.support.errors import InputError, OutputError
from lrqc_bnb.support.files import StrPath

LOG = logging.getLogger("lrqc_bnb")

_CURRENT: ContextVar["Mishaps"] = ContextVar("mishaps")


class Mishaps:
    def __init__(self) -> None:
        self.causes: list[str] = []

    @staticmethod
    def current() -> "Mishaps":
        """Those of the `solve` under way. Outside one, a mishap is only logged."""
        return _CURRENT.get(None) or Mishaps()

    @contextmanager
    def collecting(self) -> Iterator[None]:
        token = _CURRENT.set(self)
        try:
            yield
        finally:
            _CURRENT.reset(token)

    def add(self, cause: str, remedy: str | None = None) -> None:
        """With a `remedy`, the search goes on, and so the user is told now."""
        if cause not in self.causes:
            self.causes.append(cause)
            if remedy is not None:
                LOG.warning("%s; %s", cause, remedy)

    @contextmanager
    def writing(self, path: StrPath, remedy: str | None = None) -> Iterator[None]:
        """A failure to write `path` ends this block and nothing else."""
        try:
            yield
        except InputError as error:
            self.add(str(error), remedy)
        except MemoryError:
            self.add(f"{path}: cannot write: out of memory", remedy)

    def raise_with(self, result: Any) -> None:
        if self.causes:
            error = OutputError("; ".join(self.causes))
            error.result = result
            raise error
