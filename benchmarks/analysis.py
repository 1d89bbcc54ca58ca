"""Whole analysis commands, beside `--help`, which only starts Python and imports the package."""

import shutil
from pathlib import Path
from tempfile import TemporaryDirectory

import h5py
import numpy as np

from benchmarks.measuring import print_table, time_and_memory
from benchmarks.states import REGIMES, steady
from mpispp import run_job
from mpispp.storage.checksums import checksum

PAPER = Path(__file__).parents[1] / "docs" / "paper" / "data" / "fig3.csv"
RUNS, DISTINCT = 10**4, 20


def large_ensemble(source: Path, path: Path, replicas: int) -> Path:
    """Copies of a few real runs, under other values of the noise."""
    index = np.arange(RUNS)
    labels = {"name": index.astype("S"), "noise": index // replicas / RUNS, "replica": index % replicas}
    with h5py.File(shutil.copy(source, path), "r+") as file:
        sums = []
        for name in file["checksums"].fields(file["checksums"].dtype.names[0])[()].astype(str):
            values = file.pop(name)[()]
            if name != "clusters/edges":
                values = labels.get(name.removeprefix("runs/"), np.concatenate([values] * (RUNS // DISTINCT)))
            file[name] = values
            sums.append((name, checksum(values)))
        file["checksums"] = np.array(sums, file.pop("checksums").dtype)
    return path


def commands(folder: Path) -> dict[str, list[object]]:
    keys = {"particles": 128, "density": 1.6, "steps": 9990, "sample_every": 10, "replicas": DISTINCT}
    source = run_job(keys, output=folder) / "ensemble.h5"
    steady(10**6, **REGIMES["critical"]).save(folder / "state.h5")
    return {
        "`--help`": ["--help"],
        "`summary`, 10⁴ runs of 10³ samples, 4 a point": ["summary", large_ensemble(source, folder / "4", 4)],
        "the same, each a point of its own": ["summary", large_ensemble(source, folder / "1", 1)],
        "`scaling` of figure 3, with cross-checks": ["scaling", PAPER, "--min-size", 1024],
        "`collapse` of the same": ["collapse", PAPER, "--column", "wrapping_probability"],
        "`snapshot` of 10⁶ particles": ["snapshot", folder / "state.h5", "-o", folder / "state.png"],
    }


if __name__ == "__main__":
    with TemporaryDirectory(dir=".") as scratch:
        costs = {
            name: time_and_memory(1, "mpispp_analysis", *words)
            for name, words in commands(Path(scratch)).items()
        }
    start = costs["`--help`"][0]
    print_table(
        ["Command", "Time, s", "Over `--help`", "Peak memory, MB"],
        [[name, f"{s:.1f}", f"{s / start:.1f}", f"{peak / 1e6:.0f}"] for name, (s, peak) in costs.items()],
    )
