"""A user's own observables: functions of a Simulation, from Python or from the file that a job names."""

import ast
import hashlib
import inspect
import linecache
import logging
import sys
import textwrap
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from numbers import Number
from types import CodeType, ModuleType
from typing import Any

from mpispp.agreement import agree
from mpispp.errors import InputError, RunError
from mpispp.job.job import Job
from mpispp.job.sources import Script
from mpispp.observables import check_own_name
from mpispp.parallel import Comm, together

Function = Callable[..., Any]
_MODULE = "mpispp_observables"
_log = logging.getLogger("mpispp")


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _bound_in(function: Any, tree: ast.AST) -> dict[str, Any]:
    """Its defaults, and what it has from an enclosing function and does not assign."""
    assigned = {name for node in ast.walk(tree) if isinstance(node, ast.Nonlocal) for name in node.names}
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    enclosed = {name: cell.cell_contents for name, cell in cells if name not in assigned}
    return enclosed | {name: each.default for name, each in inspect.signature(function).parameters.items()}


def _constants(values: Mapping[Any, Any]) -> list[str]:
    return sorted(f"{name} = {value}" for name, value in values.items() if isinstance(value, Number | str))


def _formulas(function: Any, seen: set[Any]) -> Iterator[str]:
    """A function's code without its comments, then the constants and the functions of its file that it uses.

    Only globals in capitals count as constants: others may be counters that change as the job goes.
    """
    seen.add(function)
    tree = ast.parse(textwrap.dedent(inspect.getsource(function)))
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef) and ast.get_docstring(node) is not None:
            node.body = node.body[1:] or [ast.Pass()]
    yield ast.unparse(tree)
    yield from _constants(_bound_in(function, tree))
    for name in sorted(set(_names_in(function.__code__)) & function.__globals__.keys()):
        value = function.__globals__[name]
        if inspect.isfunction(value) and value.__globals__ is function.__globals__ and value not in seen:
            yield from _formulas(value, seen)
        elif isinstance(value, Number | str) and (name.isupper() or function.__module__ == _MODULE):
            yield f"{name} = {value!r}"


def _digest_of(function: Function) -> str:
    """A hash of its code, or nothing where that cannot be told."""
    arguments = []
    if isinstance(function, partial):
        arguments = _constants(dict(enumerate(function.args)) | function.keywords)
        function = function.func
    with suppress(OSError, TypeError, ValueError, SyntaxError, AttributeError):
        if (plain := inspect.unwrap(function)).__name__ != "<lambda>":
            return hashlib.sha256("\n".join([*_formulas(plain, set()), *arguments]).encode()).hexdigest()[:16]
    return ""


def _located(error: BaseException, path: str, when: str = "") -> InputError:
    """An error in a user's file, with the last line of that file that it came through."""
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == path]
    is_syntax = isinstance(error, SyntaxError) and error.filename == path
    line = (getattr(error, "lineno", None) if is_syntax else next(reversed(lines), None)) or 1
    cause = f"{type(error).__name__}: {getattr(error, 'msg', error) if is_syntax else error}"
    code = linecache.getline(path, line).strip()
    return InputError(f"{path}, line {line}: {when}{cause[:500]}" + f"\n    {code[:200]}" * bool(code))


@dataclass(frozen=True)
class Observable:
    """What a recorder calls, on every rank of a run. If it fails on one rank, it raises on all."""

    name: str
    function: Function
    digest: str
    path: str | None = None  # of the job's file, whose errors become messages

    def __call__(self, system: Any) -> Any:
        from mpispp.simulation import Observed  # this imports numba, which checking a job does not need

        simulation, value, failure = Observed(system), None, None
        try:
            value = self.function(simulation)
        except (InputError, RunError) as error:
            failure = error
        except (Exception, SystemExit) as error:
            when = f"at step {system.step:,}, the observable {self.name} raised "
            failure = _located(error, self.path, when) if self.path else error  # type: ignore[assignment]
        if simulation.parted:
            raise simulation.parted
        agree(system.comm, f"the end of the observable {self.name}", failure=failure)
        return value


def _takes_one_argument(function: Function) -> bool:
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        return False
    except ValueError:  # it has no signature
        pass
    return True


def _public_functions(module: ModuleType, where: str, speaks: bool) -> dict[str, Function]:
    defined = {
        name: value
        for name, value in vars(module).items()
        if not name.startswith("_")
        and inspect.isfunction(inspect.unwrap(value) if callable(value) else None)
        and value.__module__ == module.__name__
    }
    found = {name: function for name, function in defined.items() if _takes_one_argument(function)}
    if not found:
        raise InputError(f"{where} defines no observable; write one as def name(simulation): return ...")
    if speaks and (helpers := sorted(defined.keys() - found.keys())):
        _log.info("%s: not observables, since they do not take one argument: %s", where, ", ".join(helpers))
    return found


def _executed(script: Script) -> ModuleType:
    path, text = script
    linecache.cache[path] = len(text), None, text.splitlines(keepends=True), path
    sys.modules[_MODULE] = module = ModuleType(_MODULE)  # where dataclasses and numba look for it
    module.__file__ = path
    try:
        exec(compile(text, path, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        raise _located(error, path) from error
    return module


def _checked(job: Job, functions: Mapping[str, Function], path: str | None) -> dict[str, Observable]:
    taken = {key for rule in job.sources.rules.values() for key in rule.defaults}
    for name, function in functions.items():
        try:
            if check_own_name(name) in taken:
                raise InputError(f'"{name}" is taken by a parameter of the rule; choose another name')
            if not callable(function):
                raise InputError(f"the observable {name} must be a function, not {function!r:.100}")
        except InputError as error:
            raise InputError(f"{path}: {error}" if path else str(error)) from None
    return {name: Observable(name, own, _digest_of(own), path) for name, own in functions.items()}


def observables_of(
    job: Job, comm: Comm, given: Mapping[str, Function] | None = None
) -> dict[str, Observable]:
    """Those of the job's file, which is run on every rank, and those given. Collective."""

    def load() -> dict[str, Observable]:
        found = {}
        if script := job.observables:
            functions = _public_functions(_executed(script), script.path, comm.rank == 0)
            found = _checked(job, functions, script.path)
        return dict(sorted((found | _checked(job, given or {}, None)).items()))

    return together(comm, load)
