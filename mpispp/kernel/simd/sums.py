"""Tuples of integer sums of any length, in registers and in memory, where each takes one register's room."""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mpispp.kernel.simd.lanes import I32, LanesType, shuffle
from mpispp.kernel.simd.memory import INDEX, POINTER, read, write
from mpispp.kernel.simd.target import LANES, TILE, VECTOR
from mpispp.kernel.simd.tiles import emit_as_spans, emit_totals

_ONE_REGISTER, _TWO_REGISTERS = LanesType("ints", VECTOR), LanesType("ints", LANES)


def _for_each(result: Any = None) -> Callable[[Callable[..., Any]], Any]:
    """Make a function for compiled code from `emit(builder, stride, *arguments)`, which handles one sum.

    It gets its own element of each tuple, and each pointer moved to its own register.
    """

    def define(emit: Callable[..., Any]) -> Any:
        def typed(*given: Any) -> Any:
            count = next(len(kind) for kind in given if isinstance(kind, types.BaseTuple))

            def own(builder: Any, value: Any, kind: Any, which: int) -> Any:
                if isinstance(kind, types.BaseTuple):
                    return builder.extract_value(value, which)
                return builder.gep(value, [I32(which * VECTOR)]) if kind == POINTER else value

            def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
                stride, pairs = (
                    context.get_constant(INDEX, count * VECTOR),
                    list(zip(values, given, strict=True)),
                )
                parts = [
                    emit(builder, stride, *(own(builder, *pair, k) for pair in pairs)) for k in range(count)
                ]
                return cgutils.pack_array(builder, parts) if result else None

            return (types.UniTuple(result, count) if result else types.void)(*given), generate

        forms = [lambda _, a: typed(a), lambda _, a, b: typed(a, b)]
        return intrinsic(forms[emit.__code__.co_argcount - 3])

    return define


@_for_each(_ONE_REGISTER)
def no_sums_like(builder: Any, stride: Any, like: Any) -> Any:
    return _ONE_REGISTER.vector(None)


@_for_each(LanesType("floats", VECTOR))
def zeros_like(builder: Any, stride: Any, like: Any) -> Any:
    return like.type(None)


@_for_each(_ONE_REGISTER)
def added(builder: Any, stride: Any, sums: Any, terms: Any) -> Any:
    return builder.add(sums, terms)


@_for_each(_ONE_REGISTER)
def from_previous(builder: Any, stride: Any, terms: Any) -> Any:
    """Where a lane is a particle: the terms of the previous one in its tile."""
    return shuffle(builder, terms, [lane // TILE * TILE + (lane - 1) % TILE for lane in range(VECTOR)])


@_for_each()
def add_in_memory(builder: Any, stride: Any, start: Any, terms: Any) -> None:
    write(builder, start, I32(0), builder.add(read(builder, start, I32(0), VECTOR), terms))


@_for_each()
def leave_in_memory(builder: Any, stride: Any, start: Any, sums: Any) -> None:
    """A tile's sums, in the layout of its spans."""
    emit_as_spans(builder, start, stride, sums)


@_for_each(_ONE_REGISTER)
def totals_like(builder: Any, stride: Any, like: Any, start: Any) -> Any:
    """The sums of each particle in TILE spans."""
    return emit_totals(builder, start, stride)


@_for_each()
def store_sums(builder: Any, stride: Any, start: Any, sums: Any) -> None:
    write(builder, start, I32(0), sums)


@_for_each(_TWO_REGISTERS)
def load_sums_like(builder: Any, stride: Any, like: Any, start: Any) -> Any:
    """What `store_sums` left here and TILE spans on, as one vector."""
    halves = (read(builder, start, builder.mul(stride, stride.type(spans)), VECTOR) for spans in (0, TILE))
    return shuffle(builder, next(halves), range(LANES), next(halves))
