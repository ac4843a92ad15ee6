"""Running a search to its end."""

import math
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from numbers import Real
from typing import Any

from threadpoolctl import threadpool_limits

from lrqc_bnb.formats import CaseSource, read_case
from lrqc_bnb.formats.results.starts import is_result
from lrqc_bnb.model.cause import checked_kinds
from lrqc_bnb.node.lesson import Lesson
from lrqc_bnb.primal.diagnosis import diagnose
from lrqc_bnb.primal.judging import completed
from lrqc_bnb.recording.archive import Archive
from lrqc_bnb.search.as_filed import AsFiled, solve_as_filed
from lrqc_bnb.search.loop import Search
from lrqc_bnb.search.result import Result
from lrqc_bnb.settings import Settings, as_settings
from lrqc_bnb.support.errors import InputError, wrong_type
from lrqc_bnb.support.files import StrPath, check_distinct, check_path, check_writable
from lrqc_bnb.support.memory import abort_calls, is_shortage, shortage_calls
from lrqc_bnb.support.mishaps import LOG, Mishaps
from lrqc_bnb.support.signals import signals_call
from lrqc_bnb.tree.events import Event


def solve(
    network: CaseSource,
    settings: Settings | None = None,
    *,
    start: Any = None,
    callback: Callable[[Event], object] | None = None,
    certificate: StrPath | None = None,
    checkpoint: StrPath | None = None,
    checkpoint_interval: float = 30.0,
    resume: StrPath | None = None,
    cause: bool = True,
    ease: str | Iterable[str] | None = None,
    _last_words: Callable[[Result], int] | None = None,
    _lesson: Lesson | None = None,
) -> Result:
    """Find the cheapest operating point, and prove a bound on every other.

    `network` is a Network, or whatever `read_case` takes. `callback` sees every event and ends
    the search by returning True. So do Ctrl-C and SIGTERM.

    `start` is a point or a predicted dispatch to judge: an OperatingPoint, a `solution`, outputs
    in MW, a mapping with `pg` and `vg`, or a file. The nearest feasible point becomes the first
    incumbent. A Result is only a place to start from, and is not repaired.

    `certificate` gets a proof of the bounds, for `verify`. `checkpoint` gets the state of the
    search: at the start, every `checkpoint_interval` seconds, and at the end. `resume` is such a
    file to go on from. Without `cause`, an infeasible case is not searched for limits to ease.
    `ease` lists the kinds of limit that this search may name.

    If a file cannot be written or the cluster is lost, a warning is logged and the search goes on
    without it. At the end an InputError is raised, whose `result` is the Result.
    """
    settings, kinds = as_settings(settings), checked_kinds(ease)
    _check_arguments(callback, checkpoint_interval)
    _check_files(certificate, checkpoint, resume)
    network, mishaps = read_case(network), Mishaps()
    judgement = None if start is None else completed(network, start)
    point = None if judgement is None else judgement.point
    with ExitStack() as stack:
        stack.enter_context(mishaps.collecting())
        archive = Archive(network, certificate, checkpoint, checkpoint_interval, mishaps)
        settings, state = stack.enter_context(closing(archive)).begin(settings, resume)
        search = Search(network, settings, start=point, _state=state, _prove=archive.proves)
        search._toolkit.lesson = None if settings.isolated or len(network.controls) else _lesson
        stack.enter_context(signals_call(search.stop))
        if _last_words is not None:
            stack.enter_context(abort_calls(lambda: _aborted(search, archive, _last_words)))
        if judgement is not None and not is_result(start):
            judgement = judgement.with_repair(search._toolkit.stop)
            search._books.offer(judgement.repaired)
        comparison = _Comparison(search)
        result = comparison.added_to(_run(search, archive, comparison, callback))
    if judgement is not None:
        result = replace(result, start=judgement.point, judgement=judgement)
    if result.status == "infeasible" and cause:
        result = _diagnosed(result, search._toolkit.interrupted, kinds)
    mishaps.raise_with(result)
    return result


class _Comparison:
    """With controls, the local solve at the file's setting. It comes after the search, or halfway
    to the time limit, as a search that reaches the limit leaves no time."""

    def __init__(self, search: Search) -> None:
        self._network, self._toolkit = search.network, search._toolkit
        self._due = time.time() + (search.settings.time_limit or math.inf) / 2
        self._found: AsFiled | None = None

    def follow(self, event: Event) -> None:
        if len(self._network.controls) and event.upper_bound < math.inf and time.time() > self._due:
            self._solve()

    def _solve(self) -> AsFiled:
        if self._found is None:
            self._found = AsFiled()
            with suppress(MemoryError), threadpool_limits(1):
                self._found = solve_as_filed(self._network, self._toolkit.stop)
        return self._found

    def added_to(self, result: Result) -> Result:
        if not len(self._network.controls) or result.point is None:
            return result
        began, found = time.perf_counter(), self._solve()
        spent, phases = time.perf_counter() - began, result.phase_seconds
        phases = phases | {"local": phases["local"] + spent}
        return replace(result, as_filed=found, seconds=result.seconds + spent, phase_seconds=phases)


def _run(
    search: Search,
    archive: Archive,
    comparison: _Comparison,
    callback: Callable[[Event], object] | None,
) -> Result:
    begun = ended = False
    with search, shortage_calls(search.stop) as short:
        try:
            for event in search:
                begun = True
                archive.record(search, event)
                if callback is not None and callback(event) is True:
                    search.stop()
                comparison.follow(event)
            ended = True
        except Exception as error:
            if not is_shortage(error):  # from a plug-in, the callback, or a fault of ours
                if begun and getattr(error, "result", None) is None:
                    vars(error)["result"] = search.result()
                raise
            short.set()
    result = search.result()
    if short.is_set() and result.status == "interrupted":
        result = _out_of_memory(result)
    archive.finish(search, ended)
    return result


def _out_of_memory(result: Result) -> Result:
    LOG.warning("out of memory; stopping with the bounds so far")
    return replace(result, status="memory_limit")


def _aborted(search: Search, archive: Archive, last_words: Callable[[Result], int]) -> int:
    """The process is about to end inside a subsolver. This gives its exit code."""
    search.stop()
    result = _out_of_memory(search.result())
    archive.finish(search, ended=False)
    return last_words(result)


def _diagnosed(result: Result, hurried: bool, kinds: frozenset[str]) -> Result:
    """With the cause of its infeasibility, as far as the time left allows."""
    limit, began = 0.0 if hurried else result.settings.time_limit, time.perf_counter()
    with suppress(MemoryError):
        found = diagnose(
            result.network, None if limit is None else max(limit - result.seconds, 0), kinds
        )
        spent = time.perf_counter() - began
        phases = result.phase_seconds | {"cause": spent}
        return replace(
            result, diagnosis=found, seconds=result.seconds + spent, phase_seconds=phases
        )
    return result


def _check_arguments(callback: object, interval: object) -> None:
    if callback is not None and not callable(callback):
        raise wrong_type("callback", "a function of an Event", callback)
    if not (isinstance(interval, Real) and float(interval) >= 0):
        raise InputError(f"checkpoint_interval must be a number of at least 0, not {interval!r}")


def _check_files(
    certificate: StrPath | None, checkpoint: StrPath | None, resume: StrPath | None
) -> None:
    for name, path in {
        "certificate": certificate,
        "checkpoint": checkpoint,
        "resume": resume,
    }.items():
        if path is not None:
            check_path(path, name)
    check_distinct({"the certificate": certificate, "the checkpoint": checkpoint})
    check_distinct({"the certificate": certificate, "the checkpoint to resume": resume})
    for path in (certificate, checkpoint):
        if path is not None:
            check_writable(path)
