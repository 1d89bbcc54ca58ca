"""Reduce the paper's runs to small tables in FOLDER/data, and draw the movies into RESULTS/movies.

python analysis/scripts/paper_data.py RESULTS FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import paper_percolation
import paper_readings
from stored_tables import write_tables

import mpispp_analysis as analysis
from mpispp_analysis import Frame, Runs

DENSITIES = (0.1, 0.5, 1.6)  # of the movies


def particles(panel: str, frame: Frame) -> pd.DataFrame:
    x, y = frame.position.T.round(2)
    columns = {"x": x, "y": y, "angle": frame.angle.round(2), "state": frame.state, "cluster": frame.cluster}
    return pd.DataFrame({"panel": panel, "step": frame.step, "box": frame.box, **columns})


def run_file(runs: Runs, density: float, noise: float) -> str:
    return runs.select(density=density, noise=noise).table["path"].item()


def snapshots(runs: Runs) -> pd.DataFrame:
    """Four final states; then the 50 steps in which most particles stop, and those in which M0 grows most."""
    panels = {}
    for density, noise in [*((density, 0.2) for density in DENSITIES), (0.5, 0.4)]:
        threshold = runs.select(density=density, noise=noise).table["threshold"].item()
        title = rf"$\rho={density}$, $\eta={noise}$, $\phi_\mathrm{{th}}={threshold}$"
        panels[title] = analysis.read_frame(run_file(runs, density, noise))
    frames = list(analysis.read_frames(run_file(runs, 1.2, 0.15)))[40:]
    stopped = np.diff([np.sum(frame.state == 0) for frame in frames])
    grown = np.diff([np.bincount(frame.cluster[frame.state == 0], minlength=1).max() for frame in frames])
    grown[abs(np.arange(len(grown)) - stopped.argmax()) < 10] = 0
    for letter, first in (("A", stopped.argmax()), ("B", grown.argmax())):
        panels |= {f"{letter}$_{k + 1}$: step {frames[first + k].step}": frames[first + k] for k in range(2)}
    return pd.concat(particles(*panel) for panel in panels.items())


def tables(runs: dict[str, Runs]) -> dict[str, pd.DataFrame]:
    """Those of the jobs that are complete."""
    studies = {"readings": paper_readings.reduced, "large": paper_percolation.reduced}
    found = {name: analysis.summary(each) for name, each in runs.items() if name not in studies}
    for name in studies.keys() & runs.keys():
        found |= studies[name](runs[name])
    if "fig1" in runs:
        found["fig1-particles"] = snapshots(runs["fig1"])
    if dense := runs.get("fig3"):
        critical = dense.select(threshold=[0.74, 0.77], particles=2 ** np.arange(10, 15))
        found["fig4"], found["fig4-sizes"] = analysis.summary(critical), analysis.cluster_sizes(critical)
        found["fig7"] = found["fig3"].query("particles == 8192 and threshold >= 0.55")
        if "starts" in runs:
            found["late"] = analysis.summary(dense.select(particles=2 ** np.arange(10, 14)), transient=50_000)
    return found


def main(results: Path, folder: Path) -> None:
    runs = {path.parent.name: analysis.load(path.parent) for path in sorted(results.glob("*/ensemble.h5"))}
    write_tables(tables(runs), folder)
    for density in DENSITIES if "fig1" in runs else ():
        source = run_file(runs["fig1"], density, 0.2)
        analysis.movie(source, results / "movies" / f"density-{density}.gif")
    print(f"The tables are in {folder / 'data'}, and the movies in {results / 'movies'}")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
