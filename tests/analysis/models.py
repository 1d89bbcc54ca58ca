"""Synthetic systems whose critical point and exponents are known."""

import numpy as np
import pandas as pd

from tests.analysis import files

TRUTH = {"critical_point": 0.74, "beta_over_nu": 0.06, "gamma_over_nu": 0.94, "nu": 2.4}
SIZES = (1024, 2048, 4096, 8192, 16384)
CONTROLS = np.round(np.linspace(0.69, 0.79, 11), 3)


def order_and_spread(size, control, correction=0.0):
    """M/N and its standard deviation. Their ratio peaks below the transition, as in percolation."""
    x = (control - TRUTH["critical_point"]) * size ** (1 / TRUTH["nu"])
    order = size ** -TRUTH["beta_over_nu"] * (0.75 + 0.45 * np.tanh(0.6 * x + 0.1))
    spread = order * (0.02 + 0.14 * np.exp(-((x + 1.5) ** 2) / 3))
    return order * (1 + correction * (size / SIZES[0]) ** -0.5), spread


def scaling_table(rng, noise=0.002, sizes=SIZES, controls=CONTROLS, correction=0.0):
    size, control = (grid.ravel() for grid in np.meshgrid(sizes, controls, indexing="ij"))
    order, spread = order_and_spread(size, control, correction)
    columns = {"size": size, "control": control}
    for name, exact, error in (("order", order, noise), ("susceptibility", size * spread, 5 * noise)):
        columns |= {
            name: exact * (1 + error * rng.standard_normal(len(size))),
            f"{name}_error": exact * error,
        }
    return pd.DataFrame(columns)


def collapse_table(rng, **options):
    names = {"order": "value", "order_error": "error"}
    return scaling_table(rng, **options).rename(columns=names)[["size", "control", *names.values()]]


def sweep_runs(rng, replicas=2, samples=2000, time=4):
    """Time series of the same system, with autocorrelated noise and a transient."""
    runs = []
    for size in SIZES:
        for control in CONTROLS:
            order, spread = order_and_spread(size, control)
            for replica, noise in enumerate(files.correlated(rng, (replicas, samples), time)):
                series = size * (order * -np.expm1(-np.arange(samples) / (3 * time)) + spread * noise)
                runs.append(files.run({files.M0: series}, particles=size, threshold=control, replica=replica))
    return runs


def assert_near(estimate, truth, error):
    """Within three of its own errors, which may not be larger than `error`."""
    assert abs(estimate.value - truth) <= 3 * estimate.error <= 3 * error, f"{estimate} is not {truth}"
