"""Finding the class that a user means, and naming the culprit when its code fails."""

import hashlib
import importlib
import inspect
import os
import sys
import sysconfig
import traceback
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import reduce
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any

from lrqc_bnb.support.errors import InputError
from lrqc_bnb.support.text import printable

_NOT_THE_USERS = (
    "<frozen",
    "<string>",
    f"{Path(__file__).parents[1]}{os.sep}",
    f"{sysconfig.get_path('stdlib')}{os.sep}",
    f"{sysconfig.get_path('purelib')}{os.sep}",
)
_LONGEST_CAUSE = 400


class Misuse(Exception):
    """A plug-in breaks its protocol. The message follows the plug-in's name."""


@dataclass(frozen=True)
class Role:
    """An extension point."""

    noun: str
    built_in: Mapping[str, type]
    entry_point_group: str
    methods: tuple[str, ...]


class Plugin:
    """A strategy, made from a name, "module:Class", "file.py[:Class]", a class or an object."""

    def __init__(self, role: Role, specification: Any, seed: int, **secrets: Any) -> None:
        """A constructor that asks for them gets the seed and, if it is built in, the secrets."""
        self._role, self._kind = role, type(None)
        given = os.fspath(specification) if isinstance(specification, Path) else specification
        self.is_built_in = isinstance(given, str) and given in role.built_in
        self._name = given if isinstance(given, str) else _class_of(given).__qualname__
        with self.blamed():
            found = _find(role, given) if isinstance(given, str) else given
            self._kind = _class_of(found)
            offered = {"seed": seed, **(secrets if self.is_built_in else {})}
            self.object = _construct(found, offered) if isinstance(found, type) else found
            if missing := _missing(role, self.object):
                raise Misuse(f"has no method {' or '.join(missing)}")

    def blamed(self, method: str = "") -> AbstractContextManager[None]:
        """Whatever goes wrong in here becomes one line that names a user's plug-in."""
        return nullcontext() if self.is_built_in else self._blamed(method)

    @contextmanager
    def _blamed(self, method: str) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            place = self._place(error, method)
            message = f"{self._role.noun} {self._name}{place}: {_cause(error)[:_LONGEST_CAUSE]}"
            raise InputError(printable(message)) from error

    def _place(self, error: BaseException, method: str) -> str:
        """The deepest line of the user's own code, or else where the method begins."""
        code = getattr(getattr(self._kind, method, None), "__code__", None)
        places = [] if code is None else [(code.co_filename, code.co_firstlineno)]
        for frame, line in traceback.walk_tb(error.__traceback__):
            file = frame.f_code.co_filename
            if (code and file == code.co_filename) or not file.startswith(_NOT_THE_USERS):
                places.append((file, line))
        if isinstance(error, SyntaxError) and error.filename and error.lineno:
            places.append((error.filename, error.lineno))
        return " ({}, line {})".format(*places[-1]) if places else ""


def _cause(error: BaseException) -> str:
    if isinstance(error, Misuse):
        return str(error)
    with suppress(Exception):  # even its message is the plug-in's code
        if text := error.msg if isinstance(error, SyntaxError) else str(error):
            return f"{type(error).__name__}: {text}"
    return type(error).__name__


def _class_of(thing: Any) -> type:
    return thing if isinstance(thing, type) else type(thing)


def _missing(role: Role, thing: Any) -> list[str]:
    return [name for name in role.methods if not callable(getattr(thing, name, None))]


def _construct(kind: type, offered: Mapping[str, Any]) -> Any:
    try:
        wanted = set(inspect.signature(kind).parameters)
    except ValueError:  # it inherits the constructor of a built-in type
        wanted = set()
    return kind(**{name: value for name, value in offered.items() if name in wanted})


def _find(role: Role, text: str) -> Any:
    if text in role.built_in:
        return role.built_in[text]
    if text.endswith(".py"):
        return _only_class(role, _run_file(text))
    source, _, name = text.rpartition(":")
    if source and name:
        module = _run_file(source) if source.endswith(".py") else _import(source)
        return reduce(getattr, name.split("."), module)
    installed = entry_points(group=role.entry_point_group)
    if text in installed.names:
        return installed[text].load()
    names = ", ".join([*role.built_in, *sorted(installed.names)])
    raise Misuse(f"is unknown; give one of {names}, or module:Class, or file.py:Class")


def _only_class(role: Role, module: ModuleType) -> type:
    classes = {
        each: None
        for each in vars(module).values()
        if isinstance(each, type) and each.__module__ == module.__name__
        if not _missing(role, each)
    }
    if not classes:
        raise Misuse(f"defines no class with {' and '.join(role.methods)}")
    if len(classes) > 1:
        names = ", ".join(each.__name__ for each in classes)
        raise Misuse(f"defines {names}; choose one as file.py:Class")
    return next(iter(classes))


def _import(name: str) -> ModuleType:
    with _importable(Path.cwd()):
        return importlib.import_module(name)


def _run_file(name: str) -> ModuleType:
    """The file as it is now, under a name of its own, so that it shadows no other module."""
    path = Path(name).expanduser().absolute()
    try:
        source = path.read_bytes()
    except OSError as error:
        raise Misuse(f"cannot be read: {error.strerror}") from None
    module = ModuleType(f"{path.stem}_{hashlib.sha256(bytes(path)).hexdigest()[:8]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses and pickle look for it there
    with _importable(path.parent):
        exec(compile(source, path, "exec"), vars(module))
    return module


@contextmanager
def _importable(folder: Path) -> Iterator[None]:
    sys.path.insert(0, str(folder))
    importlib.invalidate_caches()
    try:
        yield
    finally:
        with suppress(ValueError):
            sys.path.remove(str(folder))
