"""Calls between pieces of code that are compiled apart, and the plain data that they pass by address."""

import struct
import typing
from collections.abc import Iterator, Sequence
from functools import cache
from typing import Annotated, Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mpispp.kernel.simd.memory import POINTER

Longs: TypeAlias = Annotated[Any, "a pointer to int64"]
Doubles: TypeAlias = Annotated[Any, "a pointer to float64"]

I64 = ir.IntType(64)
_KINDS = {
    int: types.int64,
    bool: types.boolean,
    float: types.float64,
    np.float32: types.float32,
    Any: POINTER,
    Longs: types.CPointer(types.int64),
    Doubles: types.CPointer(types.float64),
}


@cache
def kind_of(annotation: Any) -> Any:
    """The numba type of a number, a pointer, or an annotated tuple of such."""
    if annotation in _KINDS:
        return _KINDS[annotation]
    if parts := typing.get_args(annotation):
        return types.BaseTuple.from_types([kind_of(part) for part in parts])
    return types.BaseTuple.from_types(
        [kind_of(part) for part in annotation.__annotations__.values()], annotation
    )


def _words(value: Any, kind: Any) -> Iterator[int]:
    if hasattr(kind, "types"):
        for part in zip(value, kind.types, strict=True):
            yield from _words(*part)
    elif isinstance(kind, types.Float):
        yield struct.unpack("q", struct.pack("d", value))[0]
    else:
        yield value.ctypes.data if isinstance(kind, types.CPointer) else int(value)


def packed(value: Any) -> np.ndarray:
    """An annotated tuple as a word for each number. An array gives its address, so must be kept alive."""
    return np.array(list(_words(value, kind_of(value.__class__))), np.int64)


def unpacker(annotation: Any) -> Any:
    """A function for compiled code that reads such a tuple from the address of its `packed` words."""

    def read(context: Any, builder: Any, words: Iterator[Any], kind: Any) -> Any:
        if hasattr(kind, "types"):
            return context.make_tuple(
                builder, kind, [read(context, builder, words, part) for part in kind.types]
            )
        if isinstance(kind, types.CPointer):
            return builder.inttoptr(next(words), context.get_value_type(kind))
        if isinstance(kind, types.Float):
            return context.cast(builder, builder.bitcast(next(words), ir.DoubleType()), types.float64, kind)
        return context.cast(builder, next(words), types.int64, kind)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.inttoptr(values[0], I64.as_pointer())
        words = (builder.load(builder.gep(first, [I64(at)])) for at in range(2**31))
        return read(context, builder, words, signature.return_type)

    return intrinsic(lambda _, address: (kind_of(annotation)(types.int64), generate))


def by_address(annotation: Any) -> tuple[Any, Any]:
    """Two functions for compiled code: `call(function, value, word)`, and `fetch(address)` for the callee.

    The function is the `entry_point` of one that takes two integers, of which the first is that address.
    """
    kind, pair = kind_of(annotation), (types.int64, types.int64)

    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        function = context.call_conv.get_function_type(types.none, pair).as_pointer()
        arguments = builder.ptrtoint(cgutils.alloca_once_value(builder, values[1]), I64), values[2]
        context.call_conv.call_function(
            builder, builder.inttoptr(values[0], function), types.none, pair, arguments
        )

    def fetch(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(builder.inttoptr(values[0], context.get_value_type(kind).as_pointer()))

    return (
        intrinsic(lambda _, function, value, word: (types.none(types.int64, kind, types.int64), call)),
        intrinsic(lambda _, address: (kind(types.int64), fetch)),
    )


def entry_point(dispatcher: Any) -> int:
    """Compile or load a function of two integers, and return the address of its machine code."""
    signature = types.int64, types.int64
    dispatcher.compile(signature)
    result = dispatcher.overloads[signature]
    return int(result.library.get_pointer_to_function(result.fndesc.llvm_func_name))


def invoke(context: Any, builder: Any, function: Any, kinds: Sequence[Any], *values: Any) -> Any:
    """From code that writes instructions, call a function that is meant for compiled code."""
    callee = context.typing_context.resolve_value_type(function)
    signature = callee.get_call_type(context.typing_context, tuple(kinds), {})
    arguments = [context.cast(builder, *part) for part in zip(values, kinds, signature.args, strict=True)]
    return context.get_function(callee, signature)(builder, arguments)


def _c_call(result: Any, returned: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = [
            builder.ptrtoint(word, I64)
            if word.type.is_pointer
            else context.cast(builder, word, kind, types.int64)
            for word, kind in zip(cgutils.unpack_tuple(builder, values[1]), signature.args[1], strict=True)
        ]
        function = ir.FunctionType(returned, [I64] * len(words)).as_pointer()
        return builder.call(builder.inttoptr(values[0], function), words)

    return intrinsic(lambda _, function, arguments: (result(types.int64, arguments), generate))


# A C function at an address, with a tuple of integers and pointers. Each argument fills a 64-bit register or
# stack slot, of which a callee that expects an `int` reads the lower half.
call_for_int = _c_call(types.int32, ir.IntType(32))
call_for_double = _c_call(types.float64, ir.DoubleType())
