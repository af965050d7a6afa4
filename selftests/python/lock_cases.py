# SPDX-License-Identifier: MIT
"""Lock, RLock and RWLock."""

import os
import pickle
import signal
import threading

import ksync
from support import (FORK, finish, in_thread, kill, killed_after, paused_after, raises, same, start,
                     unique, until_waiting)


def test_a_killed_holders_lock_passes_to_its_waiter():
    for lock in FORK.Lock(), FORK.RLock():
        holder = paused_after(lock.acquire)

        def inherit():
            with lock:
                assert lock.abandoned
                lock.repaired()

        waiter = start(inherit)
        until_waiting(lock._handle)
        assert not lock.abandoned
        kill(holder)
        finish(waiter)
        assert not lock.abandoned and not lock.locked()


def test_a_forked_child_does_not_hold_its_parents_rlock():
    lock = FORK.RLock()
    with lock, lock:
        finish(start(lambda: same(lock.acquire(False), False)))
    assert not lock.locked()


def test_rwlock_survives_readers_and_writers():
    lock = ksync.RWLock()
    reader = paused_after(lock.read().acquire)
    with lock.read():
        pass
    assert not lock.write().acquire(False)
    kill(reader)
    assert not lock.abandoned
    killed_after(lock.write().acquire)
    with lock.write():
        assert lock.abandoned
        lock.repaired()
    assert not lock.abandoned


def test_deadlock_error_has_the_cycle():
    first, second = ksync.Lock(unique("first")), ksync.Lock(unique("second"))
    first.acquire()

    def lock_in_the_other_order():
        with second, first:
            pass

    other = start(lock_in_the_other_order)
    until_waiting(first._handle)
    # A wait with a time-out is how programs back off, so it is no error.
    same(second.acquire(timeout=0.001), False)
    with raises(ksync.DeadlockError, second.name) as caught:
        second.acquire()
    cycle = pickle.loads(pickle.dumps(caught[0])).cycle
    same([(edge.pid, edge.name, edge.holder_pid) for edge in cycle],
         [(os.getpid(), second.name, other.pid), (other.pid, first.name, os.getpid())])
    first.release()
    finish(other)


def test_a_holder_that_locks_again():
    lock = FORK.Lock()
    with lock:
        same([lock.acquire(False), lock.acquire(timeout=0.001)], [False, False])
        with raises(ksync.DeadlockError, "itself"):
            lock.acquire()


def test_release_by_another_is_allowed_only_for_an_anonymous_lock():
    lock, named = FORK.Lock(), ksync.Lock(unique("lock"))
    lock.acquire()
    named.acquire()

    def release_both():
        lock.release()
        with raises(ValueError, "not held"):
            named.release()

    finish(start(release_both))
    assert lock.abandoned and not lock.locked() and named.locked()
    with raises(ValueError, "taken from"):
        lock.release()
    with raises(ValueError, "not held"):
        lock.release()
    named.release()


def test_two_processes_take_turns_to_release_for_each_other():
    lock, turns = FORK.Lock(), [FORK.Semaphore(0), FORK.Semaphore(0)]

    def play(me):
        for _ in range(3):
            turns[me].acquire()
            lock.release()
            same(lock.acquire(False), True)
            turns[1 - me].release()

    lock.acquire()
    other = start(lambda: (play(1), turns[1].acquire()))
    turns[1].release()
    play(0)
    finish(other)


def test_the_end_of_a_revoked_block_does_not_free_the_next_holder():
    lock = FORK.Lock()
    for block in lock, FORK.Condition(lock):
        with raises(ValueError, "taken from"), block:
            in_thread(lock.release)
            holder = paused_after(lock.acquire)
        assert lock.locked()
        kill(holder)


def test_all_instances_of_a_name_are_one_rlock():
    name = unique("rlock")
    ksync.RLock(name).acquire()
    first, second = ksync.RLock(name), ksync.RLock(name)
    same(first.acquire(False), True)
    second.release()
    assert first.locked()
    second.release()
    paused_after(second.acquire)
    same(first.acquire(False), False)


def test_waits_release_the_gil_and_obey_ctrl_c():
    lock, sem, event, queue = FORK.Lock(), FORK.Semaphore(0), FORK.Event(), FORK.Queue()
    limiter, barrier = FORK.Semaphore(), FORK.Barrier(2)
    full, cond = FORK.Queue(1), FORK.Condition()
    paused_after(lambda: (lock.acquire(), limiter.acquire()))
    full.put(0)
    cond.acquire()
    signal.signal(signal.SIGINT, signal.default_int_handler)

    def interrupt(handle):
        until_waiting(handle)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    for wait, handle in [(lock.acquire, lock._handle), (sem.acquire, sem._plain),
                         (event.wait, event._handle), (queue.get, queue._conduit.ring),
                         (barrier.wait, barrier._stages[0]), (cond.wait, cond._handle),
                         (limiter.acquire, limiter._owned),
                         (lambda: full.put(1), full._conduit._full)]:
        thread = threading.Thread(target=interrupt, args=(handle,))
        with raises(KeyboardInterrupt):
            thread.start()
            wait()
        thread.join()
        same(handle.query()["waiters"], 0)
    cond.release()


def test_bad_input():
    with raises(ValueError, "control character"):
        ksync.Lock("a\nb")
    with raises(TypeError, "must be a str"):
        ksync.Queue(name=5)
    with raises(ValueError, "name"):
        ksync.Lock(persist=True)
    with raises(ValueError, "from 0"):
        ksync.Semaphore(-1)
    with raises(ValueError, "parties"):
        ksync.Barrier(0)
    with raises(ValueError, "not a number"):
        ksync.Lock().acquire(timeout=float("nan"))
    with raises(TypeError, "ksync Lock"):
        ksync.Condition(threading.Lock())
    with raises(ValueError, "cannot find context"):
        ksync.get_context("clone")
    with raises(RuntimeError, "inheritance"):
        pickle.dumps(ksync.Lock())
    with raises(FileNotFoundError, unique("none")):
        ksync.unlink(unique("none"))
    with ksync.Lock(unique("lock")), raises(OSError, "another type"):
        ksync.Semaphore(name=unique("lock"))
