# SPDX-License-Identifier: MIT
"""Semaphores: a limiter gets a dead process's permits back, and a signaller must not."""

import ksync
from support import (FORK, finish, kill, killed_after, paused_after, raises, same, start, unique,
                     until_waiting)


def test_a_killed_holders_permit_passes_to_its_waiter():
    for sem in FORK.Semaphore(2), FORK.BoundedSemaphore(2):
        holder = paused_after(lambda: (sem.acquire(), sem.__enter__()))
        waiter = paused_when_served(sem)
        kill(holder)
        same(sem.acquire(), True)
        until_waiting(sem._permits._handle, 0)
        same(sem.get_value(), 0)
        kill(waiter)
        sem.release()
        same(sem.get_value(), 2)


def paused_when_served(sem):
    waiter = start(lambda: (sem.acquire(), FORK.Event().wait()))
    until_waiting(sem._permits._handle)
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
    until_waiting(slots._permits._handle)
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
