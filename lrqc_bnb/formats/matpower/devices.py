"""From a case's controls to those of the model: each is held, or refused by name."""

from collections.abc import Callable

import numpy as np

from lrqc_bnb.formats.limits import MAX_MAGNITUDE
from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.matpower.columns import Branch, Bus
from lrqc_bnb.formats.matpower.control import RANGES, Control, allowed, is_stepped, title
from lrqc_bnb.formats.matpower.fusion import Fusion
from lrqc_bnb.formats.matpower.shunts import own_shunts
from lrqc_bnb.model.controls import Controls, Device, Kind

# Makes the error about a control, from its place in the case's list and a message.
Blame = Callable[[int, str], Exception]

_HALF_TURN = 180.0


def read_controls(case: Case, fusion: Fusion, blame: Blame | None = None) -> Controls:
    """Those on equipment in service."""
    if not case.controls:
        return Controls()
    reader, devices = _Reader(case, fusion), []
    for entry, control in enumerate(case.controls):
        try:
            devices.append(reader.device(entry, control))
        except ValueError as error:
            text = f"{title(control)}: {error}"
            raise (blame(entry, text) if blame else case.origin.error(RANGES, text)) from None
    return Controls.of(each for each in devices if each is not None)


class _Reader:
    """Its methods raise a ValueError with the cause."""

    def __init__(self, case: Case, fusion: Fusion) -> None:
        self._case, self._fusion = case, fusion
        self._own = dict(zip(case.bus[:, Bus.BUS_I].tolist(), own_shunts(case)[:, 1], strict=True))
        self._buses = {number: k for k, number in enumerate(fusion.buses.ids.tolist())}
        self._branches = {row: k for k, row in enumerate(fusion.branches.rows.tolist())}
        self._kept = np.cumsum(fusion.is_kept) - 1
        self._parted = set(fusion.bus[np.isin(fusion.section, fusion.balanced)].tolist())
        self._seen: dict[tuple[str, int, bool], Control] = {}
        self._leaders: dict[object, tuple[Control, Device]] = {}

    def device(self, entry: int, control: Control) -> Device | None:
        values = np.array(allowed(control), dtype=float)
        self._check(control, values)
        if control.kind == "bs":
            found = self._shunt(control)
            values /= self._case.base_mva
        else:
            found = self._on_branch(control)
            if control.kind == "shift":
                values = np.radians(values)
        if found is None:
            return None
        kind, place, filed = found
        if kind == Kind.TO_TAP:
            tap = self._fusion.branches.tap[self._branches[control.id]]
            values = (control.filed or tap) / (values if is_stepped(control) else values[::-1])
        group = None if control.group is None else ("group", control.group)
        device = Device(kind, place, filed, values.tolist(), is_stepped(control), entry, group)
        if group is not None:
            _check_group(device, *self._leaders.setdefault(group, (control, device)))
        return device

    def _check(self, control: Control, values: np.ndarray) -> None:
        kind, count = control.kind, len(self._case.branch)
        if kind == "bs" and control.id not in self._own:
            raise ValueError("that bus is not in the case")
        if kind != "bs" and not 1 <= control.id <= count:
            raise ValueError(f"the case has {count} branches, counted from 1")
        if control.at_to_end and kind != "tap":
            raise ValueError("only a tap can be at the to-end")
        if control.filed is not None and kind != "bs" and not control.at_to_end:
            raise ValueError("only a shunt, or a tap at the to-end, has a filed value of its own")
        least = min(values.min(), 1 if control.filed is None else control.filed)
        if kind == "tap" and least < 1 / MAX_MAGNITUDE:
            raise ValueError(f"it reaches {least:.12g}, but a tap is a positive ratio such as 1.05")
        if kind == "shift" and abs(farthest := values[abs(values).argmax()]) > _HALF_TURN:
            raise ValueError(f"it reaches {farthest:.12g}, but must be within -180 to 180 degrees")
        key = kind, control.id, control.at_to_end
        if (first := self._seen.get(key)) and (
            kind != "bs" or None in (first.filed, control.filed)
        ):
            where = " at the same end" if kind == "tap" else ""
            raise ValueError(f"it has a control{where} already, and cannot have two")
        self._seen[key] = control

    def _shunt(self, control: Control) -> tuple[Kind, int, float] | None:
        if control.id not in self._buses:
            return None
        bus = int(self._fusion.bus[self._buses[control.id]])
        if bus in self._parted:
            raise ValueError("a shunt cannot move among buses that a coupler with a rating joins")
        filed = self._own[control.id] if control.filed is None else control.filed
        return Kind.SHUNT, bus, filed / self._case.base_mva

    def _on_branch(self, control: Control) -> tuple[Kind, int, float] | None:
        if (k := self._branches.get(control.id)) is None:
            return None
        fusion, place = self._fusion, int(self._kept[k])
        if fusion.is_coupler[k]:
            raise ValueError("a branch without impedance is a coupler, and cannot have a control")
        if not fusion.is_kept[k]:
            raise ValueError("the two ends of this branch have the same voltage, as in a loop")
        if self._case.branch[control.id - 1, Branch.TAP] < 0:
            raise ValueError("its TAP is negative; write that as a SHIFT of 180 degrees")
        if control.kind == "shift":
            return Kind.SHIFT, place, fusion.branches.shift[k]
        if control.at_to_end:
            return Kind.TO_TAP, place, 1.0
        return Kind.TAP, place, fusion.branches.tap[k]


def _check_group(device: Device, first: Control, leader: Device) -> None:
    together = f"it moves together with {title(first)}"
    if device.is_stepped != leader.is_stepped:
        raise ValueError(f"{together}, so both need steps, or neither")
    if len(device.values) != len(leader.values):
        counts = f"{len(device.values)} and {len(leader.values)}"
        raise ValueError(f"{together}, but they have {counts} positions")
    if not device.is_stepped and (device.kind, device.values) != (leader.kind, leader.values):
        raise ValueError(f"{together}, so without steps they need the same kind and range")
