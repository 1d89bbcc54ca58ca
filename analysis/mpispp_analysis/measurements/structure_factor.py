"""The static structure factor."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import fft

from mpispp_analysis.averaging.summary import Results
from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.measurements.means import Measurement, doubts, means
from mpispp_analysis.measurements.samples import steady_samples
from mpispp_analysis.reading.frames import Frame
from mpispp_analysis.results import shown

SHELLS = 8  # to a doubling of q
# A particle is spread over SPLINE² cells, and the shortest wave measured spans CELLS of them. A wave's
# nearest alias then has (CELLS − 1)^−SPLINE = 2×10⁻⁴ of its weight.
SPLINE, CELLS = 6, 5
MOST_CELLS = 4096**2
CHUNK = 1 << 18  # particles spread at a time


@dataclass(frozen=True, kw_only=True, eq=False)
class Structure(Measurement):
    table: pd.DataFrame = shown("S(q), in shells of wave vectors")


def structure(
    results: Results,
    *,
    q_max: float | None = None,
    source: str | None = None,
    transient: int | None = None,
    every: int = 1,
) -> Structure:
    """S(q) = ⟨|Σ_j exp(i q·r_j)|²⟩ / N, over the wave vectors 2π (m / L_x, n / L_y) in each shell of |q|.

    It is 1 for random points. By default it reaches the wavelength of the mean distance between particles,
    or from fields that of four cells.
    """
    if q_max is not None and not 0 < q_max < math.inf:
        raise AnalysisError(f"q_max must be above 0, not {q_max}")
    samples = steady_samples(results, source, transient, every)
    sides, total, stored = np.array(samples.geometry.sides), samples.particles, samples.takes[0].grid
    if stored:
        limit = min(
            (math.pi / 2 * n / side for n, side in zip(stored, sides, strict=True) if n > 1), default=0
        )
        reach = min(q_max or limit, limit)
    else:
        limit = 2 * math.pi / CELLS * math.sqrt(MOST_CELLS / sides.prod())
        reach = min(q_max or 2 * math.pi * math.sqrt(max(total, 100) / sides.prod()), limit)
    if q_max and q_max > limit:
        remedy = "measure from frames, or lower field_cell" if stored else "that is the limit for this box"
        raise AnalysisError(
            f"q_max = {q_max:g} is past {limit:.4g}, where the {samples.source} end; {remedy}"
        )
    x, y = stored or (
        fft.next_fast_len(math.ceil(CELLS * reach * side / (2 * math.pi)), True) for side in sides
    )
    waves = _Waves((x, y), sides, reach)

    if stored:
        counts = ((field.counts for field in samples.fields(take, (x, y))) for take in samples.takes)
        # Whatever the cells, the particles' correlation with themselves adds exactly 1.
        series = [np.array([1 + waves.shells(waves.power(n) / total - 1, 1) for n in run]) for run in counts]
    else:
        spread = ((_spread(frame, (x, y)) for frame in samples.frames(take)) for take in samples.takes)
        series = [np.array([waves.shells(waves.power(n) / total, SPLINE) for n in run]) for run in spread]
    every_sample = np.concatenate(series)
    found = means(series, abs(every_sample.mean(axis=0)) / np.sqrt(waves.modes / 2 * len(every_sample)))
    # Cells fold shorter waves into each shell. Their S − 1 is taken to be at most that of the last shells.
    folded = (waves.shells(np.ones(len(waves.q)), 1) - 1) * abs(found.value[-3:].mean() - 1) if stored else 0
    table = pd.DataFrame(
        {
            "q": waves.shells(waves.q, 0),
            "q_low": waves.edges[0],
            "q_high": waves.edges[1],
            "modes": waves.modes.astype(int),
            "structure": found.value,
            "structure_error": np.hypot(found.error, folded),
            "flags": found.flags,
        }
    )
    uneven = ("it includes the steady unevenness that walls or discs cause",) * (
        not samples.geometry.is_uniform
    )
    return Structure(
        **samples.counts,
        table=table,
        notes=samples.notes + uneven,
        warnings=samples.doubts + doubts(table, "q"),
    )


class _Waves:
    """The wave vectors of a grid with 0 < |q| ≤ `reach`, in shells. Of q and −q, a real FFT holds one."""

    def __init__(self, shape: tuple[int, int], sides: np.ndarray, reach: float) -> None:
        turns = np.meshgrid(fft.fftfreq(shape[0]), fft.rfftfreq(shape[1]), indexing="ij", sparse=True)
        q = (
            2
            * np.pi
            * np.hypot(*(turn * n / side for turn, n, side in zip(turns, shape, sides, strict=True)))
        )
        least = 2 * np.pi / sides.max()
        if reach < least:
            raise AnalysisError(
                f"the box's longest wave has q = {least:.3g}, and the measurement ends at {reach:.3g}; "
                "raise q_max, or lower field_cell"
            )
        self.used = (q > 0) & (q <= reach * (1 + 1e-12))
        self.q = q[self.used]
        self.damping = (np.sinc(turns[0]) * np.sinc(turns[1]))[self.used] ** 2  # of the power, by one cell
        self.weight = np.broadcast_to(np.where(turns[1] > 0, 2, 1), q.shape)[self.used]
        levels, self.shell = np.unique(np.rint(SHELLS * np.log2(self.q / least)), return_inverse=True)
        self.edges = np.minimum(least * 2 ** ((levels + [[-0.5], [0.5]]) / SHELLS), reach)
        self.modes = np.bincount(self.shell, self.weight)

    def power(self, counts: np.ndarray) -> np.ndarray:
        return abs(fft.rfft2(counts)[self.used]) ** 2

    def shells(self, values: np.ndarray, order: int) -> np.ndarray:
        """The mean in each shell, after undoing the damping by a spline of this order."""
        return np.bincount(self.shell, self.weight * values / self.damping**order) / self.modes


def _spread(frame: Frame, shape: tuple[int, int]) -> np.ndarray:
    """The particles on a periodic grid, each as a B-spline: a cell convolved with itself SPLINE − 1 times."""
    grid, offsets = np.zeros(shape), np.arange(SPLINE)[:, None]
    for first in range(0, len(frame.position), CHUNK):
        scaled = frame.position[first : first + CHUNK] * np.divide(shape, frame.geometry.sides)
        fractions, cells = np.modf(scaled.T)
        x, y = ((cell.astype(np.int64) - offsets) % n for cell, n in zip(cells, shape, strict=True))
        weights = _spline(fractions[0])[:, None] * _spline(fractions[1])
        np.add.at(grid.reshape(-1), (x[:, None] * shape[1] + y).ravel(), weights.ravel())
    return grid


def _spline(fraction: np.ndarray) -> np.ndarray:
    """Row k is M(fraction + k), by M_n(u) = [u M_{n−1}(u) + (n − u) M_{n−1}(u − 1)] / (n − 1)."""
    u = fraction + np.arange(SPLINE)[:, None]
    values = (u < 1).astype(float)
    for n in range(2, SPLINE + 1):
        values = (u * values + (n - u) * np.roll(values, 1, axis=0)) / (n - 1)
    return values
