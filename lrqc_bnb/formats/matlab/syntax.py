"""The tree of a parsed file."""

from dataclasses import dataclass

from lrqc_bnb.formats.matlab.lexer import Table


@dataclass(slots=True)
class Literal:
    value: float | str


@dataclass(slots=True)
class Reference:
    """`name`, `name.field` or either with arguments: a variable, an indexed read or a call."""

    name: str
    arguments: "list[Expression] | None" = None


@dataclass(slots=True)
class Unary:
    operator: str
    operand: "Expression"


@dataclass(slots=True)
class Chain:
    """Operators applied from left to right. It is flat, so a long sum needs no deep recursion."""

    first: "Expression"
    rest: "list[tuple[str, Expression]]"


@dataclass(slots=True)
class Range:
    """`start:stop` or `start:step:stop`; without parts, the lone `:` of an index."""

    parts: "list[Expression]"


@dataclass(slots=True)
class Brackets:
    rows: "list[list[Expression]]"
    lines: list[int]
    is_cell: bool


Expression = Literal | Table | Reference | Unary | Chain | Range | Brackets


@dataclass(slots=True)
class Assign:
    line: int
    target: Reference
    value: Expression


@dataclass(slots=True)
class Bind:
    """`[names] = function`, or a bare `function` if `names` is None."""

    line: int
    names: list[str] | None
    function: str


@dataclass(slots=True)
class If:
    line: int
    branches: "list[tuple[Expression, list[Statement]]]"


@dataclass(slots=True)
class Return:
    line: int


Statement = Assign | Bind | If | Return


@dataclass(slots=True)
class Program:
    name: str  # empty for a script
    outputs: list[str]
    body: list[Statement]
