"""The simulator's own frames and fields: measured by the commands, and by freud from the GSD export."""

import json
import subprocess
import sys
from pathlib import Path

import gsd.hoomd
import numpy as np
import pandas as pd
import pytest

import mpispp
from mpispp_analysis import export, fluctuations, load, msd, profile, read_frame, read_frames, structure
from mpispp_analysis.cli import main
from tests.analysis import files
from tests.analysis.files import M0

# In a process of its own, because freud fills the screen with reports of leaks when Python ends.
FREUD = """
import json, sys, freud, gsd.hoomd, numpy as np
frames = list(gsd.hoomd.open(sys.argv[1]))
box, last = freud.Box.from_box(frames[0].configuration.box, 2), frames[-1].particles
paths = (np.array([getattr(frame.particles, name) for frame in frames]) for name in ("position", "image"))
points = last.position[last.typeid == last.types.index("nonaligner")]
clusters = freud.cluster.Cluster().compute((box, points), neighbors={"r_max": 1})

# freud's S(q) is for three dimensions, and takes the wave vectors of one octant. A flat box has none along z;
# mirroring adds the other quadrant, and boxes flat in y or x give the axes, which would count twice.
def total(sides, mirror, low, high):
    factor = freud.diffraction.StaticStructureFactorDirect(bins=1, k_min=low, k_max=high)
    factor.compute((freud.Box(*sides, 0.01), last.position * (1, mirror, 1)))
    k = 2 * np.pi * np.hypot(*np.meshgrid(*(np.arange(99) / side for side in sides)))
    return np.sum((low < k) & (k < high)) * np.nan_to_num([factor.S_k[0], 1.0])

shells = []
for edges in json.loads(sys.argv[2]):
    power, modes = sum(total(box.L[:2], mirror, *edges) for mirror in (1, -1)) - sum(
        total(sides, 1, *edges) for sides in [(box.Lx, 0.01), (0.01, box.Ly)]
    )
    shells.append(float(power / modes))
displacements = freud.msd.MSD(box).compute(*paths).msd.tolist()
print(json.dumps([max(map(len, clusters.cluster_keys)), displacements, shells]))
"""
# No particle ever aligns or feels a force.
FREE = {"threshold": 1, "coupling": 0, "start": "nonaligners", "nonaligner_speed": 0.5}


def run_file(folder, **keys):
    (path,) = mpispp.run_job(keys, output=folder).glob("runs/*.h5")
    return path


def exported(path, folder):
    export(path, folder / "run.gsd")
    with gsd.hoomd.open(folder / "run.gsd") as trajectory:
        return list(trajectory)


def unwrapped(frames):
    return np.array(
        [frame.particles.position + frame.particles.image * frame.configuration.box[:3] for frame in frames]
    )


def test_freud_finds_our_clusters_displacements_and_structure(tmp_path):
    keys = {"particles": 400, "density": 0.8, "aspect": 2, "aligner_speed": 0.3, "threshold": 0.55}
    path = run_file(tmp_path, **keys, steps=3000, frame_every=300)  # far enough apart to lap the box
    assert main(["export", str(path), "-o", str(tmp_path / "run.gsd")]) == 0
    ours = structure(path, transient=3000, q_max=5).table
    edges = json.dumps(ours[["q_low", "q_high"]].to_numpy().tolist())
    done = subprocess.run([sys.executable, "-c", FREUD, tmp_path / "run.gsd", edges], capture_output=True)
    assert done.stdout, done.stderr.decode()
    largest, displacements, shells = json.loads(done.stdout)
    assert largest == load(path).series(path.stem)[M0].iloc[-1]
    assert msd(path).table["msd"].tolist() == pytest.approx(displacements[1:], rel=1e-4)
    assert displacements[-1] > 500  # the box's area; no nearest image is that far
    assert ours["structure"].tolist() == pytest.approx(shells, rel=1e-3)


@pytest.mark.parametrize(
    "keys",
    [{"aligner_speed": 0.4}, {"update": "backward", "aligner_speed": 0.4}, {"rule": "vectorial"}],
    ids=str,
)
def test_an_exported_velocity_is_the_move_of_one_step(tmp_path, keys):
    path = run_file(tmp_path, particles=100, density=1, steps=30, frame_every=1, **keys)
    frames = exported(path, tmp_path)
    velocity = np.array([frame.particles.velocity for frame in frames])
    assert (
        velocity[1:] == pytest.approx(np.diff(unwrapped(frames), axis=0), abs=1e-4) and velocity.max() > 0.3
    )
    last = frames[-1].particles
    assert 2 * np.arctan2(*last.orientation[:, [3, 0]].T) == pytest.approx(read_frame(path).angle, abs=1e-5)


def test_the_export_knows_walls_and_discs(tmp_path):
    position = np.array([[[0, 8 - 1e-9], [24 - 1e-9, 0]]])
    run = files.moving(position, np.zeros((1, 2)), (24, 8), walls="y", discs=[[3, 4, 1]])
    (frame,) = exported(files.write(tmp_path / "run.h5", *run), tmp_path)
    assert frame.configuration.box[:2].tolist() == [24, 8] and frame.log["walls"].tolist() == [0, 1]
    assert frame.log["discs"].tolist() == [[-9, 0, 1]] and (frame.particles.position[:, :2] < (12, 4)).all()
    assert frame.particles.position[:, :2] == pytest.approx(position[0] - (12, 4), abs=1e-5)


def test_frames_of_the_first_release_get_images_or_a_warning(tmp_path):
    position, angle = files.walkers(np.random.default_rng(0), 101, 20, (12, 12))
    for every in (5, 20):
        run = files.moving(position[::every], angle[::every], (12, 12), every=every, images=False)
        files.write(tmp_path / f"{every}.h5", *run)
    assert unwrapped(exported(tmp_path / "5.h5", tmp_path))[..., :2] == pytest.approx(
        position[::5] - 6, abs=1e-4
    )
    with pytest.warns(UserWarning, match="no images"):
        exported(tmp_path / "20.h5", tmp_path)


@pytest.mark.filterwarnings("ignore:the export has no images")
def test_released_runs_are_exported_and_measured(tmp_path):
    for path in (Path(__file__).parents[1] / "format-1/out/runs").iterdir():
        assert len(exported(path, tmp_path)) == len(list(read_frames(path)))
        assert structure(path).table["structure"].gt(0).all()


def test_unknown_moves_of_a_rule_are_named(tmp_path):
    position, angle = files.walkers(np.random.default_rng(0), 3, 20, (12, 12))
    run = files.moving(position, angle, (12, 12), rule="mine", rule_digest="1f")
    with pytest.warns(UserWarning, match="moves at step 0, 1, 2 are not stored"):
        frames = exported(files.write(tmp_path / "run.h5", *run), tmp_path)
    assert frames[2].particles.velocity[:, :2] == pytest.approx(position[2] - position[1], abs=1e-5)


def test_the_commands_find_the_exact_values_of_free_particles(tmp_path, capsys):
    keys = {
        "particles": 2000,
        "density": 1,
        "noise": 0.1,
        "steps": 3000,
        "frame_every": 150,
        "field_every": 150,
    }
    mpispp.run_job(keys, **FREE, replicas=8, output=tmp_path)

    def answer(*words):
        assert main([*words, str(tmp_path), "--json", "--csv", str(tmp_path / "table.csv")]) == 0
        found = json.loads(capsys.readouterr().out)
        assert (found["verdict"], found["runs"]) == ("sound", 8)
        return found, pd.read_csv(tmp_path / "table.csv")

    def assert_close(table, column, exact):
        pulls = (table[column] - exact) / table[f"{column}_error"]
        assert (pulls**2).mean() < 4 and (table[f"{column}_error"] / exact).median() < 0.05

    _, table = answer("msd")
    assert_close(table, "msd", files.free_msd(table["lag"], noise=0.1))
    for source in ("frames", "fields"):
        found, table = answer("fluctuations", "--source", source, "--window", "3,150")
        assert_close(table, "variance", table["mean"] * (1 - table["mean"] / 2000))
        assert found["exponent"]["value"] == pytest.approx(1, abs=0.02)
        assert_close(answer("structure", "--source", source)[1], "structure", 1)
        assert_close(answer("profile", "--source", source, "--no-band")[1], "density", 1)


def test_fields_and_frames_give_one_profile_among_walls_and_discs(tmp_path):
    keys = {"particles": 600, "density": 1, "aspect": 0.3, "walls": "x", "obstacle_density": 0.01}
    path = run_file(tmp_path, **keys, steps=200, frame_every=20, field_every=20, field_cell=0.5)
    fields = profile(path, source="fields")
    frames = profile(path, bins=len(fields.table))
    assert (fields.axis, fields.band, len(fields.table)) == ("x", False, 26)
    columns = ["position", "density", "order", "heading_x", "heading_y"]
    pd.testing.assert_frame_equal(fields.table[columns], frames.table[columns], atol=1e-3)


@pytest.mark.slow
def test_a_flock_has_giant_number_fluctuations(tmp_path):
    keys = {"rule": "vicsek", "particles": 32768, "density": 2, "noise": 0.2, "start": "aligned"}
    result = fluctuations(run_file(tmp_path, **keys, steps=40_000, field_every=100))
    assert 1.45 < result.exponent.value < 1.75
