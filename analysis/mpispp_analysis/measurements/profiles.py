"""Density and order along one axis: across a channel, or along with a moving band."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mpispp_analysis.averaging.summary import Results
from mpispp_analysis.errors import AnalysisError
from mpispp_analysis.measurements.bands import Band, find_band
from mpispp_analysis.measurements.means import ENOUGH_SAMPLES, FEW, Measurement, doubts, means
from mpispp_analysis.measurements.samples import Samples, Take, steady_samples
from mpispp_analysis.names import listed, require
from mpispp_analysis.reading.geometry import Geometry
from mpispp_analysis.reading.motion import top_speed
from mpispp_analysis.results import UNKNOWN, Estimate, shown

AXES = ("x", "y")
FEWEST_BINS, MOST_BINS = 16, 512  # of the default, for frames
FAINT = 0.3  # a contrast below which an unsteady pattern is not followed unasked
ORDERS = ("order", "heading_x", "heading_y")


@dataclass(frozen=True, kw_only=True, eq=False)
class Profile(Measurement):
    axis: str = shown("along")
    band: bool = shown("moving with a band")
    bands: int | None = shown("bands in the box", default=None)
    speed: Estimate = shown("speed of the band", default=UNKNOWN)
    table: pd.DataFrame = shown("density and order")


def profile(
    results: Results,
    *,
    axis: str | None = None,
    band: bool | None = None,
    bins: int | None = None,
    source: str | None = None,
    transient: int | None = None,
    every: int = 1,
) -> Profile:
    """The density and the mean heading in slices of the box, against their position along `axis`.

    By default it goes across the walls if there are any, and else along with a band if there is one. With a
    band, each sample is mirrored so that the flock moves forward, and shifted so that the band stays at
    position 0. `order` is the mean of n·e in a slice, with e the direction of the whole flock in that sample.
    """
    if axis is not None:
        require(axis, AXES, "axis")
    if bins is not None and not (isinstance(bins, int | np.integer) and 2 <= bins <= 100_000):
        raise AnalysisError(f"bins must be a whole number from 2 to 100,000, not {bins}")
    samples = steady_samples(results, source or ("frames" if bins else None), transient, every)
    geometry = samples.geometry
    if bins and samples.source == "fields":
        raise AnalysisError("fields have a slice for each cell; leave out bins, or measure from frames")
    along, may_follow = _direction(samples, axis, band)
    slices = [_slices(samples, take, along, bins) for take in samples.takes]
    bins, side, notes = slices[0].shape[1], geometry.sides[along], samples.notes
    if bins < (4 if may_follow else 2):
        raise AnalysisError(
            f"there are too few slices along {AXES[along]}: {bins}; lower field_cell, or raise bins"
        )
    if len(geometry.discs):
        notes += ("the density is per area of the slice, discs included",)
    common: dict[str, Any] = samples.counts | {"axis": AXES[along]}
    if may_follow:
        mirrored, forward = zip(*(_facing_forward(run, along) for run in slices), strict=True)
        found = find_band([run[..., 0] for run in mirrored])
        if band or not found.doubt or found.contrast > FAINT:
            table = _table(_centred(mirrored, found), (np.arange(bins) - bins // 2) * side / bins, geometry)
            result = Profile(
                **common,
                band=True,
                table=table,
                notes=notes,
                warnings=samples.doubts + doubts(table, "position"),
            )
            return _with_band(result, found, samples, forward, side / found.wave)
        notes += (f"no band is seen along {AXES[along]}, so the slices stand still",)
    table = _table(slices, (np.arange(bins) + 0.5) * side / bins, geometry)
    return Profile(
        **common, band=False, table=table, notes=notes, warnings=samples.doubts + doubts(table, "position")
    )


def _with_band(
    result: Profile, band: Band, samples: Samples, forward: Sequence[np.ndarray], wavelength: float
) -> Profile:
    """Add the bands' number and speed, or the doubt that there are any."""
    if band.doubt:
        warning = (
            f"no steady band is seen along {result.axis}: {band.doubt}. Following it can make a peak out of "
            "chance; look at a movie, and try a longer run, a single replica, or no band"
        )
        return replace(result, warnings=(warning, *result.warnings))
    if len(numbers := sorted({*band.numbers})) > 1:
        warning = f"the runs differ in their number of bands ({listed(numbers)}); measure each alone"
        result = replace(result, warnings=(warning, *result.warnings))
    longest_gap = math.ceil(wavelength / 2 / top_speed(samples.attributes)) - 1
    speed = _speed(samples, band, forward, wavelength, longest_gap)
    note = f"the band's speed needs samples at most {longest_gap:,} steps apart"
    notes = result.notes + (note,) * math.isnan(speed.value)
    return replace(result, bands=statistics.mode(band.numbers), speed=speed, notes=notes)


def _direction(samples: Samples, axis: str | None, band: bool | None) -> tuple[int, bool]:
    """The axis, and whether to follow a band along it."""
    geometry: Geometry = samples.geometry
    if band is None:
        band = geometry.periodic[AXES.index(axis)] if axis else all(geometry.periodic)
    suited = [k for k in range(2) if geometry.periodic[k] == band]
    choices = [AXES.index(axis)] if axis else suited or [0, 1]
    if band and not {*choices} & {*suited}:
        raise AnalysisError(
            f"no band can travel along {axis or 'x or y'}, which ends in walls; leave out band"
        )
    if band and len(choices) == 2 and math.isclose(*geometry.sides):
        return _busier_axis(samples), band
    across_walls = not band and suited
    return (min if across_walls else max)(choices, key=lambda k: geometry.sides[k]), band


def _busier_axis(samples: Samples) -> int:
    """The axis along which the density is more uneven at the end of the runs."""
    ends = [take._replace(steps=take.steps[-4:]) for take in samples.takes]
    counts = np.array([field.counts for take in ends for field in samples.fields(take, (16, 16))])
    return int(counts.sum(axis=1).var() > counts.sum(axis=2).var())


def _slices(samples: Samples, take: Take, along: int, bins: int | None) -> np.ndarray:
    """(samples, bins, 4): each slice's count, and its sum of headings along the flock, x and y."""
    bins = bins or int(np.clip(samples.geometry.sides[along], FEWEST_BINS, MOST_BINS))
    rows = []
    for field in samples.fields(take, (1, bins) if along else (bins, 1)):
        momentum = field.momentum.sum(axis=1 - along)
        angle = math.atan2(*momentum.sum(axis=0)[::-1])
        order = momentum @ [math.cos(angle), math.sin(angle)]
        rows.append(np.column_stack([field.counts.sum(axis=1 - along), order, momentum]))
    return np.array(rows)


def _facing_forward(run: np.ndarray, along: int) -> tuple[np.ndarray, np.ndarray]:
    """The samples, mirrored where the flock moves down the axis; and which were left as they are."""
    forward = run[..., 2 + along].sum(axis=1) >= 0
    mirrored = run[:, ::-1] * np.where(np.arange(4) == 2 + along, -1, 1)
    return np.where(forward[:, None, None], run, mirrored), forward


def _centred(slices: Sequence[np.ndarray], band: Band) -> list[np.ndarray]:
    """Shift each sample by whole slices, so that the peak of the mean density is in the middle one."""
    bins = slices[0].shape[1]
    shifted = [
        run[np.arange(len(run))[:, None], (np.arange(bins) + np.rint(places).astype(int)[:, None]) % bins]
        for run, places in zip(slices, band.places, strict=True)
    ]
    peak = np.concatenate(shifted)[..., 0].sum(axis=0).argmax()
    return [np.roll(run, bins // 2 - peak, axis=1) for run in shifted]


def _speed(
    samples: Samples, band: Band, forward: Sequence[np.ndarray], wavelength: float, longest_gap: int
) -> Estimate:
    """From the advance of the phase between samples, if no particle can go half a wavelength meanwhile."""
    series = []
    for take, turns, facing in zip(samples.takes, band.turns, forward, strict=True):
        if len(turns) > 1 and (gap := take.steps[1] - take.steps[0]) <= longest_gap:
            sign = np.where(facing, 1, -1)
            advance = (np.diff(turns * sign) + 0.5) % 1 - 0.5
            # Within a block, the noise of the phases cancels.
            blocks = np.array_split(advance * sign[1:] * wavelength / gap, min(len(advance), ENOUGH_SAMPLES))
            series.append(np.array([[block.mean()] for block in blocks]))
    if not series:
        return UNKNOWN
    value, error, _ = means(series)
    return Estimate(float(value[0]), float(error[0]))


def _table(slices: list[np.ndarray], position: np.ndarray, geometry: Geometry) -> pd.DataFrame:
    """A mean heading is a ratio of two means, whose error is that of its first-order change."""
    every_sample, area = np.concatenate(slices), math.prod(geometry.sides) / len(position)
    mean, counted = every_sample.mean(axis=0), every_sample[..., 0].sum(axis=0)
    density = means([run[..., 0] / area for run in slices], np.sqrt(counted) / len(every_sample) / area)
    columns = {"position": position, "density": density.value, "density_error": density.error}
    flags = density.flags
    empty = np.where(counted > 0, 0, np.nan)
    for k, name in enumerate(ORDERS, 1):
        scale = np.where(counted > 0, mean[:, 0], 1)
        ratio = mean[:, k] / scale
        changes = [(run[..., k] - ratio * run[..., 0]) / scale for run in slices]
        found = means(changes, np.sqrt((1 - ratio**2).clip(0) / 2 / counted.clip(1)))
        columns |= {name: ratio + empty, f"{name}_error": found.error + empty}
        flags = np.where((flags == "") & (name == "order"), found.flags, flags)
    if np.mean(flags == FEW) > 0.5:  # all slices share the slow waves, though a few may seem not to
        flags = np.where(flags == "", FEW, flags)
    return pd.DataFrame(columns | {"flags": flags})
