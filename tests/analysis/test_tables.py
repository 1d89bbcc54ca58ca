import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpispp_analysis import AnalysisError, read_table, write_table

PLAIN = "size,control,value\n16384,0.75,-1.5e-3\n64,0.8,2.25\n"
TABLE = {"size": [16384, 64], "control": [0.75, 0.8], "value": [-1.5e-3, 2.25]}


def read(folder, data):
    (path := folder / "table.csv").write_bytes(data.encode() if isinstance(data, str) else data)
    return read_table(path)


@pytest.mark.parametrize(
    "data",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\n"),
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace("16384", '"16,384"'),
        PLAIN.replace("-", "\N{MINUS SIGN}"),
        PLAIN.replace("\n", ",,\n"),
        PLAIN.upper(),
        PLAIN.replace("value\n", "value\n-,(K),[J]\n"),
        "# " + PLAIN.replace(",", "  "),
        *(PLAIN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be")),
        f"Résultats\n\n{PLAIN},,\n".encode("cp1252"),
    ],
    ids=repr,
)
def test_forms_of_one_table(tmp_path, data):
    assert read(tmp_path, data).to_dict("list") == TABLE


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (PLAIN + "32,0.7,1,5\n", "line 4 has 4 values"),
        (PLAIN + "32,0.7,1.O\n", 'line 4: "1.O" is not a number'),
        ("size;value\n64;1,250\n32;2,500\n", "is the comma"),
        ("size;value\n64;1,25\n32;2.5\n", "mixes decimal commas and points"),
        (PLAIN + "#REF!,0.7,1\n", 'line 4: "#REF!" is not a number'),
        ("a,a\n1,2\n", "two columns"),
        ("", "no rows"),
        (b"PK\x03\x04", "save the table as CSV"),
    ],
)
def test_a_broken_or_ambiguous_table_is_refused(tmp_path, data, cause):
    with pytest.raises(AnalysisError, match=f"table.csv: .*{cause}"):
        read(tmp_path, data)


def test_text_is_no_formula_in_a_spreadsheet_and_comes_back(tmp_path):
    table = pd.DataFrame(TABLE | {"start": ["=cmd()", "@a,b"]})
    write_table(table, tmp_path / "table.csv")
    assert pd.read_csv(tmp_path / "table.csv")["start"].tolist() == ["'=cmd()", "'@a,b"]
    pd.testing.assert_frame_equal(read_table(tmp_path / "table.csv"), table)


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(*[st.floats(allow_nan=False)] * 3), min_size=1))
def test_numbers_come_back_exactly(tmp_path_factory, rows):
    path = tmp_path_factory.getbasetemp() / "numbers.csv"
    write_table(pd.DataFrame(rows, columns=list(TABLE)), path)
    assert list(read_table(path).itertuples(index=False)) == rows
