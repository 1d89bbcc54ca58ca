"""Finding a travelling band in density profiles along a periodic direction."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import fft

MOST_BANDS = 32
LEAST_POWER = 8  # of the band's wave, over that of random points
LEAST_STEADINESS = 3  # its mean amplitude over the spread; a Gaussian random wave has 1.91
FINE = 8  # places tried for each bin


class Band(NamedTuple):
    numbers: list[int]  # of bands, in a typical sample of each run
    wave: int  # how often the strongest density wave fits into the box
    places: list[np.ndarray]  # for each run and sample: where the pattern is, in bins
    turns: list[np.ndarray]  # and the phase of that wave, in wavelengths
    contrast: float  # the spread of the density over its mean, less that of random points
    doubt: str


def find_band(counts: Sequence[np.ndarray]) -> Band:
    """Locate the pattern in each row of each run's counts, which are (samples, bins).

    The phase of the strongest wave places it roughly. The place is then that of the best overlap with the
    mean of the *other* samples, since a sample would match its own noise. Each wave is weighted by the
    inverse of its variance, which makes it the most likely place for Gaussian noise.
    """
    rows = np.concatenate(counts)
    bins, waves = rows.shape[1], fft.rfft(rows)
    waves[:, 0] = 0
    numbers = np.arange(waves.shape[1])
    power, particles = (abs(waves[:, 1 : MOST_BANDS + 1]) ** 2).mean(axis=0), rows[0].sum()
    wave, contrast = 1 + int(power.argmax()), np.sqrt(2 * max(0, (power - particles).sum())) / particles
    turns = -np.angle(waves[:, wave]) / (2 * np.pi)
    places = turns * bins / wave
    for _ in range(2 if len(rows) > 2 else 0):
        aligned = waves * np.exp(2j * np.pi * numbers * places[:, None] / bins)
        others = (aligned.sum(axis=0) - aligned) / (len(rows) - 1)
        noise = np.maximum(aligned.var(axis=0), particles)
        signal = (1 - 2 * noise / len(rows) / np.maximum(abs(others) ** 2, 1e-30)).clip(0)
        signal[:, wave] = 1
        places = fft.irfft(waves * signal * others.conj() / noise, FINE * bins).argmax(axis=1) / FINE

    amplitude = abs(waves[:, wave])
    doubt = ""
    if power.max() < LEAST_POWER * particles:
        doubt = "the density is hardly more uneven than that of random points"
    elif amplitude.mean() < LEAST_STEADINESS * amplitude.std():
        doubt = "the density's pattern keeps changing, as it does without bands, or if their spacing varies"
    ends = np.cumsum([len(run) for run in counts])[:-1]
    bands = [_number(run, wave, bins) for run in np.split(waves, ends)]
    return Band(bands, wave, np.split(places, ends), np.split(turns, ends), float(contrast), doubt)


def _number(waves: np.ndarray, strongest: int, bins: int) -> int:
    """How often a smoothed sample rises from the lowest quarter of its range to above the middle: the median.

    Unevenly spaced bands are not as many as the crests of their strongest wave.
    """
    smooth = fft.irfft(waves * np.exp(-((np.arange(waves.shape[1]) / (6 * strongest)) ** 2)), bins)
    rises = []
    for row in smooth:
        height = (row - row.min()) / (np.ptp(row) or 1)
        is_high = height[(height < 0.25) | (height > 0.5)] > 0.5
        rises.append(np.count_nonzero(is_high & ~np.roll(is_high, 1)))
    return round(np.median(rises))
