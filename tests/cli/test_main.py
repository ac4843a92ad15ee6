import subprocess
import sys

import pytest

from lrqc_bnb import __version__
from lrqc_bnb.cli import COMMANDS

PROGRAM = """
import atexit, sys
from lrqc_bnb.cli import main
atexit.register(lambda: print(*sys.modules, file=sys.stderr))
main()
"""


@pytest.mark.parametrize(
    ("flag", "words"), [("--help", COMMANDS), ("--version", ["lrqc-bnb", __version__])]
)
def test_help_and_version_import_no_solver(flag, words):
    command = [sys.executable, "-c", PROGRAM, flag]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert set(words) <= set(done.stdout.split())
    loaded = set(done.stderr.split())
    assert "lrqc_bnb.cli" in loaded
    assert not loaded & {"clarabel", "cyipopt", "highspy", "numpy", "pyomo", "qdldl", "scipy"}
