"""Running statements and calls."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import PurePath

import numpy as np

from lrqc_bnb.formats.limits import MAX_NESTING
from lrqc_bnb.formats.matlab import library, operations, syntax
from lrqc_bnb.formats.matlab.expressions import Evaluator
from lrqc_bnb.formats.matlab.lexer import Table
from lrqc_bnb.formats.matlab.library.matpower import INDEX_FUNCTIONS
from lrqc_bnb.formats.matlab.operations import matrix, scalar, text
from lrqc_bnb.formats.matlab.scope import Scope
from lrqc_bnb.formats.matlab.syntax import Expression, Statement
from lrqc_bnb.formats.matlab.values import (
    Budget,
    Cell,
    ScriptError,
    Slot,
    Value,
    narrowed,
    number,
)
from lrqc_bnb.support.errors import CaseError

_CALL_STEPS = 15  # what a call takes, beside its arguments


@dataclass(frozen=True, eq=False)
class File:
    label: str
    program: syntax.Program


class Machine:
    """One reading of a case, with every file and function that it calls."""

    def __init__(self) -> None:
        self.budget = Budget()
        self._open: list[tuple[File, syntax.Function]] = []

    def file(self, name: str) -> File | None:
        """The file `name.m` beside the case. Only a machine with a folder has any."""
        return None

    def loadcase(self, case: Value, outputs: int) -> list[Value]:
        raise ScriptError("'loadcase' needs a case that is a file")

    def run(
        self,
        file: File,
        function: syntax.Function,
        arguments: list[Value],
        scope: Scope | None = None,
    ) -> dict[str, Slot]:
        """The variables at the function's end. A script may be given its caller's scope."""
        if len(arguments) > len(function.inputs) and "varargin" not in function.inputs:
            raise ScriptError(f"'{function.name[:40]}' takes at most {len(function.inputs)} inputs")
        scope = scope or Scope(self.budget)
        for k, name in enumerate(function.inputs):
            if name == "varargin":
                rest = Cell(np.empty((0, 0), object))
                scope.store(name, Slot(operations.cell([arguments[k:]]) if arguments[k:] else rest))
            elif k < len(arguments):
                scope.store(name, Slot(arguments[k]))
        with self._entered(file, function), np.errstate(all="ignore"):
            _Frame(self, file, scope, len(arguments), file is self._open[0][0]).block(function.body)
        return scope.variables

    @contextmanager
    def _entered(self, file: File, function: syntax.Function) -> Iterator[None]:
        if any(function is other for _, other in self._open):
            names = [
                f.name or PurePath(other.label).stem or "script"
                for other, f in (*self._open, (file, function))
            ]
            raise ScriptError(
                f"the calls go round in a cycle: {' -> '.join(n[-40:] for n in names)}"
            )
        if len(self._open) >= MAX_NESTING:
            raise ScriptError(f"calls are nested more than {MAX_NESTING} deep")
        is_elsewhere = bool(self._open) and self._open[-1][0] is not file
        self._open.append((file, function))
        try:
            yield
        except ScriptError as error:
            if is_elsewhere:
                raise CaseError(file.label, error.cause, error.line) from None
            raise
        finally:
            self._open.pop()


class _Frame:
    """One running function or script."""

    def __init__(
        self, machine: Machine, file: File, scope: Scope, inputs: int, is_case: bool
    ) -> None:
        self._is_case = is_case  # lines of another file would mislead in a message about the case
        self._machine, self._file, self._scope, self._inputs = machine, file, scope, inputs
        self._budget = machine.budget
        self._evaluator = Evaluator(scope, machine.budget, self._call)

    def block(self, body: list[Statement]) -> str | None:
        """Run statements until they end, or until a jump, whose kind is returned."""
        for statement in body:
            try:
                jump = self._execute(statement)
            except ScriptError as error:
                raise ScriptError(error.cause, error.line or statement.line) from None
            except RecursionError:
                raise ScriptError(
                    "calls and brackets are nested too deep", statement.line
                ) from None
            if jump:
                return jump
        return None

    def _execute(self, statement: Statement) -> str | None:
        self._budget.step()
        match statement:
            case syntax.Assign():
                self._assign(statement)
            case syntax.If(_, branches, otherwise):
                holds = self._evaluator.holds
                return self.block(next((b for test, b in branches if holds(test)), otherwise))
            case syntax.Switch(_, subject, branches, otherwise):
                evaluate = self._evaluator.value
                key = evaluate(subject)
                chosen = (body for label, body in branches if _matches(key, evaluate(label)))
                return self.block(next(chosen, otherwise))
            case syntax.For():
                return self._loop(self._columns(statement), statement.body)
            case syntax.While():
                return self._loop(self._passes(statement), statement.body)
            case syntax.Jump(_, kind):
                return kind
        return None

    def _loop(self, passes: Iterator[None], body: list[Statement]) -> str | None:
        for _ in passes:
            self._budget.step(2)
            jump = self.block(body)
            if jump in ("break", "return"):
                return jump if jump == "return" else None
        return None

    def _columns(self, loop: syntax.For) -> Iterator[None]:
        value = self._budget.spend_on(self._evaluator.value(loop.columns))
        columns = (value.entries if isinstance(value, Cell) else matrix(value)).copy()
        self._scope.store(loop.name, Slot(np.zeros((0, 0)), loop.line))
        for k in range(columns.shape[1]):
            column = columns[:, k : k + 1]
            each = Cell(column) if isinstance(value, Cell) else narrowed(column)
            self._scope.store(loop.name, Slot(each, loop.line))
            yield

    def _passes(self, loop: syntax.While) -> Iterator[None]:
        passes = 0
        while self._evaluator.holds(loop.condition):
            if passes >= self._budget.most_passes:
                raise ScriptError(f"this 'while' loop has not ended after {passes:,} passes")
            passes += 1
            yield

    def _assign(self, statement: syntax.Assign) -> None:
        source, targets = statement.value, statement.targets
        line = statement.line if self._is_case else 0
        if isinstance(source, syntax.Reference) and not (
            source.in_braces or self._scope.holds_root(source.name)
        ):
            values = self._call(source.name, source.arguments or [], len(targets))
        elif len(targets) > 1:
            raise ScriptError("only a function can give several values")
        else:
            values = [self._evaluator.value(source)]
        if not targets:
            self._scope.variables.pop("ans", None)  # MATLAB would overwrite it
        for target, value in zip(targets, values, strict=False):
            if target is None:
                continue
            if target.arguments is None:
                rows = source.lines if line and isinstance(source, Table | syntax.Brackets) else ()
                self._scope.store(target.name, Slot(value, line, rows))
            else:
                deletes = isinstance(source, Table) and source.matrix.size == 0
                self._evaluator.assign_part(target, None if deletes else value, line)

    def _call(self, name: str, expressions: list[Expression], outputs: int) -> list[Value]:
        self._budget.step(_CALL_STEPS)
        helper = self._file.program.helpers.get(name)
        is_builtin = name in _ON_THE_SCOPE or name in library.FUNCTIONS or name == "loadcase"
        file = self._file if helper or is_builtin else self._machine.file(name)
        if file is None:
            raise ScriptError(
                f"'{name[:40]}' is neither a variable, a supported function nor a case beside it"
            )
        arguments = [self._evaluator.value(expression) for expression in expressions]
        if helper or not is_builtin:
            values = self._call_defined(file, helper or file.program.main, arguments, outputs)
        elif name in _ON_THE_SCOPE:
            values = self._call_on_scope(name, [text(argument) for argument in arguments])
        elif name == "loadcase":
            if len(arguments) != 1:
                raise ScriptError("'loadcase' takes one argument")
            values = self._machine.loadcase(arguments[0], outputs)
        else:
            values = library.call(name, arguments, outputs, self._budget)
        if len(values) < outputs:
            raise ScriptError(f"'{name[:40]}' gives {len(values)} values here, not {outputs}")
        return values

    def _call_defined(
        self, file: File, function: syntax.Function, arguments: list[Value], outputs: int
    ) -> list[Value]:
        if not function.name:
            self._machine.run(file, function, arguments, self._scope)
            return []
        variables = self._machine.run(file, function, arguments)
        wanted = function.outputs[:outputs]
        if unset := [name for name in wanted if name not in variables]:
            raise ScriptError(f"'{function.name[:40]}' never sets its output '{unset[0][:40]}'")
        return [variables[name].value for name in wanted]

    def _call_on_scope(self, name: str, words: list[str]) -> list[Value]:
        variables = self._scope.variables
        if name == "nargin" and not words:
            return [number(self._inputs)]
        if name == "exist" and words[1:] == ["var"]:
            return [number(int(words[0] in variables))]
        if name == "define_constants" and not words:
            for constants in INDEX_FUNCTIONS.values():
                for constant, column in constants.items():
                    self._scope.store(constant, Slot(number(column)))
            return []
        if name in ("clear", "clearvars") and all(map(_PLAIN_NAME.fullmatch, words)):
            everything = not words or (name == "clear" and words[0] in _EVERYTHING)
            self._budget.step(len(variables))
            for variable in list(variables) if everything else words:
                variables.pop(variable, None)
            return []
        raise ScriptError(f"this form of '{name}' is not supported")


_ON_THE_SCOPE = ("nargin", "exist", "define_constants", "clear", "clearvars")
_EVERYTHING = ("all", "variables", "classes")
_PLAIN_NAME = re.compile(r"\w+")


def _matches(key: Value, label: Value) -> bool:
    if isinstance(label, Cell):
        return any(_matches(key, entry) for entry in label.entries.flat)
    if isinstance(key, str) != isinstance(label, str):
        other = label if isinstance(key, str) else key
        scalar(other)  # only a number is known to differ from a text
        return False
    return key == label if isinstance(key, str) else scalar(key) == scalar(label)
