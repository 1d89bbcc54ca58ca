"""The samples that a run has taken so far. Every rank keeps the same copy."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mpispp.errors import InputError
from mpispp.observables import OBSERVABLES, size_edges
from mpispp.storage.run import Run
from mpispp.storage.schema import KINDS, MAX_BLOCKS, Shape, block_length

MAX_VALUES = 250_000_000  # of one own observable in a run: every rank holds them all


class History:
    def __init__(self, run: Run) -> None:
        self.count, self._room = 0, run.samples
        self.edges = size_edges(run.model.particles)
        self.series = {name: np.zeros(run.samples, kind) for name, kind in OBSERVABLES.items()}
        self.histograms = np.zeros((len(KINDS), MAX_BLOCKS, len(self.edges) - 1), np.int64)

    @property
    def own_shapes(self) -> dict[str, Shape]:
        """The shape of a sample of each own observable."""
        return {name: self.series[name].shape[1:] for name in sorted(self.series.keys() - OBSERVABLES.keys())}

    def declare(self, name: str, shape: Shape) -> None:
        """Make room for an own observable, which is NaN wherever it is not measured."""
        if name not in self.series:
            if self._room * np.prod(shape, dtype=float) > MAX_VALUES:
                raise InputError(
                    f"the observable {name} has the shape {shape}, and {self._room:,} samples of it are more "
                    f"than the limit of {MAX_VALUES:,} values; return fewer, or raise sample_every"
                )
            self.series[name] = np.full((self._room, *shape), np.nan)
        elif (earlier := self.series[name].shape[1:]) != shape:
            raise InputError(
                f"the observable {name} returned the shape {shape}, but {earlier} before; "
                "return one shape at every sample, or give it another name"
            )

    def add(self, values: Mapping[str, Any], histograms: np.ndarray) -> None:
        for name, value in values.items():
            if isinstance(value, np.ndarray):  # an own observable's
                self.declare(name, value.shape)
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
        """Continue from stored `datasets`. A built-in observable that they lack is NaN so far."""
        self.count = len(datasets["observables/step"])
        for name in OBSERVABLES:
            self.series[name][: self.count] = datasets.get(f"observables/{name}", np.nan)
        for path, values in datasets.items():
            group, _, name = path.partition("/")
            if group == "observables" and name not in OBSERVABLES:
                self.declare(name, values.shape[1:])
                self.series[name][: self.count] = values
            elif group == "clusters" and name in KINDS:
                self.histograms[KINDS.index(name), : len(values)] = values
