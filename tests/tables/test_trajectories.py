"""Other programs' trajectories as starts."""

import gsd.hoomd
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mpispp_analysis
from mpispp import InputError, Simulation, run_job
from mpispp.storage.start_tables import read_table

ROWS = np.array([[0.5, 1.5, np.pi / 2, 1], [2.5, 1.25, np.pi, 0], [3.5, 7, 0, 1]])
BODY = "A 0.5 1.5 0 0 2 0 1\nA 2.5 1.25 0 -1 0 0 0\nA 3.5 7 0 3 0 0 1\n"
EXTENDED = f'3\nLattice="4 0 0 0 8 0 0 0 1" Properties=species:S:1:pos:R:3:velo:R:3:state:I:1\n{BODY}'
HEAD = "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n3\nITEM: BOX BOUNDS pp pp pp\n-2 2\n0 8\n-0.5 0.5\n"
DUMP = f"{HEAD}ITEM: ATOMS id x y mux muy i_state\n3 1.5 7 1 0 1\n1 -1.5 1.5 0 1 1\n2 0.5 1.25 -1 0 0\n"


def read(tmp_path, data):
    (path := tmp_path / "start").write_bytes(data.encode() if isinstance(data, str) else data)
    return read_table(path)


@pytest.mark.parametrize(
    ("text", "sides"),
    [
        (EXTENDED, (4, 8)),
        (EXTENDED.replace("0.5", "0.7") + EXTENDED.replace("\n", "\r\n") + "\n", (4, 8)),
        (f"3\nx y z vx vy vz state\n{BODY}", None),
        ("3\nspecies x y angle[deg]\naligner 0.5 1.5 90\nnonaligner 2.5 1.25 180\naligner 3.5 7 0", None),
        (f"3\n\nC 0.5 1.5 0 {np.pi / 2} 1\nC 2.5 1.25 0 {np.pi} 0\nC 3.5 7 0 0 1\n", None),
        (DUMP, (4, 8)),
        (DUMP.replace("1.25", "2") + DUMP, (4, 8)),
    ],
)
def test_the_last_frame_of_a_text(tmp_path, text, sides):
    placed = read(tmp_path, text)
    assert np.column_stack(placed.particles) == pytest.approx(ROWS) and placed.sides == sides


def test_scaled_coordinates_of_a_dump(tmp_path):
    placed = read(tmp_path, DUMP.replace(" x y ", " xs ys "))
    assert placed.sides == (1, 1) and placed.particles.position[0].tolist() == [-1.5, 1.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (DUMP + DUMP[:-18], "line 21: the last frame announces 3 particles, but holds 2"),
        (DUMP + HEAD, "cut short"),
        (DUMP.replace("-2 2", "-2 2 0.5"), "sheared"),
        (DUMP.replace("mux muy", "fx fy"), "no column angle"),
        ("2\nplain\nC 1 2 0\nC 2 3 0\n", "no column angle"),
        (EXTENDED.replace("3\n", "2\n", 1), "line 5: a frame of XYZ begins with its number"),
    ],
)
def test_broken_frames(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_an_export_is_a_start(tmp_path):
    job = {"particles": 200, "density": 1, "aspect": 2, "steps": 100, "frame_every": 50}
    (path,) = run_job(job, output=tmp_path).glob("runs/*.h5")
    mpispp_analysis.export(path, tmp_path / "run.gsd")
    stored = Simulation.load(path)
    expected, found = stored.particles(), Simulation(stored.model, start=tmp_path / "run.gsd").particles()
    assert found.position == pytest.approx(expected.position, abs=1e-5)
    assert found.angle == pytest.approx(expected.angle, abs=1e-5)
    assert found.state.tolist() == expected.state.tolist() and 0 < found.state.sum() < 200


def test_a_gsd_file_with_velocities_alone(tmp_path):
    frame = gsd.hoomd.Frame()
    frame.configuration.box, frame.particles.N = [4, 8, 0, 0, 0, 0], 3
    frame.particles.position = np.column_stack([ROWS[:, :2] - [2, 4], np.zeros(3)])
    frame.particles.velocity = [[0, 2, 0], [-1, 0, 0], [3, 0, 0]]
    with gsd.hoomd.open(tmp_path / "a.gsd", "w") as file:
        file.append(frame)
    placed = read_table(tmp_path / "a.gsd")
    assert np.column_stack(placed.particles)[:, :3] == pytest.approx(ROWS[:, :3]) and placed.sides == (4, 8)
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path, (tmp_path / "a.gsd").read_bytes()[:300])


@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(
    st.sampled_from([DUMP, EXTENDED]),
    st.integers(0, 170),
    st.integers(0, 20),
    st.text('09-e:"= \nI', max_size=3),
)
def test_any_damage_is_read_or_refused(tmp_path_factory, text, place, lost, insert):
    try:
        placed = read(tmp_path_factory.getbasetemp(), text[:place] + insert + text[place + lost :])
    except InputError as error:
        assert "start" in str(error)
    else:
        assert np.isfinite(np.column_stack(placed.particles)).all()
