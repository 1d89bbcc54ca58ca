"""Creating a file whose datasets all have their place, but no data yet."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
from h5py import h5d, h5p, h5s

from mpispp.storage.checksums import as_table, attribute_checksum
from mpispp.storage.quick_hdf5 import type_of, write_attributes
from mpispp.storage.schema import Schema, format_of
from mpispp.version import VERSION

Labels = Mapping[str, Mapping[str, Any]]  # the attributes of groups and datasets, by their names

_PROVENANCE = ("format_version", "program_version", "command", "arithmetic_revision")


def _storable(value: Any) -> Any:
    """HDF5 takes only valid UTF-8, which a path or command need not be."""
    return value.encode(errors="backslashreplace").decode() if isinstance(value, str) else value


def create_skeleton(
    path: Path, attributes: Mapping[str, Any], schema: Schema, labels: Labels
) -> dict[str, int]:
    """Write the metadata, and return each dataset's byte offset."""
    made_by = {"format_version": format_of(attributes, schema), "program_version": VERSION}
    attributes = {key: _storable(value) for key, value in {**made_by, **attributes}.items()}
    eager = h5p.create(h5p.DATASET_CREATE)
    eager.set_alloc_time(h5d.ALLOC_TIME_EARLY)
    eager.set_fill_time(h5d.FILL_TIME_NEVER)
    eager.set_obj_track_times(False)
    # The 1.8 format has checksums on its metadata, and no "open for writing" mark for a kill to leave behind.
    with h5py.File(path, "w", libver=("v108", "v108"), locking=False) as file:
        write_attributes(file, attributes)
        for group in sorted({name.rpartition("/")[0] for name in schema if "/" in name}):
            file.create_group(group)
        datasets = {
            name: h5d.create(file.id, name.encode(), type_of(kind), h5s.create_simple(shape), eager)
            for name, (shape, kind) in schema.items()
        }
        # HDF5's own checksums leave out text, and pass whatever another program has edited.
        sums = {key: attribute_checksum(value) for key, value in attributes.items() if key not in _PROVENANCE}
        file["checksums"].attrs["attributes"] = as_table(sums)
        for name, label in labels.items():
            file[name].attrs.update(label)
        if attributes.get("kind") == "run":
            scale = datasets["observables/step"]
            h5py.h5ds.set_scale(scale, b"step")
            for name, dataset in datasets.items():
                # netCDF readers refuse a dataset that has scales on only some of its axes.
                if name.startswith("observables/") and dataset is not scale and len(schema[name][0]) == 1:
                    h5py.h5ds.attach_scale(dataset, scale, 0)
        return {name: dataset.get_offset() or 0 for name, dataset in datasets.items()}
