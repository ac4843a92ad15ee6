"""Running a search to its end."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from lrqc_bnb.model import Network, OperatingPoint
from lrqc_bnb.search.events import Event
from lrqc_bnb.search.loop import Search
from lrqc_bnb.search.result import Result
from lrqc_bnb.search.settings import Settings


def solve(
    network: Network,
    settings: Settings | None = None,
    *,
    start: OperatingPoint | None = None,
    callback: Callable[[Event], object] | None = None,
) -> Result:
    """Find the cheapest operating point, and prove a bound on every other.

    `start` is a point to assess, which becomes the first incumbent if it is feasible. `callback`
    sees every event and ends the search by returning True. So do Ctrl-C and SIGTERM.
    """
    with Search(network, settings, start=start) as search, _signals_stop(search):
        for event in search:
            if callback is not None and callback(event) is True:
                search.stop()
        return search.result()


@contextmanager
def _signals_stop(search: Search) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = {
        number: signal.signal(number, lambda *_: search.stop())
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
