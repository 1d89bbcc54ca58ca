"""One run: what to compute, what it is called, and what it costs."""

import math
import re
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

from mpispp.errors import InputError
from mpispp.identity import MAX_SEED, STARTS, Start, fingerprint, noise_key
from mpispp.model import MAX_STEPS, Model, checked_number, settings
from mpispp.observables import field_shape
from mpispp.storage.schema import (
    Schema,
    fields_schema,
    frames_schema,
    samples_schema,
    size_of,
    state_schema,
    without_defaults,
)
from mpispp.version import ARITHMETIC_REVISION

__all__ = ["RECORDING_KEYS", "STARTS", "Run", "Start", "rule_label"]

MAX_SAMPLES = 10_000_000
MAX_FRAMES = 100_000  # and as many fields
MAX_CELLS = 250_000_000  # of a field: rank 0 holds one whole
RECORDING_KEYS = ("sample_every", "frame_every", "field_every", "field_cell")  # fixed once a run is stored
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
def _checkpoint_bytes(particles: int, samples: int, discs: int, images: bool) -> int:
    schema = samples_schema(particles, samples, {}) | state_schema(particles, discs, images=images)
    return _METADATA_BYTES + size_of(schema)


def _label(model: Model) -> str:
    """The readable part of a name. A rule goes by its digest, so that renaming its file renames no run."""
    if not model.rule:
        return f"phi{model.threshold:g}_eta{model.noise:g}"
    shown = sorted(model.parameters.items())[:4]
    values = (f"{key.replace('_', '')[:12]}{value:g}" for key, value in shown)
    return "_".join([f"rule{model.rule.digest[:6]}", *values])


def rule_label(name: str) -> str:
    """The part of a rule's digest that is in a run's name. It is empty for the paper's rule."""
    found = re.match(r"N\d+_rho[^_]+_rule([0-9a-f]{6})_", name)
    return found[1] if found else ""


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
        cell = checked_number("field_cell", self.field_cell, 0.01, 1_000_000)
        object.__setattr__(self, "field_cell", cell if self.field_every else 1.0)
        if self.start.particles not in (None, self.model.particles):
            raise InputError(
                f"particles = {self.model.particles}, but {self.start.source} holds {self.start.particles}; "
                "leave particles out"
            )
        for count, what, limit in (
            (self.samples, "sample", MAX_SAMPLES),
            (self.frames, "frame", MAX_FRAMES),
            (self.fields, "field", MAX_FRAMES),
        ):
            if count > limit:
                raise InputError(f"a run takes at most {limit:,} {what}s, not {count:,}; raise {what}_every")
        if self._cells > MAX_CELLS:
            raise InputError(
                f"field_cell = {cell:g} makes {self._cells:,} cells, and the limit is {MAX_CELLS:,}; raise it"
            )

    @cached_property
    def name(self) -> str:
        model, digest = self.model, fingerprint(self.model, self.start, self.seed, self.replica).hex()[:12]
        physics = f"N{model.particles}_rho{model.density:g}_{_label(model)}"
        return f"{physics}_seed{self.seed}_r{self.replica}_{digest}"

    @property
    def key(self) -> tuple[int, int]:
        return noise_key(self.model, self.start, self.seed, self.replica)

    @property
    def recording(self) -> list[float]:
        """The values of RECORDING_KEYS, without those of fields if there are none."""
        return [getattr(self, key) for key in RECORDING_KEYS[: 4 if self.field_every else 2]]

    @property
    def samples(self) -> int:
        return self.steps // self.sample_every + 1

    @property
    def frames(self) -> int:
        return self.steps // self.frame_every + 1 if self.frame_every else 0

    @property
    def fields(self) -> int:
        return self.steps // self.field_every + 1 if self.field_every else 0

    @property
    def _cells(self) -> int:
        return math.prod(field_shape(self.model, self.field_cell)) if self.field_every else 0

    @property
    def has_draft(self) -> bool:
        return bool(self.frame_every or self.field_every)

    @property
    def has_velocities(self) -> bool:
        """Whether frames store each move, because it does not follow from the heading and state."""
        return self.frame_every > 0 and (self.model.rule is not None or self.model.update == "backward")

    def draft_schema(self, *, images: bool = True) -> Schema:
        """The frames and fields, which a checkpoint leaves to its draft."""
        frames = frames_schema(
            self.model.particles, self.frames, images=images, velocities=self.has_velocities
        )
        return frames | fields_schema(field_shape(self.model, self.field_cell), self.fields)

    @property
    def attributes(self) -> dict[str, Any]:
        """What a run file says about its run."""
        model, start = self.model, {"start": self.start.source, "start_digest": self.start.digest}
        box = dict(zip(("box", "box_x", "box_y"), (model.box, *model.sides), strict=True))
        own = {key: getattr(self, key) for key in (*_RANGES, "field_cell")}
        record = {"arithmetic_revision": ARITHMETIC_REVISION} | (
            {"rule_text": model.rule.text} if model.rule else {}
        )
        return without_defaults(settings(model) | start | box | own | record)

    @property
    def checkpoint_bytes(self) -> int:
        model = self.model
        discs = model.random_discs + (len(model.obstacles.table) if model.obstacles else 0)
        return _checkpoint_bytes(model.particles, self.samples, discs, self.frame_every > 0)

    @property
    def disk_bytes(self) -> int:
        """The size of the finished file, without own observables."""
        return self.checkpoint_bytes + (size_of(self.draft_schema()) if self.has_draft else 0)

    @property
    def memory_bytes(self) -> int:
        """A generous peak over all ranks, without the Python processes themselves."""
        return (100 if self.frame_every else 80) * self.model.particles + 90 * self.samples + 48 * self._cells

    @property
    def core_seconds(self) -> float:
        """A rough cost on one recent core. Particles gather, so it grows more slowly than the density."""
        step = 1.5e-6 + self.model.particles * (22 + 2 * self.model.density) * 1e-9
        steps = self.steps + 2 * self.samples + 8 * (self.frames + 1) + self.fields
        return 0.01 + step * steps + 5e-5 * self.samples + 3e-8 * self._cells * self.fields
