"""A point's samples as arrays of (observables, samples), with a row for each element of an array."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mpispp_analysis.names import BUILT_IN, SLOW_OBSERVABLES
from mpispp_analysis.reading.runs import Series

FOLLOWERS = BUILT_IN - {*SLOW_OBSERVABLES, "nematic_order"}


@dataclass(frozen=True)
class Steady:
    """A point's samples after the transients: for each run, an array with a row for each of `names`.

    The replicas of a `disordered` point have different obstacles, so their means differ for good.
    """

    names: list[str]
    series: list[np.ndarray]
    intervals: list[int]
    disordered: bool

    @classmethod
    def of(cls, runs: Sequence[Series], firsts: Sequence[int], disordered: bool) -> "Steady":
        flat = [flattened(run) for run in runs]
        others = {name: None for run in flat for name in run if name not in ("step", *SLOW_OBSERVABLES)}
        names = [*SLOW_OBSERVABLES, *sorted(others, key=lambda name: name.partition("[")[0])]
        series = [stacked(run, names, first) for run, first in zip(flat, firsts, strict=True)]
        return cls(names, series, [interval(run) for run in runs], disordered)

    @property
    def lengths(self) -> np.ndarray:
        return np.array([values.shape[1] for values in self.series])

    @cached_property
    def counts(self) -> np.ndarray:
        """The samples that have a value, as (rows, runs). An observable may have been added to a run late."""
        return np.array([np.isfinite(values).sum(axis=1) for values in self.series]).T

    @property
    def spacings(self) -> np.ndarray:
        """Steps between samples; infinite in a run that has only one."""
        return np.array([steps or np.inf for steps in self.intervals])

    @property
    def checked(self) -> list[int]:
        """The rows whose history is tested. The counts of switches and the wraps only follow the others."""
        return [k for k, name in enumerate(self.names) if name not in FOLLOWERS and self.counts[k].any()]

    @cached_property
    def skewness(self) -> np.ndarray:
        """⟨δ³⟩ / ⟨δ²⟩^(3/2) of each row. Its square is about the number of samples for each rare event."""
        values = bridged(np.concatenate(self.series, axis=1))
        values = values - values[:, -1:]  # keeps constants exact
        values -= values.mean(axis=1, keepdims=True)
        spread = values.std(axis=1, keepdims=True)
        values /= np.where(spread > 0, spread, 1)
        return (values * values * values).mean(axis=1)

    def worth(self, times: np.ndarray) -> np.ndarray:
        """What one sample is worth in independent ones, as (autocorrelation times, runs)."""
        return np.minimum(1, self.spacings / np.maximum(2 * times[:, None], 1))

    def independent(self, times: np.ndarray) -> np.ndarray:
        """How many independent samples there are in each row, given its autocorrelation time."""
        return np.maximum(self.counts > 0, self.counts * self.worth(times)).sum(axis=1).clip(1)


def interval(run: Series) -> int:
    """Steps between samples, or 0 if there is one sample."""
    return int(run["step"][1]) if len(run["step"]) > 1 else 0


def flattened(run: Series) -> Series:
    """The same samples, with an array as the numbers NAME[0], NAME[1] and so on."""
    flat = {}
    for name, values in run.items():
        for index in np.ndindex(values.shape[1:]):
            flat[f"{name}[{','.join(map(str, index))}]" if index else name] = values[:, *index]
    return flat


def watched(runs: Sequence[Series]) -> list[str]:
    """The observables that decide where the steady state begins: the slow ones, and own numbers."""
    others = [name for name in runs[0] if name not in FOLLOWERS and name not in SLOW_OBSERVABLES]
    return [*SLOW_OBSERVABLES, *sorted(name for name in others if all(_is_number(run, name) for run in runs))]


def _is_number(run: Series, name: str) -> bool:
    return name in run and run[name].ndim == 1 and math.isfinite(run[name][1:].sum())


def stacked(run: Series, names: Sequence[str], first: int = 0) -> np.ndarray:
    """The samples from `first` on, with NaN for an observable that the run lacks."""
    absent = np.full(len(run["step"]), np.nan)
    return np.array([run.get(name, absent)[first:] for name in names], dtype=float)


def bridged(values: np.ndarray) -> np.ndarray:
    """The same with each row's mean in its gaps, where it adds neither fluctuation nor correlation."""
    present = np.isfinite(values)
    if present.all():
        return values
    totals = np.where(present, values, 0).sum(axis=1, keepdims=True)
    return np.where(present, values, totals / present.sum(axis=1, keepdims=True).clip(1))
