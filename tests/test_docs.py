"""The manual's commands and code run, its links lead somewhere, and it names every key and public name.

Blocks marked `console` install software or need a cluster, so other tests cover them.
"""

import re
import shutil
import sys

import pytest

import mpispp
import mpispp_analysis
from mpispp.job.job import load_job
from mpispp.job.keys import KEYS
from tests.cli.launching import ROOT, call

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def name(path):
    return path.name


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """A folder as `make` leaves it."""
    folder = tmp_path_factory.mktemp("checkout")
    shutil.copytree(ROOT / "jobs", folder / "jobs")
    call("mpiexec", "-n", "2", "mpispp", "jobs/quickstart.toml", cwd=folder)
    return folder


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "(?:sh|python)")], ids=name)
def test_examples(page, checkout):
    for job in blocks(page, "toml"):
        (checkout / job.splitlines()[0].removeprefix("# ")).write_text(job)
    call("bash", "-euc", "".join(blocks(page, "sh")), cwd=checkout)
    call(sys.executable, "-c", "".join(blocks(page, "python")), cwd=checkout)


def test_the_first_script_gives_the_same_under_mpiexec(tmp_path):
    (tmp_path / "script.py").write_text(blocks(ROOT / "docs/api.md", "python")[0])
    alone = call(sys.executable, "script.py", cwd=tmp_path)
    ranks = call("mpiexec", "-n", "2", sys.executable, "-m", "mpi4py", "script.py", cwd=tmp_path)
    assert ranks == alone != ""


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links(page):
    for target in re.findall(r'(?:\]\(|src=")([^)"]+)', page.read_text()):
        file, _, anchor = target.partition("#")
        path = page.parent / file if file else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings], target


@pytest.mark.parametrize(
    ("page", "names"),
    [("jobs", KEYS), ("api", set(mpispp.__all__) - {"__version__"}), ("analysis", mpispp_analysis.__all__)],
)
def test_everything_public_is_documented(page, names):
    text = (ROOT / f"docs/{page}.md").read_text()
    assert [each for each in names if not re.search(f"`{each}[`(]", text)] == []


@pytest.mark.parametrize("job", sorted(ROOT.glob("jobs/*.toml")), ids=name)
def test_jobs_are_valid(job):
    assert load_job(job, {}).runs
