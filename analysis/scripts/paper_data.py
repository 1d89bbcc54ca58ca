"""Reduce the paper's runs to small tables in FOLDER/data, and draw the movies into RESULTS/movies.

python analysis/scripts/paper_data.py RESULTS FOLDER
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from paper_fits import M0
from stored_tables import write_tables

import mpispp_analysis as analysis
from mpispp_analysis import Frame, Runs

SETTLED = 10_000  # steps; the slow part of the approach is too faint for one run to show: see approach.csv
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


def approach(runs: Runs) -> pd.DataFrame:
    """M0/N in windows of time, less its mean over the second half: averaged over the runs of N ≥ 2¹⁵."""
    rows = []
    for name, size in runs.table.query("particles >= 32768 and steps == 40_000")["particles"].items():
        order = runs.series(name)[M0] / size
        starts = np.array([0, 1_000, 2_500, 5_000, 10_000, 15_000])
        early, late = order[order.index < 20_000], order[order.index >= 20_000]
        rows.append(early.groupby(starts[starts.searchsorted(early.index, "right") - 1]).mean() - late.mean())
    excess = pd.DataFrame(rows)
    return pd.DataFrame({"excess": excess.mean(), "excess_error": excess.sem()}).reset_index(names="step")


def tables(runs: dict[str, Runs]) -> dict[str, pd.DataFrame]:
    """The studies past figure 7 are left out until they are complete."""
    found = {name: analysis.summary(each) for name, each in runs.items() if name != "large"}
    critical = runs["fig3"].select(threshold=[0.74, 0.77], particles=2 ** np.arange(10, 15))
    found["fig1-particles"] = snapshots(runs["fig1"])
    found["fig4"], found["fig4-sizes"] = analysis.summary(critical), analysis.cluster_sizes(critical)
    found["fig7"] = found["fig3"].query("particles == 8192 and threshold >= 0.55")
    if large := runs.get("large"):
        found["large"] = analysis.summary(large, transient=SETTLED)
        found["large-sizes"] = analysis.cluster_sizes(large.select(threshold=0.755), transient=SETTLED)
        found["approach"] = approach(large)
        found["late"] = analysis.summary(
            runs["fig3"].select(particles=2 ** np.arange(10, 14)), transient=50_000
        )
    return found


def main(results: Path, folder: Path) -> None:
    runs = {path.parent.name: analysis.load(path.parent) for path in sorted(results.glob("*/ensemble.h5"))}
    write_tables(tables(runs), folder)
    for density in DENSITIES:
        source = run_file(runs["fig1"], density, 0.2)
        analysis.movie(source, results / "movies" / f"density-{density}.gif")
    print(f"The tables are in {folder / 'data'}, and the movies in {results / 'movies'}")


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
