"""The errors that a user can cause, and so can cure."""

from typing import Any


class InputError(ValueError):
    """A file, setting or plug-in that cannot be used. The message is one line for the user.

    If it came up during a search, `result` is that search's Result.
    """

    result: Any = None


class CaseError(InputError):
    """A case that cannot be read or cannot be certified."""

    def __init__(self, source: str, cause: str, line: int | None = None) -> None:
        super().__init__(source, cause, line)
        self.source, self.cause, self.line = source, cause, line

    def __str__(self) -> str:
        place = self.source if self.line is None else f"{self.source}, line {self.line}"
        return f"{place}: {self.cause}"


class OutputError(InputError):
    """A file that cannot be written, or another failure that a search outlived."""


def wrong_type(name: str, wanted: str, value: object) -> InputError:
    given = f"the class {value.__name__}" if isinstance(value, type) else type(value).__name__
    return InputError(f"{name} must be {wanted}, not {given}")
