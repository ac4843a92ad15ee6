"""What a user can choose about a search."""

import math
import os
from dataclasses import dataclass, fields
from numbers import Integral, Real
from typing import Any

from lrqc_bnb.relaxations.recipes import RELAXATIONS, USUAL_TANGENTS
from lrqc_bnb.support.errors import InputError, wrong_type

CHOICES = {
    "relaxation": RELAXATIONS,
    "psd_form": ("auto", "cliques", "factored"),
    "obbt": ("full", "light", "off"),
    "obbt_solver": ("conic", "highs"),
    "split": ("middle", "relaxed", "blend"),
}
_RANGES = {
    "gap": (Real, 0, 1),
    "time_limit": (Real, 0, math.inf),
    "node_limit": (Integral, 0, math.inf),
    "jobs": (Integral, 1, 1024),
    "batch": (Integral, 1, 100_000),
    "seed": (Integral, 0, 2**63 - 1),
    "segments": (Integral, 1, 100),
    "tangents": (Integral, 0, 100),
    "max_clique": (Integral, 3, 40),
    "starts": (Integral, 0, 100_000),
    "local_every": (Integral, 1, 10**9),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    """One validated value. `None` means no limit, or a choice made from the network's size."""

    gap: float = 1e-4
    time_limit: float | None = None  # seconds
    node_limit: int | None = None
    jobs: int | None = None  # None: all cores. The result does not depend on it.
    scheduler: str | None = None  # the address of a Dask scheduler
    seed: int = 0
    node_selection: Any = "best-bound"  # a name, "module:Class", "file.py:Class" or an object
    branching: Any = "pseudo-cost"  # likewise
    split: str = "blend"
    batch: int | None = None  # nodes selected and processed at once
    starts: int = 8  # local solves at the root; with 0, only relaxed points below it are tried
    local_every: int = 8  # below the root, one node in this many gets a local solve
    isolated: bool = False  # a node is processed without the incumbent, so order cannot change it
    cache: str | os.PathLike[str] | None = None  # a folder for the outcomes of isolated nodes
    relaxation: str = "lrqc"
    segments: int | None = None
    tangents: int = 0
    rotation: float | str = "volume"  # degrees, or "volume"
    cuts: bool = True
    bus_cuts: bool = True  # among the cuts
    drops: bool = True  # the second bound, in voltage drops, where the first is not accurate
    psd: bool = True
    psd_form: str = "auto"  # "cliques", "factored", or by the network's structure
    max_clique: int = 16
    obbt: str = "full"
    obbt_solver: str = "conic"

    def __post_init__(self) -> None:
        for name, choices in CHOICES.items():
            if getattr(self, name) not in choices:
                self._refuse(name, "one of " + ", ".join(choices))
        for name, (kind, least, most) in _RANGES.items():
            value = getattr(self, name)
            if value is None and getattr(Settings, name) is None:
                continue
            if not (isinstance(value, kind) and least <= value <= most):  # type: ignore[operator]
                noun = "a whole number" if kind is Integral else "a number"
                limits = f"of at least {least}" if most == math.inf else f"from {least} to {most}"
                self._refuse(name, f"{noun} {limits}")
            object.__setattr__(self, name, int(value) if kind is Integral else float(value))
        for name in ("cuts", "bus_cuts", "drops", "psd", "isolated"):
            if isinstance(getattr(self, name), str):  # "no" would count as True
                self._refuse(name, "True or False")
        degrees = isinstance(self.rotation, int | float) and abs(self.rotation) <= 360
        if not degrees and self.rotation != "volume":
            self._refuse("rotation", "'volume' or degrees from -360 to 360")
        if self.psd_form == "factored" and not (self.cuts and self.bus_cuts):
            raise InputError("the factored form needs the bus-current cuts, and the other cuts")
        if self.cache is not None:
            if not isinstance(self.cache, str | os.PathLike) or not os.fspath(self.cache):
                self._refuse("cache", "the path of a folder")
            if not self.isolated:
                raise InputError("a cache needs isolated nodes: add --isolated, or isolated=True")
            object.__setattr__(self, "cache", os.fspath(self.cache))

    def _refuse(self, name: str, wanted: str) -> None:
        raise InputError(f"{name} must be {wanted}, not {getattr(self, name)!r}")

    @classmethod
    def lrqc(cls, **changes: Any) -> "Settings":
        """LRQC with its tangent envelopes, OBBT and branching, and no other cut or bound."""
        alone = {"psd": False, "cuts": False, "bus_cuts": False, "drops": False}
        return cls(**{**alone, "segments": 2, "tangents": USUAL_TANGENTS, **changes})

    @classmethod
    def research(cls, **changes: Any) -> "Settings":
        """Weak bounds and late incumbents, so that strategies grow different trees."""
        return cls(**{"starts": 0, "obbt": "light", "psd": False, "batch": 1, **changes})

    @classmethod
    def selection(cls, **changes: Any) -> "Settings":
        """Cheap, isolated nodes and a rule that does not learn: all selectors walk one tree."""
        tree = {"isolated": True, "branching": "most-violated", "batch": 1}
        bounds = {"gap": 1e-5, "segments": 1, "cuts": False, "psd": False, "obbt": "off"}
        return cls(**{**tree, **bounds, "starts": 1, "local_every": 50, **changes})

    def as_dict(self) -> dict[str, Any]:
        """The settings as JSON values: a plug-in object as its class, no limit as None."""
        return {field.name: _plain(getattr(self, field.name)) for field in fields(self)}


def as_settings(settings: Settings | None) -> Settings:
    if not isinstance(settings, Settings | None):
        raise wrong_type("settings", "a Settings, such as Settings(time_limit=60)", settings)
    return settings or Settings()


def _plain(value: Any) -> Any:
    if isinstance(value, str | int | float | None):
        return None if value == math.inf else value
    kind = value if isinstance(value, type) else type(value)
    return f"{kind.__module__}:{kind.__qualname__}"
