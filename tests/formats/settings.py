"""Checks on the settings of a network with controls, whatever format it came from."""

import json

import numpy as np

from lrqc_bnb.formats.controls.setting import (
    case_at,
    setting_from_case,
    setting_from_rows,
    setting_rows,
)
from lrqc_bnb.formats.matpower.conversion import to_network


def settings(network, count=6):
    """Allowed ones, at random."""
    held, random = network.controls, np.random.default_rng(0)
    for _ in range(count):
        yield held.setting(held.nearest(held.setting(random.uniform(*held.extent))))


def assert_same(one, other):
    """The two have the same equipment and limits, up to rounding."""
    for table in ("buses", "branches"):
        for name, column in vars(getattr(one, table)).items():
            expected = getattr(getattr(other, table), name)
            np.testing.assert_allclose(column, expected, rtol=1e-11, atol=1e-13, err_msg=name)


def check_round_trips(network):
    for setting in (network.controls.filed, *settings(network)):
        rows = json.loads(json.dumps(setting_rows(network, setting)))
        np.testing.assert_allclose(setting_from_rows(network, rows), setting, atol=1e-13)
        solved = case_at(network.source, setting)
        assert not solved.controls
        assert_same(to_network(solved), network.at(setting))
        found = setting_from_case(network, solved)
        assert_same(network.at(found), network.at(setting))
        assert setting is network.controls.filed or network.controls.misses(found).max() < 1e-12
