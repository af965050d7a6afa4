# SPDX-License-Identifier: MIT
"""Semaphores: a limiter gets a dead process's permits back, and a signaller must not."""

import os
import signal

import ksync
from support import (FORK, finish, in_thread, kill, killed_after, meanwhile, paused_after, raises,
                     same, start, stop, unique, until, until_waiting)


def test_a_killed_holders_permit_passes_to_its_waiter():
    for sem in FORK.Semaphore(2), FORK.BoundedSemaphore(2):
        holder = paused_after(lambda: (sem.acquire(), sem.__enter__()))
        waiter = paused_when_served(sem)
        kill(holder)
        same(sem.acquire(), True)
        until_waiting(sem._owned, 0)
        same(sem.get_value(), 0)
        kill(waiter)
        sem.release()
        same(sem.get_value(), 2)


def paused_when_served(sem):
    waiter = start(lambda: (sem.acquire(), FORK.Event().wait()))
    until_waiting(sem._owned)
    return waiter


def test_a_signal_is_not_repeated_by_its_receivers_death():
    items = FORK.Semaphore(0)
    items.release()
    killed_after(items.acquire)
    same(items.get_value(), 0)


def test_a_permit_that_passes_between_processes_makes_the_semaphore_plain():
    slots = FORK.BoundedSemaphore(2)
    producer = paused_after(lambda: (slots.acquire(), slots.acquire()))
    waiter = start(slots.acquire)
    until_waiting(slots._owned)
    slots.release()
    finish(waiter)
    kill(producer)
    same(slots.get_value(), 0)
    slots.release()
    slots.release()
    with raises(ValueError, "more often"):
        slots.release()
    same(slots.get_value(), 2)


def test_a_process_that_exits_leaves_its_permit_taken():
    slots = FORK.BoundedSemaphore(3)
    finish(start(slots.acquire))
    same(slots.get_value(), 2)
    slots.release()
    same(slots.get_value(), 3)


def test_a_named_semaphore_is_owned():
    sem = ksync.Semaphore(2, name=unique("sem"))
    killed_after(lambda: ksync.Semaphore(2, name=unique("sem")).acquire())
    same(sem.get_value(), 2)
    with raises(ValueError, "owned=False"):
        sem.release()


def test_a_permit_that_was_waited_for_outlasts_its_instance():
    name = unique("sem")
    sem = ksync.Semaphore(name=name)
    holder = paused_after(sem.acquire)
    with meanwhile(lambda: (until_waiting(sem._owned), kill(holder))):
        ksync.Semaphore(name=name).acquire()
    same(sem.get_value(), 0)
    sem.release()
    same(sem.get_value(), 1)


def test_threads_release_for_each_other_and_the_permits_stay_owned():
    sem = FORK.BoundedSemaphore(3)
    for _ in range(2):
        sem.acquire()
        sem.acquire()
        in_thread(sem.acquire)
        for free in range(3):
            same(sem.get_value(), free)
            in_thread(sem.release)
        with raises(ValueError, "more often"):
            sem.release()
        with sem:
            same(sem.get_value(), 2)
    assert not sem._owned.query()["abandoned"]
    killed_after(lambda: (sem.acquire(), sem.acquire()))
    same(sem.get_value(), 3)


def test_a_process_that_is_stopped_in_a_call_blocks_nobody():
    sem, rounds = FORK.Semaphore(2), FORK.RawValue("q")

    def use():
        while True:
            with sem:
                rounds.value += 1

    user = start(use)
    for _ in range(20):
        seen = rounds.value
        os.kill(user.pid, signal.SIGCONT)
        until(lambda: rounds.value > seen)
        stop(user)
        same(sem.acquire(False), True)
        assert sem.get_value() in (0, 1)
        sem.release()


def test_a_change_to_plain_that_is_held_up_lets_other_calls_pass():
    sem = FORK.Semaphore(2)
    reader = paused_after(ksync._native.ThreadLock(sem._guard, shared=True).__enter__)
    stranger = start(sem.release)
    until_waiting(sem._guard)
    same(sem.acquire(), True)
    kill(reader)
    finish(stranger)
    same(sem.get_value(), 2)


def test_no_permit_is_lost_or_made_while_the_semaphore_turns_plain():
    sems, rounds = [FORK.Semaphore(2) for _ in range(10)], FORK.RawArray("q", 10)

    def use():
        for number, sem in enumerate(sems):
            while not turned[number]:
                if sem.acquire(timeout=0.001):
                    rounds[number] += 1
                    sem.release()

    turned = FORK.RawArray("b", 10)
    users = [start(use) for _ in range(3)]
    for number, sem in enumerate(sems):
        until(lambda: rounds[number])
        sem.release()
        turned[number] = True
    finish(*users)
    same([sem.get_value() for sem in sems], [3] * 10)
