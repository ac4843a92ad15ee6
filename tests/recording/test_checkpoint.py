"""Stopping, crashing and resuming."""

import errno
import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import psutil
import pytest

from lrqc_bnb import InputError, Settings, read_case, solve, verify
from lrqc_bnb.search import dispatch
from lrqc_bnb.support.errors import OutputError
from lrqc_bnb.workers import pools as workers

CASE = "pglib_opf_case14_ieee__sad"
TREE = Settings(jobs=1, obbt="light", psd=False, gap=0.005)
BEST = 2776.79  # PGLib's baseline


@pytest.fixture(scope="module")
def network():
    return read_case(CASE)


@pytest.fixture
def saved(tmp_path):
    return tmp_path / "checkpoint"


def after(count, action=lambda: True):
    seen = []
    return lambda event: seen.append(event) or (len(seen) == count and action())


def assert_resumes(network, saved, settings=TREE):
    certificate = saved.with_name("certificate")
    result = solve(network, settings, resume=saved, certificate=certificate)
    assert result.status == "optimal"
    assert result.upper_bound == pytest.approx(BEST, abs=0.01)
    verdict = verify(network, certificate)
    assert verdict.holds, verdict.failure
    assert verdict.gap <= settings.gap
    return result


@pytest.mark.parametrize("events", [1, 4, 9, 16])
def test_a_stopped_search_goes_on_and_is_certified_in_full(network, saved, events):
    stopped = solve(network, TREE, checkpoint=saved, callback=after(events))
    assert stopped.status == "interrupted"
    idle = solve(network, replace(TREE, node_limit=0), resume=saved)
    for name in ("lower_bound", "upper_bound", "nodes", "solves"):
        assert getattr(idle, name) == getattr(stopped, name)
    assert assert_resumes(network, saved).seconds > stopped.seconds


def test_a_chain_of_short_runs_through_one_file(network, saved):
    settings = replace(TREE, node_limit=1)
    results = [solve(network, settings, checkpoint=saved)]
    while results[-1].status == "node_limit":
        results.append(solve(network, settings, checkpoint=saved, resume=saved))
    bounds = [result.lower_bound for result in results]
    assert len(bounds) > 2 and bounds == sorted(bounds)
    assert assert_resumes(network, saved).nodes == results[-1].nodes


def test_a_tighter_gap_keeps_the_earlier_bound(network, saved, tmp_path):
    loose = solve(network, Settings(jobs=1, gap=5e-4), checkpoint=saved)
    tight = Settings(jobs=2, gap=1e-5)
    begun = solve(network, tight, resume=saved, certificate=tmp_path / "c", callback=after(1))
    assert begun.lower_bound == loose.lower_bound
    assert verify(network, tmp_path / "c").lower_bound == pytest.approx(loose.lower_bound)
    assert_resumes(network, saved, tight)


def test_the_relaxation_comes_from_the_checkpoint(network, saved):
    solve(network, replace(TREE, segments=3), checkpoint=saved, callback=after(4))
    assert assert_resumes(network, saved).settings.segments == 3
    with pytest.raises(InputError, match="begun with segments=3"):
        solve(network, replace(TREE, segments=4), resume=saved)


def test_another_case_and_damage_are_refused(network, saved):
    solve(network, TREE, checkpoint=saved, callback=after(5))
    with pytest.raises(InputError, match="another case, or this case is now read otherwise"):
        solve(read_case("two_optima"), resume=saved)
    data = saved.read_bytes()
    flips = [data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :] for at in (3, 60, len(data) - 9)]
    for damaged in (b"", data[:100], data[:-1], data + b"x", *flips):
        saved.write_bytes(damaged)
        with pytest.raises(InputError, match=r"damaged checkpoint|not an lrqc-bnb checkpoint"):
            solve(network, resume=saved)


def test_saves_only_append_and_one_that_is_cut_off_counts_for_nothing(network, saved):
    states, tally = [], slice(22, 38)

    def look(event):
        states.append((saved.stat().st_ino, saved.read_bytes(), event.lower_bound))
        return len(states) == 14

    solve(network, TREE, checkpoint=saved, checkpoint_interval=0, callback=look)
    assert len({inode for inode, _, _ in states}) == 1
    (_, before, lower), (_, later, _) = states[7], states[-1]
    assert later[tally.stop :].startswith(before[tally.stop :])
    for stop in (len(before) + 3, len(before) + 900, len(later)):
        saved.write_bytes(before + later[len(before) : stop])
        assert solve(network, replace(TREE, node_limit=0), resume=saved).lower_bound == lower
    assert_resumes(network, saved)


def test_a_file_that_is_moved_away_is_written_again(network, saved):
    move = after(6, lambda: saved.rename(saved.with_name("moved")))
    result = solve(network, TREE, checkpoint=saved, checkpoint_interval=0, callback=move)
    idle = solve(network, replace(TREE, node_limit=0), resume=saved)
    assert (idle.nodes, idle.proven_upper_bound) == (result.nodes, result.proven_upper_bound)


@pytest.mark.parametrize("name", ["certificate", "checkpoint", "resume"])
def test_paths_are_checked_before_the_solve(network, tmp_path, name):
    for path in (tmp_path, tmp_path / "absent" / "file"):
        with pytest.raises(InputError, match="cannot"):
            solve(network, callback=pytest.fail, **{name: path})


def test_one_file_cannot_be_both(network, saved):
    with pytest.raises(InputError, match="cannot be both"):
        solve(network, certificate=saved, checkpoint=saved)


@pytest.mark.parametrize("interval", [-1, float("nan"), "1"])
def test_a_bad_interval(network, saved, interval):
    with pytest.raises(InputError, match="checkpoint_interval"):
        solve(network, checkpoint=saved, checkpoint_interval=interval)


def test_a_full_disk_leaves_the_last_checkpoint_whole(network, saved, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    fill = after(5, lambda: monkeypatch.setattr(os, "fsync", full))
    with pytest.raises(OutputError, match="No space left"):
        solve(network, TREE, checkpoint=saved, checkpoint_interval=0, callback=fill)
    monkeypatch.undo()
    assert list(saved.parent.iterdir()) == [saved]
    assert_resumes(network, saved)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_the_search(network, saved, number):
    result = solve(
        network, TREE, checkpoint=saved, callback=after(5, lambda: signal.raise_signal(number))
    )
    assert result.status == "interrupted"
    idle = solve(network, replace(TREE, node_limit=0), resume=saved)
    assert idle.lower_bound == result.lower_bound is not None


# Says when its workers are up and the root is being tightened, then waits to be killed.
_VICTIM = f"""
import sys, time
from lrqc_bnb import Settings, read_case, solve
from lrqc_bnb.search import dispatch
dispatch._APART = 0
def wait(event):
    if event.phase == "tighten":
        print(flush=True)
        time.sleep(60)
solve(read_case("{CASE}"), Settings(jobs=2, obbt="light"), checkpoint=sys.argv[1],
      checkpoint_interval=0, callback=wait)
"""


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_kill_9_leaves_a_checkpoint_and_no_worker(network, saved):
    with subprocess.Popen([sys.executable, "-c", _VICTIM, saved], stdout=subprocess.PIPE) as victim:
        victim.stdout.readline()
        children = psutil.Process(victim.pid).children(recursive=True)
        victim.kill()
    assert len(children) >= 2
    patience = time.monotonic() + 60
    while any(map(is_alive, children)) and time.monotonic() < patience:
        time.sleep(0.05)
    assert not any(map(is_alive, children))
    assert_resumes(network, saved, Settings(jobs=1))


def test_a_killed_worker_costs_only_its_task(network, tmp_path, monkeypatch):
    killed, run = [], workers._Processes.map

    def kill_first(self, tasks):
        if not killed:
            killed.append(self._first.result())
            os.kill(killed[0], signal.SIGKILL)
        return run(self, tasks)

    monkeypatch.setattr(dispatch, "_APART", 0)
    monkeypatch.setattr(workers._Processes, "map", kill_first)
    result = solve(network, Settings(jobs=2), certificate=tmp_path / "c")
    assert killed and result.status == "optimal"
    assert result.lower_bound == solve(network, Settings(jobs=1)).lower_bound
    assert verify(network, tmp_path / "c").holds
