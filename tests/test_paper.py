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

NUMBER = re.compile(r"([-+]?\d+(?:\.\d+)?)(?:\(([\d.]+)\))?")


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
    for found, expected in zip((folder / "page.md").read_text().splitlines(), page.splitlines(), strict=True):
        assert agree(found, expected), f"{found} is not {expected}; run `make figures`"


def agree(found, expected):
    """Fits may round otherwise on another machine: by a tenth of an error, and a unit of the last digit."""
    if NUMBER.sub("#", found) != NUMBER.sub("#", expected):
        return False
    for (value, error, _), (known, known_error, unit) in zip(numbers(found), numbers(expected), strict=True):
        slack = 1.01 * unit + known_error / 10
        if abs(value - known) > slack or abs(error - known_error) > slack:
            return False
    return True


def numbers(line):
    """Each number with its error and the unit of its last digit, which is 0 for a count."""
    for value, error in NUMBER.findall(line):
        unit = 10.0 ** -len(value.partition(".")[2]) if error or "." in value else 0
        yield float(value), float(error) if "." in error else int(error or 0) * unit, unit


def test_a_number_that_moves_by_a_part_of_its_error_is_noticed():
    row = "| φ_c | 0.7643(14) | 72.6(6.0) | +4.7 | sound | 186 |"
    assert agree(row.replace("0.7643(14)", "0.7644(15)"), row)
    for old, new in [
        ("0.7643", "0.7647"),
        ("(14)", "(20)"),
        ("72.6", "73.6"),
        ("sound", "doubtful"),
        ("186", "187"),
    ]:
        assert not agree(row.replace(old, new), row)


@pytest.mark.parametrize("name", ["fig2", "fig3", "fig4", "fig5", "fig6", "fig7", "readings", "large"])
def test_the_data_have_the_points_of_their_job(name):
    keys = ["particles", "density", "threshold", "noise", "nonaligner_speed", "attraction"]
    keys += ["update"] * (name == "readings")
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
