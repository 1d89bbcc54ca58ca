"""Calling a rule's functions with symbols, to get its graph."""

import keyword
import re
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, NoReturn

from mpispp.rules import foreign_random
from mpispp.rules.formulas import Formula, apply, graph_of
from mpispp.rules.graph import Graph
from mpispp.rules.mistakes import Mistake, Place, choices, located, place_of
from mpispp.rules.operations import Complex, Number, as_complex, as_real, is_binary, nonzero
from mpispp.rules.parameters import parameters_of
from mpispp.rules.symbols import Symbol, number_of

MAX_SUMS = 16
MAX_DRAWS = 16
MAX_NODES = 1000

Function = Callable[..., Any]

_IS_TRUE = r"^[^#]*\.state is (not )?(True|False)\b"  # which no symbol can notice


class Trace(NamedTuple):
    graph: Graph
    digest: str
    defaults: dict[str, float]
    streams: dict[int, int]  # of each call of `random` that the results depend on, counted from 0


class _Namespace:
    """`me`, `other` or `near`."""

    def __init__(self, title: str, numbers: Mapping[str, Number], hint: str) -> None:
        vars(self).update({name: Symbol(number) for name, number in numbers.items()})
        vars(self).update(_title=title, _names=list(numbers), _hint=hint)

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("__"):
            raise AttributeError(name)
        raise Mistake(f'{self._title} has no "{name}" ({self._hint}); {choices(name, self._names)}')

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise Mistake(
            f'{self._title} cannot be changed; let step() return the new value, as in {{"angle": a}}'
        )

    def __getitem__(self, name: object) -> NoReturn:
        raise Mistake(f"write {self._title}.{name if isinstance(name, str) else 'heading'}, with a dot")

    def __iter__(self) -> NoReturn:
        raise Mistake(f"{self._title} is no list; return a term from pair(), and read its sum from `near`")

    __len__ = __iter__

    def __repr__(self) -> str:
        return f"`{self._title}`, with its {', '.join(self._names)},"


class _Random:
    def __init__(self) -> None:
        self._calls = 0

    def _draw(self, op: str, options: Mapping[str, object]) -> Symbol:
        if options:
            raise Mistake(f"random.{op}() gives each particle one number; leave out {', '.join(options)}")
        self._calls += 1
        return Symbol(Formula(op, value=self._calls - 1))

    def uniform(self, low: Any = 0, high: Any = 1, **options: object) -> Any:
        return low + (high - low) * self._draw("uniform", options)

    def normal(self, *values: object, **options: object) -> Any:
        if values or options:
            raise Mistake("random.normal() takes no arguments; write mean + width * random.normal()")
        return self._draw("normal", options)

    def __getattr__(self, name: str) -> NoReturn:
        if name.startswith("__"):
            raise AttributeError(name)
        raise Mistake(f'random has no "{name}"; write random.uniform(low, high) or random.normal()')


def _input(name: str) -> Formula:
    return Formula("input", value=name)


def _vector(owner: str, x: str, y: str) -> Complex:
    return Complex(_input(f"{owner}.{x}"), _input(f"{owner}.{y}"))


def _particle(who: str) -> _Namespace:
    numbers: dict[str, Number] = {name: _input(f"{who}.{name}") for name in ("angle", "state", "id")}
    numbers |= {"heading": _vector(who, "cos", "sin"), "position": _vector(who, "x", "y")}
    return _Namespace(who, numbers, "vectors are complex numbers, with .real and .imag")


def _place(function: Function, key: object) -> Place:
    word = re.escape(str(key))
    return place_of(function, rf"""["']{word}["']|\b{word}=""", r"\breturn\b")


def _called(
    role: str, function: Function, arguments: tuple[Any, ...], parameters: Mapping[str, float]
) -> Mapping[Any, Any]:
    symbols = {name: Symbol(Formula("parameter", value=name)) for name in parameters}
    with located(place_of(function)):
        returned = function(*arguments, **symbols)
    if not isinstance(returned, Mapping):
        example = '{"push": -offset}' if role == "pair" else '{"angle": angle, "move": move}'
        raise place_of(function, r"\breturn\b").error(f"{role}() must return a dict, as in: return {example}")
    return returned


def _sum(name: str, term: Formula) -> Formula:
    """A sum that `near` has anyway is not made again."""
    if term.is_known:
        if not abs(term.value) <= 1:
            raise Mistake(f'the term "{name}" is {term.value:g}, outside [-1, 1]; scale its sum in step()')
        return apply("mul", term, _input("near.count"))
    if term.op == "input" and term.value in ("other.cos", "other.sin"):
        return _input(term.value.replace("other", "near"))
    return Formula("sum", (term,), name)


def _sums(name: object, value: object) -> Number:
    if name in ("count", "heading"):
        raise Mistake(f'"{name}" is reserved, since near.{name} is always there; choose another name')
    if not (isinstance(name, str) and name.isidentifier()) or keyword.iskeyword(name) or name[0] == "_":
        raise Mistake(f'a term is read as near.NAME, so it cannot be called "{name}"; choose another name')
    term = number_of(value)
    if isinstance(term, Complex):
        return Complex(_sum(f"{name}.real", term.x), _sum(f"{name}.imag", term.y))
    return _sum(name, as_real(term))


def _results(name: object, value: object) -> dict[str, Formula]:
    if name not in ("angle", "state", "move"):
        hints = {"heading": '"angle": np.angle(heading)', "position": '"move"', "velocity": '"move"'}
        hint = f", but {hints[name]}" if name in hints else ""
        raise Mistake(f'step() cannot return "{name}"{hint}; {choices(name, ("angle", "state", "move"))}')
    number = number_of(value)
    if name == "move":
        return dict(zip(("move.x", "move.y"), as_complex(number), strict=True))
    if name == "state":
        if not is_binary(number):
            raise Mistake('"state" must be a truth value, not a number; write a comparison, such as x > 0.5')
        return {"state": nonzero(number)}
    if isinstance(number, Complex):
        raise Mistake('"angle" must be real, not complex; write np.angle(z) for the direction of z')
    return {"angle": as_real(number)}


def _once(pair: Function | None, step: Function) -> Trace:
    near: dict[str, Number] = {"count": _input("near.count"), "heading": _vector("near", "cos", "sin")}
    of_pair = parameters_of("pair", pair, {}) if pair else {}
    of_step = parameters_of("step", step, of_pair)
    if pair:
        arguments = _particle("me"), _particle("other"), Symbol(_vector("offset", "x", "y"))
        for name, value in _called("pair", pair, arguments, of_pair).items():
            with located(_place(pair, name)):
                near[name] = _sums(name, value)
    sums = _Namespace("near", near, "each further sum is a term that pair() returns")
    results: dict[str, Formula] = {}
    for name, value in _called("step", step, (_particle("me"), sums, _Random()), of_step).items():
        with located(_place(step, name)):
            results |= _results(name, value)
    graph, digest, streams = graph_of(results)
    return Trace(graph, digest, of_step | of_pair, streams)


def trace(pair: Function | None, step: Function) -> Trace:
    for function in filter(None, (pair, step)):
        if place := foreign_random.in_function(function):
            raise place.error(foreign_random.ADVICE)
        if re.search(_IS_TRUE, (place := place_of(function, _IS_TRUE)).code):
            raise place.error("`is` asks about the Python object, not the value; write me.state or ~me.state")
    first = _once(pair, step)
    for count, limit, what, function in (
        (len(first.graph.terms), MAX_SUMS, "real sums (a complex term is two)", pair or step),
        (len(first.streams), MAX_DRAWS, "random numbers a step", step),
        (len(first.graph.nodes), MAX_NODES, "operations (a loop counts at each turn)", step),
    ):
        if count > limit:
            raise place_of(function).error(f"a rule may use {limit} {what}, not {count:,}; simplify it")
    if _once(pair, step).digest != first.digest:
        raise place_of(step).error(
            "the rule gives other formulas each time that it is called; it may depend on its arguments "
            "alone, so keep no counter or clock, and draw with random.uniform() or random.normal() in step()"
        )
    return first
