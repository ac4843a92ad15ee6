"""The `lrqc-bnb` command. Each subcommand is the module of the same name."""

import argparse
import logging
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

from lrqc_bnb.support.errors import InputError, OutputError
from lrqc_bnb.support.mishaps import LOG
from lrqc_bnb.support.release import __version__
from lrqc_bnb.support.text import printable

COMMANDS: tuple[str, ...] = (
    "solve",
    "scenarios",
    "verify",
    "bound",
    "info",
    "export",
    "compare",
    "generate",
)

BAD_INPUT = 2
INTERRUPTED = 130
# By status. Any other is a success.
EXIT_CODES = {
    **dict.fromkeys(("time_limit", "node_limit", "memory_limit", "stalled"), 3),
    "infeasible": 4,
    "interrupted": INTERRUPTED,
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: error: {printable(message)} (see --help)\n")


class _Warnings(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        with suppress(OSError):  # nobody is listening, which is no reason to stop
            print(f"lrqc-bnb: warning: {printable(record.getMessage())}", file=sys.stderr)


def show_text(text: str) -> None:
    """Print to standard output, which may be a file on a full disk, or know few characters."""
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        _silence()
        raise OutputError(f"standard output: cannot write: {error.strerror}") from None


def _silence() -> None:
    """Keep the interpreter's last flush of standard output from failing too."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def build_parser(names: Sequence[str] = COMMANDS) -> argparse.ArgumentParser:
    parser = _Parser(
        prog="lrqc-bnb", description="Prove how good an AC optimal power flow solution is."
    )
    parser.add_argument("--version", action="version", version=f"lrqc-bnb {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in names:
        module = import_module(f"{__name__}.{name}")
        command = commands.add_parser(
            name, help=module.SUMMARY, description=module.SUMMARY, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    argv = sys.argv[1:] if argv is None else argv
    # Only the command in hand is loaded: `verify` must run without any solver.
    names = argv[:1] if argv and argv[0] in COMMANDS else COMMANDS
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
        _silence()
        return 141
    finally:
        LOG.removeHandler(warnings)
