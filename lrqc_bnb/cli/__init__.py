"""The `lrqc-bnb` command. Each subcommand is the module of the same name."""

import argparse
import logging
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

from lrqc_bnb.cli.console import BAD_INPUT, INTERRUPTED, silence
from lrqc_bnb.support.errors import InputError
from lrqc_bnb.support.mishaps import LOG
from lrqc_bnb.support.release import __version__
from lrqc_bnb.support.text import printable

_SUMMARIES = {
    "solve": "find the cheapest operating point and prove a bound on every other",
    "scenarios": "solve and prove every outage, hour or sample of a study",
    "verify": "check a certificate with no solver, and print the interval that it proves",
    "bound": "solve one relaxation and one local problem, and print the gap between them",
    "info": "show how a case is read: its sizes, load, limits and warnings",
    "export": "write the problem or a relaxation of it as an .nl or .lp file for other solvers",
    "compare": "run strategies on cases and seeds, and compare their trees and times",
    "generate": "write a small random case of a family with several local optima",
}
COMMANDS = tuple(_SUMMARIES)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: error: {printable(message)} (see --help)\n")


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # nobody is listening, which is no reason to stop
            print(f"lrqc-bnb: warning: {printable(record.getMessage())}", file=sys.stderr)


def build_parser(names: Sequence[str] = COMMANDS) -> argparse.ArgumentParser:
    """Every command is listed, but only those in `names` are loaded and get their flags."""
    parser = _Parser(
        prog="lrqc-bnb", description="Prove how good an AC optimal power flow solution is."
    )
    parser.add_argument("--version", action="version", version=f"lrqc-bnb {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in _SUMMARIES.items():
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name in names:
            module = import_module(f"{__name__}.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    # Only the command in hand is loaded: `verify`, --help and --version must need no solver.
    names = [word for word in argv if word in COMMANDS][:1]
    LOG.addHandler(warnings := _Warnings())
    try:
        args = build_parser(names).parse_args(argv)
        return args.run(args)
    except InputError as error:
        print(f"lrqc-bnb: error: {printable(str(error))}", file=sys.stderr)
        return BAD_INPUT
    except MemoryError:
        print("lrqc-bnb: error: out of memory", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:  # the reader left, as `head` does
        silence()
        return 141
    finally:
        LOG.removeHandler(warnings)
