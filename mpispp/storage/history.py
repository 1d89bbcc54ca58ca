"""The samples that a run has taken so far. Every rank keeps the same copy."""

from collections.abc import Iterable, Mapping

import numpy as np

from mpispp.observables import OBSERVABLES, size_edges
from mpispp.storage.run import Run
from mpispp.storage.schema import KINDS, MAX_BLOCKS, block_length


class History:
    def __init__(self, run: Run, own_observables: Iterable[str]) -> None:
        self.count = 0
        self.edges = size_edges(run.model.particles)
        self.series = {name: np.zeros(run.samples, kind) for name, kind in OBSERVABLES.items()}
        self.series |= {name: np.full(run.samples, np.nan) for name in own_observables}
        self.histograms = np.zeros((len(KINDS), MAX_BLOCKS, len(self.edges) - 1), np.int64)

    def add(self, values: Mapping[str, float], histograms: np.ndarray) -> None:
        for name, value in values.items():
            self.series[name][self.count] = value
        length = block_length(self.count + 1)
        if self.count and length != block_length(self.count):
            merged = self.histograms[:, ::2] + self.histograms[:, 1::2]
            self.histograms = np.concatenate([merged, np.zeros_like(merged)], axis=1)
        self.histograms[:, self.count // length] += histograms
        self.count += 1

    def datasets(self) -> dict[str, np.ndarray]:
        """The contents of `observables/` and `clusters/`."""
        firsts = np.arange(0, self.count, block_length(self.count))
        return {
            **{f"observables/{name}": values[: self.count] for name, values in self.series.items()},
            "clusters/edges": self.edges,
            "clusters/first_step": self.series["step"][firsts],
            "clusters/samples": np.diff(firsts, append=self.count),
            **{f"clusters/{kind}": self.histograms[k, : len(firsts)] for k, kind in enumerate(KINDS)},
        }

    def restore(self, datasets: Mapping[str, np.ndarray]) -> None:
        """Continue from stored `datasets`. A user's observable is NaN wherever it was not recorded."""
        self.count = len(datasets["observables/step"])
        for path, values in datasets.items():
            group, _, name = path.partition("/")
            if group == "observables":
                self.series.setdefault(name, np.full(len(self.series["step"]), np.nan))[: self.count] = values
            elif name in KINDS:
                self.histograms[KINDS.index(name), : len(values)] = values
