"""What the tables of a saved network meant to the release of pandapower that saved them.

`convert_format` makes old tables fit the installed release, but keeps only part of their meaning.
Rules that no table can state, as for DC lines, are applied by the code that reads the element.

Before 3.0, `tap_phase_shifter` alone marks an ideal shifter, a tap at a star point has a ratio of
its own, and a negative `i0_percent` is capacitive. Four older meanings are not kept, and each gets
a warning: a free gen that is not controllable, shifts that runopp left out, asymmetric elements in
kW, and the table of a tap at a star point. In every file, an empty `controllable` means true for a
gen and false for the others.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from lrqc_bnb.formats.pandapower.frames import flags, numbers, refuse, remark

Release = tuple[int, int]

# The first release in which ...
FIXED_GENS = (2, 2)  # a gen that is not controllable is held
SHIFTS_IN_OPF = (2, 3)  # runopp counts shift_degree unless told not to
FREE_EXT_GRIDS = (2, 5)  # the voltage of a controllable ext_grid is free
ASYMMETRIC_MW = (2, 7)  # runpp takes the power of an asymmetric element as MW
NEW_BRANCHES = (3, 0)  # taps have types, i0_percent has no sign, and an impedance has a limit
STAR_TABLES = (3, 1)  # the table of a tap at the star point is inverted
REVERSED_DC_LINES = (3, 2)  # the sign of p_mw gives a DC line's direction
CLIPPED_SGENS = (3, 4)  # enforce_q_lims clips the set point of an sgen
_LATEST_KNOWN = (3, 5)


def release_of(version: str) -> Release:
    found = re.match(r"(\d{1,9})\.(\d{1,9})", version)
    if found is None:
        raise ValueError(f"its version is {version[:40]!r}")
    return int(found[1]), int(found[2])


def installed() -> Release:
    import pandapower

    return release_of(pandapower.__version__)


def upgrade(net: Any, release: Release, label: str) -> list[str]:
    """Make the tables say to the installed release what they said to `release`. Returns remarks."""
    import pandas as pd
    from pandapower import __format_version__, convert_format

    saved = {name: table.copy() for name, table in net.items() if isinstance(table, pd.DataFrame)}
    for table in ("trafo", "trafo3w"):
        _refuse_splines(net, table, label)
        for tap in _taps(net[table]):
            for column in (f"{tap}_step_percent", f"{tap}_step_degree"):
                net[table][column] = numbers(net[table], column)
    is_newer = min(release, release_of(net.format_version)) > release_of(__format_version__)
    if not is_newer or release > _LATEST_KNOWN:  # it may refuse a newer format that we can read
        convert_format(net)
    for table, frame in saved.items():
        _undo_casts(net[table], frame, table)
    for table in ("trafo", "trafo3w"):
        _restore_tap_types(net[table], saved[table], release)
    return [*_restore_star_taps(net, release), *_restore_set_points(net, release)]


def _taps(frame: Any) -> list[str]:
    return [tap for tap in ("tap", "tap2") if f"{tap}_pos" in frame]


def _refuse_splines(net: Any, table: str, label: str) -> None:
    frame = net[table]
    if "tap_dependent_impedance" in frame and "tap_dependency_table" not in frame:
        follows = flags(frame, "tap_dependent_impedance") & flags(frame, "in_service")
        cause = (
            "its impedance follows a spline object, which is not read from a file; "
            "load the file with pandapower.from_json, and pass the network to read_case"
        )
        refuse(label, table, frame, follows, cause)
        frame["tap_dependent_impedance"] = False


def _undo_casts(frame: Any, saved: Any, table: str) -> None:
    """The conversion casts columns: NaN becomes true, None false, and a step of 1.5 becomes 1."""
    for column in saved.columns.intersection(frame.columns):
        if frame[column].dtype == saved[column].dtype:
            continue
        if frame[column].dtype.kind == "b":
            frame[column] = flags(saved, column, (table, column) == ("gen", "controllable"))
        elif frame[column].dtype.kind in "iu" and (numbers(saved, column, 0) % 1).any():
            frame[column] = saved[column]


def _restore_tap_types(frame: Any, saved: Any, release: Release) -> None:
    """A flag marked an ideal phase shifter. The conversion drops it, and guesses from the steps."""
    for tap in _taps(saved):
        flag, kind = f"{tap}_phase_shifter", f"{tap}_changer_type"
        is_old = release < NEW_BRANCHES
        if (flag in saved and is_old) or (kind not in saved and (flag in saved or is_old)):
            frame[kind] = np.where(flags(saved, flag), "Ideal", "Ratio").astype(object)


def _restore_star_taps(net: Any, release: Release) -> Iterator[str]:
    """A tap at the star point of a trafo3w is moved to the other side of its winding.

    For n steps of t, that side had the ratio 1 - n t, and now has 1 / (1 + n t). Without a
    tap_step_degree it had 1 + n t.
    """
    frame = net.trafo3w
    at_star = flags(frame, "tap_at_star_point") & flags(frame, "in_service")
    if (release < STAR_TABLES) != (installed() < STAR_TABLES):
        text = "pandapower 3.1 inverted the table of a tap at the star point; it is read as the "
        text += "installed release does, not as the one that saved it"
        yield from remark("trafo3w", frame, at_star & flags(frame, "tap_dependency_table"), text)
    steps = np.nan_to_num(numbers(frame, "tap_pos") - numbers(frame, "tap_neutral"))
    size, angle = numbers(frame, "tap_step_percent", 0) / 100, numbers(frame, "tap_step_degree")
    moved = at_star & (steps * size != 0)
    if release < NEW_BRANCHES and moved.any():
        old = np.where(np.isnan(angle), -size, size * np.exp(1j * np.radians(angle)))[moved]
        new = old / (1 - steps[moved] * old)
        frame.loc[moved, "tap_step_percent"] = 100 * abs(new)
        frame.loc[moved, "tap_step_degree"] = np.angle(new, deg=True)
        text = "its tap at the star point acts as in pandapower 2; version 3 gives another ratio"
        yield from remark("trafo3w", frame, moved, text)


def _restore_set_points(net: Any, release: Release) -> Iterator[str]:
    def chosen(table: str, is_chosen: Any, text: str) -> Iterator[str]:
        yield from remark(table, net[table], is_chosen & flags(net[table], "in_service"), text)

    saver = "pandapower {}.{}, which saved it".format(*release)
    if release < FREE_EXT_GRIDS:
        text = f"holds vm_pu though it is controllable, as in {saver}"
        yield from chosen("ext_grid", flags(net.ext_grid, "controllable"), text)
        net.ext_grid["controllable"] = False
    if release < ASYMMETRIC_MW:
        text = f"its power is read as MW; runpp of {saver}, would take it as kW"
        for table in ("asymmetric_load", "asymmetric_sgen"):
            yield from chosen(table, True, text)
    if release < FIXED_GENS:
        text = f"held at p_mw and vm_pu; runopp of {saver}, would leave them free"
        yield from chosen("gen", ~flags(net.gen, "controllable", default=True), text)
    if release < SHIFTS_IN_OPF and "calculate_voltage_angles" not in net.user_pf_options:
        text = f"its phase shift counts; runopp of {saver}, would leave it out"
        yield from chosen("trafo", flags(net.trafo, "shift_degree"), text)
        shifted = flags(net.trafo3w, "shift_mv_degree") | flags(net.trafo3w, "shift_lv_degree")
        yield from chosen("trafo3w", shifted, text)
