"""Searches on a Dask cluster that listens on loopback only."""

import asyncio
import json
import os
import socket
import subprocess
import sys
import threading
import time
from contextlib import closing, suppress
from dataclasses import replace

import pytest
from joblib import Parallel, delayed

from lrqc_bnb import InputError, Search, solve
from lrqc_bnb.node.toolkit import Toolkit, recipe_for
from tests.networks import controlled_network
from tests.trees import SETTINGS, branching_network, fingerprint

distributed = pytest.importorskip("distributed")
cluster = pytest.importorskip("lrqc_bnb.workers.cluster")

BATCHES = replace(SETTINGS, batch=3, node_limit=9, branching="reliability")


def _start(**options):
    quiet = {"dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    scheduler = {"dashboard_address": "127.0.0.1:0", "dashboard": False, "allowed_failures": 1}
    return distributed.LocalCluster(
        host="127.0.0.1", threads_per_worker=1, scheduler_kwargs=scheduler, **quiet, **options
    )


@pytest.fixture(scope="module")
def address():
    with _start(n_workers=2, silence_logs=50) as running:
        yield running.scheduler_address


def _pool(address):
    network = branching_network()
    toolkit = Toolkit(network, SETTINGS, recipe_for(network, SETTINGS))
    return closing(cluster.ClusterPool(toolkit, address))


def _tree(**changes):
    return list(map(fingerprint, Search(branching_network(), replace(BATCHES, **changes))))


def test_a_run_repeats_exactly_wherever_it_runs(address):
    assert _tree(jobs=1) == _tree(jobs=2) == _tree(scheduler=address)


def test_a_search_with_controls_repeats_on_a_cluster(address):
    network = controlled_network(1, 4)[0]
    here, there = (
        list(map(fingerprint, Search(network, replace(BATCHES, **changes))))
        for changes in ({}, {"scheduler": address})
    )
    assert here == there and here[-1][3] < float("inf")


def test_losing_a_worker_amid_a_task_changes_nothing(address, tmp_path, monkeypatch):
    mark, run = tmp_path / "lost", cluster._run

    def die_once(name, task):
        if task[0].__name__ == "process_whole":
            with suppress(FileExistsError):
                mark.touch(exist_ok=False)
                os._exit(1)
        return run(name, task)

    monkeypatch.setattr(cluster, "_run", die_once)
    assert _tree(scheduler=address) == _tree()
    assert mark.exists()


def test_an_interrupt_reaches_running_tasks(address):
    def wait(toolkit, argument):
        while not toolkit.stop():
            time.sleep(0.01)
        return argument

    with _pool(address) as pool:
        threading.Timer(0.2, pool.interrupt).start()
        assert pool.map([(wait, 1), (wait, 2)]) == [1, 2]


def test_the_time_limit_holds(address):
    settings = replace(SETTINGS, scheduler=address, time_limit=0.5, gap=0, obbt="off", batch=4)
    assert solve(branching_network(), settings).status == "time_limit"


def test_joblib_runs_on_the_cluster(address):
    with cluster.dask_backend(address):
        processes = Parallel(-1, return_as="generator_unordered")(
            delayed(os.getpid)() for _ in range(6)
        )
        assert len([pid for pid in processes if pid != os.getpid()]) == 6
        with pytest.raises(ZeroDivisionError):
            Parallel(-1)([delayed(divmod)(1, 0)])


def test_a_task_that_kills_every_worker_gives_none(address):
    with _pool(address) as pool:
        assert pool.map([(lambda *_: os._exit(1), 0)] * 2) == [None, None]


def test_a_stop_ends_the_wait_for_workers_that_are_gone(monkeypatch):
    monkeypatch.setattr(cluster, "SECONDS_OF_GRACE", 0.1)
    with _start(n_workers=1, processes=False, protocol="tcp") as running:
        with _pool(running.scheduler_address) as pool:
            running.scale(0)
            running.sync(running._correct_state)
            pool.interrupt()
            assert pool.map([(max, 0)] * 2) == [None, None]
        monkeypatch.setattr(cluster, "_SECONDS_FOR_A_WORKER", 0.1)
        with pytest.raises(InputError, match="has no worker"):
            _pool(running.scheduler_address)


def test_a_scheduler_lost_amid_a_wave_hands_the_tasks_back(monkeypatch, caplog):
    monkeypatch.setattr(cluster, "_SECONDS_TO_CONNECT", 1)
    with (
        _start(n_workers=1, processes=False, protocol="tcp") as running,
        _pool(running.scheduler_address) as pool,
    ):
        running.scale(0)
        running.sync(running._correct_state)
        threading.Timer(0.3, running.close).start()
        assert pool.map([(lambda _, k: k, 1), (lambda _, k: k, 2)]) == [1, 2]
    assert "goes on with local workers" in caplog.text


def test_a_killed_scheduler_changes_nothing_but_the_ending(tmp_path, caplog):
    info = tmp_path / "scheduler.json"
    flags = "--host 127.0.0.1 --port 0 --no-dashboard --dashboard-address 127.0.0.1:0"
    command = [sys.executable, "-m", "distributed.cli.dask_scheduler", *flags.split()]
    events, warned = [], []

    def watch(event):
        events.append(fingerprint(event))
        warned.append("was lost" in caplog.text)
        if event.nodes == 2:
            scheduler.kill()

    async def work(address):
        options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "nthreads": 1}
        async with distributed.Worker(address, **options):
            settings = replace(BATCHES, scheduler=address)
            await asyncio.to_thread(solve, branching_network(), settings, callback=watch)

    with subprocess.Popen(
        [*command, "--scheduler-file", info], stderr=subprocess.DEVNULL
    ) as scheduler:
        try:
            while scheduler.poll() is None and not (info.exists() and info.read_text()[-1:] == "}"):
                time.sleep(0.05)
            with pytest.raises(InputError, match="was lost") as caught:
                asyncio.run(work(json.loads(info.read_text())["address"]))
        finally:
            scheduler.kill()
    expected, result = solve(branching_network(), BATCHES), caught.value.result
    assert events == _tree() and warned[-2]
    for name in ("status", "nodes", "lower_bound", "upper_bound"):
        assert getattr(result, name) == getattr(expected, name)


def test_an_absent_scheduler_is_an_error(monkeypatch):
    monkeypatch.setattr(cluster, "_SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{deaf.getsockname()[1]}", "nonsense://"):
            with pytest.raises(InputError, match="cannot be reached"):
                _tree(scheduler=address)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, cluster.__name__)
    with pytest.raises(InputError, match=r"lrqc-bnb\[cluster\]"):
        _tree(scheduler="unused")
