"""Up to three launches on one folder, killed, stopped and frozen at random: `ordeal.py FOLDER BLOWS SEED`.

The launches are forks of this process, which has the kernel loaded, so that a blow costs little
and falls in the work, not in Python's start. Half of them pass for launches on other machines, whose claims
only the timeout frees. That is so short that live launches lose runs to each other too.
"""

import json
import os
import random
import shutil
import signal
import sys
import time
from collections import Counter
from pathlib import Path

import mpispp.cli.dispatch  # noqa: F401  (so that no fork has to import it)
from mpispp import run_job
from mpispp.cli import main
from mpispp.workflow import holder, worker
from mpispp.workflow.workspace import Workspace
from tests.cli.launching import (
    assert_same_file,
    assert_same_results,
    flags,
    state_of,
    stored_step,
    wait_until,
)

JOB = {"particles": [60, 250], "density": 1.6, "replicas": 2, "sample_every": 70, "frame_every": 150}
SHORT, LONG = 1000, 2500  # steps: launches of both lengths meet, and the shorter must replace nothing
BLOWS = {signal.SIGKILL: 5, signal.SIGSTOP: 3, signal.SIGTERM: 1, signal.SIGUSR1: 1}  # with their weights


class Ordeal:
    def __init__(self, folder, seed):
        self.output, self.log, self.dice = folder / "out", folder / "log", random.Random(seed)
        self.reference(LONG)  # which also loads the kernel
        self.launches, self.frozen, self.hit = {}, set(), set()  # by process id; a launch has its steps
        self.checked, self.lengths, self.counts = set(), {}, Counter()

    def reference(self, steps):
        """Any length can be needed: a short launch publishes a longer checkpoint as it finds it."""
        if not (folder := self.output.with_name(f"reference-{steps}")).exists():
            run_job(JOB, steps=steps, output=folder)
        return folder

    def start(self, steps):
        is_far = self.dice.random() < 0.5
        keys = JOB | {
            "steps": steps,
            "output": self.output,
            "checkpoint_every": "0s",
            "claim_timeout": "0.15s",
        }
        signal.pthread_sigmask(signal.SIG_BLOCK, BLOWS)
        if not (process := os.fork()):
            code = 99
            try:
                for number in (signal.SIGTERM, signal.SIGUSR1):  # until the launch has its own handlers
                    signal.signal(number, signal.SIG_IGN)
                signal.pthread_sigmask(signal.SIG_UNBLOCK, BLOWS)
                for stream in (1, 2):
                    os.dup2(os.open(self.log, os.O_WRONLY | os.O_APPEND | os.O_CREAT), stream)
                if is_far:
                    holder._machine = lambda: f"machine {os.getpid()}"
                worker.CHUNK_SECONDS = 0.003  # most of the time then goes into files
                code = main(flags(keys))
            finally:
                os._exit(code)
        signal.pthread_sigmask(signal.SIG_UNBLOCK, BLOWS)
        self.launches[process] = steps

    def check_runs(self):
        for path in self.output.glob("runs/*.h5"):
            if (version := (path.name, path.stat().st_ino, path.stat().st_mtime_ns)) not in self.checked:
                self.checked.add(version)
                copy = Path(shutil.copy(path, self.output.with_name("copy.h5")))  # the path may change hands
                assert stored_step(copy) >= self.lengths.get(path.name, 0), f"{path} became shorter"
                self.lengths[path.name] = stored_step(copy)
                assert_same_file(copy, self.reference(stored_step(copy)) / "runs" / path.name)
                self.counts["run files compared"] += 1

    def reap(self):
        """Return whether a launch has said that the long job is done."""
        is_done = False
        for process in list(self.launches):
            if (status := os.waitpid(process, os.WNOHANG))[0]:
                steps, code = self.launches.pop(process), os.waitstatus_to_exitcode(status[1])
                allowed = (0, 75, -signal.SIGKILL) if process in self.hit else (0,)
                assert code in allowed, f"exit code {code} after:\n{self.log.read_text()[-3000:]}"
                self.frozen.discard(process)
                self.hit.discard(process)
                if code == 0:
                    self.check_runs()
                    assert len(self.lengths) == 4 and min(self.lengths.values()) >= steps
                    is_done |= steps == LONG
        return is_done

    def let_work(self, seconds):
        """By the launches' processor time, so that they get as far on a busy machine."""

        def used():
            return (
                sum(int(Path(f"/proc/{pid}/schedstat").read_text().split()[0]) for pid in self.launches) / 1e9
            )

        def is_computing():
            return any(state_of(pid) in "RD" for pid in self.launches)

        before, idle = used(), 0
        while used() - before + idle < seconds:
            time.sleep(0.005)
            idle += 0 if is_computing() else 0.005

    def wake(self, process):
        os.kill(process, signal.SIGCONT)
        self.frozen.discard(process)

    def strike(self):
        process, (blow,) = self.dice.choice(list(self.launches)), self.dice.choices([*BLOWS], BLOWS.values())
        if process in self.frozen:
            if blow != signal.SIGKILL:
                return self.wake(process)
        elif blow == signal.SIGSTOP:
            self.frozen.add(process)
        if blow != signal.SIGSTOP:
            self.hit.add(process)
        os.kill(process, blow)
        self.counts.update([blow.name, "blows"])

    def end_round(self):
        """The frozen wake up in a folder that is done. After a last launch it is tidy, and as if unbroken."""
        for process in list(self.frozen):
            self.wake(process)
        wait_until(lambda: self.reap() is None or not self.launches, "the launches")
        self.start(LONG)
        wait_until(self.reap, "the last launch")
        assert_same_results(self.output, self.reference(LONG))
        workspace = Workspace(self.output)  # a launch does not wait for a far claim on a run that is done
        assert workspace.leftovers().keys() == workspace.claimed_names()
        shutil.rmtree(self.output)
        self.lengths.clear()
        self.counts["rounds"] += 1

    def run(self, blows):
        while self.counts["blows"] < blows:
            while len(self.launches) < self.dice.choice([1, 2, 3, 3]):
                self.start(self.dice.choice([SHORT, LONG, LONG]))
            self.let_work(self.dice.uniform(0, 0.25))
            if self.reap():
                self.end_round()
            elif self.launches:
                self.strike()
                self.check_runs()
        self.end_round()
        self.counts["takeovers of live launches"] = self.log.read_text().count("has taken over")


if __name__ == "__main__":
    # When the caller's shell ends, the kernel hangs up on a group of its that has a frozen member.
    if os.getpid() != os.getpgrp():
        os.setsid()
    ordeal = Ordeal(Path(sys.argv[1]), int(sys.argv[3]))
    try:
        ordeal.run(int(sys.argv[2]))
    finally:
        for survivor in ordeal.launches:
            os.kill(survivor, signal.SIGKILL)
    print(json.dumps(ordeal.counts))
