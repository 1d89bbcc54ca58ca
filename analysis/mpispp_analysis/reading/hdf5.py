"""Opening the simulator's HDF5 files, and reading their datasets against the checksums."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from mpispp_analysis.errors import AnalysisError

FORMAT_VERSION = 2
CHUNK = 1 << 20  # elements read at a time


class Source:
    """An open run file or ensemble file."""

    def __init__(self, file: h5py.File) -> None:
        self.file = file
        self.attributes = {key: _python(value) for key, value in file.attrs.items()}
        version = self.attributes.pop("format_version", None)
        self.kind = self.attributes.pop("kind", None)
        self.attributes.pop("command", None)
        if not isinstance(version, int):
            raise AnalysisError("it is an HDF5 file, but mpispp did not write it")
        if version > FORMAT_VERSION:
            raise AnalysisError(
                f"it has format_version {version} and this release reads up to {FORMAT_VERSION}; "
                "upgrade mpispp"
            )
        checksums = file["checksums"]
        self.checksums = _by_path(checksums[()])
        self.has_checked_attributes = "attributes" in checksums.attrs
        if self.has_checked_attributes:
            stored = self.attributes | {"kind": self.kind}
            for key, value in _by_path(checksums.attrs["attributes"]).items():
                if key not in stored or _checksum(_as_array(stored[key])) != value:
                    raise AnalysisError(f"it is damaged: the attribute {key} does not match its checksum")

    def names_in(self, group: str) -> list[str]:
        """The datasets of a group. The checksums list them too, so none can be lost unnoticed."""
        names = list(self.file.get(group, ()))
        for path in self.checksums:
            folder, _, name = path.rpartition("/")
            if folder == group and name not in names:
                raise AnalysisError(f"it is damaged: {path} is missing")
        return names

    def read(self, path: str, frame: int | None = None) -> np.ndarray:
        """A whole dataset, or one frame of it."""
        values = self.file[path][() if frame is None else frame]
        self._verify(path if frame is None else f"{path}/{frame}", _checksum(values))
        return values

    def read_compact(self, path: str) -> np.ndarray:
        """A whole dataset, with counts in the narrowest type that holds them: ensembles are large."""
        dataset = self.file[path]
        rows = max(1, CHUNK * len(dataset) // max(1, dataset.size))
        parts, total, offset = [], 0, 0
        for first in range(0, max(1, len(dataset)), rows):
            part = dataset[first : first + rows]
            total += _checksum(part, offset)
            offset += part.size
            is_count = part.dtype.kind == "i" and part.min(initial=0) >= 0
            parts.append(part.astype(np.min_scalar_type(part.max(initial=0))) if is_count else part)
        self._verify(path, total % 2**64)
        return np.concatenate(parts)

    def read_column(self, path: str) -> np.ndarray:
        """One value for each run of an ensemble file."""
        values = self.file[path][()]
        if any(known.startswith("runs/") for known in self.checksums):
            self._verify(path, _checksum(values.view(np.uint8) if values.dtype.kind == "S" else values))
        return np.array([text.decode() for text in values.tolist()]) if values.dtype.kind in "SO" else values

    def _verify(self, path: str, value: int) -> None:
        if self.checksums.get(path) != value:
            raise AnalysisError(f"it is damaged: {path} does not match its checksum")


@contextmanager
def opened(path: Path) -> Iterator[Source]:
    """Open a file. Whatever goes wrong in reading it becomes an `AnalysisError` that names the file."""
    if not path.is_file():
        raise AnalysisError(f"{path}: no such file")
    try:
        with _open(path) as file:
            yield Source(file)
    except AnalysisError as error:
        raise AnalysisError(f"{path}: {error}") from None
    except (OSError, KeyError, RuntimeError, TypeError, ValueError) as error:
        raise AnalysisError(f"{path}: it is damaged, or no run file: {error}") from None


def _open(path: Path) -> h5py.File:
    """Without locks, which fail on network file systems; unless this process has the file open with them."""
    try:
        return h5py.File(path, "r", locking=False)
    except OSError:
        return h5py.File(path, "r")


def _checksum(values: np.ndarray, offset: int = 0) -> int:
    """Σ (2k + 1)(bits[k] + 1) mod 2⁶⁴, with k counted from `offset`."""
    bits = values.ravel().view(f"{values.dtype.str[0]}u{values.itemsize}").astype(np.uint64)
    odd = np.arange(2 * offset + 1, 2 * (offset + bits.size), 2, dtype=np.uint64)
    return int(odd @ (bits + np.uint64(1)))


def _by_path(checksums: np.ndarray) -> dict[str, int]:
    return {path.decode(): int(value) for path, value in checksums.tolist()}


def _as_array(attribute: Any) -> np.ndarray:
    return (
        np.frombuffer(attribute.encode(), np.uint8) if isinstance(attribute, str) else np.array([attribute])
    )


def _python(value: Any) -> Any:
    value = value.item() if isinstance(value, np.generic) else value
    return value.decode() if isinstance(value, bytes) else value
