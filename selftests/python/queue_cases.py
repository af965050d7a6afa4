# SPDX-License-Identifier: MIT
"""The queues, also where their items leave the ring for the store."""

import asyncio
import mmap
import os
import pickle
import resource
import signal
import warnings
from multiprocessing.reduction import ForkingPickler
from queue import Empty, Full

import ksync
from support import (FORK, descriptors, finish, kill, killed_after, paused_after, raises, same,
                     start, unique, until, until_asleep, until_waiting)

LARGE = os.urandom(1 << 10) * (1 << 10)
# From python/extension/store.[ch].
DATA_START = 1 << 50
HEAD_WORD = 3


def store_bytes(queue):
    return os.fstat(queue._conduit._store_fd).st_blocks * 512


def drain(queue):
    return [queue.get_nowait() for _ in range(queue.qsize())]


def test_a_queue_outlives_a_killed_idle_consumer():
    queue = FORK.Queue()
    victim = start(queue.get)
    until_waiting(queue._conduit.ring)
    survivor = start(lambda: same(queue.get(), "item"))
    until_waiting(queue._conduit.ring, 2)
    kill(victim)
    queue.put("item")
    finish(survivor)


def test_items_of_every_size_outlive_their_producer_in_order_and_leave_nothing():
    before = descriptors(), os.listdir("/dev/shm")
    queue = FORK.Queue()
    items = [b"", LARGE, *(bytes(size) for size in range(420, 450)), *range(1800), {"last": LARGE}]
    killed_after(lambda: [queue.put(item) for item in items])
    assert queue._conduit.channel.backlog() > 0
    same(drain(queue), items)
    assert store_bytes(queue) <= 6 * mmap.PAGESIZE, store_bytes(queue)
    queue.put(LARGE)
    queue.close()
    same((descriptors(), os.listdir("/dev/shm")), before)


def test_a_producer_killed_halfway_through_a_large_item_tears_nothing():
    queue = FORK.Queue()

    def put_half():
        # The kernel kills the process when its write reaches this limit.
        signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_FSIZE, (DATA_START + len(LARGE) // 2,) * 2)
        queue.put(LARGE)

    producer = start(put_half)
    producer.join()
    same(producer.exitcode, -signal.SIGXFSZ)
    assert store_bytes(queue) >= len(LARGE) // 2
    same(queue.qsize(), 0)
    assert store_bytes(queue) <= 2 * mmap.PAGESIZE, store_bytes(queue)
    queue.put(LARGE)
    same(drain(queue), [LARGE])


def test_a_death_in_the_middle_of_a_refill_repeats_nothing():
    queue = FORK.JoinableQueue()
    queue.put(LARGE)

    def be_between_the_put_and_the_heads_move():
        ksync._native.ThreadLock(queue._conduit._guard).__enter__()
        memoryview(mmap.mmap(queue._conduit._store_fd, 64)).cast("Q")[HEAD_WORD] -= 1

    killed_after(be_between_the_put_and_the_heads_move)
    same(queue.get(), LARGE)
    with raises(Empty):
        queue.get_nowait()
    queue.task_done()
    queue.join()


def test_a_full_queue_serves_its_producers_after_a_kill():
    queue = FORK.Queue(1)
    queue.put(0)
    with raises(Full):
        queue.put(1, timeout=0.001)
    victim, survivor = start(queue.put, "lost"), start(queue.put, LARGE)
    until_waiting(queue._conduit._full, 2)
    kill(victim)
    same([queue.get(), queue.get()], [0, LARGE])
    finish(survivor)


def test_a_killed_workers_job_goes_to_a_waiting_worker():
    for job in "small", LARGE:
        queue = FORK.JoinableQueue()
        queue.put(job)
        victim = paused_after(queue.get)
        survivor = start(lambda: (same(queue.get(), job), queue.task_done()))
        until_waiting(queue._conduit.ring)
        kill(victim)
        queue.join()
        finish(survivor)


def test_a_job_that_kills_its_workers_is_set_aside_with_a_warning():
    queue = FORK.JoinableQueue(max_deliveries=2)
    queue.put(LARGE)
    killed_after(queue.get)
    killed_after(queue.get)
    with warnings.catch_warnings(action="error"), raises(RuntimeWarning, "set aside"):
        queue.join()
    same(queue.get_set_aside(), LARGE)
    with raises(Empty):
        queue.get_set_aside()
    assert store_bytes(queue) <= 3 * mmap.PAGESIZE, store_bytes(queue)


def test_a_place_freed_by_a_death_lets_no_item_overtake():
    queue = FORK.JoinableQueue(max_deliveries=1, max_unfinished=1)
    queue.put("set aside")
    queue.put("older")
    killed_after(queue.get)
    queue.put("newer")
    for job in "older", "newer":
        same(queue.get_nowait(), job)
        queue.task_done()


def sleeper_for(job, get):
    sleeper = start(lambda: (warnings.simplefilter("ignore"), same(get(), job)))
    until_asleep(sleeper)
    return sleeper


def test_a_sleeper_gets_the_backlog_after_a_death_between_done_and_refill():
    queue, go = FORK.JoinableQueue(max_unfinished=1), FORK.Event()
    queue.put("first")
    victim = start(lambda: (queue.get(), go.wait(), queue.task_done()))
    until_waiting(go._handle)
    sleeper = sleeper_for("next", queue.get)
    queue.put("next")
    with ksync._native.ThreadLock(queue._conduit._guard):
        go.set()
        until(lambda: not queue._conduit.ring.query()["borrowed"])
        kill(victim)
    finish(sleeper)


def test_a_task_gets_the_backlog_when_a_job_is_set_aside():
    queue = FORK.JoinableQueue(max_deliveries=1, max_unfinished=1)
    queue.put("set aside")
    victim = paused_after(queue.get)
    sleeper = sleeper_for("next", lambda: asyncio.run(queue.get_async()))
    queue.put("next")
    kill(victim)
    finish(sleeper)


def test_a_loan_outlasts_the_instance_that_got_it():
    name = unique("jobs")
    queue = ksync.JoinableQueue(name=name)
    queue.put("job")
    same(ksync.JoinableQueue(name=name).get(), "job")
    same(queue.qsize(), 0)
    finish(start(no_task_to_end, queue))
    queue.task_done()
    queue.join()


class Unpickled:
    """Calls a function as it is unpickled."""

    def __init__(self, *call):
        self.call = call

    def __reduce__(self):
        return self.call[0], self.call[1:]


def test_an_item_that_cannot_be_unpickled_fails_one_get():
    queue = FORK.Queue()
    for item in Unpickled(int, "bad"), Unpickled(int, "bad" * 1000), "good":
        queue.put(item)
    for _ in range(2):
        with raises(ValueError, "bad"):
            queue.get()
    same(drain(queue), ["good"])


def test_unfinished_jobs_count_against_max_unfinished_and_not_maxsize():
    queue = FORK.JoinableQueue(1, max_unfinished=2)
    for job in range(2):
        queue.put_nowait(job)
        same(queue.get(), job)
    queue.put_nowait(2)
    with warnings.catch_warnings(action="error"), raises(RuntimeWarning, "task_done"):
        queue.get()
    finish(start(no_task_to_end, queue))
    queue.task_done()
    same(queue.get(), 2)


def no_task_to_end(queue):
    with raises(ValueError, "no unfinished item"):
        queue.task_done()


def test_no_job_is_lost_or_torn_among_kills():
    queue, count = FORK.JoinableQueue(max_deliveries=1000, max_unfinished=4), 400
    done = FORK.RawArray("b", count)

    def work():
        while True:
            number, data = queue.get()
            same(data, LARGE[:number * 100])
            done[number] = 1
            queue.task_done()

    for number in range(count):
        queue.put((number, LARGE[:number * 100]))
    workers = [start(work), start(work)]
    for progress in range(0, count, 40):
        until(lambda: done[progress])
        kill(workers.pop(0))
        workers.append(start(work))
    queue.join()
    same(bytes(done), b"\1" * count)


def test_a_named_queue_is_found_through_any_living_user():
    name, kept = unique("queue"), []
    creator = paused_after(lambda: (kept.append(ksync.Queue(5, name=name)), kept[0].put(LARGE)))
    queue = ksync.Queue(name=name)
    kill(creator)

    def open_with_another_size():
        with raises(ValueError, "maxsize of 5"):
            ksync.Queue(6, name=name)

    finish(start(open_with_another_size))
    same(drain(queue), [LARGE])
    queue.close()
    with raises(FileNotFoundError):
        ksync.unlink(name)


def test_a_queue_works_in_a_python_without_memfd_create():
    vars(os).pop("memfd_create", None)
    queue = FORK.Queue()
    queue.put(LARGE)
    same(drain(queue), [LARGE])
    assert not os.get_inheritable(queue._conduit._store_fd)


def test_an_item_that_cannot_be_pickled_fails_its_put():
    queue = FORK.Queue()
    with raises(TypeError, "pickle"):
        queue.put(number for number in range(3))
    assert queue.empty()


def test_items_go_through_multiprocessings_reducers_even_new_ones():
    queue = FORK.Queue()
    for _ in range(2):
        queue.put([range(3), range(3)])
    ForkingPickler.register(range, lambda numbers: (list, (tuple(numbers),)))
    queue.put({"nested": (range(3),)})
    same(drain(queue), [[range(3), range(3)]] * 2 + [{"nested": ([0, 1, 2],)}])


class Node:
    def __init__(self, *children):
        self.children, self.itself = children, self


def test_instances_of_a_class_that_has_been_pickled_before():
    queue, shared = FORK.Queue(), ["shared"]
    for data in "small", "small", LARGE:
        queue.put(Node(Node(shared), shared, data))
        node = queue.get()
        assert node.itself is node and node.children[0].children[0] is node.children[1]
        same([type(node), type(node.children[0]), *node.children[1:]], [Node, Node, shared, data])

    old = Node()
    queue.put(old)
    globals()["Node"] = None
    with raises(pickle.PicklingError, "not the same object"):
        queue.put(old)
    globals()["Node"] = type(old)
    queue.put(old)
    ForkingPickler.register(Node, lambda node: (str, ("reduced",)))
    queue.put(old)
    same([type(item) for item in drain(queue)], [Node, Node, str])


def test_an_instance_of_a_renamed_class_keeps_its_class():
    queue, old = FORK.Queue(), Node
    queue.put(old())
    old.__name__ = old.__qualname__ = "OldNode"
    globals().update(OldNode=old, Node=type("Node", (), {}))
    queue.get_nowait()
    queue.put(old())
    same(type(queue.get_nowait()), old)
