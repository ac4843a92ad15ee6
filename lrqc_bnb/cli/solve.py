"""lrqc-bnb solve"""

import argparse
import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial

from lrqc_bnb import formats
from lrqc_bnb.cli.case import (
    add_case_arguments,
    input_files,
    load_case,
    note,
    noting_warnings,
    option_files,
)
from lrqc_bnb.cli.console import EXIT_CODES, show_text
from lrqc_bnb.cli.options import add_settings_arguments, settings_from
from lrqc_bnb.cli.progress import progress_display
from lrqc_bnb.cli.security import add_security_arguments, secure_from
from lrqc_bnb.formats.results.solved import CONTROLS_TABLE
from lrqc_bnb.formats.results.starts import as_start
from lrqc_bnb.model import Network
from lrqc_bnb.model.cause import KINDS, checked_kinds
from lrqc_bnb.recording.tree_log import TreeLog
from lrqc_bnb.report.page import SolveReport
from lrqc_bnb.scenarios.secure import solve_secure
from lrqc_bnb.search.result import Result, summary_lines
from lrqc_bnb.search.summary import aligned
from lrqc_bnb.settings import Settings
from lrqc_bnb.solving import solve
from lrqc_bnb.support.errors import InputError
from lrqc_bnb.support.files import check_distinct, check_writable, write_json
from lrqc_bnb.support.mishaps import Mishaps
from lrqc_bnb.support.signals import signals_call
from lrqc_bnb.tightening.feasible import tighten_feasible
from lrqc_bnb.tree.events import Event

# The least time for a tightened case that needs tightening of its own.
_SECONDS_TO_TIGHTEN = 5.0
_WITHOUT = "the search goes on without this file"
# A secure dispatch takes several searches, on networks that hold outages too.
_FOR_ONE_SEARCH = ("start", "resume", "checkpoint", "tree-log", "tightened-case", "ease")
_OUTPUT_FILES = {
    "json": "the result as JSON",
    "certificate": "a proof of the bounds, for `lrqc-bnb verify`",
    "checkpoint": "the state of the search, at intervals and when stopped",
    "report": "a self-contained HTML page",
    "tree-log": "every node, as JSON Lines",
    "solved-case": "the case with the best point, its flows and prices (.m or .mat)",
    "tightened-case": "the case with the tightened limits, valid under its cutoff (.m or .mat)",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "Exit codes: 0 optimal, 2 bad input or a failed output, 3 stopped with the gap open, "
        "4 proven infeasible, 130 interrupted."
    )
    add_case_arguments(parser)
    parser.add_argument(
        "--start",
        metavar="FILE",
        help="judge, repair and start from a solved case, a JSON result, or a CSV of outputs",
    )
    parser.add_argument(
        "--ease",
        metavar="KINDS",
        help="the kinds of limit that the cause of an infeasible case may name, with commas: "
        f"{', '.join(KINDS)} (default: all)",
    )
    parser.add_argument("--resume", metavar="FILE", help="continue from a checkpoint")
    parser.add_argument(
        "--no-cause", action="store_true", help="if infeasible, do not look for limits to ease"
    )
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    add_security_arguments(parser)
    add_settings_arguments(parser)
    outputs = parser.add_argument_group("what to write")
    for flag, what in _OUTPUT_FILES.items():
        outputs.add_argument(f"--{flag}", metavar="FILE", help=what)
    outputs.add_argument(
        "--csv", metavar="DIR", help="bus.csv, gen.csv, branch.csv and any controls.csv"
    )
    outputs.add_argument(
        "--checkpoint-interval",
        metavar="S",
        type=float,
        default=30.0,
        help="seconds between checkpoints (default: 30)",
    )


def run(args: argparse.Namespace) -> int:
    settings, network, secure = settings_from(args), load_case(args), secure_from(args)
    for flag in _FOR_ONE_SEARCH if secure is not None else ():
        if getattr(args, flag.replace("-", "_")) is not None:
            raise InputError(f"--{flag} cannot be used with --secure")
    start = None if args.start is None else as_start(args.start, network)
    checked_kinds(args.ease)
    _check_outputs(args)
    for warning in network.warnings:
        note(warning)
    with ExitStack() as files, ExitStack() as display:
        outputs = _Outputs(args, network, settings, files)
        show = display.enter_context(progress_display(args.quiet))

        def observe(event: Event) -> None:
            outputs.record(event)
            show(event)

        def conclude(result: Result) -> int:
            display.close()
            return outputs.conclude(result)

        def run_search() -> Result:
            if secure is not None:
                with noting_warnings():
                    return solve_secure(
                        network,
                        secure,
                        settings,
                        callback=show,
                        certificate=args.certificate,
                        cause=not args.no_cause,
                    )
            return solve(
                network,
                settings,
                start=start,
                callback=observe,
                certificate=args.certificate,
                checkpoint=args.checkpoint,
                checkpoint_interval=args.checkpoint_interval,
                resume=args.resume,
                cause=not args.no_cause,
                ease=args.ease,
                _last_words=conclude,
            )

        try:
            result = run_search()
        except InputError as error:
            if error.result is None:
                raise
            outputs.mishaps.add(str(error))
            result = error.result
        except Exception as error:  # a fault of ours: the answer first, then its traceback
            if not secure and isinstance(so_far := getattr(error, "result", None), Result):
                conclude(so_far)
            raise
        return conclude(result)


class _Outputs:
    """All that the command writes but `solve` does not. One that fails leaves the others be."""

    def __init__(
        self, args: argparse.Namespace, network: Network, settings: Settings, files: ExitStack
    ) -> None:
        self._args, self.mishaps = args, Mishaps()
        self._recorders: list[tuple[str, TreeLog | SolveReport]] = []
        if args.tree_log is not None:
            with self.mishaps.writing(args.tree_log, _WITHOUT):
                log = TreeLog(args.tree_log, network, settings)
                self._recorders.append((args.tree_log, files.enter_context(log)))
        if args.report is not None:
            self._recorders.append((args.report, SolveReport(args.report)))

    def record(self, event: Event) -> None:
        for path, recorder in list(self._recorders):
            with self.mishaps.writing(path, _WITHOUT):
                recorder.record(event)
                continue
            self._recorders.remove((path, recorder))

    def conclude(self, result: Result) -> int:
        """Write the files and the summary, and give the exit code."""
        writers = list(_writers(self._args, result))
        writers += [(path, partial(each.finish, result)) for path, each in self._recorders]
        with signals_call(lambda: None):  # a second Ctrl-C must not lose the files
            for path, write in writers:
                with self.mishaps.writing(path):
                    write()
        with self.mishaps.writing("standard output"):
            show_text(aligned(summary_lines(result)))
        self.mishaps.raise_with(result)
        return EXIT_CODES.get(result.status, 0)


def _check_outputs(args: argparse.Namespace) -> None:
    paths = {f"--{flag}": getattr(args, flag.replace("-", "_")) for flag in _OUTPUT_FILES}
    check_distinct({**input_files(args), **paths})
    check_distinct({**paths, "--secure": args.secure})
    check_distinct({**paths, "--checkpoint": None, "--resume": args.resume})
    for flag, path in paths.items():
        if path is not None:
            (formats.check_case_output if flag.endswith("-case") else check_writable)(path)
    if args.csv is not None:
        formats.check_tables_output(args.csv)
        table = os.path.join(args.csv, CONTROLS_TABLE)  # a likely name for the file of controls too
        check_distinct({**option_files(args), "a table of --csv": args.controls and table})


def _writers(args: argparse.Namespace, result: Result) -> Iterator[tuple[str, Callable[[], None]]]:
    network = result.network
    if args.json is not None:
        yield args.json, lambda: write_json(args.json, result.as_dict())
    for path, write in (
        (args.solved_case, formats.write_solved_case),
        (args.csv, formats.write_tables),
    ):
        if path is not None and result.point is not None:
            yield path, partial(write, path, network, result.point)
        elif path is not None:
            note(f"{path} was not written: no feasible point was found")
    if (path := args.tightened_case) is not None and result.status == "infeasible":
        note(f"{path} was not written: no limits hold a feasible point")
    elif path is not None:
        yield path, partial(_write_tightened, path, result)


def _write_tightened(path: str, result: Result) -> None:
    box, cutoff = result.box, result.box_cutoff
    if box.is_empty:  # as it is when tightening closes the gap
        note(f"the cutoff left nothing of the box, so {path} keeps every feasible point")
        deadline = time.monotonic() + max(result.seconds, _SECONDS_TO_TIGHTEN)
        with signals_call((stopped := threading.Event()).set):
            box = tighten_feasible(
                result.network.staged, stop=lambda: stopped.is_set() or time.monotonic() > deadline
            )
        cutoff = None
    formats.write_tightened_case(path, result.network, box, cutoff)
