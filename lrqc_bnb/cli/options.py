"""The flags that make up a Settings."""

import argparse
from collections.abc import Collection
from dataclasses import fields
from typing import Any

from lrqc_bnb.settings import CHOICES, Settings
from lrqc_bnb.strategies import RULES, SELECTORS


def degrees_or_name(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _flag(help: str, metavar: str | None = None, type: Any = None, **more: Any) -> dict[str, Any]:
    return {"help": help, **({"metavar": metavar, "type": type} if metavar else {}), **more}


def _switch(field: str, help: str, value: Any = False) -> dict[str, Any]:
    return _flag(help, dest=field, action="store_const", const=value)


_PLUG_IN = "or your own as module:Class or file.py:Class"
_GROUPS = {
    "limits": {
        "gap": _flag("stop when (U - L)/|U| is at most this", "G", float),
        "time-limit": _flag("stop after this many seconds", "S", float),
        "node-limit": _flag("stop after this many nodes", "N", int),
        "jobs": _flag(
            "parallel workers; results do not depend on it (default: all cores)", "N", int
        ),
        "scheduler": _flag("run on the Dask cluster with this scheduler", "ADDRESS", str),
    },
    "search": {
        "seed": _flag("seed of the random starts and strategies", "N", int),
        "node-selection": _flag(
            f"{', '.join(SELECTORS)}, {_PLUG_IN}",
            "NAME",
            str,
        ),
        "branching": _flag(f"{', '.join(RULES)}, {_PLUG_IN}", "NAME", str),
        "split": _flag("split at the middle, at the relaxed value, or halfway between the two"),
        "batch": _flag(
            "nodes processed at once; with 1, the workers share each node's tightening (default: "
            "1, but best-bound takes 8 up to 1000 buses, and 2 above that in factored form)",
            "N",
            int,
        ),
        "starts": _flag("local solves at the root", "N", int),
        "local-every": _flag("below the root, solve locally at one node in this many", "N", int),
        "isolated": _switch("isolated", "process each node without the incumbent", True),
        "cache": _flag("keep the outcomes of isolated nodes here, and reuse them", "FOLDER", str),
    },
    "relaxation and tightening": {
        "relaxation": _flag("what the cuts and the PSD constraint are added to"),
        "segments": _flag(
            "segments of LRQC's arc (default: 2 or 5, by size and cliques)", "N", int
        ),
        "tangents": _flag("tangent lines of each trigonometric envelope", "N", int),
        "rotation": _flag("rotation of those envelopes", "DEGREES|volume", degrees_or_name),
        "no-cuts": _switch("cuts", "leave out the linear cuts"),
        "no-bus-cuts": _switch("bus_cuts", "leave out the bus-current cuts and the factored form"),
        "no-drops": _switch("drops", "leave out the bound in voltage drops, for stiff grids"),
        "no-psd": _switch("psd", "leave out the PSD constraint, in either form"),
        "psd-form": _flag("hold it by cliques or in factored form; auto goes by the structure"),
        "max-clique": _flag("split PSD cliques of more buses than this", "N", int),
        "obbt": _flag("bound tightening: while it pays, one small round a node, or none"),
        "no-obbt": _switch("obbt", "the same as --obbt off", "off"),
        "obbt-solver": _flag("solve its subproblems with Clarabel, or as LPs with HiGHS"),
    },
}


def add_settings_arguments(parser: argparse.ArgumentParser, omit: Collection[str] = ()) -> None:
    """Add a flag for each field of Settings that is not named in `omit`."""
    parser.add_argument(
        "--preset",
        choices=["lrqc", "research", "selection"],
        help="lrqc: LRQC with tangent envelopes, tightening and branching, and nothing else; "
        "research: no root starts, light tightening, no PSD constraint, one node at a time; "
        "selection: the settings of the suites, with cheap and isolated nodes",
    )
    for title, flags in _GROUPS.items():
        group = parser.add_argument_group(title)
        for flag, details in flags.items():
            name = details.get("dest", flag.replace("-", "_"))
            if name in omit:
                continue
            options = {**details, "dest": f"setting_{name}"}
            if "action" not in options:
                options["choices"] = CHOICES.get(name)
                if (default := getattr(Settings, name)) is not None:
                    options["help"] += f" (default: {default})"
            group.add_argument(f"--{flag}", **options)


def settings_from(args: argparse.Namespace) -> Settings:
    """The preset, with the flags that were given on top."""
    values = {
        field.name: getattr(args, f"setting_{field.name}", None) for field in fields(Settings)
    }
    given = {name: value for name, value in values.items() if value is not None}
    return getattr(Settings, args.preset)(**given) if args.preset else Settings(**given)
