"""The ensemble file holds exactly what the run files do."""

import os
import shutil

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mpispp_analysis
from mpispp import run_job
from mpispp.errors import InputError
from mpispp.job.job import load_job
from mpispp.model import Model
from mpispp.parallel import SOLO, on_root
from mpispp.storage import ensemble_file, reader
from mpispp.storage.ensemble_index import names_unlike
from mpispp.storage.reader import open_file, read_checked
from mpispp.storage.run import Run, Start
from mpispp.workflow.collect import Interrupted, collect, is_current, observable_notes
from mpispp.workflow.control import Control
from tests.cli.launching import assert_same_file, datasets, run_names, stored_step
from tests.files import contents, flip_bit, record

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
    assert collect(output, SOLO, Control()) == 4
    assert_same_file(output / "ensemble.h5", output / "whole.h5")


def test_a_run_that_is_extended_meanwhile_is_read_again(output, tmp_path):
    (longer,) = run_job(SMALL, steps=90, output=tmp_path / "longer").glob("runs/*.h5")
    calls = iter(range(100))
    (output / "ensemble.h5").unlink()

    def between_the_passes():
        if next(calls) == 4:
            longer.replace(output / "runs" / longer.name)

    collect(output, SOLO, Control(signal=between_the_passes))
    steps = [stored_step(output / "runs" / f"{name}.h5") for name in run_names(output)]
    assert 90 in steps and datasets(output / "ensemble.h5")["runs/steps"].tolist() == steps


def test_a_signal_leaves_the_old_file(output):
    before, calls = (output / "ensemble.h5").read_bytes(), iter(range(100))
    for path in output.glob("runs/*.h5"):
        path.touch()
    with pytest.raises(Interrupted, match="SIGTERM"):
        collect(output, SOLO, Control(signal=lambda: "SIGTERM" if next(calls) > 5 else None))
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
        collect(output, SOLO, Control())


def collected(output, comm=SOLO):
    collect(output, comm, Control())
    return contents(output / "ensemble.h5")


def small_run(particles=20, steps=30, **keys):
    return Run(model=Model(particles=particles, density=1), steps=steps, sample_every=10, **keys)


def counting(*shape):
    return lambda system: np.arange(np.prod(shape, dtype=int)).reshape(shape) + system.step


@pytest.fixture(scope="module")
def pool(tmp_path_factory):
    """Run files that differ in all that shapes an ensemble file. The last extends the first."""
    runs = [
        (small_run(), {}),
        (small_run(replica=1), {"own": counting()}),
        (small_run(300, 700), {"own": counting(3), "other": counting()}),
        (small_run(seed=7, steps=0), {"own": counting(2, 4)}),
        (small_run(9, start=Start("aligned")), {"own": counting(5)}),
        (Run(model=Model(particles=20, density=1, attraction="aligner-pairs"), steps=5), {}),
        (small_run(steps=90), {}),
    ]
    return [record(run, tmp_path_factory.mktemp("pool"), observables=own) for run, own in runs]


def holding(output, files):
    """Make `runs/` hold just these files, and leave alone those that it has."""
    (output / "runs").mkdir(parents=True, exist_ok=True)
    wanted = {file.name: file for file in files}
    for path in output.glob("runs/*.h5"):
        if path.name not in wanted or not path.samefile(wanted[path.name]):
            path.unlink()
    for name in wanted.keys() - set(os.listdir(output / "runs")):
        os.link(wanted[name], output / "runs" / name)
    return output


@settings(max_examples=8, deadline=None, derandomize=True)
@given(history=st.lists(st.sets(st.integers(0, 6), min_size=1), min_size=2, max_size=3))
def test_the_file_depends_only_on_what_the_folder_holds_now(tmp_path_factory, pool, history):
    output = tmp_path_factory.mktemp("out")
    for chosen in history:
        files = [pool[k] for k in sorted(chosen)]
        found = collected(holding(output, files))
    assert found == collected(holding(output / "anew", files)) and is_current(output)


def test_arrays_are_padded_to_the_largest_shape(tmp_path, pool):
    collected(holding(tmp_path, pool[:5]))
    ensemble, names = datasets(tmp_path / "ensemble.h5"), run_names(tmp_path)
    rows = ensemble["runs/samples"] * (ensemble["sources/code/own"] > 0)
    assert len(ensemble["observables/own"]) == rows.sum() < len(ensemble["observables/step"])
    parts = np.split(ensemble["observables/own"], np.cumsum(rows)[:-1])
    assert parts[0].shape[1:] == (5, 4)
    for row, name in enumerate(names):
        own = datasets(tmp_path / "runs" / f"{name}.h5").get("observables/own", np.empty(0))
        shape = ensemble["sources/shape/own"][row]
        assert tuple(shape[shape > 0]) == own.shape[1:] and bool(ensemble["sources/code/own"][row]) == bool(
            own.size
        )
        assert np.isfinite(parts[row]).sum() == own.size
        if own.size:
            np.testing.assert_array_equal(parts[row][:, *(slice(n) if n else 0 for n in shape)], own)


def test_the_analysis_finds_each_runs_own_array(tmp_path, pool):
    collected(holding(tmp_path, pool[:6]))
    runs = mpispp_analysis.load(tmp_path / "ensemble.h5")
    for path in pool[:6]:
        assert runs.series(path.stem).equals(mpispp_analysis.load(path).series(path.stem))


def test_an_observable_may_change_between_a_number_and_an_array(tmp_path, pool):
    for files in (pool[:2], pool[:3], pool[:2], pool[2:5], pool[:5]):
        assert collected(holding(tmp_path, files)) == collected(holding(tmp_path / "anew", files))
        (tmp_path / "anew/ensemble.h5").unlink()


def test_only_new_run_files_are_opened(tmp_path, pool, monkeypatch):
    collected(holding(tmp_path, pool[:5]))
    opened, unlocked = set(), reader._unlocked
    monkeypatch.setattr(reader, "_unlocked", lambda path: opened.add(path.name) or unlocked(path))
    collected(holding(tmp_path, pool[2:]))
    assert opened == {"ensemble.h5", pool[5].name, pool[6].name}


@pytest.mark.parametrize("dataset", ["runs/noise", "runs/name", "observables/aligners", "clusters/aligners"])
def test_a_damaged_ensemble_file_is_made_anew(tmp_path, pool, dataset):
    whole = collected(holding(tmp_path, pool[:3]))
    flip_bit(tmp_path / "ensemble.h5", dataset, byte=2)
    assert not is_current(tmp_path)
    assert collected(tmp_path) == whole


def test_a_frozen_collector_never_puts_back_an_older_list(tmp_path, pool):
    calls = iter(range(100))

    def another_collects_more():
        if next(calls) == 3:
            collected(holding(tmp_path, pool[:4]))

    assert collect(holding(tmp_path, pool[:2]), SOLO, Control(signal=another_collects_more)) == 4
    assert is_current(tmp_path) and sorted(os.listdir(tmp_path)) == ["ensemble.h5", "runs"]


def test_a_run_that_is_deleted_meanwhile_stays_out(tmp_path, pool):
    output = holding(tmp_path, pool[:3])
    assert collect(output, SOLO, Control(signal=lambda: holding(output, pool[:2]) and None)) == 2


def test_a_stale_listing_drops_no_run(tmp_path, pool, monkeypatch):
    collected(holding(tmp_path, pool[:2]))
    holding(tmp_path, pool[:3])
    monkeypatch.setattr(os, "listdir", lambda folder: [])
    assert collect(tmp_path, SOLO, Control(), known=[pool[2].stem]) == 3


def test_an_observable_that_finished_runs_lack_is_named_with_the_way_out(tmp_path):
    def observable(digest):
        (observe := counting()).digest = digest
        return observe

    record(small_run(), tmp_path)
    record(small_run(replica=1), tmp_path, observables={"own": observable("first")})
    collected(tmp_path)
    job = load_job(SMALL, {"replicas": 2, "output": str(tmp_path)})
    (lacking,) = observable_notes(job, {"own": observable("first")})
    assert "own was not measured in 1 stored run" in lacking and "another output" in lacking
    assert "present code in 1 stored run" in observable_notes(job, {"own": observable("second")})[1]


def test_the_ensemble_file_tells_which_runs_cannot_be_twins_by_rounding(tmp_path):
    runs = [
        Run(model=Model(particles=20, density=1, coupling=value), steps=0) for value in (0.1 * 3, 0.31, 1e-17)
    ]
    assert names_unlike(tmp_path / "ensemble.h5", runs) == set()
    for run in runs:
        record(run, tmp_path)
    collected(tmp_path)
    wanted = [Run(model=Model(particles=20, density=1, coupling=value), steps=0) for value in (0.3, 0)]
    assert names_unlike(tmp_path / "ensemble.h5", wanted) == {runs[1].name}


@pytest.mark.mpi
def test_ranks_collect_what_one_process_does(comm, shared_path, pool, monkeypatch):
    monkeypatch.setattr(ensemble_file, "_BATCH_BYTES", 3000)
    for files in (pool[:1], pool[:5], pool[1:]):
        on_root(comm, lambda files=files: holding(shared_path, files))
        found = collected(shared_path, comm)
        comm.barrier()
        assert found == collected(holding(shared_path / f"alone{comm.rank}", files))
