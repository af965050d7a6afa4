# SPDX-License-Identifier: MIT
"""Runs the redirected tests, and compares the outcomes with expected.toml."""

import faulthandler
import pathlib
import sys
import tomllib
import unittest

import redirected

EXPECTED = tomllib.loads(pathlib.Path(__file__).with_name("expected.toml").read_text())
LEAST_SHARE = 0.95
HUNG_AFTER_SECONDS = 600


def name_of(test):
    return test.id().split()[0].removeprefix("redirected.").removeprefix("WithProcesses")


class Verdicts(unittest.TestResult):
    """Prints a line for each test. A test that skips itself counts neither way."""

    def __init__(self):
        super().__init__()
        self.passed, self.failed, self.surprises = 0, 0, 0

    def startTest(self, test):
        super().startTest(test)
        faulthandler.dump_traceback_later(HUNG_AFTER_SECONDS, exit=True, file=sys.__stderr__)
        self.failures.clear()
        self.errors.clear()
        self.skipped.clear()

    def stopTest(self, test):
        faulthandler.cancel_dump_traceback_later()
        name, problems = name_of(test), self.failures + self.errors
        reason = EXPECTED["failures"].get(name)
        if self.skipped and not problems:
            verdict = f"skipped: {self.skipped[0][1]}"
        elif problems:
            self.failed += 1
            self.surprises += not reason
            verdict = f"failed, as expected: {reason}" if reason else f"FAILED\n{problems[0][1]}"
        else:
            self.passed += 1
            self.surprises += bool(reason)
            verdict = "PASSED, but is listed as a failure" if reason else "ok"
        print(f"[{redirected.METHOD}] {name}: {verdict}", flush=True)

    def addError(self, test, error):
        super().addError(test, error)
        # A class's own set-up runs outside any test.
        if not isinstance(test, unittest.TestCase):
            self.surprises += 1
            print(self.errors[-1][1], flush=True)


def judge(title, classes):
    suite = unittest.TestSuite(
        test for name in classes for test in unittest.defaultTestLoader.loadTestsFromTestCase(
            getattr(redirected, "WithProcesses" + name, None) or getattr(redirected, name))
        if name_of(test) not in EXPECTED["left_out"])
    verdicts = suite.run(Verdicts())
    total = verdicts.passed + verdicts.failed
    share = verdicts.passed / max(total, 1)
    print(f"[{redirected.METHOD}] {title}: {verdicts.passed} of {total} passed ({share:.1%}), "
          f"{verdicts.surprises} unexpected", flush=True)
    return share >= LEAST_SHARE and not verdicts.surprises


def main():
    sys.exit(not all([judge(title, classes) for title, classes in EXPECTED["groups"].items()]))
