"""From job files to runs."""

from contextlib import suppress
from datetime import timedelta
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from mpispp.errors import InputError
from mpispp.job.job import load_job
from mpispp.job.keys import KEYS, MODEL_KEYS
from mpispp.job.parse import as_settings, flag_value
from mpispp.units import duration_text, seconds, size_text

BASE = {"particles": 100, "density": 1, "steps": 10}
TEXT = "particles = 100  # N\ndensity = 1\nsteps = 10\n"
SEEDED = settings(derandomize=True, deadline=None, database=None)


def from_file(tmp_path, data, **keys):
    (path := tmp_path / "my job.toml").write_bytes(data.encode() if isinstance(data, str) else data)
    return load_job(path, keys)


def test_lists_ranges_and_replicas_multiply(tmp_path):
    job = from_file(
        tmp_path, TEXT + "threshold = {from = 0.70, to = 0.80, step = 0.01}\nseed = [1, 2]\nreplicas = 3"
    )
    assert len({run.name for run in job.runs}) == 11 * 2 * 3
    assert sorted({run.model.threshold for run in job.runs}) == [k / 100 for k in range(70, 81)]
    assert job.output == Path("results/my job")


@SEEDED
@given(st.integers(0, 500), st.integers(1, 20), st.integers(0, 25), st.booleans())
def test_a_range_gives_the_values_that_a_user_would_type(first, step, count, downwards):
    typed = [float(Decimal(first + k * step) / 1000) for k in range(count + 1)][:: -1 if downwards else 1]
    noise = {"from": typed[0], "to": typed[-1], "step": (-step if downwards else step) / 1000}
    assert [run.model.noise for run in load_job(BASE, {"noise": noise}).runs] == typed


@pytest.mark.parametrize("key", sorted(MODEL_KEYS.keys() - {"rule", "obstacles"}))
def test_every_parameter_can_be_swept(key):
    values = {
        "particles": [50, 60],
        "attraction": ["old-state", "aligner-pairs"],
        "upper_threshold": [0.7, 0.8],
        "update": ["forward", "backward"],
        "walls": ["x", "none"],
    }
    swept = values.get(key, [0.3, 0.4])
    assert [
        getattr(run.model, key) for run in load_job(BASE | {"obstacle_density": 0.1}, {key: swept}).runs
    ] == swept


def test_overlapping_blocks_count_a_run_once_with_the_larger_steps():
    blocks = [{"replicas": 3}, {"steps": 50, "replicas": 2}, {"particles": 200, "sample_every": 5}]
    runs = load_job(BASE | {"sweep": blocks}, {}).runs
    found = [(run.model.particles, run.replica, run.steps, run.sample_every) for run in runs]
    assert found == [(100, 0, 50, 100), (100, 1, 50, 100), (100, 2, 10, 100), (200, 0, 10, 5)]


def test_flags_override_the_blocks_too():
    job = load_job(BASE | {"sweep": [{"steps": 50}, {"noise": 0.1}]}, {"steps": 7})
    assert [run.steps for run in job.runs] == [7, 7]


def test_python_values_are_the_same_job(tmp_path):
    job = load_job(BASE, {"particles": 2 ** np.arange(6, 8), "seed": range(2), "output": tmp_path})
    assert job.runs == load_job(BASE, {"particles": [64, 128], "seed": [0, 1]}).runs
    job.save(tmp_path / "frozen.json")
    assert load_job(tmp_path / "frozen.json", {}) == job


@pytest.mark.parametrize(
    "data",
    [
        TEXT.replace("\n", "\r\n"),
        TEXT.replace("\n", "\r"),
        f"```toml\n{TEXT}```",
        '// JSON\n{"particles": [100], "density": 1, "steps": 10, "noise": null}',
        TEXT.replace("100", "1e2").replace("= 1\n", "= 1.0\n"),
        TEXT.replace(" = ", "\u00a0=\u00a0"),
        (TEXT + "# densité").encode("cp1252"),
        *(TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be")),
    ],
    ids=repr,
)
def test_forms_of_one_job_file(tmp_path, data):
    assert from_file(tmp_path, data).runs == load_job(BASE, {}).runs


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("treshold = 0.5", 'unknown key "treshold"; did you mean "threshold"'),
        ("rho = 0.5", 'did you mean "density"'),
        ('noise = "0.5"', "noise must be a number"),
        ("noise = true", "noise must be a number"),
        ("noise = nan", "noise must be a number"),
        ("noise = [[0.1]]", "noise must be a number"),
        ("noise = []", "empty list"),
        ("noise = 0,5", "line 4.*decimals with a point"),
        ("start = “random”", "line 4.*straight quotes"),
        ("walltime = 2h", 'line 4.*in "quotes"'),
        ("steps = 20", "line 4.*set twice"),
        ("start = 5", "start must be text"),
        ("noise = {from = 0, to = 1}", 'lacks "step"'),
        ("noise = {from = 0, to = 1, stpe = 1}", 'did you mean "step"'),
        ("noise = {from = 0, to = 1, step = 0}", "never gets from"),
        ("noise = {from = 1, to = 0, step = 0.1}", "never gets from"),
        ("noise = {from = 0, to = inf, step = 0.1}", "out of range"),
        ("noise = {from = 0, to = 1, step = 1e-300}", "at most 250,000 runs"),
        ("seed = {from = 1, to = 1000, step = 1}\nreplicas = 1000", "at most 250,000 runs"),
        ("replicas = [1, 2]", "takes one number"),
        ("[sweep]\nnoise = 0.1", "two brackets"),
        ("[[sweep]]\nnoize = 0.1", r'in \[\[sweep\]\] block 1; did you mean "noise"'),
        ("[[sweep]]\noutput = 'a'", "holds for the whole job"),
        ("[[sweep]]\n[[sweep]]\nsample_every = 5", "different sample_every"),
        ("[slurm]\nreplicas = 2", "move it above"),
        ("output = 'é'".encode("cp1252"), "line 4: the text is not UTF-8"),
        ("noise = " + "[" * 5000, "not valid TOML"),
    ],
    ids=lambda value: repr(value)[:40],
)
def test_a_bad_job_file_names_the_cause(tmp_path, line, message):
    with pytest.raises(InputError, match=f"my job.toml.*{message}") as caught:
        from_file(tmp_path, TEXT.encode() + (line if isinstance(line, bytes) else line.encode()))
    assert len(str(caught.value)) < 400 + len(str(tmp_path))


VALUES = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["from", "to", "step", "seed"]), inner)
    ),
    max_leaves=4,
)


@settings(SEEDED, max_examples=400)
@given(st.sampled_from([*KEYS, "sweep", "slurm"]), VALUES)
def test_any_value_gives_runs_or_a_message(key, value):
    try:
        assert load_job(BASE, {key: value}).runs
    except InputError as error:
        assert any(word in str(error) for word in (key, "runs", "sample", "frame", "distance", "box"))


def test_a_start_file_supplies_n_and_is_found_beside_the_job(tmp_path, monkeypatch):
    (tmp_path / "start.txt").write_text("1 2 0 1\n" * 7)
    text = "density = 0.1\nsteps = 0\nstart = 'start.txt'"
    assert from_file(tmp_path, text).runs[0].model.particles == 7
    (tmp_path / "here").mkdir()
    (tmp_path / "here/start.txt").write_text("1 2 0 1\n" * 8)
    monkeypatch.chdir(tmp_path / "here")
    with pytest.raises(InputError, match="could be"):
        from_file(tmp_path, text)


@pytest.mark.parametrize(
    ("key", "text", "value"),
    [
        ("particles", "1e6", 1e6),
        ("seed", str(2**62 + 1), 2**62 + 1),
        ("noise", ".5", 0.5),
        ("noise", "[0.1, 0.2]", [0.1, 0.2]),
        ("output", "[2024]", "[2024]"),
        ("start", "007", "007"),
        ("start", "[a].txt", "[a].txt"),
    ],
)
def test_flag_values(key, text, value):
    assert flag_value(key, text) == value


def test_durations(tmp_path):
    forms = {"30s": 30, "10min": 600, "1.5 h": 5400, "1h30m": 5400, "04:00:00": 14400, "1-00:00:01": 86401}
    assert {text: seconds("walltime", text) for text in forms} == forms
    assert from_file(tmp_path, TEXT + "walltime = 04:00:00").walltime == 14400
    for ambiguous in (30, "30", "4:00", "-1s", "", "1 week"):
        with pytest.raises(InputError, match="walltime must be a duration"):
            seconds("walltime", ambiguous)
    assert [duration_text(time) for time in (2.34, 600, 9000, 1e6)] == ["2.3 s", "10 min", "2.5 h", "11.6 d"]
    assert [size_text(size) for size in (25_000, 999_999, 3e15)] == ["25 kB", "1.0 MB", "3,000 TB"]


JOB_FILES = [
    TEXT + 'noise = { from = 0.1, to = 0.2, step = 0.1 }\nwalltime = "2h"\n[[sweep]]\nrule = ["vicsek"]\n',
    '{"particles": [100], "density": 1, "steps": 10, "obstacles": [[1, 2, 1]], "output": "a"}',
]


@settings(SEEDED, max_examples=200)
@given(
    st.sampled_from(JOB_FILES),
    st.integers(0, 140),
    st.integers(0, 9),
    st.text('01-e.,="[]{}$#\n', max_size=3),
)
def test_any_damage_to_a_job_file_gives_runs_or_a_message(tmp_path_factory, text, place, lost, insert):
    try:
        assert from_file(tmp_path_factory.getbasetemp(), text[:place] + insert + text[place + lost :]).runs
    except InputError as error:
        assert "my job.toml" in str(error) and "\n" not in str(error)


@SEEDED
@given(st.text("0159.:- dhmins", max_size=30))
@example("11111s" * 16 + "x")  # a pattern that can split digits in several ways never ends on this
def test_any_text_is_a_duration_or_refused(text):
    with suppress(InputError):
        assert 0 <= seconds("walltime", text) < float("inf")


@SEEDED
@given(st.integers(0, 99), st.integers(0, 23), st.integers(0, 59), st.integers(0, 59))
def test_both_ways_to_write_a_duration(d, h, m, s):
    expected = timedelta(days=d, hours=h, minutes=m, seconds=s)
    for given_as in (f"{d}-{h:02}:{m:02}:{s:02}", f"{d}d {h}h{m} min {s}S", expected):
        assert load_job(BASE, {"walltime": given_as}).walltime == expected.total_seconds()


def test_an_empty_cell_of_a_sweep_leaves_its_key_out():
    blocks = [{"noise": 0.1}, {"threshold": 0.3, "replicas": 2}]
    assert as_settings({"sweep": pd.DataFrame(blocks)}) == {"sweep": blocks}
