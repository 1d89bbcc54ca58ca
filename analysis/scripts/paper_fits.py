"""The fits behind the paper's figures and numbers, from the tables that paper_data.py wrote."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

import mpispp_analysis as analysis

M0, M1 = "largest_nonaligner_cluster", "largest_aligner_cluster"


def phi_star(noise: Any) -> Any:
    """The paper's estimate of where M0 rises: sin(ηπ) / (2ηπ)."""
    return np.sinc(noise) / 2


class Paper:
    def __init__(self, tables: dict[str, pd.DataFrame]) -> None:
        self.tables = tables

    @cached_property
    def dilute(self) -> pd.DataFrame:
        """Figure 2 at the default noise and speed."""
        return self.tables["fig2"].query("noise == 0.2 and nonaligner_speed > 0")

    @cached_property
    def sweep(self) -> Any:
        """The peak of M0, and the crossing of the rates."""
        return analysis.growth(self.dilute.query("particles == 1024 and 0.45 <= threshold <= 0.8"))

    @cached_property
    def logarithms(self) -> dict[float, Any]:
        """M0 against N, for each speed of the non-aligners."""
        table = self.tables["fig2"].query("noise == 0.2 and threshold == 0.6")
        return {speed: analysis.growth(rows) for speed, rows in table.groupby("nonaligner_speed")}

    @cached_property
    def dilute_aligners(self) -> Any:
        """ζ1, from below φ*, where M1 is large enough to show in the paper's collapse."""
        return analysis.growth(self.dilute[self.dilute["threshold"] < phi_star(0.2)], clusters="aligners")

    @cached_property
    def dense_aligners(self) -> Any:
        """ζ2."""
        table = self.tables["fig3"]
        return analysis.growth(table[table["threshold"] < phi_star(0.2)], clusters="aligners")

    @cached_property
    def rise(self) -> Any:
        """M0 against N at high density, where it has just overtaken M1."""
        return analysis.growth(self.tables["fig3"].query("particles >= 1024"), at=0.55)

    @cached_property
    def scaling(self) -> Any:
        return analysis.scaling(self.tables["fig3"], min_size=1024)

    @cached_property
    def sizes(self) -> dict[float, Any]:
        """The cluster sizes at each threshold of figure 4."""
        table = self.tables["fig4-sizes"]
        return {at: analysis.distribution(table, at=at) for at in table["threshold"].unique()}

    @cached_property
    def meanfield(self) -> Any:
        """Above the critical point, with k and φ* fixed as the paper has them."""
        return analysis.meanfield(self.tables["fig7"], min_threshold=0.77, k=1, phi_star=0.5)
