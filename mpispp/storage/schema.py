"""What the files hold. Shapes follow from a run's settings, so a file is laid out before it is filled."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mpispp.observables import OBSERVABLES, SWITCHING, size_edges

Shape = tuple[int, ...]
Schema = dict[str, tuple[Shape, Any]]  # each dataset's shape and type

NEWEST_FORMAT = 2
MAX_BLOCKS = 32
KINDS = ("nonaligners", "aligners")
PARTICLE_FIELDS = {
    "position": ((2,), np.float64),
    "angle": ((), np.float64),
    "state": ((), np.uint8),
    "cluster": ((), np.int64),
}

# These are frozen with format 1: whatever the simulator learns later, a stored file need not have it.
FIRST_OBSERVABLES = (
    *("step", "largest_nonaligner_cluster", "largest_aligner_cluster", "aligners", "polarization"),
    *("switches_to_nonaligner", "switches_to_aligner", "aligner_steps", "nonaligner_steps"),
    *("nonaligner_wraps_x", "aligner_wraps_x", "nonaligner_wraps_y", "aligner_wraps_y"),
)
_FIRST_KEYS = {
    *("particles", "density", "threshold", "upper_threshold", "noise", "aligner_speed", "nonaligner_speed"),
    *("coupling", "repulsion", "equilibrium_distance", "attraction_distance", "attraction"),
    *("quenched_fraction", "start", "start_digest", "seed", "replica", "steps", "sample_every"),
    *("frame_every", "box", "box_x", "box_y", "arithmetic_revision", "program_version", "command", "kind"),
    *("sources", "name", "samples", "blocks"),
}

# What the attributes of format 2 stand at in a file that lacks them.
DEFAULTS: dict[str, Any] = {
    "update": "forward",
    "aspect": 1.0,
    "walls": "none",
    "obstacles": "",
    "obstacles_digest": "",
    "obstacle_density": 0.0,
    "obstacle_radius": 1.0,
    "rule": "",
    "rule_digest": "",
    "rule_parameters": "",
    "field_every": 0,
    "field_cell": 1.0,
}

# An observable's `code` is a hash of the function that measured it, or one of these. The last is never
# an attribute: it stands for the built-in `nematic_order`, whose name an own observable may take.
NOT_MEASURED, UNKNOWN_CODE, MIXED_CODE, BUILT_IN_CODE = 0, 1, 2, 3


def format_of(attributes: Mapping[str, Any], schema: Schema) -> int:
    """The lowest format whose readers understand such a file."""
    columns = (name.removeprefix("runs/") for name in schema if name.startswith("runs/"))
    arrays = any(name.startswith("observables/") and len(shape) > 1 for name, (shape, _) in schema.items())
    return 1 if _FIRST_KEYS.issuperset([*attributes, *columns]) and not arrays else 2


def without_defaults(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes of format 2 are all left out if none says anything, so that the file stays format 1."""
    if all(attributes.get(key, default) == default for key, default in DEFAULTS.items()):
        return {key: value for key, value in attributes.items() if key not in DEFAULTS}
    return DEFAULTS | dict(attributes)


def block_length(samples: int) -> int:
    """Samples in a block of histograms. Powers of two let a longer run merge the blocks of a shorter one."""
    return 1 << ((samples - 1) // MAX_BLOCKS).bit_length()


def _particles(group: str, lead: Shape, images: bool) -> Schema:
    fields = PARTICLE_FIELDS | ({"image": ((2,), np.int32)} if images else {})
    return {f"{group}/{key}": ((*lead, *row), kind) for key, (row, kind) in fields.items()}


def state_schema(particles: int, discs: int, *, images: bool = False) -> Schema:
    """All that it takes to continue."""
    geometry: Schema = {"geometry/discs": ((discs, 3), np.float64)} if discs else {}
    resume: Schema = {"resume/switching": ((len(SWITCHING),), np.int64)}
    return _particles("final", (particles,), images) | resume | geometry


def samples_schema(particles: int, samples: int, own_observables: Mapping[str, Shape]) -> Schema:
    blocks, bins = -(-samples // block_length(samples)), len(size_edges(particles)) - 1
    schema: Schema = {f"observables/{name}": ((samples,), kind) for name, kind in OBSERVABLES.items()}
    schema |= {f"observables/{name}": ((samples, *row), np.float64) for name, row in own_observables.items()}
    schema["clusters/edges"] = (bins + 1,), np.int64
    schema["clusters/first_step"] = schema["clusters/samples"] = (blocks,), np.int64
    return schema | {f"clusters/{kind}": ((blocks, bins), np.int64) for kind in KINDS}


def frames_schema(particles: int, frames: int, *, images: bool, velocities: bool = False) -> Schema:
    schema: Schema = {"frames/step": ((frames,), np.int64)}
    schema |= _particles("frames", (frames, particles), images)
    if velocities:
        schema["frames/velocity"] = (frames, particles, 2), np.float32
    return schema if frames else {}


def fields_schema(cells: Shape, fields: int) -> Schema:
    schema: Schema = {
        "fields/step": ((fields,), np.int64),
        "fields/count": ((fields, *cells), np.int64),
        "fields/momentum": ((fields, *cells, 2), np.float64),
    }
    return schema if fields else {}


def is_framed(name: str) -> bool:
    """Whether a dataset is written, and has a checksum, for one index of its first axis at a time."""
    return name.startswith(("frames/", "fields/")) and not name.endswith("/step")


def size_of(schema: Schema) -> int:
    """The bytes of data."""
    return sum(math.prod(shape) * np.dtype(kind).itemsize for shape, kind in schema.values())
