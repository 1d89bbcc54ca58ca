"""A sweep's conclusion, and the job that follows from it."""

import numpy as np
import pytest

from mpispp.job.job import load_job
from mpispp_analysis import load, report, summary
from mpispp_analysis.errors import Advice
from mpispp_analysis.study.conclusion import Conclusion, conclude
from mpispp_analysis.study.next_job import blocks, job_text
from mpispp_analysis.study.sweeps import sweeps
from tests.analysis import files, models, studies
from tests.analysis.files import M0


def concluded(folder):
    runs = load(folder)
    (sweep,) = sweeps(summary(runs))
    return conclude(sweep, runs, None)


def next_runs(folder, conclusion=None):
    """The runs of the next job, as the simulator reads it."""
    runs = load(folder)
    wanted = [
        b
        for sweep in sweeps(summary(runs))
        for b in blocks(sweep, runs.select(**sweep.fixed), conclusion, folder)
    ]
    (folder / "next.toml").write_text(job_text(wanted, folder, False))
    job = load_job(str(folder / "next.toml").replace("$", "$$"), {})
    assert job.output == folder
    return job.runs


def test_percolation_is_found_and_every_fit_shown_is_sound(tmp_path):
    found = concluded(studies.percolation(tmp_path))
    assert found.verdict == "sound" and found.headline.startswith(
        "There is a critical point at threshold = 0.7"
    )
    models.assert_near(found.critical_point, models.TRUTH["critical_point"], 0.003)
    assert {fit.verdict for fit in found.fits.values()} == {"sound"} and "Mean field" in found.left_out


def test_flagged_points_give_a_doubtful_conclusion_and_no_exponent(tmp_path):
    found = concluded(studies.percolation(tmp_path, samples=40))
    assert found.verdict == "doubtful" and "do not quote" in found.headline and "flagged" in found.reasons[0]
    assert list(found.fits) == ["Wrapping probability"] and "Cluster sizes" in found.left_out
    assert "ν =" not in "".join(found.sentences)


def test_flocking_is_found_for_another_rule_but_not_in_a_crossover(tmp_path):
    found = concluded(studies.flocking(tmp_path / "sharp"))
    assert found.verdict == "sound" and "common direction" in found.sentences[0]
    models.assert_near(found.critical_point, studies.FLOCKING_NOISE, 0.01)
    assert concluded(studies.flocking(tmp_path / "smooth", sharpening=0)).verdict != "sound"


def test_a_sweep_beside_the_transition_finds_none_and_looks_further(tmp_path):
    found = concluded(studies.percolation(tmp_path, controls=[0.86, 0.9, 0.94], samples=200))
    assert found.verdict == "none" and found.critical_point is None
    thresholds = [run.model.threshold for run in next_runs(tmp_path, found)]
    assert min(thresholds) < models.TRUTH["critical_point"]


def test_one_size_is_told_to_add_sizes(tmp_path):
    found = concluded(studies.percolation(tmp_path, sizes=[1024], samples=200))
    assert found.verdict == "none" and "one size" in found.sentences[0]
    assert {run.model.particles for run in next_runs(tmp_path, found)} >= {2048, 4096}


def test_the_next_job_lengthens_only_flagged_points_and_keeps_their_settings(tmp_path):
    rng, folder = np.random.default_rng(0), tmp_path / 'a "$HOME" ü\\'
    settings = {"seed": 7, "sample_every": 20, "frame_every": 40, "walls": "x", "start": "aligned"}
    runs = [
        files.run({M0: rng.normal(500, 10, samples)}, threshold=value, noise=noise, replica=k, **settings)
        for value, samples in ((0.6, 501), (0.7, 11), (0.8, 501))
        for noise in (0.1, 0.3)
        for k in range(2)
    ]
    wanted = next_runs(files.write_folder(folder, runs))
    assert sorted((run.model.noise, run.replica) for run in wanted) == [
        (0.1, 0),
        (0.1, 1),
        (0.3, 0),
        (0.3, 1),
    ]
    needed = summary(folder).query("threshold == 0.7").set_index("noise")["steps_needed"]
    for run in wanted:
        assert run.steps == 200 + needed[run.model.noise]
        assert (run.model.threshold, run.model.upper_threshold, run.model.walls) == (0.7, None, "x")
        assert (run.seed, run.sample_every, run.frame_every) == (7, 20, 40)


@pytest.mark.parametrize("own", [{"upper_threshold": 3.0}, {"upper_threshold": 3.0, "threshold": 3.0}])
def test_a_rule_needs_its_record_and_may_name_its_parameters_as_the_paper_does(tmp_path, own):
    attributes, data = files.run({M0: np.arange(9)}, **studies.VICSEK)
    del attributes["threshold"]
    files.write_folder(tmp_path, [(attributes | own, data)])
    assert "records no file for the rule" in report(tmp_path).read_text()
    assert not (tmp_path / "report-next.toml").exists()

    (tmp_path / "jobs").mkdir()
    (tmp_path / "jobs/damaged.json").write_text('{"rules": {"a": 1}}')
    (tmp_path / "jobs/job.json").write_text('{"rules": {"vicsek": ["vicsek", "1f", {}, "vicsek"]}}')
    report(tmp_path)
    assert "upper_threshold = 3.0" in (tmp_path / "report-next.toml").read_text()


@pytest.mark.parametrize("statistics", [1, 4])
def test_the_next_job_follows_a_fits_advice_within_the_range_of_the_key(tmp_path, statistics):
    advice = Advice((4096.0, 32768.0), (0.5, 0.9, 1.2), statistics, "why")
    wanted = next_runs(studies.percolation(tmp_path, samples=300), Conclusion(advice=advice))
    new = {(run.model.particles, run.model.threshold) for run in wanted if run.model.threshold in (0.5, 0.9)}
    assert new == {(4096, 0.5), (4096, 0.9), (32768, 0.5), (32768, 0.9)}
    assert max(run.replica for run in wanted) == statistics - 1


def test_the_next_job_runs_all_the_steps_that_the_page_asks_for(tmp_path):
    files.write_folder(tmp_path, [files.run({M0: 500 + 100 * np.sin(np.arange(101) / 16)})])
    needed = summary(tmp_path)["steps_needed"].item()
    assert needed > 16 * 1000 and [run.steps for run in next_runs(tmp_path)] == [1000 + needed]


@pytest.mark.parametrize("key", ["aspect", "obstacle_density"])
def test_no_search_starts_along_the_geometry(tmp_path, key):
    runs = [files.run({M0: np.arange(50)}, **{key: value}) for value in (0.01, 0.05)]
    wanted = next_runs(files.write_folder(tmp_path, runs), concluded(tmp_path))
    assert {(run.model.particles, getattr(run.model, key)) for run in wanted} == {(1000, 0.01), (1000, 0.05)}


def test_the_shape_of_the_box_is_not_the_control_if_another_parameter_varies(tmp_path):
    runs = [files.run({M0: np.arange(9)}, aspect=a, noise=n) for a in (1.0, 2.0, 4.0) for n in (0.1, 0.2)]
    assert [sweep.control for sweep in sweeps(summary(files.write_folder(tmp_path, runs)))] == ["noise"] * 3


def test_percolation_in_a_closed_box_is_found_without_wrapping(tmp_path):
    found = concluded(studies.percolation(tmp_path, walls="xy"))
    assert (
        "Finite-size scaling" in found.fits
        and "no cluster can wrap" in found.left_out["Wrapping probability"]
    )
    models.assert_near(found.critical_point, models.TRUTH["critical_point"], 0.01)
