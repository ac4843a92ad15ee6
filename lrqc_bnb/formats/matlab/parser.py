"""Tokens to a tree, by recursive descent with MATLAB's precedence."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from lrqc_bnb.formats.limits import MAX_NESTING
from lrqc_bnb.formats.matlab import syntax
from lrqc_bnb.formats.matlab.lexer import KEYWORDS, Token, tokenize
from lrqc_bnb.formats.matlab.syntax import Expression, Statement
from lrqc_bnb.formats.matlab.values import ScriptError

_LEVELS = (
    ("||",),
    ("&&",),
    ("|",),
    ("&",),
    ("<", "<=", ">", ">=", "==", "~="),
    (":",),
    ("+", "-"),
    ("*", "/", ".*", "./"),
)
_LEVEL_OF = {operator: level for level, group in enumerate(_LEVELS) for operator in group}
_SEPARATORS = (";", ",", "\n")
_DESCRIPTIONS = {"eof": "end of the file", "\n": "end of the line"}


def parse(text: str) -> syntax.Program:
    return _Parser(text).program()


class _Parser:
    def __init__(self, text: str) -> None:
        self._tokens = tokenize(text)
        self._next = next(self._tokens)
        self._depth = 0

    def _take(self) -> Token:
        token = self._next
        self._next = next(self._tokens, token)
        return token

    def _accept(self, *kinds: str) -> bool:
        found = self._next.kind in kinds
        if found:
            self._take()
        return found

    def _expect(self, kind: str) -> Token:
        if self._next.kind != kind:
            raise self._unexpected()
        return self._take()

    def _skip(self, *kinds: str) -> None:
        while self._accept(*kinds):
            pass

    def _unexpected(self) -> ScriptError:
        token = self._next
        what = _DESCRIPTIONS.get(token.kind, repr(token.text[:30]))
        return ScriptError(f"unexpected {what}", token.line)

    @contextmanager
    def _nested(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise ScriptError(f"nested more than {MAX_NESTING} deep", self._next.line)
        yield
        self._depth -= 1

    def program(self) -> syntax.Program:
        self._skip(*_SEPARATORS)
        name, outputs = "", []
        if self._accept("function"):
            outputs = self._names("]") if self._accept("[") else [self._expect("name").text]
            self._expect("=")
            name = self._expect("name").text
            if self._accept("("):
                self._names(")")
        body = self._block()
        if name and self._accept("end"):
            self._skip(*_SEPARATORS)
        self._expect("eof")
        return syntax.Program(name, outputs, body)

    def _names(self, closing: str) -> list[str]:
        names = []
        while not self._accept(closing):
            names.append("~" if self._accept("~") else self._expect("name").text)
            self._accept(",")
        return names

    def _block(self) -> list[Statement]:
        body = []
        self._skip(*_SEPARATORS)
        while self._next.kind not in ("eof", "end", "else", "elseif"):
            body.append(self._statement())
            if self._next.kind not in (*_SEPARATORS, "eof", "end"):
                raise self._unexpected()
            self._skip(*_SEPARATORS)
        return body

    def _statement(self) -> Statement:
        first = self._next
        if self._accept("if"):
            return self._if(first.line)
        if self._accept("return"):
            return syntax.Return(first.line)
        if self._accept("["):
            names = self._names("]")
            self._expect("=")
            return syntax.Bind(first.line, names, self._reference().name)
        if first.kind != "name" and first.kind not in KEYWORDS:
            raise self._unexpected()
        if first.kind == "name":
            target = self._reference()
            if self._accept("="):
                return syntax.Assign(first.line, target, self._expression())
            if target.name == "define_constants":
                return syntax.Bind(first.line, None, target.name)
        cause = f"the statement '{first.text[:30]} ...' is not supported in a case file"
        raise ScriptError(cause, first.line)

    def _if(self, line: int) -> syntax.If:
        with self._nested():
            branches = [(self._expression(), self._block())]
            while self._accept("elseif"):
                branches.append((self._expression(), self._block()))
            if self._accept("else"):
                branches.append((syntax.Literal(1.0), self._block()))
        if not self._accept("end"):
            raise ScriptError("this 'if' has no 'end'", line)
        return syntax.If(line, branches)

    def _expression(self, lowest: int = 0) -> Expression:
        """An expression whose operators are all of level `lowest` or above."""
        left = self._signed(self._power)
        while (level := _LEVEL_OF.get(self._next.kind, -1)) >= lowest:
            rest = []
            while self._next.kind in _LEVELS[level]:
                rest.append((self._take().kind, self._expression(level + 1)))
            if _LEVELS[level] == (":",):
                left = syntax.Range([left, *(part for _, part in rest)])
            else:
                left = syntax.Chain(left, rest)
        return left

    def _signed(self, operand: Callable[[], Expression]) -> Expression:
        if self._next.kind not in ("-", "+", "~"):
            return operand()
        with self._nested():
            return syntax.Unary(self._take().kind, self._signed(operand))

    def _power(self) -> Expression:
        first = self._primary()
        rest: list[tuple[str, Expression]] = []
        while self._next.kind in ("^", ".^", "'"):
            operator = self._take().kind
            unused = syntax.Literal(0.0)  # a transpose has no right side
            rest.append((operator, unused if operator == "'" else self._signed(self._primary)))
        return syntax.Chain(first, rest) if rest else first

    def _primary(self) -> Expression:
        token = self._next
        if token.kind == "name":
            return self._reference()
        if token.table is not None:
            self._take()
            return token.table
        if self._accept("number"):
            return syntax.Literal(float(token.text.lower().replace("d", "e")))
        if self._accept("string"):
            quote = token.text[0]
            return syntax.Literal(token.text[1:-1].replace(2 * quote, quote))
        if self._accept("end"):
            return syntax.Reference("end")
        with self._nested():
            if self._accept("[", "{"):
                return self._brackets("]" if token.kind == "[" else "}")
            self._expect("(")
            inner = self._expression()
            self._expect(")")
            return inner

    def _reference(self) -> syntax.Reference:
        name = self._expect("name").text
        if not self._accept("("):
            return syntax.Reference(name)
        arguments: list[Expression] = []
        with self._nested():
            while not self._accept(")"):
                if arguments:
                    self._expect(",")
                arguments.append(syntax.Range([]) if self._accept(":") else self._expression())
        return syntax.Reference(name, arguments)

    def _brackets(self, closing: str) -> syntax.Brackets:
        rows, lines = [], []
        self._skip(";", "\n")
        while not self._accept(closing):
            lines.append(self._next.line)
            row = [self._expression()]
            while self._accept(",") and self._next.kind not in (";", "\n", closing):
                row.append(self._expression())
            if self._next.kind not in (";", "\n", closing):
                raise self._unexpected()
            rows.append(row)
            self._skip(";", "\n")
        return syntax.Brackets(rows, lines, is_cell=closing == "}")
