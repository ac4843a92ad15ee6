"""Solve cases with a certificate, verify each, and print a Markdown table of what it cost.

    python scripts/benchmark.py certify pglib_opf_case118_ieee CASES/WB5.m

Runs use one job. Overhead is the time spent writing, over the rest of the solve.
The exit code is 1 if a certificate fails, or disagrees with its solve on whether the gap is closed.
"""

import argparse
import sys
import tempfile
from pathlib import Path
from typing import Any
from unittest.mock import patch

from harness.stopwatch import Stopwatch
from threadpoolctl import threadpool_limits

from lrqc_bnb.certificate.verifier import verify
from lrqc_bnb.formats import read_case
from lrqc_bnb.recording.proof import Proof
from lrqc_bnb.settings import Settings
from lrqc_bnb.solving import solve
from lrqc_bnb.support.text import gap_text

COLUMNS = ("Case", "Status", "Nodes", "Solve, s", "Overhead", "Verify, s", "MB", "Proven gap")


def measure(case: str, settings: Settings, path: Path) -> bool:
    network, whole, writing, checking = read_case(case), Stopwatch(), Stopwatch(), Stopwatch()
    timed: Any = {
        name: writing.timed(getattr(Proof, name)) for name in ("describe", "record", "certify")
    }
    with patch.multiple(Proof, **timed):
        result = whole.timed(solve)(network, settings, certificate=path)
    verdict = checking.timed(verify)(network, path)
    solving, verifying = whole.seconds, checking.seconds
    extra = f"{writing.seconds / (solving - writing.seconds):.1%}"
    agrees = verdict.proves(settings.gap) == (result.status in ("optimal", "infeasible"))
    outcome = verdict.failure or gap_text(verdict.proven_gap) + ("" if agrees else ", DISAGREES")
    size = f"{path.stat().st_size / 1e6:.2f}"
    cells = network.name, result.status, result.nodes, f"{solving:.1f}", extra, f"{verifying:.2f}"
    print("|", " | ".join(map(str, (*cells, size, outcome))), "|", flush=True)
    return verdict.holds and agrees


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="+", metavar="CASE", help="files, or PGLib names")
    parser.add_argument("--time-limit", type=float, metavar="S")
    args = parser.parse_args()
    settings = Settings(jobs=1, time_limit=args.time_limit)
    print("|", " | ".join(COLUMNS), "|\n" + "|---" * len(COLUMNS) + "|")
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        path = Path(folder, "certificate")
        held = [measure(case, settings, path) for case in args.cases]
    return 0 if all(held) else 1


if __name__ == "__main__":
    sys.exit(main())
