"""Matching predicted outputs and voltage set points, in the file's terms, to a network."""

from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Any

import numpy as np

from lrqc_bnb.formats.limits import MAX_MAGNITUDE
from lrqc_bnb.formats.listing import listed
from lrqc_bnb.formats.matpower.case import Case
from lrqc_bnb.formats.matpower.columns import Bus, Gen
from lrqc_bnb.formats.results.filed import Filed
from lrqc_bnb.model import Network
from lrqc_bnb.model.prediction import Prediction
from lrqc_bnb.support.arrays import Floats, summed
from lrqc_bnb.support.errors import InputError, wrong_type

Values = dict[float, float]  # by generator row or bus number

_HIGHEST_VOLTAGE = 3.0  # per unit; a greater number is in kV or percent


def predicted(
    network: Network, pg: Any, vg: Any = None, vm: Any = None, notes: Iterable[str] = ()
) -> Prediction:
    """`pg` in MW and `vg` are for generators, and `vm` is for buses.

    Each is a mapping from rows or bus numbers, or an array with an entry for each row of the case
    or for each in service. NaN and None stand for a value that is not given.
    """
    filed, units = Filed.of(network), slice(network.units)
    rows, ids = network.gens.rows[units].tolist(), filed.fusion.buses.ids.tolist()
    case = network.source if isinstance(network.source, Case) else None
    all_rows = rows if case is None else list(range(1, len(case.gen) + 1))
    all_ids = ids if case is None else case.bus[:, Bus.BUS_I].tolist()
    outputs = _keyed(pg, "pg", "generator row", rows, all_rows)
    set_points = _keyed(vg, "vg", "generator row", rows, all_rows)
    voltages = _keyed(vm, "vm", "bus", ids, all_ids)
    for what, values in (("generator row", set_points), ("bus", voltages)):
        for key in values.keys() & (ids if what == "bus" else rows):
            if not 0 < values[key] < _HIGHEST_VOLTAGE:
                raise InputError(f"{what} {key:.16g}: a voltage of {values[key]:g} is not per unit")
    active = np.full(len(network.gens), np.nan)
    active[units] = _in_order(outputs, rows) / network.base_mva
    _check_complete(network, active)
    at = np.r_[network.gens.bus[units], filed.fusion.bus]
    held = _means(at, np.r_[_in_order(set_points, rows), _in_order(voltages, ids)], network)
    return Prediction(active, held, (*notes, *_doubts(network, outputs, rows)))


def stated_set_points(network: Network) -> Floats:
    """For each bus, the VG of its generators, or else its VM."""
    gens, units, case = network.gens, slice(network.units), network.source
    if not isinstance(case, Case) or gens.rows[units].max(initial=0) > len(case.gen):
        return network.buses.vm
    vg = case.gen[gens.rows[units] - 1, Gen.VG]
    means = _means(gens.bus[units], np.where(vg > 0, vg, np.nan), network)
    return np.where(np.isfinite(means), means, network.buses.vm)


def _means(bus: Any, values: Floats, network: Network) -> Floats:
    """Of the values at each bus that are not NaN."""
    known, count = ~np.isnan(values), len(network.buses)
    with np.errstate(invalid="ignore"):
        return summed(bus[known], values[known], count) / np.bincount(bus[known], minlength=count)


def _in_order(values: Values, keys: list[int]) -> Floats:
    return np.array([values.get(key, np.nan) for key in keys], dtype=float)


def _keyed(given: Any, name: str, what: str, in_service: list[int], every: list[Any]) -> Values:
    if given is None:
        return {}
    if isinstance(given, Mapping):
        keys, known = [_key(key) for key in given], set(every)
        if strangers := [old for old, key in zip(given, keys, strict=True) if key not in known]:
            raise InputError(f"{name} names {what} {strangers[0]!r}, which is not in the case")
        values = _numbers(list(given.values()), name)
    else:
        values = _numbers(given, name)
        keys = every if len(values) == len(every) else in_service
    if len(values) != len(keys):
        some = f", or {len(in_service)} for those in service" * (len(in_service) != len(every))
        raise InputError(
            f"{name} has {len(values)} values, but needs {len(every)}, one for each {what}{some}"
        )
    if (huge := abs(values) > MAX_MAGNITUDE).any():
        raise InputError(f"{what} {keys[huge.argmax()]:.16g}: {name} is {values[huge][0]:g}")
    return {key: x for key, x in zip(keys, values.tolist(), strict=True) if not np.isnan(x)}


def _key(key: Any) -> Any:
    """JSON writes a number as text where it is a key."""
    if isinstance(key, str) and key.isascii() and key.isdigit() and len(key) < 17:
        return int(key)
    return key if isinstance(key, Real) and not isinstance(key, bool) else None


def _numbers(given: Any, name: str) -> Floats:
    """A single row or column will do, as a model gives it for a batch of one."""
    try:
        if np.iscomplexobj(given) or np.asarray(given).dtype == bool:
            raise TypeError
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError, OverflowError, RuntimeError):
        raise wrong_type(name, "an array of numbers", given) from None
    if np.squeeze(values).ndim > 1:
        raise InputError(f"{name} has the shape {values.shape}, but must be a single dispatch")
    return values.ravel()


def _check_complete(network: Network, pg: Floats) -> None:
    """The power flow finds the output at a reference bus, and equal limits leave no choice."""
    gens, units = network.gens, slice(network.units)
    needed = ~network.buses.is_reference[gens.bus] & (gens.pmin < gens.pmax)
    if len(missing := gens.rows[units][(needed & np.isnan(pg))[units]]):
        raise InputError(f"no pg is given for generator row {listed(missing)}")


def _doubts(network: Network, outputs: Values, rows: list[int]) -> Iterator[str]:
    on, base = set(rows), network.base_mva
    if idle := {row: mw for row, mw in outputs.items() if row not in on and mw}:
        yield (
            f"generator row {listed(f'{row:.0f}' for row in idle)} is out of service, "
            f"so {sum(idle.values()):.6g} MW are left out"
        )
    total, load = sum(outputs.values()), base * network.buses.pd.sum()
    if base >= 10 and 0 < total * base < 2 * load:
        yield f"the outputs are read as MW, and add up to {total:.4g} for a load of {load:.6g} MW"
