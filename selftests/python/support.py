# SPDX-License-Identifier: MIT
"""What the cases share. They wait for a state that they can observe, and never for a time."""

import contextlib
import multiprocessing.popen_fork  # noqa: F401 (once here, and not again in each case)
import os
import signal
import threading
import time

import ksync

FORK = ksync.get_context("fork")


def start(target, *args, context=FORK):
    process = context.Process(target=target, args=args)
    process.start()
    return process


def finish(*processes):
    for process in processes:
        process.join()
        same(process.exitcode, 0)


def kill(process):
    process.kill()
    process.join()
    same(process.exitcode, -signal.SIGKILL)


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def killed_after(action, *args):
    """Runs action in a process that is killed as soon as it returns."""
    process = start(lambda: (action(*args), die()))
    process.join()
    same(process.exitcode, -signal.SIGKILL)


def paused_after(action, *args):
    """Returns a process that has run action, and now waits to be killed."""
    reader, writer = os.pipe()
    process = start(lambda: (action(*args), os.write(writer, b"."), signal.pause()))
    os.close(writer)
    same(os.read(reader, 1), b".")
    os.close(reader)
    return process


def until(condition):
    while not condition():
        time.sleep(0.002)


def until_waiting(handle, count=1):
    until(lambda: handle.query()["waiters"] == count)


def until_asleep(process):
    def state():
        with open(f"/proc/{process.pid}/stat") as stat:
            return stat.read().rpartition(")")[2].split()[0]

    until(lambda: state() == "S")


@contextlib.contextmanager
def meanwhile(action):
    """Runs action in another thread, and fails if that does."""
    ended = []
    thread = threading.Thread(target=lambda: ended.append(action()))
    thread.start()
    yield
    thread.join()
    assert ended


def in_thread(action):
    with meanwhile(action):
        pass


def signal_main_thread():
    signal.pthread_kill(threading.main_thread().ident, signal.SIGUSR1)


class Interrupted(Exception):
    pass


def interrupt(*_):
    raise Interrupted


def stop(process):
    os.kill(process.pid, signal.SIGSTOP)
    os.waitid(os.P_PID, process.pid, os.WSTOPPED)


def same(actual, expected):
    assert actual == expected, f"expected {expected!r:.300}, got {actual!r:.300}"


@contextlib.contextmanager
def raises(kind, words=""):
    caught = []
    try:
        yield caught
    except kind as error:
        assert words in str(error), f"{words!r} is not in {str(error)!r}"
        caught.append(error)
    else:
        raise AssertionError(f"no {kind.__name__}")


def unique(name):
    return f"python-{os.getpgrp()}-{name}"


def descriptors():
    return sorted(os.listdir("/proc/self/fd"))
