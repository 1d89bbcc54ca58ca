"""The ensemble file holds exactly what the run files do."""

import shutil

import h5py
import numpy as np
import pytest

from mpispp import run_job
from mpispp.errors import InputError
from mpispp.parallel import Solo
from mpispp.storage import ensemble_file
from mpispp.storage.reader import open_file, read_checked
from mpispp.workflow.collect import Interrupted, collect
from mpispp.workflow.control import Control
from tests.cli.launching import assert_same_file, datasets, run_names, stored_step

SMALL = {"particles": 20, "density": 1, "steps": 30, "sample_every": 10}


@pytest.fixture
def output(tmp_path):
    (start := tmp_path / "départ.txt").write_text("".join(f"{k} {k} 0 1\n" for k in range(9)))
    run_job(SMALL, particles=300, steps=700, output=tmp_path / "out", observables={"own": lambda system: 7})
    run_job(density=0.1, steps=0, start=start, output=tmp_path / "out")
    return run_job(SMALL, replicas=2, output=tmp_path / "out")


def test_runs_lie_end_to_end(output):
    ensemble, sample, block = datasets(output / "ensemble.h5"), 0, 0
    assert [name.decode() for name in ensemble["runs/name"]] == run_names(output)
    for row, name in enumerate(run_names(output)):
        run = datasets(output / "runs" / f"{name}.h5")
        samples = slice(sample, sample := sample + ensemble["runs/samples"][row])
        blocks = slice(block, block := block + ensemble["runs/blocks"][row])
        for key in (key for key in ensemble if key.startswith("observables/")):
            np.testing.assert_array_equal(ensemble[key][samples], run.get(key, np.nan))
        for key in ("clusters/first_step", "clusters/samples"):
            np.testing.assert_array_equal(ensemble[key][blocks], run[key])
        for key in ("clusters/aligners", "clusters/nonaligners"):
            own, padding = np.hsplit(ensemble[key][blocks], [run[key].shape[1]])
            assert (own == run[key]).all() and not padding.any()
        np.testing.assert_array_equal(
            ensemble["clusters/edges"][: len(run["clusters/edges"])], run["clusters/edges"]
        )
        with h5py.File(output / "runs" / f"{name}.h5") as file:
            for key in set(file.attrs) - {"format_version", "kind", "command"}:
                value = ensemble[f"runs/{key}"][row]
                assert (value.decode() if isinstance(value, bytes) else value) == file.attrs[key]
    assert (sample, block) == (len(ensemble["observables/own"]), len(ensemble["clusters/samples"]))
    with open_file(output / "ensemble.h5") as file:
        assert read_checked(file, "clusters/aligners").any() and "final" not in file


def test_small_batches_give_the_same_file(output, monkeypatch):
    shutil.move(output / "ensemble.h5", output / "whole.h5")
    monkeypatch.setattr(ensemble_file, "_BATCH_BYTES", 1)
    assert collect(output, Solo(), Control()) == 4
    assert_same_file(output / "ensemble.h5", output / "whole.h5")


def test_a_run_that_is_extended_meanwhile_is_read_again(output, tmp_path):
    (longer,) = run_job(SMALL, steps=90, output=tmp_path / "longer").glob("runs/*.h5")
    calls = iter(range(100))
    (output / "ensemble.h5").unlink()

    def between_the_passes():
        if next(calls) == 4:
            longer.replace(output / "runs" / longer.name)

    collect(output, Solo(), Control(signal=between_the_passes))
    steps = [stored_step(output / "runs" / f"{name}.h5") for name in run_names(output)]
    assert 90 in steps and datasets(output / "ensemble.h5")["runs/steps"].tolist() == steps


def test_a_signal_leaves_the_old_file(output):
    before, calls = (output / "ensemble.h5").read_bytes(), iter(range(100))
    for path in output.glob("runs/*.h5"):
        path.touch()
    with pytest.raises(Interrupted, match="SIGTERM"):
        collect(output, Solo(), Control(signal=lambda: "SIGTERM" if next(calls) > 5 else None))
    assert (output / "ensemble.h5").read_bytes() == before and not list(output.glob("*.tmp"))


@pytest.mark.parametrize("steps", [10, 30], ids=["fewer steps", "fewer runs"])
def test_an_ensemble_file_that_is_the_only_copy_of_its_runs_is_kept(tmp_path, steps):
    old = run_job(SMALL, replicas=1 + (steps == 30), output=tmp_path) / "ensemble.h5"
    before = old.read_bytes()
    shutil.rmtree(tmp_path / "runs")
    run_job(SMALL, steps=steps, output=tmp_path)
    run_job(SMALL, steps=50, replicas=2, output=tmp_path)
    assert [path.read_bytes() for path in tmp_path.glob("ensemble-old*.h5")] == [before]
    assert datasets(old)["runs/steps"].tolist() == [50, 50]


def test_a_copy_of_a_run_is_not_counted_twice(output):
    shutil.copy(next(output.glob("runs/*.h5")), output / "runs/copy.h5")
    with pytest.raises(InputError, match="copy.h5 holds the run"):
        collect(output, Solo(), Control())
