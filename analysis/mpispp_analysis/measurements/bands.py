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
    number: int  # of bands in the box
    places: list[np.ndarray]  # for each run and sample: where the pattern is, in bins
    turns: list[np.ndarray]  # and the phase of its wave, in wavelengths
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
    count = max(1, int((abs(waves[:, : MOST_BANDS + 1]) ** 2).mean(axis=0).argmax()))
    turns = -np.angle(waves[:, count]) / (2 * np.pi)
    places = turns * bins / count
    for _ in range(2 if len(rows) > 2 else 0):
        aligned = waves * np.exp(2j * np.pi * numbers * places[:, None] / bins)
        others = (aligned.sum(axis=0) - aligned) / (len(rows) - 1)
        noise = np.maximum(aligned.var(axis=0), rows[0].sum())
        signal = (1 - 2 * noise / len(rows) / np.maximum(abs(others) ** 2, 1e-30)).clip(0)
        signal[:, count] = 1
        places = fft.irfft(waves * signal * others.conj() / noise, FINE * bins).argmax(axis=1) / FINE

    amplitude = abs(waves[:, count])
    doubt = ""
    if (amplitude**2).mean() < LEAST_POWER * rows[0].sum():
        doubt = "the density is hardly more uneven than that of random points"
    elif amplitude.mean() < LEAST_STEADINESS * amplitude.std():
        doubt = "the strongest density wave comes and goes"
    ends = np.cumsum([len(run) for run in counts])[:-1]
    return Band(count, np.split(places, ends), np.split(turns, ends), doubt)
