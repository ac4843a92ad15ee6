"""One measured run of a solver in a process of its own, and the file that keeps the runs."""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import MISSING, asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

import psutil

from lrqc_bnb.support.errors import InputError
from lrqc_bnb.support.files import write_text

FORMAT_VERSION = 1
OURS = "lrqc-bnb"
PEERS = ("scip", "gurobi")

_GRACE_SECONDS = 120  # beyond the time limit, for reading the case and finding a peer's start
_SAMPLE_SECONDS = 0.25
_RUSAGE_BYTES = 1 if sys.platform == "darwin" else 1024


@dataclass(frozen=True)
class Solver:
    """A peer, or a labelled configuration of ours."""

    label: str
    options: tuple[str, ...]

    @property
    def flags(self) -> str:
        return " ".join(self.options)

    def command(self, case: str) -> list[str]:
        if self.label in PEERS:
            program = ["-P", str(Path(__file__).with_name("peers.py")), self.label]
        else:
            program = ["-m", "lrqc_bnb", "solve"]
        return [sys.executable, *program, case, *self.options]


@dataclass(frozen=True)
class Run:
    """What was run and measured, then (with defaults) what the solver reported."""

    case: str
    solver: str
    time_limit: float
    options: str
    peak_mb: float  # resident memory of the largest process
    status: str = "error"
    upper_bound: float | None = None
    lower_bound: float | None = None
    gap: float | None = None
    nodes: int | None = None
    seconds: float | None = None
    phase_seconds: dict[str, float] | None = None
    start_accepted: bool | None = None
    version: str | None = None
    proven_upper_bound: float | None = None
    verified: bool | None = None  # whether the certificate holds, and proves any gap that closed
    verify_seconds: float | None = None  # with starting Python and reading the case

    @property
    def closed(self) -> bool:
        return self.status in ("optimal", "infeasible")

    @property
    def capped_seconds(self) -> float:
        """The time to close the case, or the limit."""
        if self.closed and self.seconds is not None:
            return min(self.seconds, self.time_limit)
        return self.time_limit


def case_label(case: str) -> str:
    return Path(case).stem.removeprefix("pglib_opf_")


def measure(case: str, solver: Solver, time_limit: float, verify: bool = False) -> Run:
    """Run a solver. If it leaves no result, show its last words and return an "error" run."""
    with tempfile.TemporaryDirectory() as folder:
        result, log = Path(folder, "result.json"), Path(folder, "log")
        command = [*solver.command(case), "--time-limit", str(time_limit), "--json", str(result)]
        proof = Path(folder, "proof")
        if verify and solver.label not in PEERS:
            command += ["--certificate", str(proof)]
        peak = _supervise(command, log, time_limit + _GRACE_SECONDS)
        reported = json.loads(result.read_text()) if result.exists() else {}
        if not reported:
            print(*log.read_text(errors="replace").splitlines()[-3:], sep="\n", file=sys.stderr)
        elif proof.exists():
            reported |= _verified(case, proof, reported)
    values = {
        f.name: reported[f.name]
        for f in fields(Run)
        if f.name in reported and f.default is not MISSING
    }
    run = Run(case_label(case), solver.label, time_limit, solver.flags, round(peak / 2**20))
    return replace(run, **values)


def _verified(case: str, proof: Path, reported: dict[str, Any]) -> dict[str, Any]:
    command = [sys.executable, "-m", "lrqc_bnb", "verify", case, str(proof)]
    if reported["status"] == "optimal":
        command += ["--gap", str(reported["settings"]["gap"])]
    began = time.perf_counter()
    holds = subprocess.run(command, capture_output=True).returncode == 0
    return {"verified": holds, "verify_seconds": time.perf_counter() - began}


def _supervise(command: list[str], log: Path, patience: float) -> int:
    """Run to the end or for `patience` seconds; return the largest process's peak in bytes."""
    deadline, peak = time.monotonic() + patience, 0
    with log.open("wb") as output:
        child = psutil.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
    try:
        while time.monotonic() < deadline:
            ended, _, usage = os.wait4(child.pid, os.WNOHANG)
            if ended:
                return max(peak, usage.ru_maxrss * _RUSAGE_BYTES)
            # The kernel's own peak leaves out workers that the solver never waits for.
            for process in _family(child):
                with suppress(psutil.Error):
                    peak = max(peak, process.memory_info().rss)
            time.sleep(_SAMPLE_SECONDS)
        return peak
    finally:
        for process in _family(child):
            with suppress(psutil.Error):
                process.kill()
        child.wait()


def _family(child: psutil.Popen) -> list[psutil.Process]:
    try:
        return [child, *child.children(recursive=True)]
    except psutil.Error:
        return []


class RunFile:
    """Runs by (case, solver, time limit), kept as JSON Lines."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.runs: dict[tuple[str, str, float], Run] = {}
        lines = path.read_bytes().splitlines() if path.is_file() else []
        for number, line in enumerate(lines, 1):
            try:
                record = dict(json.loads(line))
                if record.pop("format_version") != FORMAT_VERSION:
                    raise ValueError
                self._keep(Run(**record))
            except (KeyError, TypeError, ValueError):
                cause = f"not a benchmark run of format version {FORMAT_VERSION}"
                raise InputError(f"{path}, line {number}: {cause}") from None

    def has(self, case: str, solver: Solver, time_limit: float) -> bool:
        """Whether the run is done, with these very options."""
        run = self.runs.get((case_label(case), solver.label, time_limit))
        if run is None or run.status in ("error", "interrupted"):
            return False
        return run.options == solver.flags

    def add(self, run: Run) -> None:
        self._keep(run)
        records = ({"format_version": FORMAT_VERSION, **asdict(run)} for run in self.runs.values())
        write_text(self._path, "".join(json.dumps(record) + "\n" for record in records))

    def _keep(self, run: Run) -> None:
        self.runs[run.case, run.solver, run.time_limit] = run
