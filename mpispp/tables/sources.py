"""From a file or a Python object to a table."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mpispp.errors import InputError
from mpispp.tables.table import Columns, Table, tell
from mpispp.tables.text import read_text
from mpispp.tables.trajectories import read_gsd, read_text_frame
from mpispp.text import first_bytes

_VECTORS = {
    **dict.fromkeys(
        ("position", "positions", "pos", "xy", "r", "center", "centre", "centers", "centres"), ""
    ),
    **dict.fromkeys(("velocity", "velocities", "vel", "v"), "v"),
    **dict.fromkeys(("heading", "headings", "direction", "orientation", "n"), "n"),
}
_DISC_COLUMNS = ("x", "y", "radius")
_NUMPY, _ZIP = b"\x93NUMPY", b"PK\x03\x04"
_GSD = bytes.fromhex("df65df65df65df65")
_UNNAMED = {"arr_0": "position", "arr_1": "angle", "arr_2": "state"}  # as by np.savez(file, *particles)


def _named(source: str, arrays: Mapping[Any, Any]) -> Table:
    """An array such as `position`, of two or three columns, stands for x, y and z."""
    columns: list[tuple[str, np.ndarray]] = []
    for key, values in arrays.items():
        name, array = str(key), np.asarray(values)
        if array.ndim == 2 and array.shape[1] in (2, 3) and name.lower() in _VECTORS:
            columns += zip((_VECTORS[name.lower()] + axis for axis in "xyz"), array.T, strict=False)
        elif array.ndim == 1 or array.shape[1:] == (1,):
            columns.append((name, array.reshape(-1)))
    if not columns:
        raise InputError(f"{source} holds no columns of numbers")
    numbered = all(name.removeprefix("arr_").isdigit() for name, _ in columns)  # numpy's or pandas' own
    return Columns(source, [array for _, array in columns], [] if numbered else [name for name, _ in columns])


def _of_array(source: str, array: np.ndarray) -> Table:
    if array.dtype.names:
        return _named(source, {name: np.atleast_1d(array[name]) for name in array.dtype.names})
    if not array.ndim:
        raise InputError(f"{source} must be a file, a data frame or an array, not {array.item()!r:.100}")
    if array.ndim != 2:
        raise InputError(f"{source} has the shape {array.shape}, not that of a table with rows and columns")
    return Columns(source, list(array if array.shape[0] <= 4 < array.shape[1] else array.T))


def _of_numpy_file(path: Path) -> Table:
    try:
        with open(path, "rb") as file:
            if isinstance(loaded := np.load(file, allow_pickle=False), np.ndarray):
                return _of_array(str(path), loaded)
            if not all(name.endswith(".npy") for name in loaded.zip.namelist()):
                raise InputError(f"{path} is not a text file, but a workbook or an archive; save it as CSV")
            arrays = dict(loaded)
            if len(arrays) == 1:
                return _of_array(str(path), *arrays.values())
            if np.ndim(arrays.get("arr_0", 0)) == 2:
                return _named(str(path), {_UNNAMED.get(name, name): arrays[name] for name in arrays})
            return _named(str(path), arrays)
    except InputError:
        raise
    except Exception as error:  # numpy, zipfile and zlib each have their own for damaged bytes
        cause = "it holds Python objects, which are never loaded" if "pickle" in str(error) else str(error)
        raise InputError(f"{path} is not a text file, nor numpy's plain arrays ({cause[:100]})") from error


def open_table(source: Any, what: str) -> Table:
    """A path, a data frame, a mapping of columns or an array. Messages call an object `what`."""
    if isinstance(source, str | os.PathLike):
        head = first_bytes(path := Path(os.path.expanduser(source)))
        if head.startswith((_NUMPY, _ZIP)):
            return _of_numpy_file(path)
        return read_gsd(path) if head == _GSD else read_text_frame(path) or read_text(path)
    try:
        if hasattr(source, "columns"):
            return _named(what, {name: source[name] for name in source.columns})
        return _named(what, source) if isinstance(source, Mapping) else _of_array(what, np.asarray(source))
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be a file, a data frame or an array of numbers: {error}") from error


def read_discs(source: Any) -> np.ndarray:
    """A table of obstacles as float64 (n, 3): x, y and radius."""
    table = open_table(source, "obstacles")
    if not table.width:
        raise InputError(f"{table.source} holds no discs; each row needs {', '.join(_DISC_COLUMNS)}")
    table.assume(_DISC_COLUMNS)
    size = "diameter" if table.find("radius") is None and table.find("diameter") is not None else "radius"
    columns = {}
    for name in ("x", "y", size):
        if (index := table.find(name)) is None:
            raise table.lacks(name)
        if (unit := table.labels[index].unit) == "box":
            raise table.error(f"give {name} as a length, not as a fraction of the box")
        if unit not in ("", "r0"):
            table.warn(
                f'{name} is taken in units of the interaction range, not "{unit}"; label it {name}[r0]'
            )
        columns[name] = index
    x, y, sizes = table.numbers(columns).values()
    if (sizes <= 0).any():
        raise InputError(f"{table.place(int(sizes.argmin()))}: {size} must be above 0, not {sizes.min():g}")
    if not len(x):
        table.warn("it holds no discs, so there are no obstacles")
    tell(table.messages)
    return np.column_stack([x, y, sizes / 2 if size == "diameter" else sizes])
