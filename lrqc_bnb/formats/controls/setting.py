"""A setting in the file's terms, and back.

A *setting* has a value for each of `network.controls`, in per unit and radians.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from lrqc_bnb.formats.limits import MAX_MAGNITUDE
from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.matpower.columns import Branch, Bus
from lrqc_bnb.formats.matpower.control import Control, title
from lrqc_bnb.formats.matpower.conversion import read_equipment
from lrqc_bnb.formats.matpower.devices import read_controls
from lrqc_bnb.formats.matpower.equipment import find_rows
from lrqc_bnb.formats.matpower.shunts import own_shunts, with_scaled_shunts
from lrqc_bnb.model import Network
from lrqc_bnb.model.controls import Controls, Kind
from lrqc_bnb.support.arrays import Floats, Ints
from lrqc_bnb.support.errors import InputError

_SAME = 1e-9  # per unit or radians: no more than a trip through a file's units and digits
_UNMOVED = 1e-6  # in the file's units, or as a share of a greater value
UNITS = {"tap": "", "shift": "degrees", "bs": "MVAr"}
_MOST_SUMS = 1000  # of the shunts at one bus, that are tried against each further one's positions
_NAMES = {Kind.TAP: "tap", Kind.TO_TAP: "tap", Kind.SHIFT: "shift", Kind.SHUNT: "bs"}


def controls_of(network: Network) -> list[Control]:
    """What the case says of each of `network.controls`. If it has no case, just kind and id."""
    held, case = network.controls, network.source
    if isinstance(case, Case) and held.entry.max(initial=-1) < len(case.controls):
        return [case.controls[entry] for entry in held.entry.tolist()]
    buses, rows = network.buses.ids, network.branches.rows
    return [
        Control(_NAMES[kind], int((buses if kind == Kind.SHUNT else rows)[place]))
        for kind, place in zip(held.kind.tolist(), held.place.tolist(), strict=True)
    ]


def setting_rows(network: Network, setting: Floats | None) -> list[dict[str, Any]]:
    """For each control its `kind`, `id`, `value` and `filed` value; for None, the two are equal.

    A tap's value is the branch's resulting TAP. Where the file has positions there are `position`
    and `filed_position`, each None between two steps. `element` and `index` are the source's.
    """
    held = network.controls
    setting = held.or_filed(setting)
    values, filed = (_in_file_units(network, each) for each in (setting, held.filed))
    rows = []
    for k, control in enumerate(controls_of(network)):
        row = {"kind": control.kind, "id": control.id, "value": values[k], "filed": filed[k]}
        if len(control.positions):
            row["position"] = _position(held, k, control, setting)
            row["filed_position"] = _position(held, k, control, held.filed)
        if control.element is not None:
            row["element"], row["index"] = control.element
        rows.append(row)
    return rows


def has_moved(row: Mapping[str, Any]) -> bool:
    """Of one of `setting_rows`. A solve leaves a continuous control a trace short of its limit."""
    return bool(abs(row["value"] - row["filed"]) > _UNMOVED * max(abs(row["filed"]), 1))


def row_title(row: Mapping[str, Any]) -> str:
    """Of one of `setting_rows`, for a message."""
    element = (row["element"], row["index"]) if "element" in row else None
    return title(Control(row["kind"], row["id"], element=element))


def short_names(controls: Iterable[Control]) -> list[str]:
    """Such as "tap_8". A second control of that kind and id is "tap_8_2"."""
    seen, names = Counter[str](), []
    for control in controls:
        seen[name := f"{control.kind}_{control.id}"] += 1
        names.append(name if seen[name] == 1 else f"{name}_{seen[name]}")
    return names


def _position(held: Controls, k: int, control: Control, setting: Floats) -> int | None:
    """A cross regulator has each ratio twice, so the rest of its lever decides between them."""
    count = held.counts[k]
    fits = [
        abs(held.values[held.starts[j] : held.starts[j] + count] - setting[j]) <= _SAME
        for j in (k, *np.flatnonzero(held.lever == held.lever[k]))
    ]
    best = int((fits[0] * np.sum(fits, axis=0)).argmax())
    return control.positions[best] if fits[0][best] else None


def _ratios(network: Network, setting: Floats) -> tuple[Floats, Floats]:
    """Of each branch: the ratio at its from-end, and the further one at its to-end."""
    held, near = network.controls, network.branches.tap.copy()
    far = np.ones(len(near))
    for ratio, kind in ((near, Kind.TAP), (far, Kind.TO_TAP)):
        ratio[held.place[held.kind == kind]] = setting[held.kind == kind]
    return near, far


def _in_file_units(network: Network, setting: Floats) -> list[float]:
    held, is_tap = network.controls, network.controls.kind <= Kind.TO_TAP
    values = np.where(held.kind == Kind.SHIFT, np.degrees(setting), setting * network.base_mva)
    values[is_tap] = np.divide(*_ratios(network, setting))[held.place[is_tap]]
    return [_clean(value) for value in values]


def _clean(value: float) -> float:
    """Without the noise of the trip through per unit."""
    return float(f"{value:.14g}") + 0.0


def setting_from_rows(
    network: Network, rows: Iterable[Mapping[str, Any]], *, or_filed: bool = False
) -> Floats:
    """The inverse of `setting_rows`. A row needs `kind`, `id`, and `value` or `position`.

    Rows of the same kind and id count in their order, unless they name their element. Those of
    other controls are passed over. A value between two steps is kept so. With `or_filed`, a
    control without a row is as filed.
    """
    if isinstance(rows, str | Mapping) or not isinstance(rows, Iterable):
        raise InputError("controls must be a list, with kind, id and value in each item")
    given: dict[tuple[Any, Any], list[Mapping[str, Any]]] = defaultdict(list)
    for row in rows:
        is_row = isinstance(row, Mapping) and isinstance(row.get("kind"), str)
        if not (is_row and isinstance(row.get("id"), Real)):
            raise InputError("each item of controls needs kind, id and value")
        given[row["kind"], row["id"]].append(row)
    for row in setting_rows(network, None) if or_filed else ():
        given[row["kind"], row["id"]].append(row)
    held, controls = network.controls, controls_of(network)
    setting, taps = held.filed.copy(), dict[int, float]()
    for k, control in enumerate(controls):
        row = _take(given[control.kind, control.id], control)
        if row.get("value") is None and row.get("position") in control.positions:
            setting[k] = held.values[held.starts[k] + control.positions.index(row["position"])]
            continue
        value = _checked(row.get("value"), control)
        if control.kind != "tap":
            setting[k] = np.radians(value) if control.kind == "shift" else value / network.base_mva
            continue
        taps[k] = value
        if row.get("position") in control.positions:  # it parts the taps at a branch's two ends
            setting[k] = held.values[held.starts[k] + control.positions.index(row["position"])]
    return _snapped(held, _with_taps(network, setting, taps))


def _take(rows: list[Mapping[str, Any]], control: Control) -> Mapping[str, Any]:
    for k, row in enumerate(rows):
        if control.element is None or (row.get("element"), row.get("index")) in (
            control.element,
            (None, None),
        ):
            return rows.pop(k)
    raise InputError(f"there is no value for {title(control)}")


def _checked(value: Any, control: Control) -> float:
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not (is_number and abs(value) <= MAX_MAGNITUDE) or (control.kind == "tap" and value <= 0):
        raise InputError(f"{title(control)} cannot be {value!r:.40}")
    return float(value)


def _with_taps(network: Network, setting: Floats, taps: Mapping[int, float]) -> Floats:
    """With these controls' branches at these resulting TAPs. A tap at the from-end gives way."""
    held, setting = network.controls, setting.copy()
    for kind in (Kind.TAP, Kind.TO_TAP):
        near, far = _ratios(network, setting)
        for k, tap in taps.items():
            if held.kind[k] == kind:
                line = held.place[k]
                setting[k] = tap * far[line] if kind == Kind.TAP else near[line] / tap
    return setting


def _snapped(held: Controls, setting: Floats) -> Floats:
    """With each value that is an allowed one but for rounding as exactly that."""
    for k, values in enumerate(held.each(held.values)):
        if abs((nearest := values[abs(values - setting[k]).argmin()]) - setting[k]) <= _SAME:
            setting[k] = nearest
    return setting


def setting_from_case(network: Network, solved: Case) -> Floats:
    """The setting that the tables of a solved case hold. They must have the network's rows.

    Tables tell only the sum of the shunts at a bus, so this is one way to make that sum.
    """
    held, case, controls = network.controls, network.source, controls_of(network)
    setting, taps, shunts = held.filed.copy(), dict[int, float](), defaultdict(list)
    if not len(held):
        return setting
    if not isinstance(case, Case):
        raise InputError("a case holds no setting for controls that were added by hand")
    numbers = solved.bus[:, Bus.BUS_I]
    if len(solved.branch) != len(case.branch) or not np.isin(case.bus[:, Bus.BUS_I], numbers).all():
        raise InputError("its buses and branches are not those of the case")
    for k, control in enumerate(controls):
        if control.kind == "bs":
            shunts[control.id].append(k)
            continue
        old, new = case.branch[control.id - 1], solved.branch[control.id - 1]
        if control.kind == "shift":
            setting[k] = np.radians(_checked(new[Branch.SHIFT], control))
            continue
        taps[k] = _checked(new[Branch.TAP] or 1.0, control)
        if held.kind[k] == Kind.TO_TAP:  # the impedance parts it from a tap at the from-end
            sizes = [np.hypot(*row[[Branch.BR_R, Branch.BR_X]]) for row in (new, old)]
            setting[k] = _checked(np.sqrt(sizes[0] / sizes[1]), control)
    buses = np.array(list(shunts))
    before, after = (
        own_shunts(c)[find_rows(c.bus[:, Bus.BUS_I], buses), 1] for c in (case, solved)
    )
    for own, change in zip(shunts.values(), after - before, strict=True):
        total = held.filed[own].sum() + _checked(change, controls[own[0]]) / network.base_mva
        chosen = sorted(own, key=lambda k: not held.is_stepped[k])
        setting[chosen] = _shares(held, chosen, total)
    return _snapped(held, _with_taps(network, setting, taps))


def _shares(held: Controls, chosen: list[int], total: float) -> Floats:
    """Values of these shunts, stepped ones first, that add up to `total`. The last gives way."""
    values = [held.values[held.starts[k] : held.starts[k] + held.counts[k]] for k in chosen]
    ways = np.zeros((1, 0))
    for place, own in enumerate(values[:-1]):
        low, high = (sum(end(each) for each in values[place + 1 :]) for end in (np.min, np.max))
        left = total - ways.sum(axis=1)
        if held.is_stepped[chosen[place]]:
            ways = np.c_[np.repeat(ways, len(own), axis=0), np.tile(own, len(ways))]
        else:
            ways = np.c_[ways, (left - (low + high) / 2).clip(*own)]
        left, first = np.unique((total - ways.sum(axis=1)).round(12), return_index=True)
        ways = ways[first[np.argsort(abs(left - left.clip(low, high)))[:_MOST_SUMS]]]
    left, last = total - ways.sum(axis=1), values[-1]
    misses = abs(left[:, None] - last).min(axis=1)
    best = (misses if held.is_stepped[chosen[-1]] else abs(left - left.clip(*last))).argmin()
    return np.r_[ways[best], left[best]]


def case_at(case: Case, setting: Floats | None) -> Case:
    """The case without controls, and with this setting of its network's in its tables."""
    plain = replace(case, controls=(), control_notes=(), declared=None, warnings=case.told)
    if setting is None or not case.controls:
        return plain
    with np.errstate(all="ignore"):  # rows out of service may hold anything
        held = read_controls(case, read_equipment(case)[0])
    ids: Ints = np.array([case.controls[entry].id for entry in held.entry], dtype=np.int64)
    bus, branch, behind = case.bus.copy(), case.branch.copy(), np.ones((len(case.branch), 2))
    for kind in Kind:
        chosen = (held.kind == kind) & (setting != held.filed)
        rows, values, filed = ids[chosen] - 1, setting[chosen], held.filed[chosen]
        if kind == Kind.TAP:
            branch[rows, Branch.TAP], behind[rows, 0] = values, (filed / values) ** 2
        elif kind == Kind.TO_TAP:
            taps, behind[rows, 1] = branch[rows, Branch.TAP], 1 / values**2
            branch[rows, Branch.TAP] = np.where(taps == 0, 1, taps) / values
            branch[rows, Branch.BR_R : Branch.BR_B + 1] *= values[:, None] ** np.array([2, 2, -2])
        elif kind == Kind.SHIFT:
            branch[rows, Branch.SHIFT] = [_clean(each) for each in np.degrees(values)]
        else:
            rows = find_rows(bus[:, Bus.BUS_I], ids[chosen])
            for row, old, new in zip(rows, filed, values, strict=True):
                rest = _clean(bus[row, Bus.BS]) - _clean(old * case.base_mva)
                bus[row, Bus.BS] = _clean(rest + new * case.base_mva)
    return with_scaled_shunts(replace(plain, bus=bus, branch=branch), behind)
