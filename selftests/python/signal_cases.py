# SPDX-License-Identifier: MIT
"""Signal handlers that return, that raise, and that use the object which they interrupt."""

import _thread
import asyncio
import contextlib
import ctypes
import mmap
import os
import signal
import struct
import sys

import ksync
from queue_cases import LARGE, Unpickled, drain
from support import (FORK, Interrupted, interrupt, kill, meanwhile, paused_after, raises, same,
                     signal_main_thread, start, until, until_asleep, until_waiting)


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


def test_an_interrupt_does_not_drop_an_awaited_job():
    queue, jobs = FORK.JoinableQueue(max_deliveries=1), []
    queue.put(LARGE)

    async def get():
        jobs.append(await queue.get_async())

    interrupted_at_the_guard(queue, lambda: get().send(None))
    same(jobs, [LARGE])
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


def test_handlers_of_any_kind_leave_the_item_queued():
    def exit_once(number, frame):
        del frame
        signal.signal(number, signal.SIG_DFL)
        sys.exit(1)

    def interrupt_once(number, frame):
        signal.signal(number, signal.SIG_DFL)
        raise Interrupted

    def interrupt_without_arguments(number, frame):
        del number, frame
        raise Interrupted

    class Handler:
        def __call__(self, *_):
            raise Interrupted

    queue = FORK.Queue()
    queue.put(Unpickled(signal_self))
    for handler in exit_once, interrupt_once, interrupt_without_arguments, Handler():
        signal.signal(signal.SIGUSR1, handler)
        with raises(SystemExit if handler is exit_once else Interrupted):
            queue.get_nowait()
        same(queue.qsize(), 1)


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


def test_a_child_forked_in_a_handler_can_wait_for_the_semaphore():
    def fork_while_waiting(acquires_in_handler):
        sem, parent, children = FORK.Semaphore(), os.getpid(), []
        holder = paused_after(sem.acquire)

        def fork(*_):
            children.append(os.fork())
            if os.getpid() == parent:
                kill(holder)
            elif acquires_in_handler:
                with sem:
                    os._exit(0)

        signal.signal(signal.SIGUSR1, fork)
        with meanwhile(lambda: (until_waiting(sem._owned), signal_main_thread())), sem:
            if os.getpid() != parent:
                os._exit(0)
        same(os.waitpid(children[0], 0)[1], 0)

    fork_while_waiting(True)
    fork_while_waiting(False)


def test_a_pending_interrupt_does_not_keep_a_lock_that_tasks_also_use():
    async def check(lock):
        await lock.acquire_async()
        with raises(KeyboardInterrupt), lock:
            # Unlike a call, unpacking runs no handler: the signal is pending when the block ends.
            (_,) = map(_thread.interrupt_main, [signal.SIGUSR1])
        same(lock._handle.query()["holders"], 1)
        lock.release()
        assert not lock.locked()

    signal.signal(signal.SIGUSR1, signal.default_int_handler)
    asyncio.run(check(ksync.RWLock().read()))


def test_a_pending_interrupt_does_not_keep_a_conditions_lock():
    lock = ksync.Lock()
    condition = ksync.Condition(lock)
    signal.signal(signal.SIGUSR1, signal.default_int_handler)
    with raises(KeyboardInterrupt), condition:
        (_,) = map(_thread.interrupt_main, [signal.SIGUSR1])
    assert not lock.locked()
    with contextlib.ExitStack() as stack:
        stack.enter_context(condition)
        assert lock.locked()
    assert not lock.locked()


def test_an_interrupt_at_a_semaphores_guard_does_not_keep_the_permit():
    sem, handled = FORK.Semaphore(), []
    signal.signal(signal.SIGUSR1, lambda *_: (handled.append(True), interrupt()))
    sem.__enter__()
    holder = paused_after(ksync._native.ThreadLock(sem._guard).__enter__)

    def signal_and_let_in():
        until_waiting(sem._guard)
        signal_main_thread()
        until(lambda: handled)
        kill(holder)

    with meanwhile(signal_and_let_in), raises(Interrupted):
        sem.__exit__()
    same(sem.get_value(), 1)


def hang_in_the_middle_of_a_put(queue):
    """Puts bytes whose end lies in an unreadable page, and sleeps in the handler of that fault."""
    libc, pages, data = ctypes.CDLL(None), mmap.mmap(-1, 2 * mmap.PAGESIZE), b"x" * 100
    boundary = ctypes.addressof(ctypes.c_char.from_buffer(pages, mmap.PAGESIZE))
    copy = ctypes.memmove(boundary - 64, id(data), sys.getsizeof(data))
    same(libc.mprotect(ctypes.c_void_p(boundary), ctypes.c_size_t(mmap.PAGESIZE), 0), 0)
    queue.put("the first put maps the ring")
    queue.get()
    libc.signal(signal.SIGSEGV, libc.pause)
    queue._conduit.channel.try_put(ctypes.cast(copy, ctypes.py_object).value)


def send_sigsys_at_each_yield():
    load, jump_if_equal, answer, sched_yield, trap, allow = 0x20, 0x15, 6, 24, 3 << 16, 0x7fff << 16
    set_no_new_privs, set_seccomp, mode_filter = 38, 22, 2
    steps = ctypes.create_string_buffer(struct.pack(
        "HBBI" * 4, load, 0, 0, 0, jump_if_equal, 0, 1, sched_yield,
        answer, 0, 0, trap, answer, 0, 0, allow))
    prctl = ctypes.CDLL(None).prctl
    same(prctl(set_no_new_privs, *map(ctypes.c_ulong, (1, 0, 0, 0))), 0)
    same(prctl(set_seccomp, ctypes.c_ulong(mode_filter),
               struct.pack("HP", 4, ctypes.addressof(steps))), 0)


def test_a_get_does_not_sleep_through_a_signal_that_comes_as_it_yields():
    queue, events = FORK.Queue(), []
    producer = start(hang_in_the_middle_of_a_put, queue)
    until_asleep(producer)

    def put_once_it_sleeps():
        until_waiting(queue._conduit.ring)
        kill(producer)
        events.append("put")
        queue.put("item")

    signal.signal(signal.SIGSYS, lambda *_: events.append("handled"))
    with meanwhile(put_once_it_sleeps):
        send_sigsys_at_each_yield()
        same(queue.get(), "item")
    same(events[-1], "put")
