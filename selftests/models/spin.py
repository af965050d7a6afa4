# SPDX-License-Identifier: MIT
"""Builds Spin's verifier for one model, runs it, and retells its trails."""

import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

MEMORY_LIMIT_MB = 1024
MAX_DEPTH = 300_000
HASH_BITS = 22

STEP = re.compile(
    r"\s*\d+:\s+proc\s+(?P<pid>\d+) \((?P<type>\w+):\d+\) "
    r"(?P<file>\S+):(?P<line>\d+) \(state \d+\)\s+\[(?P<statement>.*)\]"
)
SPIN_CHATTER = re.compile(r"ltl |starting claim|Never claim|spin: |using statement|\s*\d+:\s+proc")


class SpinError(Exception):
    """The checker gave no verdict."""


@dataclass(frozen=True)
class Search:
    holds: bool
    states: int
    output: str


class Verifier:
    """A compiled model. Spin writes beside its input, so it works on a copy."""

    def __init__(self, model: Path, defines: list[str], scratch: Path) -> None:
        shutil.copytree(model.parent.parent, scratch, dirs_exist_ok=True)
        self.directory = scratch / model.parent.name
        self.model = model.name
        self.defines = [f"-D{define}" for define in defines]

    def call(self, *command: str) -> str:
        done = subprocess.run(command, cwd=self.directory, text=True, check=False,
                              stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
        if done.returncode:
            raise SpinError(f"{' '.join(command)} failed:\n{done.stdout[-2000:]}")
        return done.stdout

    def build(self, *options: str) -> None:
        self.call("spin", *self.defines, "-a", self.model)
        self.call("gcc", "-w", f"-DMEMLIM={MEMORY_LIMIT_MB}", *options, "-o", "pan", "pan.c")

    def search(self, *options: str) -> Search:
        output = self.call("./pan", "-n", f"-m{MAX_DEPTH}", f"-w{HASH_BITS}", *options)
        errors = re.search(r"errors: (\d+)", output)
        states = re.search(r"(\S+) states, stored", output)
        if not errors or not states:
            raise SpinError(f"no verdict:\n{output[-2000:]}")
        holds = errors[1] == "0"
        cut_short = re.search(r"depth too small|not completed|MEMLIM|out of memory", output)
        if holds and cut_short:
            raise SpinError(f"the search was cut short: {cut_short[0]}")
        return Search(holds, int(float(states[1])), output)

    def story(self, *, show_source: bool) -> list[str]:
        """The last counterexample: what each party printed and, if asked, the lines it ran."""
        source = (self.directory / self.model).read_text().splitlines()
        replay = self.call("spin", *self.defines, "-t", "-p", "-T", "-B", self.model)
        lines: list[str] = []
        said: list[str] = []
        last_step = None
        for text in replay.splitlines():
            step = STEP.match(text)
            if "START OF CYCLE" in text:
                lines.append("and from here on, for ever:")
                last_step = None
            elif step:
                who = step["type"] + (step["pid"] if len(step["type"]) == 1 else "")
                lines += [f"{who}: {remark}" for remark in said]
                said.clear()
                code = tidy(source[int(step["line"]) - 1]) if step["file"] == self.model else ""
                if show_source and code and last_step != (who, code):
                    is_test = step["statement"][0] == "(" and not re.match(r"\w+\(|at once", code)
                    lines.append(f"{who}:     {'sees ' if is_test else ''}{code}")
                last_step = (who, code)
            elif text.strip() and not SPIN_CHATTER.match(text):
                said.append(text.strip())
        if lines and lines[-1].endswith("for ever:"):
            lines[-1] = "and nothing more ever happens"
        return lines


def tidy(line: str) -> str:
    """A line of Promela without its punctuation, or nothing if it does nothing."""
    code = re.sub(r"^[\s:]*|(\s*->)?(\s*break)?[\s;]*$", "", line)
    code = re.sub(r"^(?:atomic|d_step) \{ (.*) \}$", r"at once: \1", code)
    plumbing = r"inline.*|.*printf.*|skip|else|do|od|if|fi|[{}]|done\+\+"
    return "" if re.fullmatch(plumbing, code) else code
