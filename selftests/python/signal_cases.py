# SPDX-License-Identifier: MIT
"""Signal handlers that return, that raise, and that use the object which they interrupt."""

import os
import signal

import ksync
from queue_cases import LARGE, Unpickled, drain
from support import (FORK, Interrupted, interrupt, kill, meanwhile, paused_after, raises, same,
                     signal_main_thread, until, until_waiting)


def holding_the_guard(queue):
    return paused_after(ksync._native.ThreadLock(queue._conduit._guard).__enter__)


def test_harmless_signals_use_up_no_deliveries():
    queue, handled = FORK.JoinableQueue(max_deliveries=2), []
    signal.signal(signal.SIGUSR1, lambda *_: handled.append(True))
    queue.put(LARGE)
    holder = holding_the_guard(queue)

    def signal_often():
        for count in range(3):
            until(lambda: queue._conduit._guard.query()["waiters"] or
                  queue._conduit.ring.query()["set_aside"])
            signal_main_thread()
            until(lambda: len(handled) > count)
        kill(holder)

    with meanwhile(signal_often):
        same(queue.get_nowait(), LARGE)


def interrupted_at_the_guard(queue, call):
    """Returns what call does. It must have returned before the handler's exception comes."""
    signal.signal(signal.SIGUSR1, interrupt)
    holder, results = holding_the_guard(queue), []

    def signal_and_let_in():
        until_waiting(queue._conduit._guard)
        signal_main_thread()
        kill(holder)

    with meanwhile(signal_and_let_in), raises(Interrupted):
        results.append(call())
        until(lambda: False)
    return results


def test_an_interrupt_does_not_set_a_job_aside():
    queue = FORK.JoinableQueue(max_deliveries=1)
    queue.put(LARGE)
    same(interrupted_at_the_guard(queue, queue.get), [LARGE])
    queue.task_done()


def test_an_interrupt_after_an_items_end_loses_nothing():
    queue, items = FORK.Queue(), list(range(1026))
    for item in items:
        queue.put(item)
    same(interrupted_at_the_guard(queue, queue.get) + drain(queue), items)


def test_an_interrupt_in_task_done_leaves_no_dead_loan():
    queue = FORK.JoinableQueue(max_unfinished=1)
    for job in range(2):
        queue.put(job)
    queue.get()
    same(interrupted_at_the_guard(queue, queue.task_done), [None])
    same(queue.get(), 1)
    queue.task_done()
    queue.join()


def signal_self():
    os.kill(os.getpid(), signal.SIGUSR1)
    return "item"


def test_an_interrupt_while_unpickling_leaves_the_item_queued():
    plain, simple, aside = FORK.Queue(), FORK.SimpleQueue(), FORK.JoinableQueue(max_deliveries=1)
    for handler, exception in ((interrupt, Interrupted),
                               (signal.default_int_handler, KeyboardInterrupt)):
        for queue, gets in ((plain, [plain.get, plain.get_nowait]), (simple, [simple.get] * 2),
                            (aside, [aside.get] + [aside.get_set_aside] * 2)):
            queue.put(Unpickled(signal_self))
            signal.signal(signal.SIGUSR1, handler)
            for get in gets[:-1]:
                with raises(exception):
                    get()
            signal.signal(signal.SIGUSR1, signal.SIG_IGN)
            assert queue is aside or not queue.empty()
            same(gets[-1](), "item")


def test_a_handler_can_use_the_semaphore_that_its_thread_waits_for():
    sem, entered = FORK.Semaphore(), []
    holder = paused_after(sem.acquire)

    def use(*_):
        kill(holder)
        with sem:
            entered.append(sem.get_value())

    signal.signal(signal.SIGUSR1, use)
    with meanwhile(lambda: (until_waiting(sem._owned), signal_main_thread())):
        sem.acquire()
    same([entered, sem.get_value()], [[0], 0])
