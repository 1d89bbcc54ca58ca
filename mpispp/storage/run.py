"""One run: what to compute, what it is called, and what it costs."""

from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from mpispp.errors import InputError
from mpispp.identity import MAX_SEED, STARTS, Start, fingerprint, noise_key
from mpispp.model import MAX_STEPS, Model, checked_number, settings
from mpispp.storage.schema import run_layout, size_of
from mpispp.version import ARITHMETIC_REVISION

__all__ = ["STARTS", "Run", "Start"]

MAX_SAMPLES = 10_000_000
MAX_FRAMES = 100_000
_METADATA_BYTES = 20_000
_RANGES = {
    "steps": (0, MAX_STEPS),
    "seed": (0, MAX_SEED),
    "replica": (0, MAX_SEED),
    "sample_every": (1, MAX_STEPS),
    "frame_every": (0, MAX_STEPS),
    "field_every": (0, MAX_STEPS),
}


@cache  # the many runs of a job have few shapes
def _file_bytes(particles: int, samples: int, frames: int) -> int:
    return _METADATA_BYTES + size_of(run_layout(particles, samples, frames))


@dataclass(frozen=True, kw_only=True)
class Run:
    model: Model
    steps: int
    start: Start = Start("random")
    seed: int = 0
    replica: int = 0
    sample_every: int = 100
    frame_every: int = 0
    field_every: int = 0
    field_cell: float = 1.0

    def __post_init__(self) -> None:
        for key, (low, high) in _RANGES.items():
            object.__setattr__(self, key, checked_number(key, getattr(self, key), low, high, whole=True))
        object.__setattr__(self, "field_cell", checked_number("field_cell", self.field_cell, 0.01, 1_000_000))
        if self.start.particles not in (None, self.model.particles):
            raise InputError(
                f"particles = {self.model.particles}, but {self.start.source} holds {self.start.particles}; "
                "leave particles out"
            )
        for count, what, limit in ((self.samples, "sample", MAX_SAMPLES), (self.frames, "frame", MAX_FRAMES)):
            if count > limit:
                raise InputError(f"a run takes at most {limit:,} {what}s, not {count:,}; raise {what}_every")

    @cached_property
    def name(self) -> str:
        model, digest = self.model, fingerprint(self.model, self.start, self.seed, self.replica).hex()[:12]
        physics = f"N{model.particles}_rho{model.density:g}_phi{model.threshold:g}_eta{model.noise:g}"
        return f"{physics}_seed{self.seed}_r{self.replica}_{digest}"

    @property
    def key(self) -> tuple[int, int]:
        return noise_key(self.model, self.start, self.seed, self.replica)

    def path(self, output: Path) -> Path:
        return output / "runs" / f"{self.name}.h5"

    def checkpoint_path(self, output: Path) -> Path:
        return output / "checkpoints" / f"{self.name}.h5"

    def draft_path(self, output: Path) -> Path:
        return output / "checkpoints" / f"{self.name}.draft"

    @property
    def samples(self) -> int:
        return self.steps // self.sample_every + 1

    @property
    def frames(self) -> int:
        return self.steps // self.frame_every + 1 if self.frame_every else 0

    @property
    def attributes(self) -> dict[str, Any]:
        """What a run file says about its run."""
        start = {"start": self.start.source, "start_digest": self.start.digest, "box": self.model.box}
        own = {key: getattr(self, key) for key in _RANGES if key != "field_every"}
        return settings(self.model) | start | own | {"arithmetic_revision": ARITHMETIC_REVISION}

    @property
    def disk_bytes(self) -> int:
        """The size of the finished file."""
        return _file_bytes(self.model.particles, self.samples, self.frames)

    @property
    def checkpoint_bytes(self) -> int:
        return _file_bytes(self.model.particles, self.samples, 0)

    @property
    def memory_bytes(self) -> int:
        """A generous peak over all ranks, without the Python processes themselves."""
        return 80 * self.model.particles + 80 * self.samples

    @property
    def core_seconds(self) -> float:
        """A rough cost on one recent core. Particles gather, so it grows more slowly than the density."""
        step = 1.5e-6 + self.model.particles * (22 + 2 * self.model.density) * 1e-9
        return 0.01 + step * (self.steps + 2 * self.samples + 8 * (self.frames + 1)) + 5e-5 * self.samples
