"""Where a rule's functions come from: a shipped name, a file, or Python itself."""

import inspect
import linecache
import os
import sys
import textwrap
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any, NamedTuple

from mpispp.errors import InputError
from mpispp.rules import foreign_random
from mpispp.rules.mistakes import Place, choices, code_of, located
from mpispp.rules.trace import Function, trace
from mpispp.text import read_lines

SHIPPED = ("vicsek", "vectorial", "rods", "quorum", "two-species", "walkers", "switching")


class Source(NamedTuple):
    name: str
    text: str
    pair: Function | None
    step: Function


def shipped_path(name: str) -> Path:
    if name not in SHIPPED:
        hint = f' (for your file, write "{name}.py")' if os.path.isfile(f"{name}.py") else ""
        raise InputError(
            f'the rule "{name}" is neither a .py file nor one that ships{hint}; {choices(name, SHIPPED)}'
        )
    return Path(__file__).with_name("shipped") / f"{name.replace('-', '_')}.py"


def _functions(owner: object, where: str) -> tuple[Function | None, Function]:
    pair, step = getattr(owner, "pair", None), getattr(owner, "step", None)
    if not callable(step):
        raise InputError(f"{where} has no function step; a rule needs def step(me, near, random)")
    if pair is not None and not callable(pair):
        raise InputError(f"{where}: pair must be a function, def pair(me, other, offset); not {pair!r}")
    return pair, step


def _executed(code: CodeType) -> ModuleType:
    module = ModuleType("mpispp_rule")
    module.__file__ = code.co_filename
    sys.modules[module.__name__] = module  # where a dataclass looks for it
    try:
        with located(Place(code.co_filename, 1)):
            exec(code, vars(module))
    finally:
        sys.modules.pop(module.__name__, None)
    return module


def _from_file(path: Path, name: str) -> Source:
    lines = [line.encode(errors="replace").decode() + "\n" for line in read_lines(path)]
    text, file = "".join(lines), str(path)
    linecache.cache[file] = len(text), None, lines, file  # messages quote this text, whatever its encoding
    try:
        code = compile(text, file, "exec", dont_inherit=True)
    except SyntaxError as error:
        raise Place(file, error.lineno or 1).error(f"this is not valid Python: {error.msg}") from None
    except (RecursionError, MemoryError):
        raise InputError(f"{file} has a formula that is too long for Python; split it") from None
    module = _executed(code)
    functions = _functions(module, file)
    # Random constants are harmless if they are seeded, or if the rule does not read them.
    if (place := foreign_random.in_code(code, vars(module))) and (
        trace(*functions)[1:] != trace(*_functions(_executed(code), file))[1:]
    ):
        raise place.error(foreign_random.ADVICE)
    return Source(name, text, *functions)


def _text_of(thing: Any) -> str:
    try:
        return textwrap.dedent(inspect.getsource(thing))
    except (OSError, TypeError, SyntaxError):
        return ""


def source_of(rule: object) -> Source:
    """The functions of a rule that the user names. This runs a rule file."""
    if isinstance(rule, str) and not rule.lower().endswith(".py"):
        return _from_file(shipped_path(rule), rule)
    if isinstance(rule, str | os.PathLike):
        path = Path(os.path.expanduser(rule))
        return _from_file(path, path.stem)
    if hasattr(rule, "step"):
        name = getattr(rule, "__name__", type(rule).__name__).rpartition(".")[2]
        pair, step = _functions(rule, name)
    elif isinstance(rule, tuple | list) and len(rule) == 2 and callable(rule[1]):
        name, pair, step = "custom", rule[0], rule[1]
        if pair is not None and not callable(pair):
            raise InputError(f"a rule's pair must be a function or None, not {pair!r}")
        if (getattr(pair, "__name__", ""), getattr(step, "__name__", "")) == ("step", "pair"):
            raise InputError("the rule's functions are the wrong way round; write (pair, step)")
    elif callable(rule):
        name, pair, step = getattr(rule, "__name__", ""), None, rule
    else:
        raise InputError(
            f"a rule is a shipped name, a .py file, a function step, or (pair, step); not {rule!r}"
        )
    whole = _text_of(rule) if isinstance(rule, ModuleType) else ""
    text = whole or "\n\n".join(_text_of(code_of(function)) for function in (pair, step) if function)
    return Source(
        name if name.isidentifier() and name not in ("step", "__main__") else "custom", text, pair, step
    )
