"""Start tables give the same particles however they were saved, or a message that names the line."""

import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpispp.errors import InputError
from mpispp.storage.start_tables import read_table

STARTS = Path(__file__).with_name("starts")
CLEAN = np.loadtxt(STARTS / "clean.txt", skiprows=1)
ROWS = [[1.5, 2.25, -0.5, 1], [0.001, 3, 3.125, 0]]
PLAIN = "x,y,angle,state\n1.5,2.25,-0.5,1\n0.001,3,3.125,0\n"


def rows_of(tmp_path, data):
    (path := tmp_path / "start.csv").write_bytes(data.encode() if isinstance(data, str) else data)
    position, angle, state = read_table(path).particles
    assert state.dtype == np.uint8
    return np.column_stack([position, angle, state]).tolist()


@pytest.mark.parametrize(
    "data",
    [
        PLAIN,
        PLAIN.rstrip(),
        PLAIN.partition("\n")[2],
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace("\n", "\r"),
        PLAIN.replace(",", " "),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", ", "),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace(",", " ").replace(".", ","),
        PLAIN.replace("\n", ",\n"),
        PLAIN.replace("-", "\u2212"),
        PLAIN.upper(),
        *(PLAIN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-16-le", "utf-32")),
        f"Départ à t = 0\n\n{PLAIN},,,\n".encode("cp1252"),
        "# x y angle state\n1.5e+00 2.25 -5e-1 1.0  # first\n1e-3 3 3.125 0.0\n",
        '"x","y","angle (rad)","state"\n"1,5","2,25","-0,5","TRUE"\n"0,001","3","3,125","FALSE"\n',
        ",state,angle,y,x,note\n0,1,-0.5,2.25,1.5,a b c d\n1,0,3.125,3,0.001,#2\n",
        f"```csv\n{PLAIN}```\n",
        PLAIN.replace("state\n", "state\n-,-,-,-\n"),
        'note,x,y,angle,state\n"two\nlines, #1",1.5,2.25,-0.5,1\n5" wide,0.001,3,3.125,0\n',
        "who,x,y,angle,state\n% a remark\n@ann,1.5,2.25,-0.5,1\n#bo,1,1,1,1\nCy,0.001,3,3.125,0\n",
        PLAIN.replace("1.5", "１．５"),
        "| x | y | angle | state |\n|---|---|---|---|\n| 1.5 | 2.25 | -0.5 | 1 |\n|0.001|3|3.125|0|\n",
    ],
    ids=repr,
)
def test_forms_of_one_table(tmp_path, data):
    assert rows_of(tmp_path, data) == ROWS


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (PLAIN + "\n1,2,0\n", "line 5: expected the columns x, y, angle, state, but found 3"),
        ("0 1 2 0 1\n", "line 1: .* found 5"),
        (PLAIN + "1,5,2,25,0,1\n", "line 4: .* found 6"),
        (PLAIN + "1,,0,1\n", "line 4: y must be a finite number"),
        (PLAIN + "#DIV/0!,2,0,1\n", "line 4: x must be a finite number"),
        (PLAIN + "nan,2,0,1\n", "line 4: x must be a finite number"),
        (PLAIN + "1,2,1e999,1\n", "line 4: angle must be a finite number"),
        (PLAIN + "1,2,0,2\n", "line 4: state must be 1"),
        ("1.O 2 0 1\n1 2 0 1\n", "line 1: x must be a finite number"),
        ("a,b,c,d\n1,2,0,1\n", "line 1: a header must name the columns"),
        ("x,y,x,angle,state\n1,2,3,0,1\n", "line 1: the header names a column twice"),
        ("x,y,angle,state\n", "holds no particles"),
        ("", "holds no particles"),
        (b"PK\x03\x04\x00\x00", "not a text file"),
    ],
)
def test_broken_tables(tmp_path, data, message):
    with pytest.raises(InputError, match=f"start.csv.*{message}"):
        rows_of(tmp_path, data)


def read(source):
    """The rows, and the warnings as one text."""
    placed = read_table(source)
    doubts = [text for level, text in placed.messages if level == logging.WARNING]
    return np.column_stack(placed.particles), " ".join(doubts)


@pytest.mark.parametrize(
    "name",
    [
        "clean",
        "degrees-in-comment",
        "degrees-in-brackets",
        "theta-first",
        "from-r",
        "from-matlab",
        "from-fortran",
    ],
)
def test_files_of_other_programs(name):
    rows, doubts = read(*STARTS.glob(f"{name}.*"))
    assert rows == pytest.approx(CLEAN, abs=1e-6) and not doubts


@pytest.mark.parametrize("name", ["velocities.txt", "no-state.txt"])
def test_without_states_all_are_aligners(name):
    rows, doubts = read(STARTS / name)
    assert rows[:, :3] == pytest.approx(CLEAN[:, :3], abs=1e-6) and rows[:, 3].all() and not doubts
    assert "aligners" in read_table(STARTS / name).messages[0][1]


def test_velocities_are_not_taken_for_angle_and_state():
    vx, vy = np.loadtxt(STARTS / "velocities-on-axes.txt")[:, 2:].T
    assert np.exp(1j * read(STARTS / "velocities-on-axes.txt")[0][:, 2]) == pytest.approx(vx + 1j * vy)
    with pytest.raises(InputError, match="no column angle"):
        read(STARTS / "no-angle.txt")


@pytest.mark.parametrize(
    ("text", "way_out"),
    [
        ((STARTS / "degrees-unlabelled.txt").read_text(), "angle[deg]"),
        ((STARTS / "box-fractions.txt").read_text(), "x/L"),
        ("1.5 2 0 1\n2 3 1 0\n3.5 1 0 1\n", "x, y, vx, vy"),
        ("0 2 3 1\n1 3 1 0\n2 1 2 1\n3 2 2 1\n", "id, x, y, state"),
        ("# x y a s\n1 2 3 1\n", "write angle, state"),
        ("x[um] y[um] angle state\n1 2 3 1\n", "x[r0]"),
        ("x y z angle state\n1 2 3 0 1\n1 2 4 0 1\n", "plane"),
        ("t x y angle state\n0 1 2 0 1\n0 2 2 0 1\n1 1 3 0 1\n1 2 3 0 1\n", "keep one frame"),
        ("x y angle active\n1 2 3 1\n2 2 3 0\n", '"active" could be the state'),
        ("x y vx vy type\n1 2 0 1 1\n2 2 1 0 2\n", "add a column state"),
    ],
)
def test_a_doubt_is_a_warning_with_the_way_out(tmp_path, text, way_out):
    (tmp_path / "start").write_text(text)
    assert way_out in read(tmp_path / "start")[1]


@pytest.mark.parametrize(
    ("header", "scale"),
    [
        ("x y angle[deg] state", 180 / np.pi),
        ("x,y,Heading (°),state\n", 180 / np.pi),
        ("# angles in degrees\nx y theta state", 180 / np.pi),
        ("x y angle state\n- - deg -", 180 / np.pi),
        ("# 1:x 2:y 3:theta/pi 4:state", 1 / np.pi),
        ("x y angle_turns state", 0.5 / np.pi),
    ],
)
def test_units_of_angles(tmp_path, header, scale):
    rows = CLEAN * [1, 1, scale, 1]
    np.savetxt(tmp_path / "start", rows, delimiter="," if "," in header else " ", header=header, comments="")
    found, doubts = read(tmp_path / "start")
    assert found == pytest.approx(CLEAN) and not doubts


@pytest.mark.parametrize(
    "above",
    [
        "# x and y in units of r0, t = 0",
        "# y is up, x is right, angle in rad, state",
        "# initial state x y",
        "# particle positions, direction, type",
        "# [1] x [2] y [3] angle [4] state",
        "=== run 3 ===\n# x y angle state",
        "V1 V2 V3 V4",
        "0 1 2 3",
        "8",
    ],
)
def test_lines_above_the_usual_columns(tmp_path, above):
    np.savetxt(tmp_path / "start", CLEAN, header=above, comments="")
    assert np.array_equal(read(tmp_path / "start")[0], CLEAN)


@pytest.mark.parametrize(
    "header",
    [
        "Columns: theta, x, y, state",
        "the columns are theta x y state",
        "phi x y s",
        "theta x y state at t = 0",
    ],
)
def test_a_comment_that_gives_another_order(tmp_path, header):
    np.savetxt(tmp_path / "start", CLEAN[:, [2, 0, 1, 3]], header=header)
    assert np.array_equal(read(tmp_path / "start")[0], CLEAN)


@pytest.mark.parametrize(
    "comment",
    [
        "t x y state",
        "x y t state",
        "id x y state",
        "x0 y theta id",
        "x y z state",
        "xs y angle state",
        "x y angle step",
        "x y z angle state",
        "state theta x y",
    ],
)
def test_a_comment_that_fails_as_a_header_leaves_the_usual_order(tmp_path, comment):
    """Release 1.0 read these by position, and their runs must keep their names."""
    np.savetxt(tmp_path / "start", CLEAN, header=comment)
    rows, doubts = read(tmp_path / "start")
    assert np.array_equal(rows, CLEAN) and "to settle it" in doubts


@pytest.mark.parametrize(("name", "values"), [("t", [5] * 8), ("id", [7, 3, 9, 1, 20, 4, 5, 6])])
def test_a_comment_that_the_rows_bear_out_is_a_header(tmp_path, name, values):
    np.savetxt(tmp_path / "start", np.column_stack([values, CLEAN[:, [0, 1, 3]]]), header=f"{name} x y state")
    with pytest.raises(InputError, match="no column angle"):
        read(tmp_path / "start")


def test_what_numpy_and_pandas_hand_over(tmp_path):
    frame = pd.DataFrame(CLEAN, columns=["x", "y", "angle", "state"]).astype({"state": bool})
    arrays = {"position": CLEAN[:, :2], "angle": CLEAN[:, 2], "state": CLEAN[:, 3]}
    np.save(tmp_path / "rows.npy", CLEAN)
    np.save(tmp_path / "columns.npy", CLEAN.T)
    np.save(tmp_path / "records.npy", frame.iloc[:, ::-1].to_records(index=False))
    np.savez(tmp_path / "named.npz", **arrays)
    np.savez_compressed(tmp_path / "unnamed.npz", *arrays.values())
    frame.to_csv(tmp_path / "indexed.csv.gz")
    objects = [frame, frame.iloc[:, ::-1].convert_dtypes(), frame.to_xarray(), pd.DataFrame(CLEAN), arrays]
    for source in (*tmp_path.iterdir(), *objects, CLEAN, CLEAN.tolist(), tuple(arrays.values())):
        rows, doubts = read(source)
        assert np.array_equal(rows, CLEAN) and not doubts, source


def test_a_pickle_is_never_loaded(tmp_path):
    np.save(tmp_path / "objects.npy", CLEAN.astype(object))
    with pytest.raises(InputError, match="Python objects"):
        read(tmp_path / "objects.npy")


FINITE = st.floats(allow_nan=False, allow_infinity=False)


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(FINITE, FINITE, FINITE, st.integers(0, 1)), min_size=1), st.sampled_from(", ;\t"))
def test_numbers_come_back_exactly(tmp_path_factory, rows, separator):
    text = "".join(separator.join(map(repr, row)) + "\n" for row in rows)
    assert rows_of(tmp_path_factory.getbasetemp(), text) == [list(row) for row in rows]


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.integers(0, len(PLAIN)), st.binary(max_size=4) | st.text('",;# \n\r1.e').map(str.encode))
def test_any_damage_is_read_or_refused(tmp_path_factory, place, insert):
    data = PLAIN.encode()
    try:
        rows = rows_of(tmp_path_factory.getbasetemp(), data[:place] + insert + data[place:])
    except InputError as error:
        assert "start.csv" in str(error)
    else:
        assert np.isfinite(rows).all()
