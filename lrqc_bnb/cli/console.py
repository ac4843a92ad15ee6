"""What a command hands back: text on standard output, and an exit code."""

import os
import sys

from lrqc_bnb.support.errors import OutputError

BAD_INPUT = 2
INTERRUPTED = 130
# By status. Any other is a success.
EXIT_CODES = {
    **dict.fromkeys(("time_limit", "node_limit", "memory_limit", "stalled"), 3),
    "infeasible": 4,
    "interrupted": INTERRUPTED,
}


def show_text(text: str) -> None:
    """Print to standard output, which may be a file on a full disk, or know few characters."""
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        silence()
        raise OutputError(f"standard output: cannot write: {error.strerror}") from None


def silence() -> None:
    """Keep the interpreter's last flush of standard output from failing too."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
