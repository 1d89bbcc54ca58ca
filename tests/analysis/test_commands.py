"""Each command, on the simulator's own output where it needs particles."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread

import mpispp
from mpispp_analysis.cli import main
from tests.analysis import files, models
from tests.analysis.files import M0


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    keys = {"particles": [100, 200, 400], "density": 1.6, "threshold": [0.6, 0.7, 0.8, 0.9], "steps": 3000}
    return mpispp.run_job(keys, frame_every=1000, output=tmp_path_factory.mktemp("out") / "<script>&")


@pytest.fixture
def answer(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*words):
        assert main([*map(str, words), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return call


def test_summary(answer, results):
    rows = answer("summary", results, "--where", "particles=200", "--csv", "table.csv", "--plot", "plot.png")
    table = pd.read_csv("table.csv")
    assert table[M0].tolist() == pytest.approx([row[M0] for row in rows]) and len(rows) == 4
    for name in (M0, "polarization", "susceptibility", "rate_to_aligner", "wrapping_probability"):
        assert table[f"{name}_error"].ge(0).all()
    assert imread("plot.png").std() > 0


@pytest.mark.parametrize(
    ("command", "table", "keys"),
    [
        ("scaling", models.scaling_table, ["beta_over_nu", "gamma_over_nu", "nu"]),
        ("collapse", models.collapse_table, ["one_over_nu", "exponent"]),
    ],
)
def test_fits_of_tables(answer, command, table, keys):
    table(np.random.default_rng(0)).to_csv("table.csv", index=False)
    found = answer(command, "table.csv", "--min-size", 2048, "--plot", "plot.png")
    assert found["critical_point"]["value"] == pytest.approx(0.74, abs=0.003)
    assert all(found[key].keys() == {"value", "error"} for key in keys) and imread("plot.png").std() > 0


@pytest.mark.parametrize(
    ("words", "key"),
    [
        (["distribution", "--at", 0.7], "epsilon_1"),
        (["growth"], "c1"),
        (["meanfield", "--min-threshold", 0.7], "b_over_n"),
    ],
)
def test_fits_of_runs(answer, results, words, key):
    assert answer(*words, results, "--plot", "plot.png")[key]["value"] > 0 and imread("plot.png").std() > 0


def test_the_report_is_one_page_in_which_names_stay_text(answer, results):
    answer("report", results)
    page = (results / "report.html").read_text()
    assert "&lt;script&gt;&amp;" in page and "<script" not in page and "Growth and switching" in page
    assert set(re.findall(r'(?:src|href)="(\w+)', page)) == {"data"}


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["summary", "absent"], "no such file"),
        (["summary", "run.h5", "--csv", "run.h5"], "would overwrite the input"),
        (["summary", "run.h5", "--plot", "plot.doc"], "must end in"),
        (["summary", "run.h5", "--where", "noise"], "KEY=VALUE"),
        (["scaling", "run.h5"], "too few sizes"),
        (["sumary"], "invalid choice"),
    ],
)
def test_bad_input_gets_one_line(tmp_path, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(tmp_path)
    files.write(tmp_path / "run.h5", *files.run({M0: np.ones(9)}))
    assert main(words) == 2
    printed = capsys.readouterr()
    assert cause in printed.err and printed.err.count("\n") == 1 and not printed.out
