"""Running a parsed file."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from lrqc_bnb.formats.matlab import indexing, library, operations, syntax
from lrqc_bnb.formats.matlab.lexer import Table
from lrqc_bnb.formats.matlab.operations import matrix, scalar
from lrqc_bnb.formats.matlab.parser import parse
from lrqc_bnb.formats.matlab.syntax import Expression, Statement
from lrqc_bnb.formats.matlab.values import Budget, Matrix, Opaque, ScriptError, Value


@dataclass
class Slot:
    """A variable or a field, and where the file states it."""

    value: Value
    line: int
    row_lines: Sequence[int] = ()


@dataclass
class Workspace:
    """What a file leaves behind. `a.b.c` is variables["a"]["b.c"], and `a` is under ""."""

    function: str
    outputs: list[str]
    variables: dict[str, dict[str, Slot]] = field(default_factory=dict)


def run(text: str) -> Workspace:
    program = parse(text)
    workspace = Workspace(program.name, program.outputs)
    with np.errstate(all="ignore"):
        _Interpreter(workspace.variables).block(program.body)
    return workspace


class _Interpreter:
    def __init__(self, variables: dict[str, dict[str, Slot]]) -> None:
        self._variables = variables
        self._budget = Budget()
        self._ends: list[int] = []  # the meaning of `end` in each open index

    def block(self, body: list[Statement]) -> bool:
        """Run statements; False after a `return`."""
        for statement in body:
            try:
                if not self._execute(statement):
                    return False
            except ScriptError as error:
                raise ScriptError(error.cause, error.line or statement.line) from None
        return True

    def _execute(self, statement: Statement) -> bool:
        match statement:
            case syntax.Assign(line, syntax.Reference(name, None), expression):
                self._assign(name, expression, line)
            case syntax.Assign(line, syntax.Reference(name, list(arguments)), expression):
                self._assign_part(name, arguments, expression, line)
            case syntax.Bind():
                self._bind(statement)
            case syntax.If(_, branches):
                return self.block(next((body for test, body in branches if self._holds(test)), []))
            case syntax.Return():
                return False
        return True

    def _holds(self, condition: Expression) -> bool:
        value = matrix(self._evaluate(condition))
        if np.isnan(value).any():
            raise ScriptError("a condition cannot be NaN")
        return bool(value.size and value.all())

    def _find(self, name: str) -> Slot | None:
        root, _, path = name.partition(".")
        return self._variables.get(root, {}).get(path)

    def _store(self, name: str, slot: Slot) -> None:
        root, _, path = name.partition(".")
        if path:
            self._variables.setdefault(root, {})[path] = slot
        else:
            self._variables[root] = {"": slot}

    def _bind(self, statement: syntax.Bind) -> None:
        known = library.INDEX_FUNCTIONS
        if statement.names is None:
            bound = [item for outputs in known.values() for item in outputs.items()]
        elif statement.function not in known:
            raise ScriptError(f"the function '{statement.function[:40]}' is not supported")
        elif len(statement.names) > len(known[statement.function]):
            raise ScriptError(
                f"{statement.function} has only {len(known[statement.function])} outputs"
            )
        else:
            bound = list(zip(statement.names, known[statement.function].values(), strict=False))
        self._budget.spend(100 * len(bound))  # a variable costs far more than an entry
        for name, column in bound:
            self._store(name, Slot(library.number(float(column)), statement.line))

    def _assign(self, name: str, expression: Expression, line: int) -> None:
        value = self._evaluate(expression)
        if isinstance(value, np.ndarray):
            value = value.copy()  # an indexed assignment later works in place
        rows = expression.lines if isinstance(expression, Table | syntax.Brackets) else ()
        self._store(name, Slot(value, line, rows))

    def _assign_part(
        self, name: str, arguments: list[Expression], expression: Expression, line: int
    ) -> None:
        slot = self._find(name) or Slot(np.zeros((0, 0)), line)
        target, value = matrix(slot.value), matrix(self._evaluate(expression))
        indices = self._indices(target, arguments)
        if isinstance(expression, Table) and value.size == 0:
            self._counted(target)
            self._store(name, Slot(indexing.delete(target, indices), slot.line))
        else:
            slot.value = indexing.write(target, indices, value, self._budget)
            self._store(name, slot)

    def _indices(self, target: Matrix, arguments: list[Expression]) -> list[indexing.Index]:
        indices: list[indexing.Index] = []
        for argument, end in zip(arguments, indexing.extents(target, len(arguments)), strict=True):
            self._ends.append(end)
            if isinstance(argument, syntax.Range) and not argument.parts:
                self._budget.spend(end)
                indices.append(None)
            else:
                indices.append(matrix(self._evaluate(argument)))
            self._ends.pop()
        return indices

    def _counted(self, value: Value) -> Value:
        if isinstance(value, np.ndarray):
            self._budget.spend(max(value.size, *value.shape))  # an empty matrix can be long
        return value

    def _evaluate(self, expression: Expression) -> Value:
        value: Value
        match expression:
            case syntax.Literal(literal):
                return literal if isinstance(literal, str) else library.number(literal)
            case Table():
                value = expression.matrix
            case syntax.Reference(name, arguments):
                value = self._reference(name, arguments or [])
            case syntax.Unary(operator, operand):
                value = operations.unary(operator, self._evaluate(operand))
            case syntax.Chain(first, rest):
                value = self._evaluate(first)
                for operator, operand in rest:
                    right = self._evaluate(operand)
                    value = self._counted(operations.binary(operator, value, right))
                return value
            case syntax.Range(parts):
                value = operations.colon([scalar(self._evaluate(part)) for part in parts])
            case syntax.Brackets():
                value = self._brackets(expression)
        return self._counted(value)

    def _reference(self, name: str, arguments: list[Expression]) -> Value:
        if name == "end" and self._ends:
            return library.number(float(self._ends[-1]))
        if slot := self._find(name):
            if not arguments:
                return slot.value
            target = matrix(slot.value)
            return indexing.read(target, self._indices(target, arguments))
        if name in self._variables:
            raise ScriptError(f"the struct '{name[:40]}' can only be used one field at a time")
        if name not in library.FUNCTIONS:
            raise ScriptError(f"'{name[:40]}' is neither a variable nor a supported function")
        return library.call(name, [self._evaluate(argument) for argument in arguments])

    def _brackets(self, brackets: syntax.Brackets) -> Value:
        rows = []
        for row, line in zip(brackets.rows, brackets.lines, strict=True):
            try:
                rows.append([self._evaluate(entry) for entry in row])
            except ScriptError as error:
                raise ScriptError(error.cause, error.line or line) from None
        entries = [entry for row in rows for entry in row]
        if brackets.is_cell or any(isinstance(entry, str) for entry in entries):
            names = [entry for entry in entries if isinstance(entry, str)]
            is_list = len(names) == len(entries) and len(rows) in (1, len(names))
            return names if brackets.is_cell and is_list else Opaque()
        joined = [operations.join_row([matrix(entry) for entry in row]) for row in rows]
        return operations.join_rows(joined, brackets.lines)
