"""The datasets of a run file. Every shape follows from the run's settings, before a step is taken."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from mpispp.observables import OBSERVABLES, SWITCHING, size_edges

Layout = dict[str, tuple[tuple[int, ...], Any]]  # each dataset's shape and type

MAX_BLOCKS = 32
KINDS = ("nonaligners", "aligners")
PARTICLE_FIELDS = {
    "position": ((2,), np.float64),
    "angle": ((), np.float64),
    "state": ((), np.uint8),
    "cluster": ((), np.int64),
}


def block_length(samples: int) -> int:
    """Samples in a block of histograms. Powers of two let a longer run merge the blocks of a shorter one."""
    return 1 << ((samples - 1) // MAX_BLOCKS).bit_length()


def state_layout(particles: int) -> Layout:
    """All that it takes to continue."""
    final: Layout = {
        f"final/{key}": ((particles, *row), kind) for key, (row, kind) in PARTICLE_FIELDS.items()
    }
    return final | {"resume/switching": ((len(SWITCHING),), np.int64)}


def run_layout(particles: int, samples: int, frames: int, own_observables: Iterable[str] = ()) -> Layout:
    blocks, bins = -(-samples // block_length(samples)), len(size_edges(particles)) - 1
    series = OBSERVABLES | dict.fromkeys(own_observables, np.float64)
    layout: Layout = {f"observables/{name}": ((samples,), kind) for name, kind in series.items()}
    layout["clusters/edges"] = (bins + 1,), np.int64
    layout["clusters/first_step"] = layout["clusters/samples"] = (blocks,), np.int64
    layout |= {f"clusters/{kind}": ((blocks, bins), np.int64) for kind in KINDS}
    if frames:
        layout["frames/step"] = (frames,), np.int64
        layout |= {
            f"frames/{key}": ((frames, particles, *row), kind) for key, (row, kind) in PARTICLE_FIELDS.items()
        }
    return layout | state_layout(particles)


def is_framed(name: str) -> bool:
    """Whether a dataset has a leading frame axis, and so a checksum for each frame."""
    return name.startswith("frames/") and name != "frames/step"


def size_of(layout: Layout) -> int:
    """The bytes of data."""
    return sum(math.prod(shape) * np.dtype(kind).itemsize for shape, kind in layout.values())
