"""The model's parameters and their valid ranges. The update rule is in `kernel/rule.py`."""

import math
from dataclasses import MISSING, dataclass, field, fields
from numbers import Real
from typing import Any

from mpispp.errors import InputError

ATTRACTIONS = ("new-state", "old-state", "aligner-pairs")
MAX_PARTICLES = 4_000_000_000  # ids have 32 bits
MAX_STEPS = 4_000_000_000  # and so has the noise's step counter
MAX_BOX = 40_000  # 32-bit positions resolve 1e-5 up to here


def checked_number(key: str, value: object, low: float, high: float, *, whole: bool = False) -> Any:
    """Return `value` as a float, or an int if `whole`, after checking that it is in [low, high]."""
    if isinstance(value, bool) or not isinstance(value, Real) or value != value:
        raise InputError(f"{key} must be a number, not {value!r}")
    number: Any = value
    if not low <= number <= high:
        raise InputError(f"{key} = {value} is out of range; it must be from {low:,} to {high:,}")
    if whole and number != int(number):
        raise InputError(f"{key} must be a whole number, not {value}")
    return int(number) if whole else float(number) + 0.0  # -0.0 and 0.0 are the same physics


def _parameter(meaning: str, low: float, high: float, default: Any = MISSING) -> Any:
    return field(default=default, metadata={"help": meaning, "range": (low, high)})


@dataclass(frozen=True, kw_only=True)
class Model:
    """The physics of one system. Lengths are in units of the interaction range r0, and times in steps."""

    particles: int = _parameter("number of particles N", 1, MAX_PARTICLES)
    density: float = _parameter("particles per unit area, rho", 1e-9, 100)
    threshold: float = _parameter("local order above which a particle aligns, phi_th", 0, 1, 0.6)
    noise: float = _parameter("noise eta: headings turn by up to eta * pi", 0, 1, 0.2)
    aligner_speed: float = _parameter("distance an aligner moves in a step, v1", 0, 1, 0.05)
    nonaligner_speed: float = _parameter("distance a non-aligner moves in a step, v0", 0, 1, 0.005)
    coupling: float = _parameter("weight of the pair force in the heading, alpha", 0, 1000, 0.1)
    repulsion: float = _parameter("repulsive force at distance zero, f_r", 0, 1_000_000, 1000.0)
    equilibrium_distance: float = _parameter("distance at which the force is zero, r_e", 0.01, 0.98, 0.25)
    attraction_distance: float = _parameter("distance of the strongest attraction, r_a", 0.02, 0.99, 0.625)
    attraction: str = field(
        default="new-state",
        metadata={"help": "who feels attraction: aligners by their new-state or old-state, or aligner-pairs"},
    )
    upper_threshold: float | None = _parameter(
        "local order above which a non-aligner becomes an aligner (default: threshold)", 0, 1, None
    )
    quenched_fraction: float = _parameter("share of the particles that are non-aligners for ever", 0, 1, 0.0)

    def __post_init__(self) -> None:
        for key, (low, high) in _RANGES.items():
            value = getattr(self, key)
            if value is not None or key != "upper_threshold":
                object.__setattr__(self, key, checked_number(key, value, low, high, whole=key == "particles"))
        if self.upper_threshold == self.threshold:
            object.__setattr__(self, "upper_threshold", None)
        if self.upper_threshold is not None and self.upper_threshold < self.threshold:
            raise InputError(
                f"upper_threshold = {self.upper_threshold} must not be below threshold = {self.threshold}"
            )
        if self.attraction not in ATTRACTIONS:
            raise InputError(f"attraction must be one of {', '.join(ATTRACTIONS)}; not {self.attraction!r}")
        if self.attraction_distance - self.equilibrium_distance < 0.00999:
            raise InputError(
                f"attraction_distance = {self.attraction_distance} must be at least 0.01 above "
                f"equilibrium_distance = {self.equilibrium_distance}"
            )
        if not 2 < self.box <= MAX_BOX:
            raise InputError(
                f"particles = {self.particles} at density = {self.density} make a box of side {self.box:g}; "
                f"it must be above 2 and at most {MAX_BOX:,}. Change either"
            )

    @property
    def box(self) -> float:
        """The side L of the periodic square."""
        return math.sqrt(self.particles / self.density)

    @property
    def quenched(self) -> int:
        """How many particles never align: those with an id below this."""
        return round(self.quenched_fraction * self.particles)


_RANGES = {key.name: key.metadata["range"] for key in fields(Model) if "range" in key.metadata}
_DEFAULTS = {key.name: key.default for key in fields(Model)}


def settings(model: Model) -> dict[str, Any]:
    """Every parameter under its key, with `upper_threshold` filled in."""
    values = {key: getattr(model, key) for key in _DEFAULTS}
    return values | ({"upper_threshold": model.threshold} if model.upper_threshold is None else {})


def departures(model: Model) -> dict[str, Any]:
    """The parameters that differ from their defaults. Only these name a run, so new keys rename nothing."""
    return {key: value for key, default in _DEFAULTS.items() if (value := getattr(model, key)) != default}
