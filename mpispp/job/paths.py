"""The paths in a job: `~` and variables in them, and where a file is looked for. No shell is run."""

import logging
import os
import re
from contextlib import suppress
from pathlib import Path

from mpispp.errors import InputError

_VARIABLE = re.compile(r"\$(?:(\$)|([A-Za-z_]\w*)|\{([A-Za-z_]\w*)\})", re.ASCII)
_log = logging.getLogger("mpispp")


def expanded(key: str, text: str) -> str:
    """The path with `~`, $NAME and ${NAME} replaced, and $$ as a dollar sign."""
    if "\0" in text:
        raise InputError(f"{key} = {text[:255]!r} is no path: it holds a NUL")
    names = [bare or braced for dollar, bare, braced in _VARIABLE.findall(text) if not dollar]
    unset = [name for name in names if not os.environ.get(name)]
    if os.path.lexists(text) and (unset or not names):
        return text
    if unset:
        raise InputError(
            f'{key} = "{text[:255]}" needs the variable {unset[0]}, which is not set or empty; '
            "set it, or write $$ for a dollar sign"
        )
    path = _VARIABLE.sub(lambda found: found[1] or os.environ[found[2] or found[3]], text)
    if os.path.lexists(text):
        _log.warning(
            '%s = "%s" stands for %s; for the one of that literal name, write $$ for each $', key, text, path
        )
    with suppress(ValueError):  # a name that no user can have
        path = os.path.expanduser(path)
    if re.match(r"~[\w.-]*/", path):
        raise InputError(
            f'{key} = "{text[:255]}" begins with the home of an unknown user; give the full path'
        )
    return path


def located(key: str, text: str, beside: Path) -> str:
    """A file lies in the working folder, or beside the job file. One that is in neither keeps its name."""
    if not os.path.isfile(beside / text) or os.path.isfile(text):
        text = expanded(key, text)
    found = [path for path in (text, str(beside / text)) if os.path.isfile(path)]
    if found and not os.path.samefile(found[0], found[-1]):
        raise InputError(f'{key} = "{text}" could be {found[0]} or {found[-1]}; give its full path')
    return found[0] if found else text
