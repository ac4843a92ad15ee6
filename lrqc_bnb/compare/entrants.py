"""The strategies of a comparison: their names, and digests that tell when one has changed."""

import hashlib
import inspect
import os
import secrets
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lrqc_bnb.strategies.loading import Plugin, Role
from lrqc_bnb.support.errors import InputError
from lrqc_bnb.support.text import printable


@dataclass(frozen=True)
class Entrant:
    name: str
    specification: Any  # as in Settings
    digest: str


def entrants(role: Role, given: Any) -> list[Entrant]:
    """From one strategy, a list of them, or a dictionary by name. "all" is every built-in one.

    They are loaded, so that a wrong name is found before any run has started.
    """
    found: dict[str, Entrant] = {}
    for name, specification in _named(role, given):
        plugin = Plugin(role, specification, 0)
        entrant = Entrant(printable(name), specification, _digest(plugin, specification))
        if found.setdefault(entrant.name, entrant).specification != specification:
            raise InputError(f"two {role.noun}s are named {name}; give a dictionary by name")
    if not found:
        raise InputError(f"there is nothing to run: name a {role.noun}")
    return list(found.values())


def _named(role: Role, given: Any) -> Iterable[tuple[str, Any]]:
    if isinstance(given, Mapping):
        yield from ((str(name), each) for name, each in given.items())
        return
    for each in given if type(given) in (list, tuple) else [given]:
        if isinstance(each, str | os.PathLike):
            names = role.built_in if each == "all" else [os.fspath(each)]
            yield from ((name, name) for name in names)
        else:
            yield (each if isinstance(each, type) else type(each)).__name__, each


def _digest(plugin: Plugin, specification: Any) -> str:
    """Of the file that defines the class, and of a ready-made object's contents.

    Without these nobody can tell that it is unchanged, so it counts as new.
    """
    from joblib import hash as contents

    if plugin.is_built_in:
        return specification
    try:
        code = Path(inspect.getfile(type(plugin.object))).read_bytes()
        if plugin.object is specification:
            code += contents(specification).encode()
    except Exception:  # no file, or an object whose own code refuses to be pickled
        return secrets.token_hex()
    return hashlib.sha256(code).hexdigest()
