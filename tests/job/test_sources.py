"""Rules, obstacles and starts in a job: their keys, their paths, and the job's record."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mpispp import InputError, Model
from mpispp.cli import main
from mpispp.job.job import frozen_job, load_job

BASE = {"particles": 100, "density": 1, "steps": 10}
RULE = """
import pathlib
pathlib.Path("was-run").touch()

def step(me, near, random, *, turn_rate=0.1, Gain=1):
    return {"angle": me.angle + turn_rate * Gain}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("turn.py").write_text(RULE)
    Path("discs.csv").write_text("radius,x,y\n1,2,3\n0.1,7,7\n")
    Path("start.txt").write_text("x y angle state\n" + "5 5 0 1\n" * 100)
    Path("mine.py").write_text("def one(simulation):\n    return 1\n")


def names(job):
    return [run.name for run in job.runs]


def test_a_rules_parameters_are_keys():
    job = load_job(BASE, {"rule": "turn.py", "turn_rate": {"from": -1, "to": 1, "step": 1}, "Gain": 2})
    assert [run.model.parameters for run in job.runs] == [
        {"turn_rate": rate, "Gain": 2} for rate in (-1, 0, 1)
    ]
    job = load_job(BASE, {"noise": 0.1, "sweep": [{"rule": ["vicsek", "rods"]}, {"threshold": 0.5}]})
    assert [(run.model.rule and run.model.rule.name, run.model.noise) for run in job.runs] == [
        (name, 0.1) for name in ("vicsek", "rods", None)
    ]


def test_a_rules_parameters_are_flags(capfd):
    Path("job.toml").write_text("particles = 100\ndensity = 1\nsteps = 10\nrule = 'turn.py'")
    assert main(["--turn-rate", "-1e-3", "job.toml", "--Gain=[2, 3.5]", "--dry-run"]) == 0
    assert "3.5" in capfd.readouterr().out
    assert main(["job.toml", "--noise", "0.1"]) == 2
    assert 'takes no flag "--noise"; it takes --turn-rate, --Gain' in capfd.readouterr().err


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rule": "vicsek", "threshold": 0.5}, 'vicsek takes no key "threshold"; it takes speed, noise$'),
        ({"rule": "vicsek", "sped": 0.5}, 'it takes speed, noise; did you mean "speed"'),
        ({"rule": "vicsek", "replica": 2}, 'did you mean "replicas"'),
        ({"rule": "vicsek", "slurm": {"speed": 1}}, "move it above"),
        ({"rule": "missing.py"}, "cannot read missing.py"),
        ({"obstacles": "missing.txt"}, "is no file"),
        ({"observables": "discs.csv"}, r"one \.py file"),
        ({"start": "start.txt", "walls": "y", "aspect": 9}, "start.txt: particle 0 .* beyond the walls"),
        ({"output": "$NOT_SET_ANYWHERE/out"}, "variable NOT_SET_ANYWHERE"),
        ({"output": "~nobody-here/out"}, "unknown user"),
        ({"ranks": 2}, "give it as a flag"),
    ],
)
def test_refusals(keys, message):
    with pytest.raises(InputError, match=message):
        load_job(BASE, keys)


def test_paths_are_expanded_without_a_shell(monkeypatch, tmp_path):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("SCRATCH", "/s")
    outputs = {
        "$SCRATCH/a": "/s/a",
        "${SCRATCH}b": "/sb",
        "~/a": tmp_path / "a",
        "$$A$(id)`id`": "$A$(id)`id`",
    }
    for text, path in outputs.items():
        job = load_job(BASE, {"output": text, "start": "$HOME/start.txt", "rule": "~/turn.py"})
        job.save(Path("record.json"))
        assert job.output == Path(path) == frozen_job(Path("record.json")).output


def test_the_content_names_a_run_and_not_its_path():
    shutil.copy("start.txt", "copy.txt")
    discs = [[2, 3, 1], [7, 7, 0.1]]
    frames = pd.read_csv("start.txt", sep=" "), pd.read_csv("discs.csv")
    starts, obstacles = (
        ["start.txt", Path("copy.txt"), frames[0]],
        ["discs.csv", discs, np.array(discs), frames[1]],
    )
    assert len(load_job(BASE, {"start": starts, "obstacles": obstacles}).runs) == 1
    assert len(load_job(BASE, {"obstacles": ["none", "discs.csv"]}).runs) == 2


def test_a_model_is_a_job():
    def step(me, near, random, *, rate=0.1):
        return {"angle": me.angle + rate}

    model = Model(particles=100, density=1, rule=step, rate=0.3, walls="x", obstacles=[[5, 5, 1]])
    assert [run.model for run in load_job(model, {"steps": 1, "density": [1, 2]}).runs] == [
        model,
        replace(model, density=2),
    ]
    (job := load_job(model, {"steps": 1})).save(Path("record.json"))
    assert names(frozen_job(Path("record.json"))) == names(job)
    with pytest.raises(InputError, match="was a Python object"):
        load_job("record.json", {})


def test_a_frozen_job_outlives_its_files_and_looking_runs_no_code():
    files = {"rule": "turn.py", "obstacles": "discs.csv", "start": "start.txt", "observables": "mine.py"}
    job, record = load_job(BASE | files, {"turn_rate": [1, 2]}), Path("frozen/job.json")
    job.frozen_in(record.parent).save(record)
    for name in (*files.values(), "was-run"):
        Path(name).unlink()
    assert names(frozen_job(record)) == names(job) and not Path("was-run").exists()
    again = load_job(record, {})
    assert names(again) == names(job) and again.observables.text == job.observables.text
    assert again.runs[0].model.rule.graph and len(again.runs[0].model.geometry.discs) == 2
    Path("frozen/rule-0.py").write_text(RULE.replace("+", "-"))
    with pytest.raises(InputError, match="rule-0.py has changed"):
        load_job(record, {})


def test_looking_at_a_record_does_not_empty_the_table_of_discs():
    load_job(BASE, {"obstacles": "discs.csv"}).save(record := Path("record.json"))
    record.write_text(record.read_text().replace('"density": 1', '"density": 0.987'))
    frozen_job(record)
    assert len(load_job(record, {}).runs[0].model.geometry.discs) == 2


def test_a_record_cannot_make_status_run_a_file():
    load_job(BASE, {}).save(path := Path("record.json"))
    path.write_text(json.dumps(json.loads(path.read_text()) | {"settings": BASE | {"rule": "turn.py"}}))
    with pytest.raises(InputError, match="damaged"):
        frozen_job(path)
    assert not Path("was-run").exists()


@pytest.mark.parametrize(
    ("keys", "doubt"),
    [
        ({"obstacles": [[5, 5, 2], [30, 3, 1]], "density": [1, 2]}, "disc 2, at (30, 3), lies outside"),
        ({"obstacles": [[-0.8, -0.8, 1]], "walls": "xy"}, "left out behind walls"),
        ({"obstacles": [[10.5, 3, 1]]}, None),
        ({"obstacle_radius": [0.5, 2]}, "without obstacle_density"),
        ({"obstacle_radius": 0.5, "obstacle_density": [0, 0.1]}, None),
        ({"sweep": [{"field_cell": 2}]}, "without field_every"),
        ({"field_cell": 2, "field_every": 5}, None),
    ],
)
def test_a_setting_that_can_hardly_be_meant_is_warned_of_once(caplog, keys, doubt):
    load_job(BASE, keys)
    assert [doubt in message for message in caplog.messages] == [True] * bool(doubt)
