"""Which open nodes are processed next: those that the user chose, and then the selector's."""

import time
from collections import deque
from typing import Any

from lrqc_bnb.search.books import Books
from lrqc_bnb.settings import Settings
from lrqc_bnb.strategies.plugins import GuardedSelector
from lrqc_bnb.support.arrays import Floats
from lrqc_bnb.support.errors import InputError
from lrqc_bnb.tree.events import Event
from lrqc_bnb.tree.node import Node

# On networks of up to this many buses, best-bound takes this many nodes at once.
_SMALL_NETWORK, _BATCH = 1000, 8


def _best_bound_batch(buses: int, factored: bool) -> int:
    """How many nodes best-bound takes at once, which costs it few extra nodes. On a large network
    one node's tightening fills the cores, except in factored form, where most nodes are a single
    bound on one core."""
    return _BATCH if buses <= _SMALL_NETWORK else 2 if factored else 1


class Agenda:
    def __init__(self, books: Books, settings: Settings, factored: bool) -> None:
        self._books, self._settings = books, settings
        self._many = _best_bound_batch(books.root.box.buses, factored)
        self._busy: set[int] = set()
        self._chosen: deque[int] = deque()
        self.seconds = 0.0  # spent in selectors

    @property
    def splits_outputs(self) -> bool:
        return self._selector.splits_outputs

    def choose(self, identity: int) -> None:
        if identity not in self._books.state.open:
            raise InputError(f"node {identity!r} is not open")
        self._chosen.append(identity)

    def set_selector(self, strategy: Any, optimum: Floats | None) -> None:
        self._selector = GuardedSelector(strategy, self._settings.seed, optimum)
        began = time.perf_counter()
        if self._selector.watches:
            self._selector.watch(self._books.standing())
        for node in self._books.state.open.values():
            if node.id not in self._busy:
                self._selector.push(node)
        self.seconds += time.perf_counter() - began
        self._batch = self._settings.batch or (self._many if strategy == "best-bound" else 1)

    def select(self) -> list[Node]:
        """The next batch. Its nodes stay open until each has met its fate."""
        waiting, selected, began = self._books.state.open, list[Node](), time.perf_counter()
        most = min(self._batch, self._books.nodes_left, len(waiting))
        size = min(most, len(self._chosen) or most)
        while len(selected) < size:
            identity = self._chosen.popleft() if self._chosen else self._selector.pop().id
            if identity in waiting and identity not in self._busy:  # else taken by `choose`
                self._busy.add(identity)
                selected.append(waiting[identity])
        self.seconds += time.perf_counter() - began
        return selected

    def follow(self, event: Event) -> None:
        """Tell the selector of a node's fate, and then give it the children."""
        if event.kind == "node":
            began = time.perf_counter()
            self._busy.discard(event.node.id)
            if self._selector.watches:
                self._selector.watch(self._books.standing(event.node, event.fate))
            for child in event.children:
                self._selector.push(child)
            self.seconds += time.perf_counter() - began
