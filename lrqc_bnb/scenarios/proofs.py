"""Certificates as bytes, which can come back from a worker and go inside another file."""

import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from lrqc_bnb.model import Network
from lrqc_bnb.search.result import Result
from lrqc_bnb.settings import Settings
from lrqc_bnb.solving import solve
from lrqc_bnb.support.errors import InputError, OutputError
from lrqc_bnb.support.files import output_errors
from lrqc_bnb.support.mishaps import Mishaps


def solve_and_prove(
    network: Network, settings: Settings, prove: bool, **options: Any
) -> tuple[Result, bytes]:
    """A failure that the search outlives goes to the mishaps of the whole run."""
    with ExitStack() as stack:
        path = None
        if prove:
            with output_errors(tempfile.gettempdir()):
                path = Path(stack.enter_context(tempfile.TemporaryDirectory()), "certificate")
        try:
            result = solve(network, settings, certificate=path, **options)
        except InputError as error:
            result, error.result = error.result, None  # it is that of a part of the problem
            if result is None or not isinstance(error, OutputError):
                raise
            Mishaps.current().add(str(error))
        return result, path.read_bytes() if path and path.exists() else b""
