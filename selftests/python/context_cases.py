# SPDX-License-Identifier: MIT
"""The start methods, Pool and concurrent.futures."""

import os

import ksync
from support import FORK, die, raises, same, start, until, until_waiting


def take_all_and_die(lock, rlock, rwlock, sem, cond, event, barrier, jobs, results, simple):
    for each in lock, rlock, rwlock.write(), sem, cond:
        each.acquire()
    results.put(jobs.get() * 1000)
    simple.put("simple")
    event.set()
    barrier.wait()
    die()


def survives_a_kill(method):
    context = ksync.get_context(method)
    lock, rlock, rwlock, sem, cond, event, barrier, jobs, results, simple = objects = [
        context.Lock(), context.RLock(), context.RWLock(), context.BoundedSemaphore(),
        context.Condition(), context.Event(), context.Barrier(1), context.JoinableQueue(),
        context.Queue(), context.SimpleQueue()]
    jobs.put("job")
    process = start(take_all_and_die, *objects, context=context)
    process.join()
    same(process.exitcode, -9)
    assert lock.abandoned and rlock.abandoned and rwlock.abandoned and cond.abandoned
    assert sem.acquire(False) and event.is_set() and barrier.broken
    same([jobs.get_nowait(), results.get_nowait(), simple.get()], ["job", "job" * 1000, "simple"])


def test_every_object_survives_a_child_of_spawn_and_of_forkserver():
    # One case, so that they share a resource tracker: an interpreter starts slowly in a guest.
    survives_a_kill("spawn")
    survives_a_kill("forkserver")


def test_a_pool_replaces_killed_idle_workers():
    with FORK.Pool(2) as pool:
        until_waiting(pool._inqueue._reader.conduit.ring, 2)
        victims = list(pool._pool)
        for victim in victims:
            victim.kill()
        until(lambda: not set(victims) & set(pool._pool) and len(pool._pool) == 2)
        same(pool.map(abs, range(-20, 0)), list(range(20, 0, -1)))


def test_an_executor_works_and_reports_a_kill():
    from concurrent.futures.process import BrokenProcessPool, ProcessPoolExecutor

    with ProcessPoolExecutor(2, FORK) as executor:
        sizes = range(0, 2000, 200)
        same(list(executor.map(bytes, sizes)), [bytes(size) for size in sizes])
        assert executor.submit(os.getpid).result() != os.getpid()
        with raises(BrokenProcessPool):
            executor.submit(die).result()
