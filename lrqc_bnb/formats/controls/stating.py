"""Giving a case its controls: from a CSV file, from what its own file declares, or from a list."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from lrqc_bnb.formats.controls.control_file import read_control_file
from lrqc_bnb.formats.controls.parallel import together
from lrqc_bnb.formats.editing.places import Places
from lrqc_bnb.formats.listing import listed
from lrqc_bnb.formats.matpower.case import Case, Stated
from lrqc_bnb.formats.matpower.columns import Branch, Bus
from lrqc_bnb.formats.matpower.control import KINDS, Control, allowed, title
from lrqc_bnb.formats.matpower.conversion import read_equipment
from lrqc_bnb.formats.matpower.devices import read_controls
from lrqc_bnb.formats.matpower.shunts import own_shunts, with_iron_losses
from lrqc_bnb.model.controls import Controls, Kind
from lrqc_bnb.support.errors import CaseError, InputError, wrong_type
from lrqc_bnb.support.files import StrPath

ControlSource = StrPath | Iterable[Control]

DECLARED = "case"  # in place of a path
_USUAL_TAPS = 0.9, 1.1, 0.0125
_PLAUSIBLE = 2.0  # a range of taps that lies this many times off the file's is in other units


def with_controls(case: Case, source: ControlSource | None, parallel_together: bool) -> Case:
    """The case with these controls in place of its own. For None it keeps them."""
    if parallel_together not in (True, False):
        raise InputError("parallel_together must be True or False")
    if source is None and not parallel_together:
        return case
    if source is None and not case.controls:
        raise InputError("parallel transformers can move together only if controls are given")
    with np.errstate(all="ignore"):  # rows out of service may hold anything
        fusion, stated = read_equipment(case)[0], _stated(case, source)

        def blame(entry: int, text: str) -> InputError:
            line = stated.lines[entry]
            return CaseError(stated.label, text, line) if stated.label else InputError(text)

        case = replace(case, controls=tuple(stated.controls))
        held = read_controls(case, fusion, blame)
        if parallel_together:
            case = replace(case, controls=together(case, fusion))
            held = read_controls(case, fusion, blame)
    for entry, text in _implausible(case, held):
        raise blame(entry, text)
    taps = [each.id - 1 for each in case.controls if each.kind == "tap"]
    case = with_iron_losses(case, np.isin(np.arange(len(case.branch)), taps))
    notes = dict.fromkeys((*stated.notes, *_short_of_max(case)))
    return replace(case, control_notes=tuple(notes))


def _stated(case: Case, source: ControlSource | None) -> Stated:
    if source is None:
        return Stated.of("", case.controls, case.control_notes)
    if isinstance(source, str) and source == DECLARED:
        found = _usual(case) if case.declared is None else case.declared.read(case)
        if not found.controls:
            found.notes.append("the case declares no control that can move")
        return found
    places = Places(case, {"branch": case.branch})
    if isinstance(source, str | os.PathLike):
        found = read_control_file(source, places)
    elif isinstance(source, Iterable) and not isinstance(source, Mapping | bytes):
        found = Stated.of("", [_checked(each, places) for each in source])
    else:
        raise wrong_type("controls", 'a list of Control, the path of a CSV file or "case"', source)
    if found.controls and case.declared and case.declared.told(case.warnings) != case.warnings:
        found.notes.append("only the given controls move; other taps and shunts stay as stored")
    return found


def _usual(case: Case) -> Stated:
    """MATPOWER's format has no ranges."""
    taps = np.flatnonzero(case.branch[:, Branch.TAP]) + 1
    shunts = zip(case.bus[:, Bus.BUS_I].tolist(), own_shunts(case)[:, 1].tolist(), strict=True)
    controls = [
        *(Control("tap", row, *_USUAL_TAPS) for row in taps.tolist()),
        *(Control("bs", int(bus), values=(min(bs, 0), max(bs, 0))) for bus, bs in shunts if bs),
    ]
    note = (
        "a MATPOWER case states no ranges, so each non-zero TAP moves from {} to {} in steps of "
        "{}, and each non-zero BS is on or off"
    )
    return Stated.of(case.origin.label, controls, [note.format(*_USUAL_TAPS)])


def _checked(control: Any, places: Places) -> Control:
    """The control with plain numbers, and a row or a bus number in place of an element."""
    if not isinstance(control, Control):
        raise wrong_type("each of controls", "a Control", control)
    if not isinstance(control.kind, str) or control.kind not in KINDS:
        raise InputError(f"{control.kind!r} is no kind of control; use {', '.join(KINDS)}")
    control = replace(control, id=places.controlled(control.kind, control.id))
    match control.element:
        case None | (str(), int()):
            pass
        case other:
            raise wrong_type("the element of a control", 'a pair such as ("trafo", 0)', other)

    def plain(value: Any, name: str, kind: type = Real) -> Any:
        if isinstance(value, bool) or not isinstance(value, kind):
            wanted = "a number" if kind is Real else "a whole number"
            raise InputError(f"{title(control)}: {value!r} in {name} is not {wanted}")
        return float(value) if kind is Real else int(value)  # type: ignore[call-overload, arg-type]

    changes: dict[str, Any] = {"at_to_end": bool(control.at_to_end)}
    for name in ("min", "max", "step", "filed"):
        if (value := getattr(control, name)) is not None:
            changes[name] = plain(value, name)
    for name, kind in (("values", Real), ("positions", Integral)):
        if not isinstance(items := getattr(control, name), Iterable):
            raise wrong_type(f"the {name} of a control", "a list", items)
        changes[name] = tuple(plain(each, name, kind) for each in items)
    if not isinstance(control.group, str | None):
        changes["group"] = plain(control.group, "group", Integral)
    return replace(control, **changes)


def _implausible(case: Case, held: Controls) -> Iterator[tuple[int, str]]:
    """Taps in percent, in kV or as positions would give a right proof of another problem."""
    if not len(held):
        return
    least, most = held.ranges(*held.extent)
    is_far = (least > _PLAUSIBLE * held.filed) | (most < held.filed / _PLAUSIBLE)
    for entry in held.entry[is_far & (held.kind <= Kind.TO_TAP)].tolist():
        control = case.controls[entry]
        values, tap = allowed(control), case.branch[control.id - 1, Branch.TAP] or 1
        span = f"{min(values):.6g} to {max(values):.6g}"
        yield entry, f"{title(control)}: {span} is far from its ratio of {tap:.6g}; check the units"


def _short_of_max(case: Case) -> Iterator[str]:
    short = [
        f"{title(each)} ends at {last:.12g}"
        for each in case.controls
        if each.step and (last := allowed(each)[-1]) != each.max
    ]
    if short:
        yield f"max is no whole number of steps from min, so {listed(short)}"
