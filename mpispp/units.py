"""Numbers, durations and sizes as people write and read them."""

import math
import re
import struct
from collections.abc import Sequence
from typing import Any

from mpispp.errors import InputError

_SECONDS = {"ms": 0.001, "s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_TERM = r"(\d+(?:\.\d*)?|\.\d+) *(ms|sec|s|min|m|h|d) *"
_CLOCK = r"(?:(\d+)-)?(\d+):([0-5]\d):([0-5]\d)"


def rounded(value: float) -> float:
    """Parameters that agree to these 12 digits are the same physics."""
    return float(f"{value:.12g}")


def _single(value: float) -> float:
    return float(struct.unpack("f", struct.pack("f", value))[0])


def as_typed(value: Any) -> Any:
    """The short decimal that a computed number misses by rounding alone: 0.73 for 0.7300000000000001.

    Any other number stays as it is, such as 1/3, because every digit of it enters the names of stored runs.
    """
    if not isinstance(value, float) or not 0 < abs(value) < 1e15 or rounded(value) == value:
        return value
    if abs(value) < 1e-14:
        return 0.0
    if math.isclose(short := float(f"{value:.9g}"), value, rel_tol=3e-13):
        return short
    if _single(short := float(f"{value:.6g}")) == value:  # it was stored with 32 bits
        return short
    if _single(value) == value and math.isclose(short := float(f"{value:.4g}"), value, rel_tol=5e-7):
        return short  # it was computed with 32 bits
    return value


def seconds(key: str, value: object) -> float:
    """A duration. "30" and "4:00" are refused: people and SLURM read them in different units."""
    text = value.strip().lower() if isinstance(value, str) and len(value) < 100 else ""
    if clock := re.fullmatch(_CLOCK, text):
        return sum(
            int(part or 0) * unit for part, unit in zip(clock.groups(), (86400, 3600, 60, 1), strict=True)
        )
    if re.fullmatch(f"(?:{_TERM})+", text):
        return sum(float(number) * _SECONDS[unit] for number, unit in re.findall(_TERM, text))
    raise InputError(f'{key} must be a duration such as "30s", "10min", "2h" or "04:00:00", not {value!r}')


def duration_text(time: float) -> str:
    for unit, limit in (("s", 90), ("min", 90), ("h", 48)):
        if (count := time / _SECONDS[unit]) < limit:
            return f"{count:.{int(count < 9.95)}f} {unit}"
    return f"{time / _SECONDS['d']:,.1f} d"


def size_text(size: float) -> str:
    for unit in ("kB", "MB", "GB", "TB"):
        size /= 1000
        if size < 999.5 or unit == "TB":
            break
    return f"{size:,.{int(size < 9.95)}f} {unit}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shortened_list(names: Sequence[str], most: int = 4) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")
