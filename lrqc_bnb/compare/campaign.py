"""Planning the runs of a comparison, and carrying them out in parallel."""

import hashlib
import signal
import threading
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from dataclasses import replace
from itertools import product
from numbers import Integral
from tempfile import TemporaryDirectory
from typing import Any

from lrqc_bnb.compare.entrants import Entrant, entrants
from lrqc_bnb.compare.ledger import Ledger
from lrqc_bnb.compare.runs import Identity, Job, Run, make_job, perform
from lrqc_bnb.compare.summary import Summary
from lrqc_bnb.formats import CaseSource, read_case
from lrqc_bnb.model import Network
from lrqc_bnb.settings import Settings, as_settings
from lrqc_bnb.strategies.plugins import RULE, SELECTOR
from lrqc_bnb.support.errors import InputError, wrong_type
from lrqc_bnb.support.files import StrPath, check_path
from lrqc_bnb.support.text import printable
from lrqc_bnb.workers.pools import available_cores

# With a cache, runs of one problem that went side by side would solve the same nodes twice. So
# the strategies take turns over this many problems for each worker.
_PROBLEMS_PER_WORKER = 3


def compare(
    cases: Iterable[CaseSource],
    settings: Settings | None = None,
    *,
    node_selection: Any = "all",
    branching: Any = None,
    seeds: int = 1,
    csv: StrPath | None = None,
    restart: bool = False,
    progress: Callable[[str], object] | None = None,
) -> Summary:
    """Run every case with every strategy and with the seeds 0 to `seeds` - 1.

    `node_selection` and `branching` each take a strategy as in Settings, "all", a list, or a
    dictionary by name. The runs in `csv` are not repeated, unless `restart` is set, and new ones
    are added. `progress` gets a line for each run. Ctrl-C returns the runs so far.
    """
    settings, say = as_settings(settings), progress or (lambda _: None)
    if not (isinstance(seeds, Integral) and seeds >= 1):
        raise InputError(f"seeds must be a whole number of at least 1, not {seeds!r}")
    if csv is not None:
        check_path(csv, "csv")
    rules = entrants(RULE, settings.branching if branching is None else branching)
    strategies = list(product(entrants(SELECTOR, node_selection), rules))
    with cached(settings) as settings:
        jobs = _plan(networks_of(cases), settings, strategies, seeds)
        ledger = Ledger(csv, restart)
        missing = ledger.missing(jobs)
        if ledger.others:
            say(f"{len(ledger.others)} runs of another version are kept, and not compared.")
        if kept := len(jobs) - len(missing):
            say(f"Resuming: {kept} of {len(jobs)} runs are done.")
        with suppress(KeyboardInterrupt), closing(_carry_out(missing, settings)) as runs:
            for count, run in enumerate(runs, kept + 1):
                ledger.add(run)
                say(f"[{count}/{len(jobs)}] {_described(run)}")
    done = [ledger.runs[job.identity] for job in jobs if job.identity in ledger.runs]
    return Summary(done, len(strategies), planned=len(jobs))


def networks_of(cases: Iterable[CaseSource]) -> list[Network]:
    """Each case once."""
    if isinstance(cases, str | dict) or not isinstance(cases, Iterable):
        raise wrong_type("cases", "a list of cases", cases)
    by_name: dict[str, Network] = {}
    for network in map(read_case, cases):
        if by_name.setdefault(network.name, network).fingerprint != network.fingerprint:
            raise InputError(f"two different cases are named {network.name}; rename one")
    if not by_name:
        raise InputError("there is nothing to run: name a case")
    return list(by_name.values())


@contextmanager
def cached(settings: Settings) -> Iterator[Settings]:
    """Isolated nodes on this machine always get a cache, if only for the while."""
    if settings.isolated and settings.cache is None and settings.scheduler is None:
        with TemporaryDirectory(prefix="lrqc-bnb-", ignore_cleanup_errors=True) as folder:
            yield replace(settings, cache=folder)
    else:
        yield settings


def _plan(
    networks: Sequence[Network],
    settings: Settings,
    strategies: Sequence[tuple[Entrant, Entrant]],
    seeds: int,
) -> list[Job]:
    """Every combination. A problem's runs are near each other, so a part of them is of use."""
    problems, jobs = list(product(range(seeds), networks)), []
    workers = settings.jobs or available_cores()
    size = 1 if settings.cache is None or workers == 1 else _PROBLEMS_PER_WORKER * workers
    for start in range(0, len(problems), size):
        for (selector, rule), (seed, network) in product(
            strategies, problems[start : start + size]
        ):
            chosen = {"node_selection": selector.specification, "branching": rule.specification}
            identity = Identity(printable(network.name), selector.name, rule.name, seed)
            digest = hashlib.sha256(f"{selector.digest} {rule.digest}".encode()).hexdigest()
            jobs.append(make_job(network, replace(settings, seed=seed, **chosen), identity, digest))
    return jobs


def _described(run: Run) -> str:
    who, outcome = run.identity, run.outcome
    return (
        f"{who.case}, {who.node_selection}, {who.branching}, seed {who.seed}: "
        f"{outcome.status}, {outcome.nodes} nodes, {outcome.seconds:.2f} s"
    )


def _carry_out(jobs: Sequence[Job], settings: Settings) -> Generator[Run, None, None]:
    """The runs as they end, on the workers that `settings` names. Closing it stops them."""
    from joblib import Parallel, delayed

    if not jobs:
        return
    with ExitStack() as stack:
        workers = min(settings.jobs or available_cores(), len(jobs))
        if settings.scheduler is not None:
            from lrqc_bnb.workers.cluster import dask_backend

            stack.enter_context(dask_backend(settings.scheduler))
            workers = -1
        stack.enter_context(warnings.catch_warnings())
        warnings.filterwarnings("ignore", module="joblib")  # it warns of work left undone
        parallel = Parallel(workers, return_as="generator_unordered", batch_size=1, max_nbytes=None)
        with _interrupts_ignored() if settings.scheduler is None else nullcontext():
            runs = stack.enter_context(closing(parallel(delayed(perform)(job) for job in jobs)))
        try:
            yield from runs
        except BrokenExecutor:
            raise InputError("a worker died, perhaps for lack of memory; try fewer jobs") from None


@contextmanager
def _interrupts_ignored() -> Iterator[None]:
    """Workers started in here inherit this, and so print no traceback at Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
