"""Number fluctuations: how the variance of the count in a window grows with its mean."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mpispp_analysis.averaging.summary import Results
from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.measurements.means import ENOUGH_RUNS, REMEDIES, Measurement, doubts, means
from mpispp_analysis.measurements.samples import Samples, Take, steady_samples
from mpispp_analysis.reading.geometry import Geometry
from mpispp_analysis.results import UNKNOWN, Estimate, shown

LEAST_COUNT = 10  # in smaller windows the graininess of single particles, Var N = ⟨N⟩, hides the rest
LARGEST_SHARE = 1 / 4  # of the box's shorter side; larger windows feel the box
FEWEST_WINDOWS = 4
MOST_CELLS = 1024  # along a side, for frames
ORDERED, FEWEST_FLOCKS = 0.5, 3  # above this polarization, fewer runs cannot show their error
BEND = 0.1  # a change of slope within the fit up to which it still counts as a power law

Window = tuple[int, int]  # its cells along x and y


@dataclass(frozen=True, kw_only=True, eq=False)
class Fluctuations(Measurement):
    exponent: Estimate = shown("exponent a of Var N ~ ⟨N⟩^a (1 for random points)")
    window: tuple[float, float] | None = shown("fitted between the means")
    particles: int = shown("particles")
    table: pd.DataFrame = shown("counts in squares")


def fluctuations(
    results: Results,
    *,
    window: tuple[float, float] | None = None,
    source: str | None = None,
    transient: int | None = None,
    every: int = 1,
) -> Fluctuations:
    """Var N against ⟨N⟩, for squares at all places in the box, and the exponent a of

        Var N / (1 − ⟨N⟩ / N_total) ~ ⟨N⟩^a,

    which is 1 for random points and about 1.6 in a flock. `window` is the range of ⟨N⟩ to fit. Among walls
    or discs, each place has its own mean, so that a density that is uneven but steady does not count.
    """
    samples = steady_samples(results, source, transient, every)
    sides, total = np.array(samples.geometry.sides), samples.particles
    shape = samples.takes[0].grid or _grid(sides, total)
    cell = sides / shape
    windows = _windows(cell, sides)
    if not windows:
        raise AnalysisError(f"a field of {shape[0]} by {shape[1]} cells is too coarse; lower field_cell")
    share = np.prod(windows, axis=1) / math.prod(shape)
    series = [np.array(list(_variances(samples, take, shape, windows))) for take in samples.takes]
    count = sum(map(len, series))
    typical = np.concatenate(series).mean(axis=0)
    variance = means(series, typical * np.sqrt((2 + 1 / (share * total)) * share / count))
    table = pd.DataFrame(
        {
            "side": np.sqrt(share * sides.prod()),
            "mean": share * total,
            "variance": variance.value,
            "variance_error": variance.error,
            "flags": variance.flags,
        }
    )
    fitted, warnings = _fitted(table, window, sides.min())
    if samples.polarization > ORDERED and len(series) < FEWEST_FLOCKS:
        warnings += (
            "an ordered flock can keep its direction and its longest waves for a whole run, so runs differ "
            f"by more than their errors; run {ENOUGH_RUNS} replicas",
        )
    notes = samples.notes
    if not samples.geometry.is_uniform:
        notes += ("the steady unevenness that walls or discs cause is left out",)
        if min(map(len, series)) < 2:
            notes = (*samples.notes, "a single sample cannot tell steady unevenness from fluctuations")
    if fitted.sum() < 2:
        exponent, ends = UNKNOWN, None
        warnings += doubts(table, "mean")
    else:
        exponent, more = _exponent(table[fitted], [run[:, fitted] for run in series], total)
        ends = tuple(table["mean"][fitted].iloc[[0, -1]].tolist())
        warnings += more
    return Fluctuations(
        **samples.counts,
        exponent=exponent,
        window=ends,
        particles=total,
        table=table,
        notes=notes,
        warnings=samples.doubts + warnings,
    )


def _grid(sides: np.ndarray, particles: int) -> tuple[int, int]:
    """Cells of about one particle."""
    cell = max(math.sqrt(sides.prod() / particles), math.sqrt(sides.prod()) / MOST_CELLS)
    x, y = np.rint(sides / min(cell, sides.min() / 8)).astype(int).tolist()
    return x, y


def _windows(cell: np.ndarray, sides: np.ndarray) -> list[Window]:
    """Near-squares, each of about twice the area of the last, up to half of the shorter side."""
    lengths = cell.max() * 2 ** np.arange(0, 20, 0.5)
    cells = np.rint(lengths[:, None] / cell).astype(int)
    return sorted({(x, y) for x, y in cells[(cells * cell <= 0.5001 * sides.min()).all(axis=1)].tolist()})


def _variances(samples: Samples, take: Take, shape: Window, windows: list[Window]) -> Iterator[np.ndarray]:
    """For each sample and window, the mean over places of the squared departure from the mean count.

    A mean that is estimated from the run itself hides its own variance. That is put back, from the
    difference between the halves of the run.
    """
    geometry, middle = samples.geometry, len(take.steps) // 2
    steady, hidden = np.full(shape, samples.particles / math.prod(shape)), np.zeros(len(windows))
    if not geometry.is_uniform and middle:
        early, late = (
            sum(field.counts for field in samples.fields(take._replace(steps=steps), shape)) / len(steps)
            for steps in (take.steps[:middle], take.steps[middle:])
        )
        steady = np.add(early, late) / 2
        hidden = _mean_squares(np.subtract(early, late) / 2, windows, geometry)
    for field in samples.fields(take, shape):
        yield _mean_squares(field.counts - steady, windows, geometry) + hidden


def _mean_squares(excess: np.ndarray, windows: list[Window], geometry: Geometry) -> np.ndarray:
    """The mean square of the sum in each window, at places a quarter of a window apart."""
    margins = [
        (0, cells - 1 if wraps else 0) for cells, wraps in zip(windows[-1], geometry.periodic, strict=True)
    ]
    sums = np.pad(np.pad(excess, margins, "wrap").cumsum(axis=0).cumsum(axis=1), (1, 0))
    squares = []
    for x, y in windows:
        strips = (sums[x:][: len(excess) : x // 4 or 1] - sums[:-x][: len(excess) : x // 4 or 1]).T
        places = slice(None, excess.shape[1], y // 4 or 1)
        squares.append(np.mean((strips[y:][places] - strips[:-y][places]) ** 2))
    return np.array(squares)


def _fitted(
    table: pd.DataFrame, window: tuple[float, float] | None, side: float
) -> tuple[np.ndarray, tuple[str, ...]]:
    """Which rows to fit, and the doubt if they are too few."""
    usable = table["variance"] > 1e-9
    if window is not None:
        low, high = window
        chosen = usable & table["mean"].between(low * (1 - 1e-5), high * (1 + 1e-5))
        if chosen.sum() < 2:
            raise AnalysisError(
                f"the window {low:g},{high:g} holds fewer than two means with a variance; they run from "
                f"{table['mean'].min():.3g} to {table['mean'].max():.3g}"
            )
    else:
        chosen = usable & (table["mean"] >= LEAST_COUNT) & (table["side"] <= 1.1 * LARGEST_SHARE * side)
    if chosen.sum() >= FEWEST_WINDOWS:
        return chosen.to_numpy(), ()
    if window is None:
        chosen = usable & (table.index >= len(table) - FEWEST_WINDOWS)
    remedy = "widen the window" if window else "use more particles, a wider box or smaller cells"
    cause = "too few sizes of square suit a power law" if usable.any() else "the counts do not vary"
    return chosen.to_numpy(), (f"{cause}; {remedy}",)


def _exponent(rows: pd.DataFrame, series: list[np.ndarray], total: int) -> tuple[Estimate, tuple[str, ...]]:
    """The least-squares slope in logarithms. Its error is that of its first-order change with each sample.

    The change of slope between the lower and the upper half of the rows tests the power law. Half of what
    its own error does not explain joins the error.
    """
    x, y = np.log(rows["mean"].to_numpy()), np.log((rows["variance"] / (1 - rows["mean"] / total)).to_numpy())

    def weights(part: slice) -> np.ndarray:
        centred = np.zeros(len(x))
        centred[part] = x[part] - x[part].mean()
        return centred / (centred @ centred)

    half = len(x) // 2 + 1
    matrix = np.column_stack([weights(slice(None)), weights(slice(-half, None)) - weights(slice(half))])
    relative = (rows["variance_error"] / rows["variance"]).to_numpy()
    found = means(
        [run / rows["variance"].to_numpy() @ matrix for run in series], np.sqrt(relative**2 @ matrix**2)
    )
    slope, bend = (Estimate(*pair) for pair in zip((y @ matrix).tolist(), found.error.tolist(), strict=True))
    warnings = doubts(rows, "mean")
    if not warnings and (flag := found.flags[0]):
        warnings = (f"the exponent is flagged: {flag}; {REMEDIES[flag]}",)
    if abs(bend.value) > max(BEND, 3 * bend.error):
        warnings += (
            f"this is no single power law: the slope changes by {bend} from the smaller squares to the "
            "larger; fit a narrower window, or use a larger system",
        )
    unexplained = max(0, bend.value**2 - (2 * bend.error) ** 2)
    return Estimate(slope.value, math.sqrt(slope.error**2 + unexplained / 4)), warnings
