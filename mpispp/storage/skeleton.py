"""Creating a file whose datasets all have their place, but no data yet."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from h5py import h5d, h5p, h5s, h5t

from mpispp.storage.reader import FORMAT_VERSION
from mpispp.storage.schema import Layout
from mpispp.version import VERSION


def _storable(value: Any) -> Any:
    """HDF5 takes only valid UTF-8, which a path or command need not be."""
    return value.encode(errors="backslashreplace").decode() if isinstance(value, str) else value


def create_skeleton(path: Path, attributes: Mapping[str, Any], layout: Layout) -> dict[str, int]:
    """Write the metadata, and return each dataset's byte offset in the file."""
    eager = h5p.create(h5p.DATASET_CREATE)
    eager.set_alloc_time(h5d.ALLOC_TIME_EARLY)
    eager.set_fill_time(h5d.FILL_TIME_NEVER)
    eager.set_obj_track_times(False)
    # The 1.8 format has checksums on its metadata, and no "open for writing" mark for a kill to leave behind.
    with h5py.File(path, "w", libver=("v108", "v108"), locking=False) as file:
        for key, value in {
            "format_version": FORMAT_VERSION,
            "program_version": VERSION,
            **attributes,
        }.items():
            file.attrs[key] = _storable(value)
        for group in dict.fromkeys(name.rpartition("/")[0] for name in layout if "/" in name):
            file.create_group(group)
        datasets = {
            name: h5d.create(
                file.id,
                name.encode(),
                h5t.py_create(np.dtype(kind), logical=True),
                h5s.create_simple(shape),
                eager,
            )
            for name, (shape, kind) in layout.items()
        }
        if attributes.get("kind") == "run":
            scale = datasets["observables/step"]
            h5py.h5ds.set_scale(scale, b"step")
            for name, dataset in datasets.items():
                if name.startswith("observables/") and dataset is not scale:
                    h5py.h5ds.attach_scale(dataset, scale, 0)
        return {name: dataset.get_offset() or 0 for name, dataset in datasets.items()}
