"""The manual's commands and code run, its links lead somewhere, and it names every key and public name.

Blocks marked `console` install software or need a cluster, so other tests cover them. A block that begins
with a file's name in a comment is that file.
"""

import re
import shutil
import sys

import pytest

import mpispp
import mpispp_analysis
from mpispp.cli.dispatch import COMMANDS
from mpispp.job.job import load_job
from mpispp.job.keys import KEYS
from mpispp.rules import SHIPPED
from mpispp.rules.mistakes import FUNCTIONS
from mpispp.rules.parameters import MAX_PARAMETERS
from mpispp.rules.trace import MAX_DRAWS, MAX_NODES, MAX_SUMS
from tests.cli.launching import ROOT, call

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def name(path):
    return path.name


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    """A folder as `make` leaves it, but for shorter runs."""
    folder = tmp_path_factory.mktemp("checkout")
    shutil.copytree(ROOT / "jobs", folder / "jobs")
    call("mpispp", "jobs/quickstart.toml", "--steps", "5000", cwd=folder)
    return folder


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "(?:sh|python)")], ids=name)
def test_examples(page, checkout):
    script = ""
    for block in blocks(page, "toml") + blocks(page, "python"):
        if file := re.match(r"# (\S+\.\w+)\n", block):
            (checkout / file[1]).write_text(block)
        else:
            assert block in blocks(page, "python"), f"begin this job with its name: {block}"
            script += block
    call("bash", "-euc", "".join(blocks(page, "sh")), cwd=checkout)
    call(sys.executable, "-c", script, cwd=checkout)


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
    ("pages", "names"),
    [
        ("jobs", KEYS),
        ("api", set(mpispp.__all__) - {"__version__"}),
        ("analysis fits measurements", mpispp_analysis.__all__),
    ],
)
def test_everything_public_is_documented(pages, names):
    text = "".join(page.read_text() for page in PAGES if page.stem in pages.split())
    assert [each for each in names if not re.search(f"`{each}[`(]", text)] == []


def test_every_command_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    assert [each for each in COMMANDS if each != "run" and f"mpispp {each}" not in manual] == []


def test_the_manual_and_ci_name_targets_that_make_has():
    targets = set(re.findall(r"^([a-z-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE))
    manual = "".join(page.read_text() for page in PAGES)
    staged = re.findall(r"^stage (\S+)", (ROOT / ".ci/run").read_text(), re.MULTILINE)
    assert {*re.findall(r"(?:`|\$ )make ([a-z-]+)", manual), *staged} <= targets
    assert "test" in staged and "$ make test" in PAGES[0].read_text()


def test_the_page_on_rules_names_what_a_rule_may_use():
    text = " ".join((ROOT / "docs/rules.md").read_text().split())
    assert [each for each in (*SHIPPED, *FUNCTIONS) if f"`{each}`" not in text] == []
    limits = re.search(r"at most (\d+) parameters, (\d+) real .*? (\d+) random .*? (\d+) operations", text)
    assert tuple(map(int, limits.groups())) == (MAX_PARAMETERS, MAX_SUMS, MAX_DRAWS, MAX_NODES)


@pytest.mark.parametrize("job", sorted(ROOT.glob("jobs/*.toml")), ids=name)
def test_jobs_are_valid(job):
    assert load_job(job, {}).runs
