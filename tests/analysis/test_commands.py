"""Each command, on the simulator's own output where it needs particles."""

import json
import re
import subprocess
import sys

import gsd.hoomd
import h5py
import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from PIL import Image

import mpispp
from mpispp_analysis import Frame, read_frame, snapshot
from mpispp_analysis.cli import main
from tests.analysis import files, models
from tests.analysis.files import M0

# In a process of its own, because freud fills the screen with reports of leaks when Python ends.
FREUD = """
import sys, freud, gsd.hoomd
last = gsd.hoomd.open(sys.argv[1])[-1]
points = last.particles.position[last.particles.typeid == last.particles.types.index("nonaligner")]
found = freud.cluster.Cluster().compute((last.configuration.box, points), neighbors={"r_max": 1})
print(max(map(len, found.cluster_keys)))
"""


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    keys = {"particles": [100, 200, 400], "density": 1.6, "threshold": [0.6, 0.7, 0.8, 0.9], "steps": 3000}
    return mpispp.run_job(keys, frame_every=1000, output=tmp_path_factory.mktemp("out") / "<script>&")


@pytest.fixture
def run_file(results):
    return next(results.glob("runs/N400*phi0.7_*.h5"))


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


def test_freud_finds_our_clusters_in_the_export(answer, run_file):
    with gsd.hoomd.open(answer("export", run_file)["output"]) as trajectory:
        assert [frame.configuration.step for frame in trajectory] == [0, 1000, 2000, 3000]
        last = trajectory[-1]
    with h5py.File(run_file) as file:
        largest, angle = file["observables"][M0][-1], file["final/angle"][()]
    found = subprocess.run([sys.executable, "-c", FREUD, f"{run_file.stem}.gsd"], capture_output=True)
    assert int(found.stdout) == largest
    assert 2 * np.arctan2(*last.particles.orientation[:, [3, 0]].T) == pytest.approx(angle, abs=1e-5)


def test_a_snapshot_and_a_movie(answer, run_file):
    assert imread(answer("snapshot", run_file, "--step", 1000)["output"]).std() > 0
    with Image.open(answer("movie", run_file)["output"]) as film:
        assert film.n_frames == 4


def test_a_saved_state_can_be_drawn(tmp_path):
    simulation = mpispp.Simulation(mpispp.Model(particles=50, density=1))
    simulation.save(tmp_path / "state.h5")
    np.testing.assert_array_equal(read_frame(tmp_path / "state.h5").position, simulation.particles().position)


@pytest.mark.parametrize("count", [3000, 30_000, 300_000])
def test_the_papers_colours(tmp_path, count):
    position = np.random.default_rng(0).random((count, 2)) * 90
    third = position[:, 0] // 30
    cluster = np.where(third == 2, np.flatnonzero(third == 2)[0], np.arange(count))
    snapshot(Frame(0, 90, position, np.zeros(count), third == 0, cluster)).savefig(tmp_path / "picture.png")
    inks = [
        (1 - part[..., :3]).mean(axis=(0, 1))
        for part in np.array_split(imread(tmp_path / "picture.png"), 3, 1)
    ]
    assert [list(ink.argsort()) for ink in inks] == [[2, 1, 0], [0, 1, 2], [0, 2, 1]]  # blue, orange, magenta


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
