"""Synthetic output folders of whole sweeps, with a known transition or with none."""

import numpy as np

from tests.analysis import files, models
from tests.analysis.files import M0

FLOCKING_NOISE = 0.4
VICSEK = {"rule": "vicsek", "rule_digest": "1f", "rule_parameters": "noise,speed", "speed": 0.5}


def percolation(folder, controls=models.CONTROLS, samples=1500, sizes=models.SIZES, **attributes):
    """The system of `models`, with independent samples, and clusters that wrap from its critical point on."""
    rng, runs = np.random.default_rng(0), []
    for size in sizes:
        for control in controls:
            order, spread = models.order_and_spread(size, control)
            x = (control - models.TRUTH["critical_point"]) * size ** (1 / models.TRUTH["nu"])
            series = {M0: size * rng.normal(order, spread, samples)}
            series |= {name: rng.random(samples) < (1 + np.tanh(x / 2)) / 2 for name in files.WRAPS[:2]}
            runs.append(files.run(series, particles=size, threshold=control, **attributes))
    return files.write_ensemble(folder / "ensemble.h5", runs).parent


def flocking(folder, sharpening=0.5, samples=3000):
    """A rule with one state. Its order sets in over a range of noise that shrinks as N^-sharpening."""
    rng, runs = np.random.default_rng(0), []
    for size in (256, 512, 1024, 2048, 4096):
        for noise in np.round(np.linspace(0.3, 0.5, 15), 4):
            x = (FLOCKING_NOISE - noise) * 15 * (size / 256) ** sharpening
            moment = abs(
                2.5 * (1 + np.tanh(x / 2)) + rng.normal(size=samples) + 1j * rng.normal(size=samples)
            )
            series = {M0: np.zeros(samples), "aligners": np.full(samples, size)}
            series["polarization"] = moment / 9 * (size / 256) ** -0.1
            attributes, data = files.run(series, particles=size, noise=noise, **VICSEK)
            papers = ("threshold", "upper_threshold", "attraction")
            runs.append(({key: value for key, value in attributes.items() if key not in papers}, data))
    return files.write_ensemble(folder / "ensemble.h5", runs).parent
