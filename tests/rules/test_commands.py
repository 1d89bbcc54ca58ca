"""`mpispp rules`, `mpispp check-rule`, and a launch after an edit."""

import pytest

from mpispp.rules import SHIPPED, load_rule
from tests.cli.launching import ROOT, WITHOUT_SLURM, mpispp


def test_each_shipped_rule_is_listed_and_has_a_job():
    listed = mpispp("rules").stdout
    assert [line.split()[0] for line in listed.splitlines() if line[0] != " "] == list(SHIPPED)
    assert "speed=0.5 noise=0.3" in listed
    assert all(f'rule = "{name}"' in (ROOT / f"jobs/rule-{name}.toml").read_text() for name in SHIPPED)


def test_a_printed_rule_is_a_rule_file(tmp_path):
    (tmp_path / "mine.py").write_text(mpispp("rules", "two-species").stdout)
    assert load_rule(tmp_path / "mine.py") == load_rule("two-species")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("rules rod", 'Did you mean "rods"?'),
        ("check-rule mine.py", "mine.py, line 2: Python cannot branch"),
        ("check-rule rods --threshold 0.5", "it takes speed, noise"),
        ("check-rule rods --rule vicsek", "name the rule once"),
        ("check-rule rods --particles 1e6", "2,000 particles"),
    ],
)
def test_bad_input(words, message, tmp_path):
    (tmp_path / "mine.py").write_text("def step(me, near, random):\n    return {} if me.state else {}")
    result = mpispp(*words.split(), code=2, cwd=tmp_path)
    assert message in result.stderr and "Traceback" not in result.stderr and not result.stdout


def test_check_rule_tells_agreement_from_rounding(tmp_path):
    assert "agrees with numpy" in mpispp("check-rule", "rods", noise=0.1, walls="y").stdout
    lossy = "def step(me, near, random, *, noise=0):\n    return {'angle': (me.angle + 1e7) - 1e7}"
    (tmp_path / "lossy.py").write_text(lossy)
    result = mpispp("check-rule", "lossy.py", code=1, cwd=tmp_path)
    assert "a difference of two large numbers" in result.stderr and "agrees" not in result.stdout
    assert "no result depends on noise" in result.stdout


def test_runs_from_before_an_edit_are_pointed_out(tmp_path):
    def said(*words, rule="mine.py", **options):
        job = {"rule": rule, "particles": 50, "density": 1, "steps": 0, "replicas": 2, "output": "out"}
        result = mpispp(*words, cwd=tmp_path, **job, **options)
        return result.stdout + result.stderr

    path = tmp_path / "mine.py"
    path.write_text(mpispp("rules", "vicsek").stdout)
    assert "also holds" not in said()
    assert "also holds" not in said("--dry-run")
    assert "also holds" not in said("--dry-run", rule="rods")
    path.write_text(mpispp("rules", "rods").stdout)
    for text in (said("--dry-run"), said("submit", "--dry-run", env=WITHOUT_SLURM), said()):
        assert text.count("out also holds 2 runs of the rule mine with other formulas") == 1
        assert f"--where rule_digest={load_rule(path).digest}" in text
    for damaged in (tmp_path / "out/runs").glob(f"*rule{load_rule('vicsek').digest[:6]}*"):
        damaged.write_bytes(b"no run")
    assert "2 runs to compute" in said("--dry-run")
