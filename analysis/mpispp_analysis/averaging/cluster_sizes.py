"""The steady-state distribution of cluster sizes, as a table."""

import numpy as np
import pandas as pd

from mpispp_analysis.averaging.bootstrap import merged, resampled_totals, widening
from mpispp_analysis.averaging.summary import Results, as_runs, steady_runs, summary
from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.names import kind_of
from mpispp_analysis.reading.runs import Histograms, histograms, points

PARTS = 8


def cluster_sizes(
    results: Results, *, clusters: str = "nonaligners", transient: int | None = None
) -> pd.DataFrame:
    """n(m), the share of clusters that have size m: a row for each parameter point and bin.

    A bin holds the sizes from `smallest` to `largest`, and `probability` is n per unit of size. The
    columns `count_1` to `count_8` split the counts into independent parts, so that a fit to the saved
    table can still resample them. `flags` are those of the point's summary.
    """
    kind_of(clusters)
    runs = as_runs(results)
    every = histograms(runs, clusters)
    tables = []
    for point, flags in zip(points(runs), summary(runs, transient=transient)["flags"], strict=True):
        names, series, firsts = steady_runs(point, transient)
        particles = point.parameters["particles"]
        edges = every[names[0]].edges
        smallest = edges[edges <= particles]
        largest = np.append(smallest[1:] - 1, particles)
        blocks = [
            _steady_blocks(every[name], run["step"][first])[:, : len(smallest)]
            for name, run, first in zip(names, series, firsts, strict=True)
        ]
        parts = merged(np.concatenate([merged(run, max(1, PARTS // len(blocks))) for run in blocks]), PARTS)
        if not parts.any():
            continue
        totals = resampled_totals(parts)
        shares = totals / totals.sum(axis=1, keepdims=True).clip(1) / (largest - smallest + 1)
        columns = point.parameters | {
            "runs": len(names),
            "clusters": clusters,
            "smallest": smallest,
            "largest": largest,
            "probability": shares[0],
            "probability_error": shares[1:].std(axis=0) * widening(len(parts)),
        }
        counts = {f"count_{k + 1}": part for k, part in enumerate(parts)}
        tables.append(pd.DataFrame(columns | counts | {"flags": flags}))
    if not tables:
        raise AnalysisError(f"these runs have no clusters of {clusters}")
    return pd.concat(tables, ignore_index=True)


def _steady_blocks(run: Histograms, first_step: int) -> np.ndarray:
    """The blocks that begin after the transient; at least the last."""
    first = min(int(np.searchsorted(run.first_step, first_step)), len(run.counts) - 1)
    return run.counts[first:].astype(np.int64)
