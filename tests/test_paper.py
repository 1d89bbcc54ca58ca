"""The paper's scripts, on the committed data and on a miniature of its jobs."""

import re
import shutil
import sys

import pandas as pd
import pytest
from PIL import Image

import mpispp
from mpispp.job.job import load_job
from tests.cli.launching import ROOT, call


def script(name, *arguments):
    call(sys.executable, ROOT / "analysis/scripts" / name, *arguments)


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(ROOT / "docs/paper/data", tmp_path / "data").parent


def test_every_figure_redraws_from_the_data(folder):
    script("paper_figures.py", folder)
    assert {path.name for path in folder.glob("*.png")} == {
        path.name for path in ROOT.glob("docs/paper/*.png")
    }


def test_the_page_has_the_numbers_that_the_data_give(folder):
    page = (ROOT / "docs/paper.md").read_text()
    (folder / "page.md").write_text(re.sub(r"^\|.*\n(?=(\|.*\n)*<!-- end)", "", page, flags=re.MULTILINE))
    assert "differs** |" not in (folder / "page.md").read_text()
    script("paper_tables.py", folder, folder / "page.md")
    pieces = (
        re.split(r"([-+]?\d+\.\d+)(?:\([\d.]+\))?", text) for text in ((folder / "page.md").read_text(), page)
    )
    found, expected = ([float(number) for number in each[1::2]] for each in pieces)
    assert found == pytest.approx(expected, rel=0.05)  # fits may round otherwise on another machine


@pytest.mark.parametrize("name", ["fig2", "fig3", "fig4", "fig5", "fig6", "fig7", "large"])
def test_the_data_have_the_points_of_their_job(name):
    keys = ["particles", "density", "threshold", "noise", "nonaligner_speed"]
    runs = load_job(ROOT / f"jobs/{name}.toml", {}).runs
    table = pd.read_csv(ROOT / f"docs/paper/data/{name}.csv")
    assert set(table[keys].itertuples(index=False)) == {
        tuple(getattr(run.model, key) for key in keys) for run in runs
    }
    assert table["runs"].sum() == len(runs)


@pytest.mark.slow
def test_from_runs_to_tables_and_movies(tmp_path):
    mpispp.run_job(ROOT / "jobs/fig1.toml", output=tmp_path / "fig1")
    mpispp.run_job(ROOT / "jobs/fig4.toml", output=tmp_path / "fig3", steps=500)
    script("paper_data.py", tmp_path, tmp_path)
    assert (tmp_path / "data/fig1-particles.csv").read_text() == (
        ROOT / "docs/paper/data/fig1-particles.csv"
    ).read_text()
    assert [Image.open(path).n_frames for path in tmp_path.glob("movies/*.gif")] == [201] * 3
