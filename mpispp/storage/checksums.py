"""A checksum whose parts simply add up, so that ranks can each take a part of a dataset."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mpispp.parallel import chunks

MODULUS = 2**64
_ODD = np.arange(1, 2**16, 2, dtype=np.uint64)


def checksum(values: np.ndarray, first: int = 0) -> int:
    """The sum of (2k + 1)(bits + 1) over elements that start at index k = `first` of a dataset."""
    width = values.itemsize if values.dtype.kind in "biuf" else 1  # text goes byte by byte
    bits = np.ascontiguousarray(values).reshape(-1).view(f"u{width}")
    first *= values.itemsize // width
    total = (first + len(bits)) ** 2 - first**2
    for part in chunks(len(bits), len(_ODD)):
        words = bits[part].astype(np.uint64, copy=False)
        total += int(np.einsum("i,i", words, _ODD[: len(words)]))
        total += 2 * (first + part.start) * int(words.sum())
    return total % MODULUS


def key_of(name: str, frame: int | None) -> str:
    """The row of a file's `checksums` for a dataset, or for one frame of it."""
    return name if frame is None else f"{name}/{frame}"


def attribute_checksum(value: Any) -> int:
    """The sum over one 64-bit number, or over the bytes of text."""
    if not isinstance(value, str):
        return (int(np.array(value).view(np.uint64)) + 1) % MODULUS
    return checksum(np.frombuffer(value.encode(errors="surrogateescape"), np.uint8))


def as_table(checksums: Mapping[str, int]) -> np.ndarray:
    rows = [(key.encode(), value) for key, value in checksums.items()]
    width = max((len(key) for key, _ in rows), default=1)
    return np.array(rows, [("path", f"S{width}"), ("value", np.uint64)])


def from_table(table: np.ndarray) -> dict[str, int]:
    return {key.decode(errors="replace"): value for key, value in table.tolist()}
