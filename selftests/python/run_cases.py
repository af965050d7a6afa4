# SPDX-License-Identifier: MIT
"""Usage: run_cases.py [-t CASE]

Runs each function named test_* in a process group of its own, and prints TAP.
"""

import os
import signal
import sys
import traceback

MODULES = ["lock_cases", "semaphore_cases", "meeting_cases", "queue_cases", "signal_cases",
           "context_cases", "asyncio_cases"]
# Only a case that hangs gets here.
LIMIT_SECONDS = 120


def run_in_child(case):
    os.setpgid(0, 0)
    signal.signal(signal.SIGALRM, lambda *_: sys.exit("timed out"))
    signal.alarm(LIMIT_SECONDS)
    try:
        case()
    except BaseException:
        traceback.print_exc()
        sys.stderr.flush()
        os._exit(1)
    os._exit(0)


def passes(case):
    pid = os.fork()
    if pid == 0:
        run_in_child(case)
    # The child is reaped only afterwards, so that its group's number cannot be reused.
    end = os.waitid(os.P_PID, pid, os.WEXITED | os.WNOWAIT)
    os.killpg(pid, signal.SIGKILL)
    os.waitpid(pid, 0)
    return end.si_code == os.CLD_EXITED and end.si_status == 0


def main():
    cases = [(name[len("test_"):], case) for module in MODULES
             for name, case in vars(__import__(module)).items() if name.startswith("test_")]
    if sys.argv[1:2] == ["-t"]:
        cases = [(name, case) for name, case in cases if [name] == sys.argv[2:]]
    if not cases:
        sys.exit("no such case")
    print(f"TAP version 13\n1..{len(cases)}", flush=True)
    failures = 0
    for number, (name, case) in enumerate(cases, 1):
        passed = passes(case)
        failures += not passed
        print("ok" if passed else "not ok", number, name, flush=True)
    sys.exit(failures > 0)


if __name__ == "__main__":
    main()
