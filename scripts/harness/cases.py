"""The cases that are benchmarked, and their named sets."""

import atexit
import re
import shutil
import tempfile
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from lrqc_bnb.formats import CaseWarning, read_case
from lrqc_bnb.formats.catalogue import pglib_cases
from lrqc_bnb.formats.controls.setting import controls_of
from lrqc_bnb.formats.matpower.control import allowed
from lrqc_bnb.support.errors import InputError

OURS = "lrqc-bnb"
PEERS = ("scip", "gurobi")

_WITH_VARIANTS = "500_goc 588_sdet 793_goc 1354_pegase 2000_goc 2383wp_k 2869_pegase"
_TYPICAL = (
    "1803_snem 1888_rte 1951_rte 2312_goc 2736sp_k 2737sop_k 2742_goc 2746wop_k 2746wp_k 2848_rte "
    "2853_sdet 2868_rte 3012wp_k 3022_goc 3120sp_k 3375wp_k 4020_goc 9241_pegase 10000_goc"
)
_CONTROLLED = "14_ieee 24_ieee_rts 30_ieee 39_epri 57_ieee 73_ieee_rts 89_pegase 118_ieee 300_ieee"


@dataclass(frozen=True)
class Case:
    source: str  # a file or a name
    reading: tuple[str, ...] = ()  # flags such as --objective, for every solver and the verifier
    variant: str = ""  # tells several readings of one source apart

    @property
    def label(self) -> str:
        return f"{Path(self.source).stem.removeprefix('pglib_opf_')} {self.variant}".rstrip()


@dataclass(frozen=True)
class CaseSet:
    """Cases, and the defaults with which they are solved."""

    summary: str
    cases: Callable[[], list[Case]]
    time_limit: float
    solvers: tuple[str, ...] = (OURS,)
    verify: bool = True


def natural_order(name: str) -> list[str | int]:
    """A key that puts case5 before case14."""
    return [int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", name))]


def pglib_files() -> dict[str, Path]:
    if not (found := pglib_cases()):
        raise InputError("the cases of PGLib need: pip install 'lrqc-bnb[pglib]'")
    return found


def pglib_between(fewest: int, most: int) -> list[Case]:
    """The PGLib-OPF cases with so many buses, by their names."""
    sized = (name for name in pglib_files() if fewest <= int(re.findall(r"\d+", name)[0]) <= most)
    return [Case(name) for name in sorted(sized, key=natural_order)]


def _large() -> list[Case]:
    names = [name + kind for name in _WITH_VARIANTS.split() for kind in ("", "__api", "__sad")]
    names += _TYPICAL.split()
    return [Case(f"pglib_opf_case{name}") for name in sorted(names, key=natural_order)]


def _controlled(controls: str | None) -> list[Case]:
    return [
        Case(name, ("--controls", controls or _ranges(name), "--objective", objective), objective)
        for name in (f"pglib_opf_case{each}" for each in _CONTROLLED.split())
        for objective in ("cost", "losses")
    ]


@cache
def _ranges(name: str) -> str:
    """A file with the case's controls but no steps. It lasts as long as the process."""
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder)
    with warnings.catch_warnings(action="ignore", category=CaseWarning):
        controls = controls_of(read_case(name, controls="case"))
    rows = (f"{c.kind},{c.id},{min(allowed(c))!r},{max(allowed(c))!r},\n" for c in controls)
    path = Path(folder, "ranges.csv")
    path.write_text("kind,id,min,max,step\n" + "".join(rows))
    return str(path)


CASE_SETS = {
    "small": CaseSet(
        "the 24 PGLib cases of up to 57 buses, beside SCIP and Gurobi",
        lambda: pglib_between(0, 57),
        60,
        (OURS, *PEERS),
        verify=False,
    ),
    "medium": CaseSet("the 54 PGLib cases of up to 300 buses", lambda: pglib_between(0, 300), 300),
    "large": CaseSet("40 PGLib cases of 500 to 10,000 buses", _large, 300),
    "controls": CaseSet(
        "9 PGLib cases with the steps of --controls case, for cost and for losses",
        lambda: _controlled("case"),
        300,
    ),
    "ranges": CaseSet("the same with continuous controls", lambda: _controlled(None), 60),
    "cases": CaseSet("the cases that you name", list, 60),
}
