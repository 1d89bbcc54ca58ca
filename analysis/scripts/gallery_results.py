"""The averages and fits behind the gallery."""

from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize

import mpispp_analysis as analysis
from mpispp_analysis import Estimate

JOBS = ("bands", "binder", "order", "rods", "quorum", "proposals")
QUOTED = {"limit": 0.8685, "exponent": 0.64}  # of the order of a large Vicsek flock
VARIANTS = {
    "square": "aspect == 1 and obstacle_density == 0 and rule != 'walkers'",
    "long box": "aspect == 4 and walls == 'none'",
    "channel": "walls == 'y'",
    "obstacles": "obstacle_density > 0",
    "walkers": "rule == 'walkers'",
}


class Approach(NamedTuple):
    """Φ = limit + amplitude L^−exponent."""

    limit: Estimate
    amplitude: Estimate
    exponent: Estimate


def approach(side: Any, limit: float, amplitude: float, exponent: float) -> Any:
    return limit + amplitude * side**-exponent


class Gallery:
    def __init__(self, results: Path) -> None:
        self.runs = {job: analysis.load(results / job) for job in JOBS}
        self.averages = {job: analysis.summary(runs) for job, runs in self.runs.items()}

    def final(self, job: str, where: str = "replica >= 0") -> analysis.Frame:
        """The last state of the first replica."""
        return analysis.read_frame(self.runs[job].table.query(f"{where} and replica == 0")["path"].item())

    @cached_property
    def band(self) -> Any:
        return analysis.profile(self.runs["bands"], band=True)

    @cached_property
    def nematic_band(self) -> Any:
        return analysis.profile(self.runs["rods"], band=True)

    @cached_property
    def ordered(self) -> pd.DataFrame:
        return self.averages["order"].eval("side = (particles / density) ** 0.5")

    @cached_property
    def approach(self) -> Approach:
        """Over all sizes. The errors are statistical, and grow with any misfit."""
        side, order, error = self.ordered[["side", "polarization", "polarization_error"]].to_numpy().T
        best, covariance = optimize.curve_fit(approach, side, order, (0.8, 0.2, 1), error, True, maxfev=10**5)
        misfit = np.sum(((approach(side, *best) - order) / error) ** 2) / (len(side) - len(best))
        return Approach(*map(Estimate, best, np.sqrt(np.diag(covariance) * max(1, misfit))))

    @cached_property
    def fluctuations(self) -> Any:
        return analysis.fluctuations(self.runs["order"].select(particles=self.ordered["particles"].max()))

    @cached_property
    def proposals(self) -> dict[str, pd.DataFrame]:
        """The density is that between the discs."""
        table = self.averages["proposals"]
        free = np.exp(-np.pi * table["obstacle_density"])  # the radius is 1
        table = table.assign(density=(table["density"] / free).round(2))
        return {name: table.query(where) for name, where in VARIANTS.items()}
