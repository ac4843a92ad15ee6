"""Writing files so that a crash or a full disk leaves the last good version whole."""

import json
import os
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from lrqc_bnb.errors import OutputError

StrPath = str | os.PathLike[str]


@contextmanager
def output_errors(path: StrPath) -> Iterator[None]:
    """Report a failure of the operating system as an OutputError about `path`."""
    try:
        yield
    except OSError as error:
        raise OutputError(f"{path}: cannot write: {error.strerror or error}") from None


def _is_stream(path: StrPath) -> bool:
    """Devices and pipes, such as /dev/stdout, must be written to and never replaced."""
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


def _scratch_beside(target: Path) -> Path:
    return target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.tmp")


def check_writable(path: StrPath) -> None:
    """Fail now, rather than after a long solve, if `path` cannot be written."""
    with output_errors(path):
        target = Path(os.path.realpath(path))
        if target.is_dir():
            raise OutputError(f"{path}: cannot write: it is a directory")
        if not _is_stream(path):
            probe = _scratch_beside(target)
            probe.touch(exist_ok=False)
            probe.unlink()


def check_distinct(paths: Mapping[str, StrPath | None]) -> None:
    """Refuse to let one file, known by its role, overwrite another."""
    roles: dict[str, str] = {}
    for role, path in paths.items():
        if path is not None and not _is_stream(path):
            earlier = roles.setdefault(os.path.realpath(path), role)
            if earlier != role:
                raise OutputError(f"{path}: cannot be both {earlier} and {role}")


@contextmanager
def atomic_writer(path: StrPath) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only once it is complete."""
    with output_errors(path):
        if _is_stream(path):
            with open(path, "wb") as stream:
                yield stream
            return
        target = Path(os.path.realpath(path))
        scratch = _scratch_beside(target)
        try:
            with open(scratch, "xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            os.replace(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)


def write_text(path: StrPath, text: str) -> None:
    with atomic_writer(path) as stream:
        stream.write(text.encode("utf-8", "replace"))


def write_json(path: StrPath, document: Any) -> None:
    """Write strict JSON: the caller turns what is unknown or infinite into None."""
    write_text(path, json.dumps(document, indent=1, allow_nan=False) + "\n")
