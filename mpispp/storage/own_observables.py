"""A user's own observables in one run: their values, and which code measured those that are stored."""

import hashlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mpispp.errors import InputError
from mpispp.parallel import on_root
from mpispp.storage.schema import BUILT_IN_CODE, MIXED_CODE, UNKNOWN_CODE

Observables = Mapping[str, Callable[[Any], Any]]  # functions of a System


def code_of(observable: Callable[..., Any]) -> int:
    """The number under which a file remembers the function's `digest`, if it has one."""
    if not (digest := getattr(observable, "digest", "")):
        return UNKNOWN_CODE
    return int.from_bytes(hashlib.sha256(digest.encode()).digest()[:8]) | 4  # above the codes with a meaning


def differs(stored: int, code: int) -> bool:
    """Whether stored values are known not to be all from this code."""
    return stored in (MIXED_CODE, BUILT_IN_CODE) or (stored != code and UNKNOWN_CODE not in (stored, code))


def continued(stored: Mapping[str, int], observables: Observables) -> tuple[dict[str, int], list[str]]:
    """The codes of a run that goes on with these observables, and a note on each that is not of one piece."""
    codes, notes = dict[str, int](), []
    stored = {name: code for name, code in stored.items() if code != BUILT_IN_CODE}
    for name in sorted(stored.keys() | observables.keys()):
        codes[name] = MIXED_CODE
        if name not in observables:
            notes.append(f"the observable {name} is stored but not given now, so it is NaN from here on")
        elif name not in stored:
            notes.append(f"the observable {name} is NaN in the samples that were stored without it")
        elif differs(stored[name], code_of(observables[name])):
            notes.append(f"the stored samples of the observable {name} are not all from its present code")
        else:
            codes[name] = stored[name]
    return codes, notes


def _checked(name: str, value: object) -> np.ndarray:
    try:
        array = np.asarray(value)
    except (ValueError, TypeError):
        array = np.array(None)
    if array.dtype.kind not in "biuf" or not array.size:
        raise InputError(
            f"the observable {name} must return one real number, or an array of them, not {value!r:.200}"
        )
    return array.astype(np.float64)


def observe(observables: Observables, name: str, system: Any) -> np.ndarray:
    """Every rank calls the function, and all get rank 0's value, as float64."""
    value = observables[name](system)
    return on_root(system.comm, lambda: _checked(name, value))
