"""Reading a case from the text of a `.m` file, with the cases that it builds on."""

import os
import re
from dataclasses import replace
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from lrqc_bnb.formats.mat.mat_file import fields_from_mat
from lrqc_bnb.formats.matlab import loading
from lrqc_bnb.formats.matlab.folder import Folder
from lrqc_bnb.formats.matlab.interpreter import File, Machine
from lrqc_bnb.formats.matlab.library.records import struct_of
from lrqc_bnb.formats.matlab.parser import parse
from lrqc_bnb.formats.matlab.values import (
    Cell,
    LargeSparse,
    Opaque,
    ScriptError,
    Slot,
    Struct,
    Value,
)
from lrqc_bnb.formats.matlab.workspace import flattened
from lrqc_bnb.formats.matpower.case import Case, Origin, case_from_fields
from lrqc_bnb.formats.text_input import decode, read_bytes
from lrqc_bnb.support.errors import CaseError

_OPENING = re.compile(r"(?:[ \t]*+(?:(?:%|function\b)[^\n]*+)?\n){0,500}+")
_LOOKUP_STEPS = 100  # what it takes to look for a file


def case_from_text(text: str, label: str) -> Case:
    """If `label` is the path of the text's file, the case may read the cases beside it."""
    study = _Study(label)
    try:
        slots = dict(flattened(Slot(study.case_of(study.add(label, text)))))
    except ScriptError as error:
        raise CaseError(label, error.cause, error.line) from None
    origin = Origin(
        label,
        PurePath(label).stem,
        lines={name: slot.line for name, slot in slots.items() if slot.line},
        row_lines={
            name: slot.row_lines
            for name, slot in slots.items()
            if isinstance(slot.value, np.ndarray) and len(slot.value) == len(slot.row_lines)
        },
    )
    fields = {name: _to_python(slot.value) for name, slot in slots.items()}
    # A variant of a PGLib case is a PGLib case, whichever of the files bears the name.
    function = next((name for name in study.names if name.startswith("pglib_")), "")
    case = case_from_fields(fields, origin, study.notes, function)
    return replace(case, warnings=(*dict.fromkeys(study.warnings), *case.warnings))


class _Study(Machine):
    """A machine that can reach the case's folder. It reads each file once."""

    def __init__(self, label: str) -> None:
        super().__init__()
        self._folder = Folder(label)
        self._files: dict[str, File] = {}  # by their real paths
        self._called: dict[str, File | None] = {}
        self._binaries: dict[Path, Struct] = {}
        self.names: list[str] = []  # of the files and their functions
        self.notes: list[str] = []  # their opening comments, which hold the credit
        self.warnings: list[str] = []

    def add(self, label: str, text: str) -> File:
        try:
            file = File(label, parse(text))
        except ScriptError as error:
            raise CaseError(label, error.cause, error.line) from None
        self._files[os.path.realpath(label)] = file
        self.budget.admit(file.program.rows, file.program.tokens)
        self.names += [PurePath(label).stem, file.program.main.name]
        self.notes += _opening_comments(text)
        return file

    def case_of(self, file: File) -> Struct:
        return loading.returned(
            file.program.main, self.run(file, file.program.main, []), file.label
        )

    def file(self, name: str) -> File | None:
        if name not in self._called:
            path = self._folder.find(f"{name}.m")
            self._called[name] = None if path is None else self._text_file(path)
        return self._called[name]

    def loadcase(self, case: Value, outputs: int) -> list[Value]:
        if isinstance(case, str):
            self.budget.step(_LOOKUP_STEPS)
            path = self._folder.find(case)
            if path is None:
                raise ScriptError(f"no case file {case[:80]!a} lies beside this one; copy it here")
            is_text = path.suffix == ".m"
            case = self.case_of(self._text_file(path)) if is_text else self._binary_file(path)
        values = loading.loaded(struct_of(case), outputs, self.warnings)
        return [self.budget.spend_on(value) for value in values]

    def _text_file(self, path: Path) -> File:
        known = self._files.get(os.path.realpath(path))
        return known or self.add(str(path), decode(read_bytes(path), str(path)))

    def _binary_file(self, path: Path) -> Struct:
        if path not in self._binaries:
            fields = dict(fields_from_mat(read_bytes(path), str(path)))
            notes = fields.pop("notes", None)
            self.names.append(path.stem)
            self.notes += notes if isinstance(notes, list) else []
            self.budget.admit(sum(len(v) for v in fields.values() if isinstance(v, np.ndarray)))
            self._binaries[path] = struct_of(loading.from_python(fields))
        return self._binaries[path]


def _to_python(value: Value) -> Any:
    """A row or a column of names becomes a list."""
    if isinstance(value, Cell):
        names = list(value.entries.flat)
        is_list = min(value.entries.shape) <= 1 and all(isinstance(name, str) for name in names)
        return names if is_list else Opaque()
    return value.matrix if isinstance(value, LargeSparse) else value


def _opening_comments(text: str) -> list[str]:
    opening = _OPENING.match(text)
    lines = [line.strip() for line in (opening[0] if opening else "").split("\n")]
    return [line[1:].removeprefix(" ") for line in lines if line.startswith("%")]
