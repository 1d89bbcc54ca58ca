"""Long averages against those of a separate implementation in C, with random starts."""

import numpy as np
import pytest

from mpispp import Model, Simulation

# density, threshold, particles, M0 / N with its error, N1 / N, and the rates 1 -> 0 and 0 -> 1
INDEPENDENT = [
    # These two rates are from switches counted in benchmarks/baseline.c over 10^6 steps, to +-0.0001. The
    # other program's shorter runs gave 0.0088 and 0.0158, with no error.
    pytest.param(0.5, 0.60, 1024, 0.163, 0.003, 0.641, 0.0083, 0.0147, marks=pytest.mark.slow),
    (1.6, 0.74, 1024, 0.804, 0.005, 0.072, 0.126, 0.0097),
    (1.6, 0.77, 1024, 0.858, 0.006, 0.057, 0.144, 0.0087),
    pytest.param(1.6, 0.74, 4096, 0.70, 0.01, 0.072, 0.125, 0.0097, marks=pytest.mark.slow),
    pytest.param(1.6, 0.74, 16384, 0.58, 0.01, 0.072, 0.127, 0.0098, marks=pytest.mark.slow),
    pytest.param(1.6, 0.77, 16384, 0.801, 0.006, 0.057, 0.142, 0.0086, marks=pytest.mark.slow),
]


@pytest.mark.parametrize(
    ("density", "threshold", "particles", "largest", "error", "aligners", "dropping", "joining"), INDEPENDENT
)
def test_steady_state(density, threshold, particles, largest, error, aligners, dropping, joining):
    model, samples = Model(particles=particles, density=density, threshold=threshold), []
    for replica in range(4 if density < 1 else 1):  # there the number of aligners wanders slowly
        simulation = Simulation(model, replica=replica)
        simulation.advance(20_000)
        simulation.measure()
        for _ in range(1800):
            simulation.advance(100)
            samples.append(simulation.measure())
    series = {name: np.array([sample[name] for sample in samples]) for name in samples[0]}
    blocks = series["largest_nonaligner_cluster"].reshape(10, -1).mean(axis=1) / particles
    ours = blocks.std(ddof=1) / np.sqrt(len(blocks))
    rest = (
        series["aligners"].mean() / particles,
        series["switches_to_nonaligner"].sum() / series["aligner_steps"].sum(),
        series["switches_to_aligner"].sum() / series["nonaligner_steps"].sum(),
    )
    print(f"M0/N = {blocks.mean():.3f} +- {ours:.3f}; N1/N and the rates: {np.round(rest, 4)}")
    assert blocks.mean() == pytest.approx(largest, abs=3 * np.hypot(error, ours))
    assert rest == pytest.approx((aligners, dropping, joining), rel=0.04)
