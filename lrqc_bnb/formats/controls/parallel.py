"""Making parallel transformers move together, so that no current circles between them."""

from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.matpower.columns import Bus
from lrqc_bnb.formats.matpower.control import Control, allowed, is_stepped, title
from lrqc_bnb.formats.matpower.fusion import Fusion
from lrqc_bnb.support.errors import InputError

_End = tuple[int, ...]  # a bus of the model, or for a star point the buses round it


def together(case: Case, fusion: Fusion) -> tuple[Control, ...]:
    """The case's controls, with the taps between the same buses in one group, and the shifts too.

    Their positions are paired so that all raise the voltage, or the angle, at the same end.
    """
    controls, ends = list(case.controls), _ends(case, fusion)
    groups: dict[object, list[int]] = defaultdict(list)
    members = [
        groups[(k,) if each.group is None else each.group] for k, each in enumerate(controls)
    ]
    for k, group in enumerate(members):
        group.append(k)

    def direction(k: int) -> float:
        values, (start, end) = allowed(controls[k]), ends[controls[k].id]
        return float(np.sign(values[-1] - values[0])) * (1 if start < end else -1)

    leaders, seen = dict[object, int](), Counter[tuple[str, int]]()
    for k, control in enumerate(case.controls):
        if control.kind == "bs" or control.id not in ends:
            continue
        seen[control.kind, control.id] += 1  # a branch may have a tap at each end
        key = control.kind, frozenset(ends[control.id]), seen[control.kind, control.id]
        if members[lead := leaders.setdefault(key, k)] is not (own := members[k]):
            is_opposed = direction(k) * direction(lead) < 0
            members[lead] += own
            for each in own:
                members[each] = members[lead]
                if is_opposed:
                    controls[each] = _reversed(controls[each], controls[lead])
    return tuple(
        replace(each, group=group[0] + 1 if len(group) > 1 else None)
        for each, group in zip(controls, members, strict=True)
    )


def _reversed(control: Control, leader: Control) -> Control:
    if not is_stepped(control):
        raise InputError(
            f"{title(control)} and {title(leader)} face opposite ways, "
            "so they need steps to move together"
        )
    values, positions = tuple(allowed(control)[::-1]), tuple(control.positions[::-1])
    return replace(control, min=None, max=None, step=None, values=values, positions=positions)


def _ends(case: Case, fusion: Fusion) -> dict[int, tuple[_End, _End]]:
    """By row, of the branches in service."""
    lines, stars = fusion.branches, np.isin(fusion.buses.ids, _star_points(case))
    around: dict[int, set[int]] = defaultdict(set)
    pairs = list(zip(lines.from_bus.tolist(), lines.to_bus.tolist(), strict=True))
    for pair in pairs:
        for here, there in (pair, pair[::-1]):
            if stars[here]:
                around[here].add(int(fusion.bus[there]))

    def end(bus: int) -> _End:
        return (-1, *sorted(around[bus])) if stars[bus] else (int(fusion.bus[bus]),)

    return {row: (end(a), end(b)) for row, (a, b) in zip(lines.rows.tolist(), pairs, strict=True)}


def _star_points(case: Case) -> list[float]:
    names = case.extras.get("bus_name")
    if case.elements:
        is_star = [table == "trafo3w" for table, _ in case.elements["bus"]]
    else:
        is_star = (
            [str(n).startswith("star point") for n in names] if isinstance(names, list) else []
        )
    return [bus for bus, star in zip(case.bus[:, Bus.BUS_I], is_star, strict=False) if star]
