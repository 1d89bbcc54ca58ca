"""Start tables give the same particles however they were saved, or a message that names the line."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpispp.errors import InputError
from mpispp.storage.start_tables import read_table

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
