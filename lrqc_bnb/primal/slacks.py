"""Which limits and loads of a network may give way, how far, and at what price."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lrqc_bnb.formats.matpower.fusion import Fusion
from lrqc_bnb.model import Costs, Network, root_box
from lrqc_bnb.primal.elastic import Slack
from lrqc_bnb.primal.linear import limited_pairs
from lrqc_bnb.primal.problem import PolarModel
from lrqc_bnb.support.arrays import Floats

# These count as much as a typical bus load.
VOLTAGE_UNIT = 0.05  # per unit
ANGLE_UNIT = 0.05  # radians
# Any load can be served at a high enough voltage, which would be no advice. A voltage limit moves
# to the edge of this range at most, or by 0.1 p.u. if that is farther.
_VOLTAGES = 0.7, 1.2
_FIXED = 1e-6  # per unit: a narrower range is one value
_LOAD_PRICE = 3.0  # of cutting load, against easing a limit by as much


def power_unit(network: Network) -> float:
    """A typical bus load, in per unit."""
    loads = np.hypot(network.buses.pd, network.buses.qd)
    return float(loads[loads > 0].mean()) if loads.any() else 0.1


def without_costs(network: Network) -> Network:
    """Also without the limits of couplers' and stages' terminals, which follow from ratings."""
    gens, links = network.gens, network.links
    free = np.isin(np.arange(len(gens)), np.c_[links.from_gen, links.to_gen][links.is_coupler])
    free[network.stage_outputs[0, network.stages.passing]] = True
    ends = {"pmin": -np.inf, "qmin": -np.inf, "pmax": np.inf, "qmax": np.inf}
    limits = {name: np.where(free, end, getattr(gens, name)) for name, end in ends.items()}
    zeros = np.zeros(2 * len(gens))
    return replace(network, gens=replace(gens, **limits), costs=Costs(zeros, zeros, 0.0))


class Slacks:
    """The slacks of a model without costs."""

    def __init__(self, model: PolarModel) -> None:
        self._model, self._network = model, model.network
        self._power = power_unit(model.network)
        self._first_row = model.outputs.stop

    def limits(self) -> list[Slack]:
        return [
            *self._voltages(),
            *self._outputs(),
            *self._flows(),
            *self._angles(),
            *self._sides(),
        ]

    def _voltages(self) -> Iterator[Slack]:
        buses = self._network.buses
        for k, (lo, hi) in enumerate(zip(buses.vmin, buses.vmax, strict=True)):
            # Equal limits are a set point, which was chosen with more intent than a range.
            place, unit = (len(buses) + k,), VOLTAGE_UNIT / (2 if hi - lo < _FIXED else 1)
            yield Slack(("vmax",), place, (-1,), unit, max(_VOLTAGES[1] - hi, 0.1))
            if lo > 0:
                yield Slack(("vmin",), place, (1,), unit, min(max(lo - _VOLTAGES[0], 0.1), lo))

    def _outputs(self) -> Iterator[Slack]:
        """A generator is not made a motor, and a dispatchable load keeps its power factor."""
        network, first = self._network, self._model.outputs.start
        gens, links, power = network.gens, network.links, self._power
        held = network.couplings.gen[network.couplings.is_equality]
        terminals = np.r_[links.from_gen[~links.is_coupler], links.to_gen[~links.is_coupler]]
        for k in np.setdiff1d(np.arange(network.units), held).tolist():
            # A unit without active power is a condenser or a load.
            unit = power if gens.pmax[k] > 0 else power / _LOAD_PRICE
            yield from _both_ways("pmin", "pmax", first + k, -np.inf, gens.pmax[k], unit)
            if gens.pmin[k] > 0:
                yield Slack(("pmin",), (first + k,), (1,), power, gens.pmin[k])
            elif -np.inf < gens.pmin[k] < 0:
                yield Slack(("pmin",), (first + k,), (1,), power)
        for names, chosen in (
            (("qmin", "qmax"), np.setdiff1d(np.arange(network.units), held)),
            (("dc_qminf", "dc_qmaxf"), terminals.reshape(2, -1)[0]),
            (("dc_qmint", "dc_qmaxt"), terminals.reshape(2, -1)[1]),
        ):
            for k in chosen.tolist():
                yield from _both_ways(
                    *names, first + len(gens) + k, gens.qmin[k], gens.qmax[k], power
                )
        for start, end in terminals.reshape(2, -1).T.tolist():
            yield Slack(("dc_pmax",), (first + start, first + end), (1, -1), power)
            yield Slack(("dc_pmin",), (first + start, first + end), (-1, 1), power)

    def _flows(self) -> Iterator[Slack]:
        """One for both ends. |S|^2 / (2 rate) may reach (rate + s)^2 / (2 rate)."""
        network, equations = self._network, self._model.equations
        count, limits = len(network.branches), np.concatenate(network.end_limits)
        rows: dict[tuple[int, int], list[int]] = {}
        for k, end in enumerate(equations.limited.tolist()):
            place = self._first_row + 2 * len(network.buses) + k
            rows.setdefault((end // (2 * count), end % count), []).append(place)
        for (is_current, branch), places in rows.items():
            limit = limits.reshape(2, 2, count)[is_current, :, branch].min()
            kinds = self._rating_kinds(bool(is_current))
            yield Slack(
                kinds, tuple(places), (-1,) * len(places), self._power, curvature=-0.5 / limit
            )

    def _rating_kinds(self, is_current: bool) -> tuple[str, ...]:
        if is_current and getattr(self._network.source, "current_limits", False):
            return "rate", "current"
        return ("current" if is_current else "rate",)

    def _angles(self) -> Iterator[Slack]:
        network, model = self._network, self._model
        first = self._first_row + model.equations.size + len(model.fixed_rows)
        lines, pairs = network.branches, network.pairs
        forward = lines.from_bus < lines.to_bus
        ways = [np.isin(np.arange(len(pairs)), pairs.of_branch[way]) for way in (forward, ~forward)]
        for k, pair in enumerate(np.flatnonzero(limited_pairs(network, root_box(network)))):
            for factor, names in ((1, ("angmin", "angmax")), (-1, ("angmax", "angmin"))):
                kinds = tuple(name for name, way in zip(names, ways, strict=True) if way[pair])
                yield Slack(kinds, (first + k,), (factor,), ANGLE_UNIT)
        further = network.buses.is_reference & (network.forest.root != range(len(network.buses)))
        for bus in np.flatnonzero(further).tolist():
            yield from _both_ways("va", "va", bus, 0, 0, ANGLE_UNIT)

    def _sides(self) -> Iterator[Slack]:
        sides, first = self._network.sides, self._first_row + self._model.equations.first_side
        on_voltages = np.bincount(sides.row, sides.quantity != 0, len(sides)) == 0
        ratings: dict[tuple[str, int], list[int]] = {}
        for k, label in enumerate(sides.labels):
            if label[0] in ("A", "constraint"):
                unit = VOLTAGE_UNIT if on_voltages[k] else self._power
                names = ("l", "u") if label[0] == "A" else ("lo", "hi")
                yield from _both_ways(*names, first + k, sides.lo[k], sides.hi[k], unit)
            elif label[0] in ("rate", "current", "converter"):
                ratings.setdefault(label, []).append(first + k)
        for (kind, _), places in ratings.items():
            kinds = ("dc_current",) if kind == "converter" else self._rating_kinds(kind != "rate")
            yield Slack(kinds, tuple(places), (-1,) * len(places), self._power)

    def loads(self, fusion: Fusion) -> list[Slack]:
        """Towards 0: one for each of the file's non-zero loads, in the order of `shed`."""
        network, buses, sides = self._network, fusion.buses, self._network.sides
        sections: dict[int, list[int]] = {}  # the rows of their active and reactive balance
        for k, (label, number) in enumerate(sides.labels):
            if label == "bus":
                sections.setdefault(int(fusion.section[buses.ids == number].item()), []).append(k)
        found, loads = [], np.array([buses.pd, buses.qd])
        for part, bus in np.argwhere(loads).tolist():
            rows, factors = [part * len(network.buses) + int(fusion.bus[bus])], [1.0]
            if balances := sections.get(int(fusion.section[bus])):
                rows.append(self._model.equations.first_side + balances[part])
                factors.append(1 / sides.unit[balances[part]])
            load = loads[part, bus]
            places = tuple(self._first_row + row for row in rows)
            towards_zero = tuple(-np.sign(load) * factor for factor in factors)
            kinds = ("qd" if part else "pd",)
            found.append(Slack(kinds, places, towards_zero, self._power / _LOAD_PRICE, abs(load)))
        return found


def shed(fusion: Fusion, amounts: Floats) -> Floats:
    """The changes (2, buses) in the file's loads that these amounts of their slacks make."""
    loads = np.array([fusion.buses.pd, fusion.buses.qd])
    changes = np.zeros(loads.shape)
    changes[loads != 0] = -np.sign(loads[loads != 0]) * amounts
    return changes


def _both_ways(
    lower: str, upper: str, place: int, lo: float, hi: float, unit: float
) -> Iterator[Slack]:
    if lo > -np.inf:
        yield Slack((lower,), (place,), (1,), unit)
    if hi < np.inf:
        yield Slack((upper,), (place,), (-1,), unit)
