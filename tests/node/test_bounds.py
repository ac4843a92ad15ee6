"""What bounds a node when the factored form fails from its parent's point."""

import pytest

from lrqc_bnb import Settings, solve
from lrqc_bnb.bounding.factored import path
from lrqc_bnb.node import toolkit


def test_without_cliques_a_child_that_fails_is_bounded_from_the_incumbent(monkeypatch):
    monkeypatch.setattr(toolkit, "_LARGE", 2)

    def children():
        events, settings = [], Settings(jobs=1, obbt="off", starts=1, node_limit=3)
        solve("pglib_opf_case73_ieee_rts__sad", settings, callback=events.append)
        return [event.node.gain for event in events if event.kind == "node"][1:]

    warm = children()
    monkeypatch.setattr(path, "_WARM", 0)  # so no warm start gets anywhere
    assert min(warm) > 0
    assert children() == pytest.approx(warm, rel=0.3)
