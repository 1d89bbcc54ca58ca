"""A job's settings as plain data: from a TOML file, from the text of a flag, or from Python objects."""

import datetime
import os
import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from mpispp.errors import InputError
from mpispp.job.keys import KEYS, SWEPT_KEYS
from mpispp.text import plain, read_lines, undecoded

MAX_LINES = 100_000
_QUOTED = re.compile(r"""("(?:[^"\\]|\\.)*"|'[^']*')""")
_HINTS = {
    "[“”‘’]": "use straight quotes",
    r"=\s*\d+,\d": "write decimals with a point, and lists in [brackets]",
    r"=\s*\.\d": "write a digit before the decimal point",
    r'"[^"]*\\': "write a path with / or in 'single quotes'",
    r"=\s*(\d+[a-z]|[A-Za-z/~.])": 'put text in "quotes"',
}


def as_data(value: Any) -> Any:
    """The value in the types that JSON has, wherever it has an equivalent."""
    if isinstance(value, Mapping):
        return {key: as_data(item) for key, item in value.items() if item is not None}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [as_data(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Real) and not isinstance(value, int):
        return float(value)
    return str(value) if isinstance(value, datetime.time | datetime.date) else value


def _tidy(line: str) -> str:
    """Look-alike characters become plain, except in quotes."""
    return "".join(part if k % 2 else plain(part) for k, part in enumerate(_QUOTED.split(line)))


def _syntax_error(path: Path, lines: list[str], error: Exception) -> InputError:
    cause, _, place = str(error).partition(" (at ")
    number = int(found[1]) if (found := re.match(r"line (\d+)", place)) else len(lines)
    line = lines[number - 1].strip()
    hint = next((f"; {hint}" for pattern, hint in _HINTS.items() if re.search(pattern, line)), "")
    cause = "a key is set twice" if "overwrite" in cause else cause.lower()
    return InputError(f"{path}, line {number}: not valid TOML ({cause}) in {line[:60]!r}{hint}")


def read_settings(path: Path) -> dict[str, Any]:
    lines: list[str] = []
    for line in read_lines(path):
        lines.append(_tidy(line))
        if len(lines) > MAX_LINES:
            raise InputError(f"{path} has more than {MAX_LINES:,} lines, which is the limit of a job file")
        if undecoded(_QUOTED.sub(lambda text: text[0].replace("#", ""), line).partition("#")[0]):
            raise InputError(f"{path}, line {len(lines)}: the text is not UTF-8; save the file as UTF-8")
    try:
        return dict(as_data(tomllib.loads("\n".join(lines))))
    except (ValueError, RecursionError) as error:
        raise _syntax_error(path, lines, error) from error


def flag_value(key: str, text: str) -> Any:
    """What a flag's text stands for: what it would in a job file, except that text needs no quotes."""
    if not KEYS[key].is_text:
        for kind in (int, float):
            with suppress(ValueError):
                return kind(text)
        if re.fullmatch(r"[\d.]+(,[\d.]+)+", text):
            raise InputError(
                f"{key} = {text} is ambiguous; write decimals with a point, and a list as '[{text}]'"
            )
    if key in SWEPT_KEYS and text.startswith(("[", "{")):
        with suppress(ValueError, RecursionError):
            return as_data(tomllib.loads(f"value = {text}")["value"])
    return text
