"""The command line of a script whose first argument names a module to run."""

import argparse
import sys
from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import NamedTuple, NoReturn

from lrqc_bnb.cli.console import BAD_INPUT, INTERRUPTED
from lrqc_bnb.support.errors import InputError
from lrqc_bnb.support.signals import signals_call
from lrqc_bnb.support.text import printable


class Command(NamedTuple):
    module: str  # with `add_arguments(parser)`, and `run(args)`, which may give an exit code
    summary: str


def dispatch(
    program: str, description: str, commands: Mapping[str, Command], argv: Sequence[str] | None
) -> int:
    """Only the module in hand is loaded, as each needs packages of its own."""
    argv = sys.argv[1:] if argv is None else argv
    parser = argparse.ArgumentParser(prog=program, description=description)
    parsers = parser.add_subparsers(metavar="NAME", required=True)
    try:
        for name, command in commands.items():
            own = parsers.add_parser(
                name, help=command.summary, formatter_class=argparse.RawDescriptionHelpFormatter
            )
            if name in argv[:1]:
                module = import_module(command.module)
                own.description = module.__doc__
                own.set_defaults(name=name, run=module.run)
                module.add_arguments(own)
        args = parser.parse_args(argv)
        with signals_call(_interrupt):  # so that SIGTERM, too, ends the processes of a run
            return args.run(args) or 0
    except InputError as error:
        cause = str(error)
    except ModuleNotFoundError as error:
        cause = f"{error}; the extras `benchmark` and `dev` hold what the scripts need"
    except KeyboardInterrupt:
        return INTERRUPTED
    print(f"{program}: error: {printable(cause)}", file=sys.stderr)
    return BAD_INPUT


def _interrupt() -> NoReturn:
    raise KeyboardInterrupt
