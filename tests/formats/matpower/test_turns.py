"""Angles of a whole turn: between reference buses, and round a ring with a coupler."""

import numpy as np
import pytest

from lrqc_bnb import read_case
from lrqc_bnb.model import OperatingPoint


def grid(references, branches):
    """Buses without load. A branch is from, to, reactance, shift and its two angle limits."""
    ids = range(1, max(max(branch[:2]) for branch in branches) + 1)
    bus = [
        [k, 2 + (k in references), 0, 0, 0, 0, 1, 1, references.get(k, 0), 1, 1, 1.1, 0.9]
        for k in ids
    ]
    tables = {
        "bus": bus,
        "gen": [[k, 0, 0, 50, -50, 1, 100, 1, 50, -50] for k in ids],
        "branch": [[f, t, 0, x, 0, 0, 0, 0, 0, s, 1, lo, hi] for f, t, x, s, lo, hi in branches],
    }
    return read_case({"version": "2", "baseMVA": 100, **tables}, objective="losses")


def is_idle_at(network, degrees):
    count, zeros = len(network.buses), np.zeros(len(network.gens))
    return OperatingPoint(np.ones(count), np.radians(degrees), zeros, zeros).is_feasible(network)


def says(network, text):
    return any(text in warning for warning in network.warnings)


@pytest.mark.parametrize(("va", "holds"), [(-20, True), (-160, False), (200, True), (-350, False)])
def test_a_limit_at_the_first_reference_bus_is_taken_as_written(va, holds):
    network = grid({1: 0, 2: va}, [(1, 2, 0.1, -va, -360, 30)])
    assert is_idle_at(network, [0, va]) == holds
    assert says(network, "branch row 1: its angle limits exclude") != holds
    assert says(network, "differ by over 180 degrees") == (abs(va) > 180)


@pytest.mark.parametrize(("va", "holds"), [(200, False), (-350, True)])
def test_a_limit_between_further_reference_buses_is_taken_within_half_a_turn(va, holds):
    network = grid({1: 0, 2: 0, 3: va}, [(1, 2, 0.1, 0, 0, 0), (2, 3, 0.1, -va, -360, 30)])
    assert is_idle_at(network, [0, 0, va]) == holds
    assert says(network, "branch row 2: its angle limits exclude") != holds
    assert says(network, "branch row 2: angle limits that are one-sided")


@pytest.mark.parametrize(
    ("limits", "winds"), [((100, 140), False), ((-130, 130), False), ((-360, 360), True)]
)
def test_a_ring_does_not_wind_through_a_coupler(limits, winds):
    ring = [(k, k + 1, 0.1, 120, *limits) for k in (1, 2, 3)]
    coupled, near = (grid({1: 0}, [*ring, (4, 1, x, 0, 0, 0)]) for x in (0, 1e-4))
    assert is_idle_at(near, [0, -120, -240, -360])
    assert is_idle_at(coupled, [0, -120, -240]) == winds
    assert says(coupled, "branch row 4: this coupler closes a ring") != winds


@pytest.mark.parametrize(
    ("limit", "of_coupler", "warns"), [(130, 360, True), (110, 360, False), (130, 30, False)]
)
def test_only_a_ring_that_could_wind_is_named(limit, of_coupler, warns):
    ring = [(k, k + 1, 0.1, 0, -limit, limit) for k in (1, 2, 3)]
    couplers = [(*ends, 0, 0, -of_coupler, of_coupler) for ends in ((4, 5), (1, 5), (2, 6))]
    assert says(grid({1: 0}, ring + couplers), "closes a ring") == warns
