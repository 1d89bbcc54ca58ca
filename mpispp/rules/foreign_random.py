"""Finding random numbers that do not come from a rule's `random`.

A rule's functions are called when it loads, not at each step. np.random.normal() would give one number then,
and every particle would get that number for ever. Nothing fails, so the code itself is searched.
"""

import dis
import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from types import CodeType, FunctionType, ModuleType
from typing import Any

from mpispp.rules.mistakes import Place, code_of, is_library

ADVICE = (
    "np.random and Python's random module would give all particles one number, for ever; "
    "write random.uniform(low, high) or random.normal(), with the `random` that step() is given"
)
_MODULES = ("numpy.random.", "random.", "_random.", "secrets.")


def _is_random(thing: object) -> bool:
    owner = getattr(thing, "__self__", None) if inspect.isroutine(thing) else None
    names = (
        thing.__name__ if isinstance(thing, ModuleType) else None,
        getattr(thing, "__module__", None) if callable(thing) else None,
        type(thing).__module__,
        type(owner).__module__,
    )
    return any(f"{name}.".startswith(_MODULES) for name in names)


def _mentioned(code: CodeType, names: Mapping[str, Any]) -> Iterator[tuple[Any, Place]]:
    """What the code reads from outside itself, such as np and then np.random."""
    thing = None
    for instruction in dis.get_instructions(code):
        op, name = instruction.opname, instruction.argval
        if op in ("LOAD_GLOBAL", "LOAD_NAME") or (op == "LOAD_DEREF" and name in code.co_freevars):
            thing = names.get(name)
        elif op in ("LOAD_ATTR", "LOAD_METHOD") and isinstance(thing, ModuleType):
            thing = getattr(thing, name, None)
        elif op == "IMPORT_NAME" and code.co_name != "<module>":
            thing = ModuleType(name)
        elif op != "EXTENDED_ARG":
            thing = None
        if thing is not None and instruction.positions:
            yield thing, Place(code.co_filename, instruction.positions.lineno or code.co_firstlineno)


def in_code(code: CodeType, names: Mapping[str, Any]) -> Place | None:
    return next((place for thing, place in _mentioned(code, names) if _is_random(thing)), None)


def in_function(function: Callable[..., Any]) -> Place | None:
    """Search a function, those inside it, and the user's helpers that they name."""
    functions = [code_of(function)]
    for current in functions:
        if not hasattr(current, "__code__"):
            continue
        codes, names = [current.__code__], dict(current.__globals__)
        for name, cell in zip(codes[0].co_freevars, current.__closure__ or (), strict=True):
            with suppress(ValueError):  # an empty cell
                names[name] = cell.cell_contents
        for code in codes:
            codes += [inner for inner in code.co_consts if isinstance(inner, CodeType)]
            inner_names = names if code is codes[0] else names | dict.fromkeys(codes[0].co_cellvars)
            for thing, place in _mentioned(code, inner_names):
                if _is_random(thing):
                    return place
                is_helper = isinstance(thing, FunctionType) and not is_library(thing.__code__.co_filename)
                if is_helper and thing not in functions:
                    functions.append(thing)
    return None
