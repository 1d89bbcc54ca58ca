"""Each command, on the simulator's own output where it needs particles."""

import json
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import mpispp
import mpispp_analysis
from mpispp_analysis.cli import main
from tests.analysis import files, models
from tests.analysis.files import M0


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    keys = {"particles": [100, 200, 400], "density": 1.6, "threshold": [0.6, 0.7, 0.8, 0.9], "steps": 3000}
    return mpispp.run_job(keys, output=tmp_path_factory.mktemp("out"))


@pytest.fixture
def answer(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(*words):
        assert main([*map(str, words), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return call


def markers(path):
    """How many markers of each colour a picture has, the commonest first."""
    return sorted(Counter(re.findall(r'<use [^>]*style="fill: (#\w+)', Path(path).read_text())).values())[
        ::-1
    ]


def test_summary(answer, results):
    where = ("--where", "particles=200,400")
    rows = answer("summary", results, *where, "--csv", "table.csv", "--plot", "plot.svg")
    table = pd.read_csv("table.csv")
    assert table[M0].tolist() == pytest.approx([row[M0] for row in rows]) and len(rows) == 8
    for name in (M0, "polarization", "binder", "nematic_order", "susceptibility", "rate_to_aligner"):
        assert table[f"{name}_error"].gt(0).all()
    assert markers("plot.svg") == [8 * (4 + 1)] * 2  # in each panel, a size's four points and its legend


def test_scaling_of_a_textbook_table_in_a_file_for_each_size(answer):
    table = models.scaling_table(np.random.default_rng(0), sizes=[side**2 for side in (32, 48, 64, 96, 128)])
    chi = table["susceptibility"] ** 2 / table["size"]
    own = {
        "T": table["control"],
        "m": table["order"],
        "dm": table["order_error"],
        "chi": chi,
        "dchi": chi / 50,
    }
    for size, rows in pd.DataFrame(own).groupby(table["size"]):
        rows.to_csv(f"L{size**0.5:.0f}.dat", sep=" ", index=False)
    conventions = ("--dimension", 2, "--susceptibility", "variance")
    found = answer("scaling", *Path().glob("L*.dat"), *conventions, "--plot", "plot.svg")
    assert found["critical_point"]["value"] == pytest.approx(0.74, abs=0.003)
    assert found["gamma_over_nu"]["value"] == pytest.approx(2 - 4 * 0.06, abs=0.05)
    assert markers("plot.svg")[4] > 4 * len(models.CONTROLS)


@pytest.mark.parametrize("words", [["collapse"], ["crossings", "--exponent", "-6e-2"]])
def test_fits_of_chosen_columns_rows_and_window(answer, words):
    table = models.collapse_table(np.random.default_rng(0)).set_axis(["a", "b", "c", "d"], axis=1)
    table["b"] -= 0.74
    table.loc[table["b"] > 0.045, "c"] = 7  # outside the window
    pd.concat([table.assign(J=1), table.assign(J=2, c=0)])[["d", "c", "J", "b", "a"]].to_csv(
        "t.csv", index=False
    )
    options = ("--columns", "size=a,control=b,value=2,error=d", "--where", "J=1", "--window", "-0.06,0.045")
    found = answer(*words, "t.csv", *options, "--plot", "plot.svg")
    assert found["critical_point"]["value"] == pytest.approx(0, abs=0.003) and found["verdict"] == "sound"
    assert markers("plot.svg")[4] > len(models.CONTROLS) - 1 and "unused: J" in found["notes"][0]


@pytest.mark.parametrize(
    ("words", "key", "fewest"),
    [
        (["distribution", "--at", 0.7], "epsilon_1", 20),
        (["growth"], "c1", 10),
        (["meanfield", "--min-threshold", 0.7], "b_over_n", 5),
    ],
)
def test_fits_of_short_runs_are_doubtful(answer, results, words, key, fewest):
    found = answer(*words, results, "--plot", "plot.svg")
    assert found[key]["value"] > 0 and markers("plot.svg")[2] >= fewest
    assert found["verdict"] == "doubtful" and any("flagged" in warning for warning in found["warnings"])


def test_the_text_begins_with_the_verdict(results, capsys):
    assert main(["growth", str(results)]) == 0
    text = capsys.readouterr().out
    assert text.split()[:2] == ["verdict", "doubtful"] and "Warning: " in text


def test_the_help_imports_no_large_library():
    code = "import sys, mpispp_analysis.cli; print(*{'numpy', 'pandas', 'h5py', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "\n"


def test_every_public_name_loads_and_is_known_to_type_checkers():
    typed = re.findall(r"import (\w+) as \1", Path(mpispp_analysis.__file__).read_text())
    assert sorted(typed) == mpispp_analysis.__all__
    assert all(getattr(mpispp_analysis, name).__name__ == name for name in typed)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["summary", "absent"], "no such file"),
        (["summary", "run.h5", "--csv", "run.h5"], "would overwrite the input"),
        (["summary", "run.h5", "--plot", "plot.doc"], "must end in"),
        (["summary", "run.h5", "--where", "noise"], "KEY=VALUE"),
        (["scaling", "run.h5"], "too few sizes"),
        (["collapse", "run.h5"], "name the quantity with --column"),
        (["collapse", "run.h5", "--window", "0.8,0.7"], "LOW must be below HIGH"),
        (["crossings", "run.h5", "--columns", "L,T"], "ROLE=COLUMN"),
        (["collapse", "run.h5", "--column", "a", "--columns", "value=b"], "chosen twice"),
        (["collapse", "run.h5", "--min-size", "nan"], "expected a number"),
        (["sumary"], "invalid choice"),
    ],
)
def test_bad_input_gets_one_line(tmp_path, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(tmp_path)
    files.write(tmp_path / "run.h5", *files.run({M0: np.ones(9)}))
    assert main(words) == 2
    printed = capsys.readouterr()
    assert cause in printed.err and printed.err.count("\n") == 1 and not printed.out
