"""The parameters of the paper's rule, in the kernel's units: the box is 2^32 wide."""

from typing import NamedTuple

from numpy import float32

from mpispp.kernel.cell_grid import WIDTH, period_of
from mpispp.model import Model

# Sums over neighbours are integers, so they do not depend on the order of their terms. Each term is at
# most 1, which is stored as ONE; 32 bits then hold the particle itself and MAX_NEIGHBOURS others.
ONE = 2**20
MAX_NEIGHBOURS = 2046


class Line(NamedTuple):
    """A straight piece of the force, f = a + b r, in units of 1 / ONE."""

    a: float32
    b: float32


class Parameters(NamedTuple):
    core_squared: float32  # a little over r_e^2: beyond it the push is zero
    core: Line
    rise: Line
    fall: Line
    threshold: float32
    upper_threshold: float32
    quenched: int  # ids below this never align
    coupling: float32
    repulsion: float32  # alpha f_r
    attracts_by_old_state: bool
    attracts_pairs_only: bool
    noise: float32  # negative in a wide box, which the kernel sees in a mirror
    aligner_speed: tuple[float32, float32]  # in the units of x, and of y
    nonaligner_speed: tuple[float32, float32]
    backward: bool
    key: tuple[int, int]  # of the noise


def parameters_of(model: Model, key: tuple[int, int]) -> Parameters:
    unit, y_unit = (WIDTH / length for length in period_of(model))

    def line(zero_at: float, value: float, at: float) -> Line:
        slope = ONE * value / (at - zero_at)
        return Line(float32(-slope * zero_at), float32(slope / unit))

    def within_32_bits(fraction: float) -> float:
        return min(fraction, 1 - 1e-6)

    def speed(length: float) -> tuple[float32, float32]:
        return float32(within_32_bits(length) * unit), float32(within_32_bits(length) * y_unit)

    return Parameters(
        core_squared=float32((1.001 * model.equilibrium_distance * unit) ** 2),
        core=line(zero_at=model.equilibrium_distance, value=-1, at=0),
        rise=line(zero_at=model.equilibrium_distance, value=1, at=model.attraction_distance),
        fall=line(zero_at=1, value=1, at=model.attraction_distance),
        threshold=float32(model.threshold),
        upper_threshold=float32(model.threshold if model.upper_threshold is None else model.upper_threshold),
        quenched=model.quenched,
        coupling=float32(model.coupling),
        repulsion=float32(model.coupling * model.repulsion),
        attracts_by_old_state=model.attraction != "new-state",
        attracts_pairs_only=model.attraction == "aligner-pairs",
        noise=float32(within_32_bits(model.noise) * (-1 if model.geometry.is_wide else 1)),
        aligner_speed=speed(model.aligner_speed),
        nonaligner_speed=speed(model.nonaligner_speed),
        backward=model.update == "backward",
        key=key,
    )
