"""One measured run of a solver in a process of its own, and the file that keeps the runs."""

import json
import shutil
import sys
import tempfile
from dataclasses import MISSING, asdict, dataclass, fields, replace
from pathlib import Path
from typing import Any

from harness.cases import PEERS, Case
from harness.process import Ending, Supervisor
from lrqc_bnb.cli.console import EXIT_CODES
from lrqc_bnb.support.errors import InputError
from lrqc_bnb.support.files import output_errors, write_text

FORMAT_VERSION = 1

_GRACE_SECONDS = 120  # beyond the time limit, for reading the case and finding a peer's start
_VERIFY_FACTOR = 3  # a verifier that takes this many times as long as the solve may is hung


@dataclass(frozen=True)
class Solver:
    """A peer, or a labelled configuration of ours."""

    label: str
    options: tuple[str, ...]

    def flags(self, case: Case) -> str:
        return " ".join((*case.reading, *self.options))

    def command(self, case: Case) -> list[str]:
        if self.label in PEERS:
            program = ["-P", str(Path(__file__).with_name("peers.py")), self.label]
        else:
            program = ["-m", "lrqc_bnb", "solve"]
        return [sys.executable, *program, case.source, *case.reading, *self.options]


@dataclass(frozen=True)
class Run:
    """What was run and measured, then (with defaults) what the solver and the verifier said."""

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
    proven_lower_bound: float | None = None
    proven_upper_bound: float | None = None
    verified: bool | None = None  # whether the certificate holds, and proves any gap that closed
    verify_seconds: float | None = None  # with starting Python and reading the case
    certificate_mb: float | None = None
    fault: str | None = None  # a crash, an overrun, or a certificate that falls short

    @property
    def closed(self) -> bool:
        return self.status in ("optimal", "infeasible")

    @property
    def capped_seconds(self) -> float:
        """The time to close the case, or the limit."""
        if self.closed and self.seconds is not None:
            return min(self.seconds, self.time_limit)
        return self.time_limit


def measure(
    case: Case,
    solver: Solver,
    time_limit: float,
    verify: bool = False,
    supervisor: Supervisor | None = None,
    keep: Path | None = None,
) -> Run:
    """Run a solver, and then the verifier. The files of a run with a fault go to `keep`."""
    supervisor, verify = supervisor or Supervisor(), verify and solver.label not in PEERS
    with tempfile.TemporaryDirectory() as folder:
        result, log, proof = (Path(folder, name) for name in ("result.json", "solve.log", "proof"))
        command = [*solver.command(case), *(["--certificate", str(proof)] if verify else [])]
        command += ["--time-limit", str(time_limit), "--json", str(result)]
        ending = supervisor.run(command, log, time_limit + _GRACE_SECONDS)
        if ending.code not in (0, *EXIT_CODES.values()) or not result.exists():
            said: dict[str, Any] = {"fault": _mishap("the solver", ending, log)}
        else:
            said = json.loads(result.read_text())
            if verify:
                said |= _verified(case, proof, said, supervisor, time_limit)
        if keep is not None and said.get("fault"):
            with output_errors(keep):
                shutil.copytree(folder, keep / case.label, dirs_exist_ok=True)
    values = {
        f.name: said[f.name] for f in fields(Run) if f.name in said and f.default is not MISSING
    }
    run = Run(case.label, solver.label, time_limit, solver.flags(case), round(ending.peak / 2**20))
    return replace(run, **values)


def _verified(
    case: Case, proof: Path, result: dict[str, Any], supervisor: Supervisor, time_limit: float
) -> dict[str, Any]:
    """The fields of a Run that the verifier decides."""
    path, log = proof.with_name("verdict.json"), proof.with_name("verify.log")
    command = [sys.executable, "-m", "lrqc_bnb", "verify", case.source, str(proof), *case.reading]
    command += ["--json", str(path)]
    if result["status"] == "optimal":
        command += ["--gap", str(result["settings"]["gap"])]
    ending = supervisor.run(command, log, _VERIFY_FACTOR * time_limit + _GRACE_SECONDS)
    verdict, fault = json.loads(path.read_text()) if path.exists() else {}, None
    if not verdict:
        fault = _mishap("the verifier", ending, log)
    elif not verdict["holds"]:
        fault, verdict = f"the certificate is rejected at {verdict['failure']}", {}
    elif ending.code != 0:
        fault = f"the solver says optimal, but the proven gap is {verdict['proven_gap']}"
    return {
        "proven_lower_bound": verdict.get("lower_bound"),
        "proven_upper_bound": verdict.get("proven_upper_bound"),
        "verified": fault is None,
        "verify_seconds": ending.seconds,
        "certificate_mb": proof.stat().st_size / 2**20 if proof.exists() else None,
        "fault": fault,
    }


def _mishap(who: str, ending: Ending, log: Path) -> str:
    what = "overran, and was ended" if ending.code is None else f"crashed with code {ending.code}"
    last_words = " / ".join(log.read_text(errors="replace").splitlines()[-3:])
    return f"{who} {what} after {ending.seconds:.0f} s: {last_words or 'it said nothing'}"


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

    def has(self, case: Case, solver: Solver, time_limit: float) -> bool:
        """Whether the run is done, with these very options."""
        run = self.runs.get((case.label, solver.label, time_limit))
        if run is None or run.status in ("error", "interrupted"):
            return False
        return run.options == solver.flags(case)

    def add(self, run: Run) -> None:
        self._keep(run)
        records = ({"format_version": FORMAT_VERSION, **asdict(run)} for run in self.runs.values())
        write_text(self._path, "".join(json.dumps(record) + "\n" for record in records))

    def _keep(self, run: Run) -> None:
        self.runs[run.case, run.solver, run.time_limit] = run
