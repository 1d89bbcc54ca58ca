"""Families of synthetic curves whose right answer is known, for the validation of `collapse`.

`clean` families obey pure scaling with true errors, `hard` ones have a power-law transition and something
that spoils it, and `none` have no power-law transition in range.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

SIZES = (8, 16, 32, 64)


class Family(NamedTuple):
    kind: str
    about: str
    curve: Callable
    controls: np.ndarray | Callable  # a function gives each size a grid of its own
    error: float  # negative: relative
    truth: tuple[float, float, float] | None = None  # critical point, 1/ν, exponent
    sizes: tuple[int, ...] = SIZES
    stated: float | None = 1.0  # the stated error over the true one; None: the table has no errors
    shared: float = 0.0  # the correlation of the noise between neighbouring control values

    def table(self, seed):
        grids = [self.controls(size) if callable(self.controls) else self.controls for size in self.sizes]
        size, control = np.repeat(self.sizes, [len(grid) for grid in grids]), np.concatenate(grids)
        value = self.curve(size.astype(float), control)
        error = -self.error * abs(value) if self.error < 0 else np.full_like(value, self.error)
        noise = np.random.default_rng(seed).standard_normal(len(value))
        for k in np.flatnonzero(np.diff(size) == 0):
            noise[k + 1] = self.shared * noise[k] + np.sqrt(1 - self.shared**2) * noise[k + 1]
        table = pd.DataFrame({"size": size, "control": control, "value": value + error * noise})
        return table if self.stated is None else table.assign(error=error * self.stated)


def grid(low, high, count):
    return np.linspace(low, high, count)


def step(x):
    return 0.5 + 0.4 * np.tanh(x / 2)


def order(x, beta=0.125):
    """Like a magnetisation: x^β far above the critical point, and a slow decay below."""
    return ((x + np.hypot(x, 1.5)) / 2) ** beta * (0.25 + 0.75 * special.expit(1.2 * x + 1))


def peak(x):
    return (1 + (x - 0.7) ** 2 / 2) ** -0.875


def plain(size, t):
    return step((t - 0.5) * size)


def ring(size, t):
    """The exact mean square magnetisation of an Ising ring."""
    u = np.tanh(1 / t)
    return (1 + u) / (1 - u) * (1 - u**size) / (1 + u**size) / size


def essential_length(t, critical, b=1.5):
    """A correlation length that diverges faster than any power, as at a Kosterlitz–Thouless point."""
    return np.exp((b / np.sqrt((t - critical).clip(1e-12))).clip(max=200))


NARROW = grid(0.35, 0.65, 25)

# The method was developed on these.
DEVELOPMENT = {
    "plain": Family("clean", "A step", plain, NARROW, 0.002, (0.5, 1, 0)),
    "magnet": Family(
        "clean",
        "An order parameter, 5 sizes, a grid for each",
        lambda size, t: size**-0.125 * order((2.269 - t) * size / 2),
        lambda size: 2.269 + grid(-7, 6, 15) / size,
        -0.004,
        (2.269, 1, -0.125),
        (16, 32, 64, 128, 256),
    ),
    "peak": Family(
        "clean",
        "A susceptibility, with errors of 2%",
        lambda size, t: size**1.75 * peak((t - 1) * size),
        grid(0.8, 1.25, 31),
        -0.02,
        (1, 1, 1.75),
    ),
    "three-sizes": Family(
        "clean",
        "3 sizes of 11 points",
        lambda size, t: step((t - 0.59) * size**0.75 * 3 + 0.4),
        grid(0.54, 0.65, 11),
        0.004,
        (0.59, 0.75, 0),
        (16, 32, 64),
    ),
    "counts": Family(
        "clean",
        "Particle counts as sizes, ν = 2.4",
        lambda size, t: size**-0.06 * (0.75 + 0.45 * np.tanh(0.6 * (t - 0.74) * size ** (1 / 2.4) + 0.1)),
        grid(0.69, 0.79, 11),
        -0.002,
        (0.74, 1 / 2.4, -0.06),
        (1024, 2048, 4096, 8192, 16384),
    ),
    "noisy": Family("clean", "A step with ten times the noise", plain, NARROW, 0.02, (0.5, 1, 0)),
    "far-tails": Family(
        "clean",
        "A susceptibility over 20 times the width of its broadest peak",
        lambda size, t: size**1.75 * peak((t - 1) * size),
        grid(0.3, 3, 41),
        -0.01,
        (1, 1, 1.75),
        (8, 16, 32, 64, 128),
    ),
    "corrected": Family(
        "hard",
        "Amplitude × (1 + 0.3 L^−0.8)",
        lambda size, t: plain(size, t) * (1 + 0.3 * size**-0.8),
        NARROW,
        0.002,
        (0.5, 1, 0),
    ),
    "faint": Family(
        "hard",
        "Amplitude × (1 + 0.1/L), barely visible",
        lambda size, t: plain(size, t) * (1 + 0.1 / size),
        NARROW,
        0.002,
        (0.5, 1, 0),
    ),
    "wide": Family(
        "hard",
        "The scaling field 1 − T_c/T, far from linear",
        lambda size, t: 0.33 - 0.33 * np.tanh(0.6 * (1 - 2.269185 / t) * size - 1),
        grid(1.5, 3.5, 41),
        0.002,
        (2.269185, 1, 0),
    ),
    "shifted": Family(
        "hard",
        "x + 1.5/L, so the crossings drift",
        lambda size, t: step((t - 0.5) * size + 1.5 / size),
        NARROW,
        0.003,
        (0.5, 1, 0),
    ),
    "widened": Family(
        "hard",
        "x × (1 + 0.6 L^−0.8)",
        lambda size, t: step((t - 0.5) * size * (1 + 0.6 * size**-0.8)),
        NARROW,
        0.002,
        (0.5, 1, 0),
    ),
    "background": Family(
        "hard",
        "A peak on a regular background",
        lambda size, t: size**0.8 * peak((t - 1) * size**1.2 / 2) + 1.5 * t,
        grid(0.85, 1.2, 29),
        -0.01,
        (1, 1.2, 0.8),
        (8, 12, 16, 24, 32, 48),
    ),
    "bent": Family(
        "hard",
        "An order parameter with L^−1 G(x) and a curved field",
        lambda size, t: (
            size**-0.125
            * (order((t - 1) * (2 - t) * size) + 0.4 / size * np.exp(-(((t - 1) * size - 1) ** 2) / 6))
        ),
        grid(0.8, 1.2, 27),
        0.001,
        (1, 1, -0.125),
        (8, 16, 32, 64, 128),
    ),
    "understated": Family(
        "hard", "Errors stated at 0.8 of the truth", plain, NARROW, 0.003, (0.5, 1, 0), stated=0.8
    ),
    "no-errors": Family("hard", "No errors given", plain, NARROW, 0.004, (0.5, 1, 0), stated=None),
    "reweighted": Family(
        "hard", "Noise shared by neighbouring points", plain, NARROW, 0.003, (0.5, 1, 0), shared=0.9
    ),
    "chain": Family("none", "The Ising ring", ring, grid(0.3, 1.2, 19), -0.01),
    "crossover": Family(
        "none",
        "Sharpening stops at a length of 20",
        lambda size, t: step((t - 0.5) / np.hypot(1 / size, 1 / 20)),
        grid(0.2, 0.8, 25),
        0.004,
    ),
    "late-crossover": Family(
        "none",
        "Sharpening stops at 100, past the largest size",
        lambda size, t: step((t - 0.5) / np.hypot(1 / size, 1 / 100)),
        NARROW,
        0.003,
    ),
    "essential": Family(
        "none",
        "A Kosterlitz–Thouless point just out of range",
        lambda size, t: 1 / (1 + 0.3 * size / essential_length(t, 0.89)),
        grid(0.95, 1.6, 21),
        0.004,
    ),
    "merging": Family(
        "none",
        "A Kosterlitz–Thouless point in range, below which the curves merge",
        lambda size, t: (1 - 0.1 * t) / (1 + 0.3 * size / essential_length(t, 0.89)),
        grid(0.7, 1.5, 25),
        0.004,
    ),
    "logarithmic": Family(
        "none",
        "x = t ln² L",
        lambda size, t: step((t - 0.9) * np.log(size) ** 2),
        grid(0.5, 1.3, 21),
        0.004,
    ),
    "wandering": Family(
        "none",
        "A step that sharpens, but moves as ln L",
        lambda size, t: step((t - 0.3 - 0.06 * np.log(size)) * size**0.7 * 2),
        grid(0.2, 0.8, 25),
        0.004,
    ),
}


def two_level(x):
    """The Binder cumulant of a spin that is ±1 with a weight that grows with x, and otherwise normal."""
    ordered = special.expit(x)
    return 1 - (ordered + 0.27 * (1 - ordered)) / (3 * (ordered + 0.3 * (1 - ordered)) ** 2)


def mean_field(size, t):
    """The exact ⟨|m|⟩ of `size` Ising spins that all interact with each other."""
    means = []
    for spins, temperature in zip(size, t, strict=True):
        up = np.arange(spins + 1)
        m = 2 * up / spins - 1
        weights = spins * m**2 / (2 * temperature) - special.gammaln(up + 1) - special.gammaln(spins - up + 1)
        means.append(special.softmax(weights) @ abs(m))
    return np.array(means)


def field_ring(size, field):
    """The exact magnetisation of an Ising ring in a field, at a correlation length of 30."""
    root = np.hypot(np.sinh(field), 1 / 60)
    ratio = (np.cosh(field) - root) / (np.cosh(field) + root)
    return np.sinh(field) / root * (1 - ratio**size) / (1 + ratio**size)


# These were first run after the method had been committed.
HELD_OUT = {
    "spanning": Family(
        "clean",
        "A skewed probability, 6 sizes",
        lambda size, t: np.exp(-np.exp(-0.9 - 1.4 * (t - 0.3116) * size**1.14)),
        grid(0.28, 0.36, 17),
        0.005,
        (0.3116, 1.14, 0),
        (8, 12, 16, 24, 32, 48),
    ),
    "dip": Family(
        "clean",
        "A cumulant with a dip, ν = 0.63",
        lambda size, t: two_level((4.5115 - t) * size**1.587 / 8 + 0.8),
        lambda size: 4.5115 + grid(-30, 50, 21) / size**1.587,
        0.002,
        (4.5115, 1.587, 0),
        (12, 18, 27, 40),
    ),
    "slow": Family(
        "clean",
        "A decaying density, ν = 3",
        lambda size, t: size**-0.25 * np.log1p(np.exp(4 * (t - 3.3) * size ** (1 / 3))) ** 0.75,
        grid(3.1, 3.5, 13),
        -0.01,
        (3.3, 1 / 3, -0.25),
        (100, 400, 1600, 6400),
    ),
    "curie-weiss": Family(
        "hard",
        "The exact magnetisation of the fully connected Ising model",
        mean_field,
        grid(0.8, 1.2, 21),
        -0.003,
        (1, 0.5, -0.25),
        (64, 128, 256, 512, 1024),
    ),
    "two-exponents": Family(
        "hard",
        "Amplitude × (1 − 0.2 L^−0.5 + 1.5 L^−2)",
        lambda size, t: size**1.2 * peak((t - 2) * size / 2) * (1 - 0.2 * size**-0.5 + 1.5 * size**-2),
        grid(1.7, 2.4, 25),
        -0.005,
        (2, 1, 1.2),
        (6, 12, 24, 48, 96),
    ),
    "log-field": Family(
        "hard",
        "The scaling field ln(T/T_c), and an amplitude √T",
        lambda size, t: size**-0.5 * t**0.5 * order(-np.log(t / 1.5) * size**1.4 / 3, beta=0.5 / 1.4),
        grid(1.1, 2, 31),
        -0.005,
        (1.5, 1.4, -0.5),
        (6, 10, 16, 26),
    ),
    "open-edges": Family(
        "hard",
        "An effective size L + 1.5, as with open boundaries",
        lambda size, t: (size + 1.5) ** -0.104 * order((t - 0.593) * (size + 1.5) ** 0.75 * 4, beta=0.139),
        grid(0.5, 0.7, 21),
        -0.003,
        (0.593, 0.75, -0.104),
        (16, 32, 64, 128, 256),
    ),
    "mixed-shape": Family(
        "hard",
        "A cumulant with L^−0.83 G(x), G odd",
        lambda size, t: step(x := (t - 1) * size**1.3) + 0.25 * size**-0.83 * x / (1 + x**2),
        grid(0.9, 1.1, 27),
        0.002,
        (1, 1.3, 0),
        (8, 12, 18, 28, 42),
    ),
    "rounded": Family("none", "The Ising ring in a field", field_ring, grid(-0.15, 0.15, 24), 0.005),
    "sliding": Family(
        "none",
        "A peak that grows, and slides to 0 as 1/ln L",
        lambda size, t: size**0.5 * peak((t - 2 / np.log(size)) * np.log(size) ** 2),
        grid(0.2, 1.4, 25),
        -0.01,
    ),
    "smeared": Family(
        "none",
        "A peak whose growth stops at a length of 50",
        lambda size, t: (length := size / (1 + size / 50)) ** 1.75 * peak((t - 1) * length),
        grid(0.75, 1.3, 23),
        -0.01,
    ),
    "activated": Family(
        "none",
        "x = t ln L, as at an infinite-randomness point",
        lambda size, t: step((t - 1) * np.log(size) * 3),
        grid(0.4, 1.6, 19),
        0.006,
        sizes=(8, 16, 32, 64, 128),
    ),
}
