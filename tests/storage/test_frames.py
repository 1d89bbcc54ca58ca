"""Images, velocities, fields and discs, against what the stored particles imply."""

from dataclasses import replace

import h5py
import numpy as np
import pytest

from mpispp.errors import InputError
from mpispp.model import Model
from mpispp.storage.reader import read_file, stored_run
from mpispp.storage.run import Run
from tests.cli.launching import datasets
from tests.files import contents, interrupt, record

FAST = {"particles": 120, "density": 0.6, "aligner_speed": 0.9, "nonaligner_speed": 0.6, "threshold": 0.3}
MODELS = {
    "square": Model(**FAST),
    "channel": Model(**FAST, aspect=3, walls="y", update="backward"),
    "discs": Model(**FAST, aspect=0.5, obstacles=[[1, 2, 1.5]], obstacle_density=0.02),
    "rule": Model(particles=120, density=0.6, rule="vicsek", speed=0.8, walls="x"),
}
RECORDING = {"steps": 150, "sample_every": 40, "frame_every": 75, "field_every": 25, "field_cell": 1.3}


@pytest.fixture(params=MODELS)
def run(request):
    return Run(model=MODELS[request.param], **RECORDING)


def test_rare_frames_have_the_images_and_moves_of_every_step(tmp_path, run):
    every = datasets(record(replace(run, frame_every=1), tmp_path / "every"))["frames/position"]
    sides, geometry = np.array(run.model.sides), run.model.geometry
    moves = np.concatenate([0 * every[:1], geometry.displacement(every[:-1], every[1:])])
    rare = datasets(record(run, tmp_path))
    unwrapped = rare["frames/position"] + rare["frames/image"] * sides
    np.testing.assert_allclose(unwrapped, (every[0] + moves.cumsum(axis=0))[::75], atol=1e-9)
    assert abs(rare["frames/image"]).max() > 1
    assert ("frames/velocity" in rare) == bool(run.model.rule or run.model.update == "backward")
    if "frames/velocity" in rare:
        np.testing.assert_allclose(rare["frames/velocity"], moves[::75], atol=1e-6)


def test_fields_are_the_binned_particles(tmp_path, run):
    stored = datasets(record(run, tmp_path))
    assert stored["fields/step"].tolist() == list(range(0, 151, 25))
    edges = [np.linspace(0, side, int(side / 1.3) + 1) for side in run.model.sides]
    for frame, (position, angle) in enumerate(
        zip(stored["frames/position"], stored["frames/angle"], strict=True)
    ):
        count, *momentum = (
            np.histogram2d(*position.T, edges, weights=weights)[0]
            for weights in (None, np.cos(angle), np.sin(angle))
        )
        np.testing.assert_array_equal(stored["fields/count"][3 * frame], count)
        np.testing.assert_allclose(stored["fields/momentum"][3 * frame], np.stack(momentum, -1), atol=1e-4)


def broken(run, output, **options):
    """Stopped one step before a frame, at a frame, and between two."""
    interrupt(run, output, 30, **options)
    record(replace(run, steps=74), output, **options)
    interrupt(run, output, 75, **options)
    interrupt(run, output, 149, **options)
    return record(run, output, **options)


def test_restarts_change_nothing(tmp_path, run):
    assert contents(broken(run, tmp_path)) == contents(record(run, tmp_path / "unbroken"))


@pytest.mark.mpi
def test_ranks_change_nothing(comm, shared_path, run):
    run = replace(run, model=replace(run.model, particles=900))
    own = {"rank": lambda system: [system.step, 7] if system.comm.rank == 0 else None}
    alone = record(run, shared_path / f"alone{comm.rank}", observables=own)
    assert contents(broken(run, shared_path, comm=comm, observables=own)) == contents(alone)


def test_a_file_gives_back_its_run(tmp_path, run):
    path = record(run, tmp_path)
    assert read_file(path, stored_run) == run and read_file(path, stored_run).name == run.name
    with h5py.File(path) as file:
        assert (file.attrs["box_x"], file.attrs["box_y"], file.attrs["format_version"]) == (
            *run.model.sides,
            2,
        )


def test_the_tables_discs_come_first_and_each_replica_has_its_own_random_ones(tmp_path):
    first, second = (
        datasets(record(Run(model=MODELS["discs"], steps=0, replica=k), tmp_path))["geometry/discs"]
        for k in (0, 1)
    )
    assert first.shape == (5, 3) and first[0].tolist() == second[0].tolist() == [1, 2, 1.5]
    assert (first[1:, :2] != second[1:, :2]).all()


@pytest.mark.parametrize(("key", "value"), [("field_every", 0), ("field_every", 50), ("field_cell", 2)])
def test_other_fields_never_overwrite_a_result(tmp_path, key, value):
    record(run := Run(model=MODELS["square"], **RECORDING), tmp_path)
    with pytest.raises(InputError, match=f"has {key} = "):
        record(replace(run, steps=200, **{key: value}), tmp_path)
