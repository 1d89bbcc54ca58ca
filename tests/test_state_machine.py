"""Whatever a user does to an output folder, in any order, it holds what a plain dictionary says it should."""

import os
import shutil
import signal
import tempfile
import warnings
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import event, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

import mpispp_analysis
from mpispp import InputError, Model, RunError, Simulation, run_job
from mpispp.cli import main
from mpispp.workflow.status import status_of

EVERY, LONGEST = 10, 60
BASE = {"particles": 40, "density": 1.6}
PHYSICS = {"paper": {}, "coupled": {"coupling": 0.2}, "walled": {"walls": "y"}, "vicsek": {"rule": "vicsek"}}
SPELLINGS = {0.3: [0.3, 0.1 + 0.2, np.float32(0.3)], 0.6: [0.6, 0.1 * 6]}


class Key(NamedTuple):
    physics: str
    noise: float
    replica: int


@cache
def truth(key):
    """The polarization at each sample of an unbroken run, computed without any folder."""
    simulation = Simulation(Model(**BASE, **PHYSICS[key.physics], noise=key.noise), replica=key.replica)
    series = []
    for _ in range(0, LONGEST + 1, EVERY):
        series.append(simulation.measure()["polarization"])
        simulation.advance(EVERY)
    return series


class Crash(Exception):
    pass


def held(path):
    """The name and the series of each run that `load` gives."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "skipped")
        runs = mpispp_analysis.load(path)
    found = {}
    for name, row in runs.table.iterrows():
        marks = (physics for physics, keys in PHYSICS.items() for key in keys if row.get(key) == keys[key])
        key = Key(next(marks, "paper"), row["noise"], row["replica"])
        assert key not in found
        found[key] = name, runs.series(name)["polarization"].tolist()
    return found


class Folder(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.output = Path(tempfile.mkdtemp(prefix="mpispp-machine-"))
        self.finished = {}  # the steps of each run file
        self.names = {}
        self.collected = None  # what the ensemble file holds

    def teardown(self):
        shutil.rmtree(self.output)

    def launch(self, at_sample=lambda simulation: None, **keys):
        def zero(simulation):
            at_sample(simulation)
            return 0

        job = BASE | PHYSICS[self.physics] | {"noise": self.spelled, "replicas": self.replicas}
        job |= {
            "steps": self.steps,
            "sample_every": EVERY,
            "frame_every": 2 * EVERY,
        }
        run_job(job, output=self.output, observables={"zero": zero}, **keys)

    @property
    def wanted(self):
        return [Key(self.physics, noise, k) for noise in self.noises for k in range(self.replicas)]

    @property
    def missing(self):
        return [key for key in self.wanted if self.finished.get(key, -1) < self.steps]

    @initialize(physics=st.sampled_from(list(PHYSICS)), steps=st.sampled_from([0, 20, 25]))
    def begin(self, physics, steps):
        self.physics, self.steps, self.noises, self.spelled, self.replicas = physics, steps, [0.3], [0.3], 2
        self.run()

    def run(self):
        missing, sampled = self.missing, []
        self.launch(sampled.append)
        assert missing or not sampled, "a finished run was computed again"
        self.take_finished(missing)
        assert not self.missing
        self.collected = dict(self.finished)
        states = {run.run.name: run.state for run in status_of(self.output).runs}
        assert states == {self.names[key]: "done" for key in self.wanted}

    def take_finished(self, candidates):
        """A run that finishes has the job's steps, or more if a checkpoint was further on."""
        found = held(self.output) if any(self.output.glob("runs/*.h5")) else {}
        for key in found.keys() & candidates:
            self.names[key] = found[key][0]
            steps = mpispp_analysis.read_frame(self.output / "runs" / f"{self.names[key]}.h5").step
            assert steps == self.finished.get(key) or self.steps <= steps <= LONGEST
            self.finished[key] = steps

    @rule()
    def run_again(self):
        self.run()

    @rule(steps=st.integers(0, LONGEST))
    def change_steps(self, steps):
        self.steps = steps
        self.run()

    @rule(
        data=st.data(), physics=st.sampled_from(list(PHYSICS)), replicas=st.integers(1, 2), go=st.booleans()
    )
    def change_keys(self, data, physics, replicas, go):
        noises = data.draw(st.lists(st.sampled_from(list(SPELLINGS)), min_size=1, max_size=3))
        self.spelled = [data.draw(st.sampled_from(SPELLINGS[noise])) for noise in noises]
        self.physics, self.noises, self.replicas = physics, set(noises), replicas
        if go:
            self.run()

    @precondition(lambda self: self.finished.keys() & self.wanted)
    @rule()
    def change_the_sampling(self):
        with pytest.raises(InputError, match="sample_every"):
            self.launch(sample_every=7)

    @rule(more=st.integers(0, 40), samples=st.integers(1, 4), crashes=st.booleans())
    def extend_and_interrupt(self, more, samples, crashes):
        self.steps, seen = min(self.steps + more, LONGEST), []

        def interrupt(simulation):
            seen.append(simulation.step)
            if len(seen) == samples and crashes:
                raise Crash
            if len(seen) == samples:
                os.kill(os.getpid(), signal.SIGTERM)

        missing = self.missing
        try:
            self.launch(interrupt)
        except (Crash, RunError) as error:
            assert len(seen) >= samples, error
            event(f"stopped by {type(error).__name__}")
            self.take_finished(missing)
            self.collected = self.collected if self.missing else None  # it may have been collected
        else:
            assert len(seen) < samples, "the interruption went unseen"
            self.take_finished(missing)
            self.collected = dict(self.finished)

    @precondition(lambda self: self.finished)
    @rule(data=st.data())
    def delete_a_run(self, data):
        key = data.draw(st.sampled_from(sorted(self.finished)))
        (self.output / "runs" / f"{self.names[key]}.h5").unlink()
        del self.finished[key]

    @rule(
        pattern=st.sampled_from(
            ["checkpoints/*.h5", "checkpoints/*.draft", "ensemble.h5", "ledger*", "jobs/*"]
        )
    )
    def delete_other_files(self, pattern):
        for path in self.output.glob(pattern):
            path.unlink()
        self.collected = None if pattern == "ensemble.h5" else self.collected

    @precondition(lambda self: self.finished)
    @rule()
    def collect(self):
        assert main(["collect", str(self.output)]) == 0
        self.collected = dict(self.finished)

    @invariant()
    def loading_gives_the_truth(self):
        for path, expected in ((self.output, self.finished), (self.output / "ensemble.h5", self.collected)):
            if expected:
                series = {key: found for key, (_, found) in held(path).items()}
                assert series == {key: truth(key)[: steps // EVERY + 1] for key, steps in expected.items()}


@pytest.mark.parametrize("examples", [3, pytest.param(60, marks=pytest.mark.slow)])
def test_a_folder_under_any_sequence_of_commands(monkeypatch, examples):
    monkeypatch.setattr(
        "mpispp.workflow.worker.CHUNK_SECONDS", 1e-5
    )  # so that these short runs can be stopped
    monkeypatch.setattr("mpispp.signals.make_fatal", lambda: None)  # `collect` would let Ctrl-C kill pytest
    seeded = settings(
        derandomize=True, database=None, deadline=None, max_examples=examples, stateful_step_count=20
    )
    run_state_machine_as_test(Folder, settings=seeded)
