"""The bookkeeping files of an output folder: small JSON objects that carry their format version."""

import json
import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

from mpispp.errors import InputError
from mpispp.storage.publish import PASSING
from mpispp.storage.reader import FORMAT_VERSION, PAUSES

Record = dict[str, Any]
RECORD_VERSION = 1  # the format that is written: it rises only where an older release would misread a record
T = TypeVar("T")


def encoded(record: Mapping[str, Any]) -> bytes:
    """One line."""
    return json.dumps({"format_version": RECORD_VERSION, **record}).encode() + b"\n"


def decoded(line: bytes) -> Record:
    """The record in a line that may be torn, of another format or empty, in which case it holds nothing."""
    try:
        record = json.loads(line)
        return dict(record) if record.pop("format_version") <= FORMAT_VERSION else {}
    except (ValueError, KeyError, TypeError, AttributeError):
        return {}


def patiently(read: Callable[[], T]) -> T:
    """A file that another node has just replaced can be stale, and opens well a moment later."""
    for pause in PAUSES:
        try:
            return read()
        except OSError as error:
            if error.errno not in PASSING:
                raise
        time.sleep(pause)
    return read()


def read_bytes(path: Path) -> bytes:
    return patiently(path.read_bytes)


def record_in(path: Path) -> Record:
    """The record in a file that nothing depends on. It is empty if the file is missing or torn."""
    try:
        return decoded(read_bytes(path))
    except OSError:
        return {}


def save(path: Path, record: Mapping[str, Any]) -> None:
    """Replace a file in one atomic step, unless it says this already."""
    with suppress(OSError):
        if path.read_bytes() == encoded(record):
            return
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f"{os.urandom(8).hex()}.tmp")
    try:
        with open(temporary, "wb") as file:
            file.write(encoded(record))
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def reading(path: Path) -> Iterator[Record]:
    """A saved record. A field that the block finds missing or misshapen is reported as damage."""
    try:
        record = json.loads(read_bytes(path))
        if (version := record["format_version"]) > FORMAT_VERSION:
            raise InputError(
                f"{path} has format {version}, newer than this mpispp's {FORMAT_VERSION}; upgrade"
            )
        yield record
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"{path} is damaged, or not a record that mpispp wrote; it holds no results"
        ) from error
