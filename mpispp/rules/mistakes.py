"""What can be wrong in a rule, and messages that give the file, the line and what to write there."""

import inspect
import linecache
import re
import sysconfig
import traceback
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpispp.errors import InputError

FUNCTIONS = (  # noqa: SIM905
    "where minimum maximum clip sign sqrt exp log sin cos tanh arctan2 angle conj real imag abs "
    "power square hypot floor ceil"
).split()
_INSTEAD = {
    "tan": "np.sin(x) / np.cos(x)",
    "arctan": "np.arctan2(x, 1)",
    "arcsin": "np.arctan2(x, np.sqrt(np.maximum(1 - x**2, 0)))",
    "arccos": "np.arctan2(np.sqrt(np.maximum(1 - x**2, 0)), x)",
    "sinh": "(np.exp(x) - np.exp(-x)) / 2",
    "cosh": "(np.exp(x) + np.exp(-x)) / 2",
    "exp2": "2**x",
    "expm1": "np.exp(x) - 1",
    "log2": "np.log(x) / np.log(2)",
    "log10": "np.log(x) / np.log(10)",
    "log1p": "np.log(1 + x)",
    "cbrt": "np.sign(x) * abs(x) ** (1 / 3)",
    "reciprocal": "1 / x",
    "heaviside": "np.where(x > 0, 1, 0)",
    "copysign": "abs(x) * np.sign(y)",
    "fmod": "x % y",
    "divmod": "x // y and x % y",
    "fmin": "np.minimum(x, y)",
    "fmax": "np.maximum(x, y)",
    "trunc": "np.sign(x) * np.floor(abs(x))",
    "linalg.norm": "abs(z)",
    "cross": "(np.conj(a) * b).imag",
    "isclose": "abs(a - b) < 1e-6",
    "right_shift": "np.floor(x / 2**k)",
    "left_shift": "x * 2**k",
    "any": "a | b",
    "all": "a & b",
    **dict.fromkeys(("min", "amin"), "np.minimum(a, b)"),
    **dict.fromkeys(("max", "amax"), "np.maximum(a, b)"),
    **dict.fromkeys(("round", "around", "rint"), "np.floor(x + 0.5)"),
    **dict.fromkeys(("deg2rad", "radians"), "x * np.pi / 180"),
    **dict.fromkeys(("rad2deg", "degrees"), "x * 180 / np.pi"),
    **dict.fromkeys(("dot", "vdot", "inner", "matmul"), "(np.conj(a) * b).real"),
    **dict.fromkeys(("select", "choose", "piecewise"), "np.where(condition, a, b)"),
    **dict.fromkeys(("isnan", "isfinite", "nan_to_num"), "np.where(r > 0, x / r, 0) around the cause"),
    **dict.fromkeys(("shape", "size", "full_like"), "a plain number, which stands for all particles"),
    **dict.fromkeys(("sum", "mean"), "the term in pair(), and read its sum over the neighbours from `near`"),
}
_NUMPY_NAMES = {"atan2": "arctan2", "pow": "power", "fabs": "abs", "phase": "angle"} | {
    f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan")
}
_LIBRARIES = (
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    str(Path(np.__file__).parent),
    str(Path(__file__).parent),
    "<frozen",
)


class Place(NamedTuple):
    file: str
    line: int

    @property
    def code(self) -> str:
        return linecache.getline(self.file, self.line).strip()

    def error(self, problem: str) -> InputError:
        return InputError(
            f"{self.file}, line {self.line}: {problem}" + f"\n    {self.code}" * bool(self.code)
        )


class Mistake(Exception):
    """Raised from inside a rule's own code, whose place `located` adds."""

    def advice(self, code: str) -> str:
        return str(self)


class Branched(Mistake):
    """Python asked whether a symbol is true."""

    def advice(self, code: str) -> str:
        ways = {
            r"\bif\b": "write np.where(condition, a, b) in place of `if`",
            r"\band\b": "write (a) & (b) in place of `and`",
            r"\bor\b": "write (a) | (b) in place of `or`",
            r"\bnot\b": "write ~(a) in place of `not`",
            r"\bwhile\b": "write a loop of fixed length in place of `while`",
            r"\bassert\b": "leave out the `assert`",
            r"(?<![.\w])min\(": "write np.minimum(a, b) in place of min()",
            r"(?<![.\w])max\(": "write np.maximum(a, b) in place of max()",
            r"\b(any|all)\(|\bin [(\[]": "join the conditions with | or &",
            r"[<>]=?[^<>(),]+[<>]": "write (a < x) & (x < b) in place of a < x < b",
        }
        found = [way for pattern, way in ways.items() if re.search(pattern, code.partition("#")[0])]
        return "Python cannot branch on a value that is only known during a run; " + ", and ".join(
            found or ["write np.where(condition, a, b), and join conditions with &, | and ~"]
        )


class Converted(Mistake):
    """Python asked for a symbol as a plain number."""

    def advice(self, code: str) -> str:
        for module, name in re.findall(r"(\bc?math\.|(?<![.\w]))(\w+)\(", code):
            ours = _NUMPY_NAMES.get(name, name)
            if module or ours in FUNCTIONS and name not in ("abs", "pow"):
                way = f"write np.{ours}" if ours in FUNCTIONS else _way_round(ours)
                return f"{module}{name} takes plain numbers alone; {way}"
        ways = {
            "range(": "a loop needs a fixed length, which no parameter or particle can set",
            "complex(": "write x + 1j * y in place of complex(x, y)",
            "int(": "write np.floor(x) in place of int(x), or 1.0 * x for a truth value",
            "float(": "write 1.0 * x in place of float(x)",
            "[": "write np.where(condition, a, b) in place of an index",
        }
        way = next((way for word, way in ways.items() if word in code), "use numpy's functions on it")
        return f"this value is only known during a run, so it is no plain number; {way}"


def _way_round(name: str) -> str:
    if name in _INSTEAD:
        return f"write {_INSTEAD[name]}"
    return f"write it with arithmetic and numpy's {', '.join(FUNCTIONS)}"


def unknown_function(name: str) -> Mistake:
    return Mistake(f"a rule cannot use np.{name}; {_way_round(name)}")


def choices(word: object, known: Iterable[str]) -> str:
    """The end of a message on an unknown name."""
    known = list(known)
    close = get_close_matches(str(word), known, n=1)
    return f"there are {', '.join(known)}" + (f'. Did you mean "{close[0]}"?' if close else "")


def code_of(function: Callable[..., Any]) -> Any:
    """The plain function behind a decorated or partial one, a method or a callable object."""
    function = inspect.unwrap(getattr(function, "func", function))
    return function if hasattr(function, "__code__") else type(function).__call__


def place_of(function: Callable[..., Any], *patterns: str) -> Place:
    """The last line of a function that holds the first pattern that any does, or else its first line."""
    code = getattr(code_of(function), "__code__", None)
    if code is None:
        return Place(repr(function), 1)
    last = max(line or 0 for _, line, _, _ in code.co_positions())
    places = [Place(code.co_filename, line) for line in range(last, code.co_firstlineno - 1, -1)]
    found = (place for pattern in patterns for place in places if re.search(pattern, place.code))
    return next(found, Place(code.co_filename, code.co_firstlineno))


def is_library(file: str) -> bool:
    return file.startswith(_LIBRARIES)


def _problem(error: BaseException, code: str) -> str:
    if isinstance(error, Mistake):
        return error.advice(code)
    text = f"{type(error).__name__}: {error}"
    if isinstance(error, NameError) and error.name == "np":
        return f"{text}; begin the file with `import numpy as np`"
    if isinstance(error, NameError) and error.name == "random":
        return f"{text}; only step() is given `random`, so draw there, and pass the number to a helper"
    if isinstance(error, NameError) and error.name in ("other", "offset"):
        return f"{text}; only pair() sees a neighbour, so return a term there, and read its sum from `near`"
    if isinstance(error, NameError) and error.name == "near":
        return f"{text}; only step() is given `near`, once all terms are summed"
    if isinstance(error, NameError):
        return f"{text}; define it, or make it a parameter of each function that reads it: *, {error.name}=1"
    if isinstance(error, ImportError):
        return f"{text}; a rule file can import installed packages alone, so copy your helpers into it"
    return text


@contextmanager
def located(start: Place) -> Iterator[None]:
    """Turn whatever a user's code raises into a message on their innermost line, or else on `start`."""
    try:
        yield
    except (Exception, SystemExit) as error:
        lines = [Place(frame.f_code.co_filename, n) for frame, n in traceback.walk_tb(error.__traceback__)]
        own = [place for place in lines if place.file == start.file or not is_library(place.file)]
        place = own[-1] if own else start
        cause = error.__cause__ if isinstance(error.__cause__, Mistake) else error  # numpy wraps some
        raise place.error(_problem(cause, place.code)) from None
