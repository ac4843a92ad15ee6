"""Writing files so that a crash or a full disk leaves the last good version whole."""

import json
import os
import re
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, cast

from lrqc_bnb.support.errors import InputError, OutputError, wrong_type

if sys.platform != "win32":
    import fcntl

StrPath = str | os.PathLike[str]

_SCRATCH = ".lrqc-bnb.tmp"


def check_path(path: object, name: str) -> None:
    """Refuse what is no path. `open` would take a number, or True, for a file descriptor."""
    if not isinstance(path, str | os.PathLike):
        raise wrong_type(name, "a path", path)
    if "\0" in os.fsdecode(path):
        raise InputError(f"{name} must be a path, which holds no NUL character")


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


@contextmanager
def _scratch_beside(target: Path) -> Iterator[tuple[Path, BinaryIO]]:
    """A new file, locked for as long as it is open, so that `_sweep` can tell it from litter."""
    while True:
        scratch = target.with_name(f".{target.name[:50]}.{secrets.token_hex(4)}{_SCRATCH}")
        try:
            with open(scratch, "xb") as stream:
                if sys.platform != "win32":
                    with suppress(OSError):  # where nothing can be locked, nothing is swept
                        fcntl.flock(stream, fcntl.LOCK_EX)
                if scratch.exists():  # else another run swept it before the lock held
                    yield scratch, stream
                    return
        finally:
            scratch.unlink(missing_ok=True)


def _sweep(target: Path) -> None:
    """Remove the scratch files that killed runs left in the folder of `target`."""
    # Release 0.1.0 did not sign its scratch files, so those are known by their target alone.
    ours = rf"\..*\.[0-9a-f]{{8}}{re.escape(_SCRATCH)}"
    litter = re.compile(rf"{ours}|\.{re.escape(target.name[:100])}\.[0-9a-f]{{8}}\.tmp", re.DOTALL)
    with suppress(OSError), os.scandir(target.parent) as entries:
        for entry in entries:
            if litter.fullmatch(entry.name) and entry.is_file(follow_symlinks=False):
                with suppress(OSError):
                    _remove_unless_open(entry.path)


def _remove_unless_open(path: str) -> None:
    if sys.platform == "win32":  # which refuses by itself
        os.unlink(path)
    else:
        with open(path, "r+b") as stream:
            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
            os.unlink(path)


def check_writable(path: StrPath) -> None:
    """Fail now, rather than after a long solve, if `path` cannot be written."""
    check_path(path, "the file to write")
    with output_errors(path):
        target = Path(os.path.realpath(path))
        if target.is_dir():
            raise OutputError(f"{path}: cannot write: it is a directory")
        if not _is_stream(path):
            _sweep(target)
            with _scratch_beside(target):
                pass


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
    check_path(path, "the file to write")
    with output_errors(path):
        if _is_stream(path):
            with open(path, "wb") as stream:
                yield stream
            return
        target = Path(os.path.realpath(path))
        with _scratch_beside(target) as (scratch, stream):
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
            if sys.platform == "win32":  # which cannot rename an open file
                stream.close()
            os.replace(scratch, target)


@contextmanager
def slow_writer(path: StrPath) -> Iterator[BinaryIO]:
    """An `atomic_writer` for a file that grows all through a run. Until then it has no name."""
    if _is_stream(path):
        with atomic_writer(path) as stream:
            yield stream
        return
    folder = os.path.dirname(os.path.realpath(path))
    with output_errors(path), tempfile.TemporaryFile(dir=folder) as spool:
        yield cast(BinaryIO, spool)
        spool.seek(0)
        with atomic_writer(path) as stream:
            shutil.copyfileobj(spool, stream)


def write_text(path: StrPath, text: str) -> None:
    with atomic_writer(path) as stream:
        stream.write(text.encode("utf-8", "replace"))


def write_json(path: StrPath, document: Any) -> None:
    """Write strict JSON: the caller turns what is unknown or infinite into None."""
    write_text(path, json.dumps(document, indent=1, allow_nan=False) + "\n")
