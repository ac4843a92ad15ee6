"""Regenerate Tables I to V of the LRQC paper from a folder of cases, as Markdown.

    python scripts/benchmark.py paper CASES --tables 1 2 --runs paper.json

The paper's data is PGLib-OPF v19.05. Each run is kept in the --runs file, so the same command
resumes. Gaps are in percent; a * marks a valid bound from a solve that fell short of its optimum.
"""

import argparse
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from harness.cases import Case, natural_order
from harness.markdown import table

from lrqc_bnb import InputError, Network, bound, read_case
from lrqc_bnb.support.files import check_writable, write_json

FORMAT_VERSION = 1
_PLAIN = {"narrow": False}
_SEGMENTS = [f"{count} segments" for count in (3, 5, 10, 20)]
COLUMNS: dict[str, dict[str, Any]] = {
    **{name.upper(): {"relaxation": name} for name in ("soc", "qc", "sdp", "lrqc")},
    "RQC": {"relaxation": "rqc", "rotation": "sweep"},
    "LRQC, plain": _PLAIN,
    "LRQC, volume": {**_PLAIN, "rotation": "volume"},
    "LRQC, 85°": {**_PLAIN, "rotation": 85},
    "QC, tightened": {"relaxation": "qc", "tighten": True},
    "LRQC, tightened": {"tighten": True},
    **{name: {**_PLAIN, "segments": int(name.split()[0])} for name in _SEGMENTS},
}
_FIRST = ["SOC", "SDP", "QC", "RQC", "LRQC", "LRQC, plain", "LRQC, volume", "LRQC, 85°"]
TABLES = {
    1: ("Table I: gaps", "gap", _FIRST),
    2: ("Table II: seconds of the solve; for RQC, of its whole sweep", "solve_seconds", _FIRST),
    3: ("Table III: gaps after tightening", "gap", ["QC, tightened", "LRQC, tightened"]),
    4: ("Table IV: gaps of plain LRQC", "gap", _SEGMENTS),
    5: ("Table V: seconds of plain LRQC's solve", "solve_seconds", _SEGMENTS),
}


class Runs:
    """JSON results by case and column."""

    def __init__(self, path: Path) -> None:
        self._path, self._runs = path, dict[str, Any]()
        check_writable(path)
        if path.exists():
            try:
                saved = json.loads(path.read_bytes())
                if saved["format_version"] != FORMAT_VERSION:
                    raise ValueError
                self._runs = dict(saved["runs"])
            except (KeyError, TypeError, ValueError):
                raise InputError(f"{path}: not runs of format version {FORMAT_VERSION}") from None

    def get(self, network: Network, column: str) -> dict[str, Any]:
        key = f"{network.fingerprint} {column}"
        if key not in self._runs:
            result = bound(network, **COLUMNS[column])
            if result.status == "interrupted":
                raise KeyboardInterrupt
            self._runs[key] = {**result.as_dict(), "solution": None}
            write_json(self._path, {"format_version": FORMAT_VERSION, "runs": self._runs})
        return self._runs[key]


def cell(run: dict[str, Any], measure: str) -> str:
    if run[measure] is None:
        return "infeasible" if run["status"] == "infeasible" else "none"
    text = f"{100 * run['gap']:.3f}" if measure == "gap" else f"{run[measure]:.2f}"
    return text + "*" * (run["status"] == "inaccurate")


def tables(args: argparse.Namespace) -> Iterator[str]:
    paths = sorted(args.folder.glob("*.m"), key=lambda path: natural_order(path.stem))
    if not paths:
        raise InputError(f"{args.folder}: no .m files")
    runs, networks = Runs(args.runs), {Case(str(path)).label: read_case(path) for path in paths}
    for title, measure, columns in (TABLES[number] for number in args.tables):
        rows = []
        for label, network in networks.items():
            small = len(network.buses) <= args.all_up_to
            made = [column for column in columns if small or column in ("SOC", "LRQC")]
            if made:
                cells = {column: cell(runs.get(network, column), measure) for column in made}
                rows.append([label, *(cells.get(column, "") for column in columns)])
        yield f"## {title}\n\n{table(['Case', *columns], rows)}\n"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=Path, metavar="CASES")
    add("--tables", type=int, nargs="+", choices=list(TABLES), default=list(TABLES))
    add("--all-up-to", type=int, default=300, metavar="N", help="buses; above, only SOC and LRQC")
    add("--runs", type=Path, default="paper.json", metavar="FILE", help="(%(default)s)")


def run(args: argparse.Namespace) -> None:
    for text in tables(args):
        print(text, flush=True)
