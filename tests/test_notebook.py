"""The notebook runs, and finds the band that it describes."""

import json
import runpy

import matplotlib.pyplot as plt
import pytest

from tests.cli.launching import ROOT


@pytest.mark.filterwarnings("ignore:.*non-interactive")
def test_from_a_rule_to_a_band(tmp_path, monkeypatch):
    cells = json.loads((ROOT / "docs/band.ipynb").read_text())["cells"]
    script = tmp_path / "notebook.py"
    script.write_text("\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"))
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    band = runpy.run_path(str(script))["band"]
    plt.close("all")
    assert (band.verdict, band.axis, band.bands) == ("sound", "x", 1) and 0.3 < band.speed.value < 0.55
    table = band.table.set_index("position")
    peak, ahead, behind = table.loc[0], table.loc[8], table.loc[-8]
    assert peak["density"] > 5 and peak["order"] > 0.6
    assert ahead["density"] < 1.5 < behind["density"] and abs(ahead["order"]) < 0.1 < behind["order"]
