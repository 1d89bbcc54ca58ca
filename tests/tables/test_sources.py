"""Tables of obstacles."""

import pytest

from mpispp import InputError
from mpispp.tables import read_discs


def discs(tmp_path, text):
    (tmp_path / "discs").write_text(text)
    return read_discs(tmp_path / "discs").tolist()


@pytest.mark.parametrize(
    "text",
    [
        "0 1 2\n4.5 5 0.25",
        "# r x y\n2 0 1\n0.25 4.5 5",
        "name;X;Y;Diameter\nbig;0;1;4\nsmall;4,5;5;0,5\n",
        "2\n0 1 2\n4.5 5 0.25",
    ],
)
def test_forms_of_one_table(tmp_path, text):
    assert discs(tmp_path, text) == [[0, 1, 2], [4.5, 5, 0.25]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x y\n1 2", "no column radius"),
        ("1 2 3\n1 2 0", "line 2: radius must be above 0"),
        ("x/L y/L radius\n0.5 0.5 1", "as a length"),
        ("", "holds no discs"),
    ],
)
def test_broken_tables(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        discs(tmp_path, text)
