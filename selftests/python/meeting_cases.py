# SPDX-License-Identifier: MIT
"""Condition, Event and Barrier."""

from threading import BrokenBarrierError

import ksync
from support import (FORK, die, finish, kill, killed_after, raises, same, start, unique, until,
                     until_waiting)


def test_notify_skips_a_killed_waiter():
    cond = FORK.Condition()

    def wait():
        with cond, cond:
            same(cond.wait(), True)

    victim = start(wait)
    until_waiting(cond._handle)
    survivor = start(wait)
    until_waiting(cond._handle, 2)
    kill(victim)
    with cond:
        cond.notify()
    finish(survivor)


def test_a_holder_killed_before_its_notify_wakes_the_waiters():
    cond, ready = FORK.Condition(), FORK.RawValue("b")

    def wait():
        with cond:
            cond.wait_for(lambda: ready.value)
            assert cond.abandoned

    waiter = start(wait)
    until_waiting(cond._handle)
    killed_after(lambda: (cond.acquire(), setattr(ready, "value", 1)))
    finish(waiter)


def test_an_event_outlives_a_killed_waiter():
    event = ksync.Event(unique("event"))
    victim, survivor = start(event.wait), start(lambda: same(event.wait(), True))
    until_waiting(event._handle, 2)
    kill(victim)
    assert not ksync.Event(unique("event")).is_set()
    killed_after(lambda: (event.set(), event.clear()))
    finish(survivor)


def wait_in_vain(barrier):
    with raises(BrokenBarrierError, "killed"):
        barrier.wait()


def test_a_barrier_breaks_when_a_waiter_is_killed():
    barrier = FORK.Barrier(3)
    victim, survivor = start(barrier.wait), start(wait_in_vain, barrier)
    until(lambda: barrier.n_waiting == 2)
    kill(victim)
    finish(survivor)
    assert barrier.broken
    barrier.reset()
    others = start(barrier.wait), start(barrier.wait)
    barrier.wait()
    finish(*others)
    assert not barrier.broken


def test_a_barrier_breaks_when_a_member_is_killed_between_rounds():
    barrier = FORK.Barrier(2)
    start(lambda: (barrier.wait(), until(lambda: barrier.n_waiting), die()))
    barrier.wait()
    wait_in_vain(barrier)


def test_a_barrier_breaks_when_its_action_is_killed():
    barrier = FORK.Barrier(2, action=die)
    start(lambda: (until(lambda: barrier.n_waiting), barrier.wait()))
    wait_in_vain(barrier)


def test_a_reset_during_the_action_strands_nobody():
    resume = FORK.Event()
    for newcomers in 0, 1:
        resume.clear()
        barrier = FORK.Barrier(2, action=resume.wait)

        def wait_in_a_round_that_is_reset(patience):
            ksync._barrier._RECHECK_ROUND_SECONDS = patience
            with raises(BrokenBarrierError, "reset"):
                barrier.wait()

        first = start(wait_in_a_round_that_is_reset, None)
        until(lambda: barrier.n_waiting)
        actor = start(wait_in_a_round_that_is_reset, 0.01)
        until_waiting(resume._handle)
        until_waiting(barrier._stages[1])
        barrier.reset()
        finish(first)
        next_round = [start(barrier.wait) for _ in range(newcomers)]
        until(lambda: barrier.n_waiting == newcomers)
        resume.set()
        finish(actor)
        finish(*next_round, *[start(barrier.wait) for _ in range(2 - newcomers)])
