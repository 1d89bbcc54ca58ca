"""A checksum whose parts simply add up, so that ranks can each take a part of a dataset."""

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
