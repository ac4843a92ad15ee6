"""A CSV file that grows a line at a time, and from which a killed run goes on."""

import os
import shutil
import tempfile
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from typing import Any, BinaryIO

from lrqc_bnb.support.files import StrPath, atomic_writer, check_writable, output_errors
from lrqc_bnb.support.mishaps import LOG
from lrqc_bnb.support.spreadsheets import csv_line, exact

KEY = "digest"  # the last column


class Journal:
    """Only where each line stands is kept in memory. Call `keep` before the first `add`."""

    def __init__(self, path: StrPath, columns: Sequence[str], restart: bool) -> None:
        check_writable(path)
        self.path, self._head = path, csv_line([*columns, KEY], exact).encode()
        self._is_stream = os.path.exists(path) and not os.path.isfile(path)
        self._file: BinaryIO | None = None
        self._lines: dict[str, int] = {}  # by key, where each begins
        self._is_foreign = False
        if os.path.isfile(path) and not restart:
            with output_errors(path):
                self._file = open(path, "rb")  # noqa: SIM115  (see `close`)
                self._is_foreign = self._file.readline() not in (self._head, b"")
                at = self._file.tell()
                for line in () if self._is_foreign else self._file:
                    if line.endswith(b"\n"):  # else the run was killed within it
                        self._lines[line.rpartition(b",")[2].strip().decode("latin-1")] = at
                    at += len(line)

    def __contains__(self, key: str) -> bool:
        return key in self._lines

    def line(self, key: str) -> bytes:
        assert self._file is not None
        self._file.seek(self._lines[key])
        return self._file.readline()

    def keep(self, keys: Iterable[str], known: Collection[str]) -> None:
        """Begin with these lines. A file with any that is not `known` is first set aside."""
        if self._is_foreign or any(key and key not in known for key in self._lines):
            backup = f"{os.fspath(self.path)}.bak"
            with output_errors(backup), open(self.path, "rb") as old, atomic_writer(backup) as new:
                shutil.copyfileobj(old, new)
            LOG.warning("%s held rows of another study; they are now in %s", self.path, backup)
        if self._is_stream:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
        else:
            self.rewrite(keys)

    def add(self, key: str, cells: Iterable[Any], is_final: bool) -> None:
        """A line that is not final is stored without its key, and so never taken up again."""
        assert self._file is not None
        with output_errors(self.path):
            at = self._file.seek(0, os.SEEK_END)
            last = key if is_final else ""
            self._file.write(csv_line([*cells, last], exact).encode("utf-8", "replace"))
            self._file.flush()
        self._lines[key] = at

    def rewrite(self, keys: Iterable[str]) -> None:
        """With just these lines, in this order."""
        lines, at = {}, len(self._head)
        with atomic_writer(self.path) as stream:
            stream.write(self._head)
            for key in keys:
                if key in self._lines:
                    lines[key], at = at, at + stream.write(self.line(key))
            self.close()  # Windows cannot replace an open file
        self._lines = lines
        if not self._is_stream:
            with output_errors(self.path):
                self._file = open(self.path, "r+b")  # noqa: SIM115

    def close(self) -> None:
        if self._file is not None:
            with suppress(OSError):  # a full disk has been reported already
                self._file.close()
