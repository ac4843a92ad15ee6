"""Running tasks on a Dask cluster, through joblib. Import this only when one is asked for."""

import logging
import math
import pickle
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager, suppress
from typing import Any
from uuid import uuid4

from joblib import Parallel, delayed, parallel_config
from joblib.parallel import ParallelBackendBase
from threadpoolctl import threadpool_limits

from lrqc_bnb.support.errors import InputError
from lrqc_bnb.support.mishaps import Mishaps
from lrqc_bnb.support.text import printable
from lrqc_bnb.workers.pools import (
    SECONDS_OF_GRACE,
    LocalPool,
    Serial,
    Task,
    Toolkit,
    available_cores,
)

try:
    from distributed import Client, Future, KilledWorker, WorkerPlugin, get_worker
except ImportError:
    raise InputError("a scheduler needs Dask: pip install 'lrqc-bnb[cluster]'") from None

_SECONDS_TO_CONNECT = 10.0
_SECONDS_FOR_A_WORKER = 60.0
_SECONDS_BETWEEN_LOOKS = 0.05


class _ClusterError(InputError):
    """Trouble with the cluster, and not with a task."""


class _Backend(ParallelBackendBase):
    """A joblib backend on a Dask client.

    joblib's own scatters large arguments, which are then lost with their worker, and waits for
    ever on a task that Dask has given up. Here the scheduler keeps every task until it is done.
    """

    supports_retrieve_callback = True

    def __init__(self, address: str, tasks_may_fail: bool = False) -> None:
        super().__init__(nesting_level=0)
        self._address, self._tasks_may_fail = address, tasks_may_fail
        self._pending: set[Future] = set()
        logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # we raise instead
        with self.explained("cannot be reached"):
            self.client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        try:
            with self.explained("has no worker"):
                self.client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
                self._threads = sum(self.client.nthreads().values())
        except BaseException:
            self.close()
            raise

    @contextmanager
    def explained(self, trouble: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            raise self._error(trouble, error) from error

    def _error(self, trouble: str, error: BaseException) -> InputError:
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        return _ClusterError(printable(f"the Dask scheduler at {self._address} {trouble}: {cause}"))

    def effective_n_jobs(self, n_jobs: int | None) -> int:
        return max(self._threads, 2)  # given 1, joblib would run the tasks itself

    def submit(self, func: Callable[[], Any], callback: Any = None) -> Future:
        with self.explained("was lost"):
            future = self.client.submit(func, key=f"lrqc-bnb-{uuid4().hex}")
        self._pending.add(future)
        future.add_done_callback(callback)
        return future

    def retrieve_result_callback(self, future: Future) -> list[Any]:
        abandoned = future not in self._pending
        self._pending.discard(future)
        try:
            return future.result()
        except (KilledWorker, CancelledError, OSError) as error:
            killed = isinstance(error, KilledWorker)
            if self._tasks_may_fail and (killed or abandoned):
                return [None]
            raise self._error("gave up a task" if killed else "was lost", error) from error

    def abort_everything(self, ensure_ready: bool = True) -> None:
        pending, self._pending = self._pending, set()
        if pending:
            with suppress(Exception):  # the scheduler may be gone, and its tasks with it
                self.client.cancel(list(pending))

    def close(self) -> None:
        with suppress(OSError):  # a lost scheduler answers no goodbye
            self.client.close(timeout=SECONDS_OF_GRACE)


@contextmanager
def dask_backend(address: str) -> Iterator[None]:
    """In here, `joblib.Parallel` runs on the cluster."""
    with closing(_Backend(address)) as backend, parallel_config(backend=backend):
        yield


class ClusterPool(Serial):
    """Workers on a cluster. Dask gives the tasks of a lost worker to another.

    If the scheduler is lost, `jobs` workers on this machine take over.
    """

    def __init__(self, toolkit: Toolkit, address: str, jobs: int | None = None) -> None:
        super().__init__(toolkit)
        self._jobs, self._mishaps = jobs or available_cores(), Mishaps.current()
        self._local: Serial | None = None
        self._backend, self._name = _Backend(address, True), f"lrqc-bnb-{uuid4().hex}"
        self._closed = threading.Event()
        self._watcher = threading.Thread(target=self._pass_on_stop, daemon=True)
        self._watcher.start()
        try:
            with self._backend.explained("or a worker cannot load lrqc-bnb"):
                self._backend.client.register_plugin(_Resident(toolkit), name=self._name)
        except BaseException:
            self.close()
            raise

    @property
    def threads(self) -> int:
        return self._backend.effective_n_jobs(None)

    def map(self, tasks: Sequence[Task]) -> list[Any]:
        if self._local is not None:
            return self._local.map(tasks)
        if len(tasks) < 2:
            return super().map(tasks)
        parallel = Parallel(-1, backend=self._backend, batch_size=1, pre_dispatch="all")
        try:
            return parallel(delayed(_run)(self._name, task) for task in tasks)
        except _ClusterError as error:
            self._mishaps.add(str(error), "the search goes on with local workers")
        self._closed.set()
        toolkit, jobs = self._toolkit, self._jobs
        self._local = Serial(toolkit) if jobs == 1 else LocalPool(toolkit, jobs)
        return self._local.map(tasks)

    def interrupt(self) -> None:
        super().interrupt()
        if self._local is not None:
            self._local.interrupt()

    def _pass_on_stop(self) -> None:
        """A thread does this, because a signal handler cannot talk to the scheduler."""
        give_up_at = math.inf
        while not self._closed.wait(_SECONDS_BETWEEN_LOOKS):
            if time.monotonic() > give_up_at:
                self._backend.abort_everything()
            elif give_up_at == math.inf and self._toolkit.stop():
                give_up_at = time.monotonic() + SECONDS_OF_GRACE
                self._dismiss(self._backend.client.run, _interrupt, on_error="ignore")

    def _dismiss(self, call: Callable[..., Any], *first: Any, **options: Any) -> None:
        with suppress(Exception):  # whoever cannot be reached needs no telling
            call(*first, self._name, **options)

    def close(self) -> None:
        self._closed.set()
        self._watcher.join(SECONDS_OF_GRACE)
        if self._local is not None:
            self._local.close()
        elif self._backend.client.status == "running":
            self._dismiss(self._backend.client.unregister_worker_plugin)
        self._backend.close()


class _Resident(WorkerPlugin):
    """The toolkit, which the scheduler hands once to each worker, late ones too."""

    def __init__(self, toolkit: Toolkit) -> None:
        self._pickled = pickle.dumps(toolkit)

    def setup(self, worker: Any) -> None:
        self.toolkit: Toolkit = pickle.loads(self._pickled)
        self.toolkit.deadline = math.inf  # clocks differ between machines; the search says when
        threadpool_limits(1)

    def teardown(self, worker: Any) -> None:
        self.toolkit.interrupted = True


def _interrupt(name: str, dask_worker: Any) -> None:
    dask_worker.plugins[name].toolkit.interrupted = True


def _run(name: str, task: Task) -> Any:
    function, argument = task
    resident: Any = get_worker().plugins[name]
    return function(resident.toolkit, argument)
