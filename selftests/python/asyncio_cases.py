# SPDX-License-Identifier: MIT
"""Waiting in an event loop."""

import asyncio
import functools
import os
import signal

import ksync
from support import (FORK, descriptors, die, finish, kill, killed_after, paused_after, raises, same,
                     start, unique)


def in_loop(case):
    async def checked():
        await case()
        same(os.listdir("/proc/self/task"), [str(os.getpid())])

    return functools.wraps(case)(lambda: asyncio.run(checked()))


async def suspended(coroutine):
    """Returns a task that has run as far as its first wait."""
    task = asyncio.create_task(coroutine)
    await asyncio.sleep(0)
    assert not task.done()
    return task


async def cancel(task):
    task.cancel()
    with raises(asyncio.CancelledError):
        await task


@in_loop
async def test_tasks_take_a_killed_holders_lock_in_turn():
    lock, events = FORK.Lock(), []
    holder = paused_after(lock.acquire)

    async def enter(number):
        async with lock:
            events.append((number, lock.abandoned))
            lock.repaired()
            await asyncio.sleep(0)
            events.append(number)

    tasks = [await suspended(enter(number)) for number in range(2)]
    kill(holder)
    await asyncio.gather(*tasks)
    same(events, [(0, True), 0, (1, False), 1])


@in_loop
async def test_a_cancelled_acquire_takes_nothing_even_once_granted():
    async def take(lock):
        await lock.acquire_async()

    for lock in FORK.Lock(), FORK.RLock(), FORK.Semaphore(), FORK.Semaphore(owned=False):
        before = descriptors()
        if isinstance(lock, ksync.RLock):
            await take(lock)
        else:
            lock.acquire()
        queued = await suspended(take(lock))
        granted = await suspended(take(lock))
        await cancel(queued)
        lock.release()
        assert lock.locked()
        await cancel(granted)
        assert not lock.locked() and not getattr(lock, "abandoned", False)
        same(descriptors(), before)


@in_loop
async def test_a_permit_granted_as_the_semaphore_turns_plain_is_not_lost():
    sem = FORK.Semaphore()
    sem.acquire()
    granted = await suspended(sem.acquire_async())
    sem.release()
    killed_after(sem.release)
    await cancel(granted)
    same(sem.get_value(), 2)


def test_a_forked_child_keeps_neither_a_tasks_hold_nor_its_place():
    lock = FORK.Lock()

    async def hold_queue_and_fork():
        await lock.acquire_async()
        await suspended(lock.acquire_async())
        paused_after(os.getpid)
        die()

    process = start(lambda: asyncio.run(hold_queue_and_fork()))
    same(os.waitpid(process.pid, 0)[1], signal.SIGKILL)
    assert lock.acquire(False) and lock.abandoned


@in_loop
async def test_an_rlock_belongs_to_one_task_and_readers_share():
    lock, rwlock = FORK.RLock(), ksync.RWLock()
    async with lock, lock, rwlock.read(), rwlock.read():
        others = [await suspended(rwlock.write().acquire_async())]

        async def enter():
            async with lock:
                pass

        others.append(await suspended(enter()))
    await asyncio.gather(*others)


@in_loop
async def test_a_task_enters_its_rlock_again_from_plain_code():
    lock = FORK.RLock()
    cond = FORK.Condition(lock)
    async with lock:
        same(lock.acquire(False), True)
        with lock, cond:
            cond.notify()
        lock.release()
        assert lock.locked()
    assert not lock.locked()


@in_loop
async def test_a_task_does_not_await_the_rlock_of_its_thread():
    lock = FORK.RLock()
    with lock:
        for entering in lock.acquire_async, lock.__aenter__:
            with raises(ksync.DeadlockError, "itself"):
                entering().send(None)
    async with lock:
        assert lock.locked()
    assert not lock.locked()


@in_loop
async def test_a_thread_does_not_wait_for_its_own_loop():
    async def enter(lock):
        with raises(ksync.DeadlockError, "itself"):
            lock.acquire()
        same(lock.acquire(timeout=0.001), False)

    lock, rlock, rwlock = FORK.Lock(), FORK.RLock(), ksync.RWLock()
    for held, wanted in (lock, lock), (rlock, rlock), (rwlock.read(), rwlock.write()):
        async with held:
            await asyncio.create_task(enter(wanted))

    # The lock would go to the task that is ahead in the queue.
    paused_after(lock.acquire)
    queued = await suspended(lock.acquire_async())
    await enter(lock)
    await cancel(queued)


@in_loop
async def test_a_tasks_hold_outlasts_its_instance():
    name = unique("lock")
    lock = ksync.Lock(name)
    await ksync.Lock(name).acquire_async()
    assert lock.locked() and not lock.abandoned
    lock.release()
    assert not lock.locked()


@in_loop
async def test_a_late_release_does_not_free_another_tasks_hold():
    lock, leave = FORK.Lock(), asyncio.Event()

    async def hold():
        async with lock:
            await leave.wait()

    async def lose_the_lock():
        finish(start(lock.release))
        leave.clear()
        return await suspended(hold())

    async def still_held_by(holder):
        assert lock.locked()
        leave.set()
        await holder

    lock.acquire()
    holder = await lose_the_lock()
    with raises(ValueError, "taken from"):
        lock.release()
    await still_held_by(holder)

    with raises(ValueError, "taken from"):
        async with lock:
            holder = await lose_the_lock()
    await still_held_by(holder)


@in_loop
async def test_holds_that_others_release_leave_no_descriptors():
    before = descriptors()
    lock = FORK.Lock()
    for _ in range(2):
        await lock.acquire_async()
        same(len(descriptors()), len(before) + 2)
        finish(start(lock.release))
    del lock
    same(descriptors(), before)


@in_loop
async def test_another_task_can_close_a_generator_that_holds_a_lock():
    async def generate(lock):
        async with lock:
            yield

    for lock in ksync.Lock(unique("lock")), FORK.RLock(), ksync.RWLock().read():
        generator = generate(lock)
        await anext(generator)
        await asyncio.ensure_future(generator.aclose())
        assert not lock.locked()


@in_loop
async def test_cancelled_gets_and_puts_lose_and_add_nothing():
    queue, event = FORK.Queue(1), FORK.Event()
    cancelled, getter = await suspended(queue.get_async()), await suspended(queue.get_async())
    queue.put("first")
    await cancel(cancelled)
    same(await getter, "first")

    queue.put("second")
    cancelled = await suspended(queue.put_async("never"))
    putter = await suspended(queue.put_async("third"))
    same(queue.get(), "second")
    await cancel(cancelled)
    await putter
    same([await queue.get_async(), queue.qsize()], ["third", 0])

    waiter = await suspended(event.wait_async())
    start(event.set)
    await waiter


def test_task_done_ends_the_calling_tasks_own_job():
    queue = FORK.JoinableQueue()
    queue.put("slow")
    queue.put("quick")

    async def quick():
        await asyncio.wait_for(queue.get_async(), 1000)
        queue.task_done()

    async def slow():
        await queue.get_async()
        await asyncio.create_task(quick())

    killed_after(lambda: asyncio.run(slow()))
    same([queue.get_nowait(), queue.qsize()], ["slow", 0])
