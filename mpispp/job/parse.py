"""A job's settings as plain data: from a TOML or JSON file, from a flag, or from Python objects."""

import datetime
import json
import logging
import os
import re
import tomllib
from collections import Counter
from collections.abc import Iterator, Mapping, Set, ValuesView
from contextlib import suppress
from decimal import Decimal
from itertools import islice
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from mpispp.errors import InputError
from mpispp.job.keys import KEYS, LAUNCH_KEYS, SOURCE_KEYS
from mpispp.model import Model, departures
from mpispp.text import plain, read_lines, undecoded
from mpispp.units import as_typed

MAX_LINES = 100_000
MAX_VALUES = 1_000_000  # more than a job can have runs, so a longer list is refused without being read
_log = logging.getLogger("mpispp")
_QUOTED = re.compile(r"""("(?:[^"\\]|\\.)*+"?|'[^']*')""")
_HINTS = {
    "[“”‘’]": "use straight quotes",
    r"=\s*\d+,\d": "write decimals with a point, and lists in [brackets]",
    r"=\s*\.\d": "write a digit before the decimal point",
    r'"[^"]*\\': "write a path with / or in 'single quotes'",
    r"=\s*(\d+[a-z]|[A-Za-z/~.])": 'put text in "quotes"',
}


def as_data(value: Any) -> Any:
    """The value in the types that JSON has, wherever it has an equivalent, and numbers as they are typed."""
    if isinstance(value, Mapping):
        return {key: as_data(item) for key, item in value.items() if item is not None}
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        value = (array[:, 0] if array.shape[1:] == (1,) else array).tolist()
    if isinstance(value, list | tuple | range | Set | ValuesView | Iterator):
        items = [as_data(item) for item in islice(value, MAX_VALUES + 1)]
        return sorted(items, key=repr) if isinstance(value, set | frozenset) else items
    if isinstance(value, Real | Decimal) and not isinstance(value, int):
        return as_typed(float(value))
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds():f}s"
    return str(value) if isinstance(value, datetime.time | datetime.date) else value


def _sizes(given: Any) -> Any:
    """A computed array of sizes, as from np.geomspace, stands for the nearest whole numbers."""
    sizes, is_array = as_data(given), hasattr(given, "__array__")
    if is_array and isinstance(sizes, list) and all(isinstance(n, float) and 1 <= n < 1e15 for n in sizes):
        if (whole := [round(size) for size in sizes]) != sizes:
            _log.info(
                "particles is rounded to %s", ", ".join(map(str, whole[:10])) + ", ..." * (len(whole) > 10)
            )
        return whole
    return sizes


def _blocks_of(frame: Any) -> list[dict[str, Any]]:
    """An empty cell leaves its key out of that block."""
    rows = zip(frame.to_dict("records"), frame.notna().to_dict("records"), strict=True)
    return [{key: value for key, value in row.items() if filled[key]} for row, filled in rows]


def as_settings(given: Any) -> dict[str, Any]:
    """The keys of a mapping or a Model as data. Starts, rules and obstacles stay as they are."""
    if isinstance(given, Model):
        given = {key: getattr(given, key) for key in departures(given) if key != "physics"}
    elif not hasattr(given, "items"):
        raise InputError(f"a job is a file, a dictionary of its keys or a Model, not {given!r:.100}")
    settings = {}
    for key, value in given.items():
        if key == "sweep" and hasattr(value, "columns"):  # a data frame, with a block in each row
            value = _blocks_of(value)
        elif key in SOURCE_KEYS and (
            isinstance(value, Iterator | Set) or getattr(value, "shape", None) == ()
        ):
            value = as_data(value)
        if key == "sweep" and isinstance(value, list | tuple) and all(map(_is_block, value)):
            settings[key] = [as_settings(block) for block in value]
        elif value is not None:
            settings[key] = (
                value if key in SOURCE_KEYS else (_sizes if key == "particles" else as_data)(value)
            )
    return settings


def _is_block(value: Any) -> bool:
    return isinstance(value, Mapping | Model)


def _tidy(line: str) -> str:
    """Look-alike characters become plain, except in quotes."""
    if plain(line) == line:
        return line
    return "".join(part if k % 2 else plain(part) for k, part in enumerate(_QUOTED.split(line)))


def _syntax_error(path: Path, lines: list[str], error: Exception) -> InputError:
    cause, _, place = str(error).partition(" (at ")
    number = int(found[1]) if (found := re.match(r"line (\d+)", place)) else len(lines)
    line = lines[number - 1].strip()
    hint = next((f"; {hint}" for pattern, hint in _HINTS.items() if re.search(pattern, line)), "")
    cause = "a key is set twice" if "overwrite" in cause else cause.lower()
    return InputError(f"{path}, line {number}: not valid TOML ({cause}) in {line[:60]!r}{hint}")


def is_record(settings: Mapping[str, Any]) -> bool:
    """Whether a file is the record of a job, which mpispp wrote, and not a job file."""
    return "format_version" in settings


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if twice := [key for key, count in Counter(key for key, _ in pairs).items() if count > 1]:
        raise ValueError(f'"{twice[0]}" is set twice')
    return dict(pairs)


def _from_json(path: Path, lines: list[str]) -> Any:
    try:
        return json.loads("\n".join(lines), object_pairs_hook=_once_each)
    except json.JSONDecodeError as error:
        line = "".join(lines[error.lineno - 1 : error.lineno])[max(0, error.colno - 30) :].strip()
        hint = (
            "; drop the comma before it" * error.doc[: error.pos].rstrip().endswith(",") * (line[:1] in "]}")
        )
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON ({error.msg.lower()}) in {line[:60]!r}{hint}"
        ) from error
    except ValueError as error:
        raise InputError(f"{path}: not valid JSON ({error})") from error


def _from_toml(path: Path, lines: list[str]) -> Any:
    try:
        return tomllib.loads("\n".join(lines))
    except ValueError as error:
        raise _syntax_error(path, lines, error) from error


def read_settings(path: Path) -> dict[str, Any]:
    """Of a TOML or JSON file."""
    lines: list[str] = []
    for line in read_lines(path):
        lines.append("" if line.lstrip().startswith(("```", "//")) else _tidy(line))
        if len(lines) > MAX_LINES:
            raise InputError(f"{path} has more than {MAX_LINES:,} lines, which is the limit of a job file")
        if undecoded(line) and undecoded(_uncommented(line)):
            raise InputError(f"{path}, line {len(lines)}: the text is not UTF-8; save the file as UTF-8")
    is_json = next((line.lstrip()[0] for line in lines if line.strip()), "") == "{"
    try:
        return as_settings((_from_json if is_json else _from_toml)(path, lines))
    except RecursionError:
        raise InputError(f"{path}: not valid {'JSON' if is_json else 'TOML'} (too many brackets)") from None


def _uncommented(line: str) -> str:
    return _QUOTED.sub(lambda text: text[0].replace("#", ""), line).partition("#")[0]


def flag_value(key: str, text: str) -> Any:
    """What a flag's text stands for: what it would in a job file, except that text needs no quotes."""
    if key not in SOURCE_KEYS and not (key in LAUNCH_KEYS and KEYS[key].is_text):
        for kind in (int, float):
            with suppress(ValueError):
                return kind(plain(text))
        if re.fullmatch(r"-?[\d.]+(,-?[\d.]+)+", text):
            raise InputError(
                f"{key} = {text:.99} is ambiguous; write decimals with a point, and a list as '[{text:.99}]'"
            )
    if key not in LAUNCH_KEYS and text.startswith(("[", "{")):
        with suppress(ValueError, RecursionError):
            return tomllib.loads(f"value = {text}")["value"]
        if key in KEYS and KEYS[key].is_text and text.endswith("]") and not os.path.exists(text):
            return [word.strip() for word in text[1:-1].split(",")]  # the shell has eaten the quotes
    return text
