"""The table that follows a job."""

import numpy as np
import pytest

from mpispp import run_job
from mpispp.cli.results import print_outcome
from mpispp.job.job import load_job
from mpispp.workflow.execute import Outcome
from mpispp.workflow.workspace import Workspace
from tests.cli.launching import datasets

SMALL = {"particles": 40, "density": 1, "steps": 50, "sample_every": 10}


@pytest.fixture
def table(tmp_path, capsys):
    def printed(**keys):
        settings = SMALL | keys | {"output": str(tmp_path)}
        run_job(settings)
        job = load_job(settings, {})
        capsys.readouterr()
        print_outcome(job, Outcome(0, 0, None, [], 1), 0, 1)
        lines = capsys.readouterr().out.partition("Means")[0].strip().splitlines()
        return job, [line.split() for line in lines]

    return printed


def test_a_rule_shows_its_own_parameters_and_means(table):
    job, (header, *rows) = table(rule="vicsek", speed=[0.1, 0.4], replicas=2)
    assert header == ["speed", "runs", "cluster", "polarization", "nematic_order"]
    stored = [datasets(Workspace(job.output).run_file(run.name)) for run in job.runs[2:]]
    mean = np.mean([each["observables/nematic_order"][3:] for each in stored])
    assert rows[1][:2] + rows[1][-1:] == ["0.4", "2", f"{mean:.3f}"]


def test_rules_and_boxes_side_by_side(table):
    _, (header, *rows) = table(sweep=[{"threshold": [0.5, 0.7]}, {"rule": "vicsek", "walls": "x"}])
    assert header[:6] == ["rule", "threshold", "noise", "walls", "runs", "M0"]
    assert [row[:4] for row in rows[1:]] == [["built-in", "0.7", "0.2", "none"], ["vicsek", "-", "0.3", "x"]]
