"""What h5py's objects do, by its low-level calls at a third of the cost: a campaign has many small files."""

from collections.abc import Mapping
from functools import cache
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5s, h5t

_TEXT = h5py.string_dtype()
_TEXT_IN_FILE, _TEXT_IN_MEMORY = h5t.py_create(_TEXT, logical=True), h5t.py_create(_TEXT)
_SCALAR = h5s.create(h5s.SCALAR)
_NUMBERS = {h5t.INTEGER: np.int64, h5t.FLOAT: np.float64}


@cache
def _number_type(kind: Any) -> h5t.TypeID:
    return h5t.py_create(np.dtype(kind))


def type_of(kind: Any) -> h5t.TypeID:
    return _number_type(kind) if isinstance(kind, type) else h5t.py_create(kind, logical=True)


def write_attributes(file: h5py.File, attributes: Mapping[str, str | float]) -> None:
    for key, value in attributes.items():
        if isinstance(value, str):
            array, stored, held = np.array(value, _TEXT), _TEXT_IN_FILE, _TEXT_IN_MEMORY
        else:
            array = np.array(value)
            stored = held = type_of(array.dtype.type)
        h5a.create(file.id, key.encode(), stored, _SCALAR).write(array, held)


def read_attributes(file: h5py.File) -> dict[str, Any]:
    """As plain Python values."""
    names: list[bytes] = []
    h5a.iterate(file.id, names.append)
    return {name.decode(errors="replace"): _attribute(file, name) for name in names}


def _attribute(file: h5py.File, name: bytes) -> Any:
    attribute = h5a.open(file.id, name)
    stored = attribute.get_type()
    kind = _NUMBERS.get(stored.get_class())
    if attribute.get_space().get_simple_extent_type() == h5s.SCALAR:
        if kind:
            attribute.read(number := np.empty((), kind), _number_type(kind))
            return number.item()
        if isinstance(stored, h5t.TypeStringID) and stored.is_variable_str():
            attribute.read(text := np.empty((), _TEXT), _TEXT_IN_MEMORY)
            return text.item().decode(errors="surrogateescape")
    return file.attrs[name]  # another program has added it


def read_whole(file: h5py.File, name: str) -> np.ndarray:
    dataset = h5d.open(file.id, name.encode())
    values = np.empty(dataset.shape, dataset.dtype)
    if values.size:
        dataset.read(h5s.ALL, h5s.ALL, values)
    return values
