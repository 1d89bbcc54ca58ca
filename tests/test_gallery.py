"""The gallery's script, on a miniature of its jobs."""

import re
import sys

import mpispp
from tests.cli.launching import ROOT, call

PAGE = (ROOT / "docs/gallery.md").read_text()
JOBS = sorted(ROOT.glob("jobs/gallery/*.toml"))
STEPS = {"bands": 1500, "rods": 2400, "order": 1000}


def outline(page):
    """The text, and the first cell of each row without its numbers."""
    return [re.sub(r"^\|[^|]*\)[^|]*\|.*|(^\|[^|]*\|).*", r"\1", line) for line in page.splitlines()]


def test_the_page_names_every_job():
    assert set(re.findall(r"\(\.\./(jobs/.*?)\)", PAGE)) == {str(job.relative_to(ROOT)) for job in JOBS}


def test_short_runs_give_every_picture_and_table_and_are_doubted(tmp_path):
    for job in JOBS:
        mpispp.run_job(job, output=tmp_path / job.stem, steps=STEPS.get(job.stem, 200), replicas=1)
    page = tmp_path / "gallery.md"
    page.write_text(re.sub(r"(?m)^\|.*\n", "", PAGE))
    call(sys.executable, ROOT / "analysis/scripts/gallery.py", tmp_path, page)
    assert {path.name for path in tmp_path.glob("gallery/*")} == set(re.findall(r"\(gallery/(.*?)\)", PAGE))
    assert outline(page.read_text()) == outline(PAGE)
    order, mark = re.search(r"Φ at L = 16 \| ([\d.]+)\(\d+\)( †)?", page.read_text()).groups()
    assert mark and abs(float(order) - 0.894) < 0.02
