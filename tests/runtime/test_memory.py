"""Limits of memory: reading them, refusing early, and sharing them."""

import threading
from types import SimpleNamespace

import numpy as np
import pytest

import gsure_cli
from gsure_cli.pipeline import restore
from gsure_cli.runtime import memory
from gsure_cli.runtime.limits import memory_limit
from gsure_cli.runtime.memory import FIXED_BYTES, Budget, reserve, sharing


def budget(room):
    return Budget(FIXED_BYTES + room, 1, threading.Condition(), SimpleNamespace(value=0))


def test_slurm_grants_memory_for_every_cpu_on_the_node(monkeypatch):
    for name, value in {"MEM_PER_CPU": 100, "CPUS_PER_TASK": 1, "CPUS_ON_NODE": 8}.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))
    assert memory_limit() == 800 << 20


def test_what_cannot_fit_is_refused_before_any_search(monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "310")
    monkeypatch.setattr(restore, "estimate_blur", lambda *_, **__: pytest.fail("it searched"))
    with pytest.raises(gsure_cli.GsureError, match="GiB of memory"):
        gsure_cli.deblur(np.random.default_rng(0).random((600, 600)))


def test_a_workers_own_limit_counts():
    with sharing(budget(100)), pytest.raises(gsure_cli.GsureError, match="GiB of memory"):
        reserve(101)


def test_a_job_waits_until_there_is_room_for_it():
    shared, order = budget(100), []

    def job(size):
        with sharing(shared):
            reserve(size)
            order.append(size)

    large, small = (threading.Thread(target=job, args=[size]) for size in (50, 30))
    with sharing(shared):
        reserve(90)
        reserve(70)
        large.start()
        small.start()
        small.join()
        order.append(70)
    large.join()
    assert (order, shared.claimed.value) == ([30, 70, 50], 0)


def test_too_few_addresses_are_refused_before_libraries_load(gsure, monkeypatch):
    monkeypatch.setattr(memory, "address_limit", lambda: 300 << 20)
    assert "raise ulimit -v" in gsure("deblur a.png", status=1).stderr


def test_a_library_that_finds_no_room_is_not_blamed(gsure, monkeypatch):
    def load(*_, **__):
        raise ImportError("libfoo.so: failed to map segment from shared object")

    np.save("a.npy", np.eye(9))
    monkeypatch.setattr(restore, "estimate_blur", load)
    assert "a.npy: memory ran out" in gsure("deblur a.npy", status=1).stderr
