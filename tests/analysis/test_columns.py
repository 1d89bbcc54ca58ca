"""One set of points, saved in many ways, reaches a fit as the same size, control, value and error."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpispp_analysis import AnalysisError
from mpispp_analysis.fits.gather import gather

SIZE, CONTROL = (grid.ravel() for grid in np.meshgrid([8, 16, 32], [2.1, 2.2, 2.3, 2.4], indexing="ij"))
POINTS = pd.DataFrame(
    {
        "L": SIZE,
        "T": CONTROL,
        "U": (0.6 - (CONTROL - 2.2) * SIZE / 80).round(4),
        "e": (0.002 + SIZE / 1e4 + CONTROL / 1e3).round(4),
        "M": (0.9 - CONTROL / 10 - SIZE / 1e3).round(4),
        "i": range(12),
    }
)
WANTED = POINTS[["L", "T", "U", "e"]].to_numpy()
PLAIN, COMMAS = "{L} {T} {U} {e}", "{L},{T},{U},{e}"


def saved(path, header, line, points=POINTS):
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join([header, *(line.format(**row) for row in points.to_dict("records"))]))
    return path


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("", PLAIN),
        ("", "{T} {L} {U} {e}"),
        ("T L U dU", "{T} {L} {U} {e}"),
        ("L,beta,S_cdw,std", COMMAS),
        ("L,U,Y,sigma", COMMAS),
        ("L,sigma,U,err", COMMAS),
        ("L,p,P,dP", COMMAS),
        ("x,y,dy,L", "{T},{U},{e},{L}"),
        ("Size,Temperature (K),Binder cumulant,Error", COMMAS),
        ("L,h,T,U,err", "{L},{T},1.0,{U},{e}"),
        ("model,L,N,T,seed,U,U_err", "ising,{L},1000,{T},{i},{U},{e}"),
        ("L,T,mean,std,sem,count", "{L},{T},{U},{M},{e},100"),
        ("L,T,U_mean,U_std,U_sem", "{L},{T},{U},{M},{e}"),
        ("L T U", "{L} {T} {U} +- {e}"),
        ("L,T,U", "{L},{T},{U}±{e}"),
        (",L,T,U,err", "{i},{L},{T},{U},{e}"),
        ("   L    T    U   err", "{i}  {L} {T} {U} {e}"),
        ('"L" "T" "U" "err"', '"{i}" {L} {T} {U} {e}'),
        ("# T, U, dU, L", "{T} {U} {e} {L}"),
        ("# columns: 1:T 2:U 3:dU 4:L", "{T} {U} {e} {L}"),
        ("! T U dU L", "{T} {U} {e} {L}"),
        ("| L | T | U | err |\n|---|---|---|---|", "| {L} | {T} | {U} | {e} |"),
        ("$L$ & $T$ & $U$ & err \\\\ \\hline", "{L} & {T} & {U} & {e} \\\\"),
        ("", "T={T} U={U} dU={e} L={L}"),
    ],
)
def test_obvious_columns_need_no_option(tmp_path, header, line):
    np.testing.assert_allclose(gather([saved(tmp_path / "t.txt", header, line)])[0], WANTED)


@pytest.mark.parametrize(
    ("header", "line", "columns"),
    [
        ("L T M dM U dU", "{L} {T} {M} 0.1 {U} {e}", {"value": "U"}),
        ("L T M U dM dU", "{L} {T} {M} {U} 0.1 {e}", {"value": "u"}),
        ("L T M err U err", "{L} {T} {M} 0.1 {U} {e}", {"value": "U"}),
        ("a b c d", "{e} {U} {T} {L}", {"size": "d", "control": "c", "value": 2, "error": "1"}),
        ("", "{L} {T} {M} +- 0.1 {U} +- {e}", {"value": 6}),
        ("", "{L} {T} {M} +- 0.1 {U} +- {e}", {"control": 2, "value": 6, "error": 8}),
    ],
)
def test_columns_are_chosen_by_name_or_by_word(tmp_path, header, line, columns):
    np.testing.assert_allclose(gather([saved(tmp_path / "t.txt", header, line)], columns=columns)[0], WANTED)


@pytest.mark.parametrize(
    ("name", "header"),
    [("run2_L{}.dat", ""), ("binder_{}.dat", ""), ("L{}/binder.dat", ""), ("{k}.dat", "# L = {}")],
)
def test_a_file_for_each_size(tmp_path, name, header):
    paths = [
        saved(tmp_path / name.format(size, k=k), header.format(size), "{T} {U} {e}", rows)
        for k, (size, rows) in enumerate(POINTS.groupby("L"))
    ]
    np.testing.assert_allclose(gather(paths)[0], WANTED)


@pytest.mark.parametrize("unused", ["M", "var"])
def test_an_unused_column_is_named_and_not_taken_for_the_error(tmp_path, unused):
    points, notes = gather([saved(tmp_path / "t.csv", f"L,T,U,{unused}", COMMAS)])
    assert "error" not in points and f"columns left unused: {unused};" in notes[-1]


@pytest.mark.parametrize(
    ("header", "line", "columns", "cause"),
    [
        ("L T U dU", PLAIN, {"value": "V"}, 'no column "V"; there are: L, T, U, dU'),
        ("L T U dU", PLAIN, {"value": 5}, "from 1 to 4"),
        ("L T U dU", PLAIN, {"valeu": "U"}, 'did you mean "value"'),
        ("L T U dU", PLAIN, {"value": "U", "error": 3}, "chosen for two roles"),
        ("", "{L} {T} {U} +- {e}", {"error": 4}, "also a ± sign"),
        ("", "{L} {T} {U} {M} {e}", {}, "does not look like the error"),
        ("T U dU", "{T} {U} {e}", {}, "no size in the name of the file"),
    ],
)
def test_a_wrong_choice_is_explained(tmp_path, header, line, columns, cause):
    with pytest.raises(AnalysisError, match=f"t.txt: .*{cause}"):
        gather([saved(tmp_path / "t.txt", header, line)], columns=columns)


@settings(derandomize=True, deadline=None, database=None, max_examples=40)
@given(
    st.permutations(["L", "T", "U", "e"]),
    st.sampled_from(["dU", "err", "sigma(U)", "U_std"]),
    st.sampled_from(" ,;\t"),
)
def test_the_order_of_named_columns_does_not_matter(tmp_path_factory, order, error, separator):
    header, line = separator.join(order).replace("e", error), separator.join(f"{{{key}}}" for key in order)
    path = saved(tmp_path_factory.getbasetemp() / "permuted.txt", header, line)
    np.testing.assert_allclose(gather([path])[0], WANTED)


CELLS = [
    "1",
    "2",
    "0.5",
    "-3e2",
    "1,5",
    "L",
    "T",
    "U",
    "dU",
    "err",
    "+-",
    "",
    "nan",
    "#",
    "0.7(1)",
    '"',
    "L=4",
    "&",
]


@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@given(st.lists(st.lists(st.sampled_from(CELLS), max_size=5), max_size=5), st.sampled_from(" ,;\t"))
def test_any_text_gives_points_or_one_clear_error(tmp_path_factory, rows, separator):
    path = tmp_path_factory.getbasetemp() / "any_L4.txt"
    path.write_text("\n".join(separator.join(row) for row in rows))
    try:
        assert {"size", "control", "value"} <= set(gather([path])[0])
    except AnalysisError as error:
        assert str(error).startswith(str(path)) and "\n" not in str(error)
