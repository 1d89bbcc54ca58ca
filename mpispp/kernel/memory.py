"""Moving lanes to and from memory, through bare pointers to 32-bit integers. Nothing checks bounds."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from mpispp.kernel.lanes import I32, INTS, call_llvm, primitive, shuffle
from mpispp.kernel.target import LANES, SPAN, TILE

Pointer: TypeAlias = Any
POINTER, INDEX = types.CPointer(types.int32), types.int64
RECORD = 4  # integers in a particle's record
_FIELDS = types.UniTuple(INTS, RECORD)

# Makes an index of a 32-bit word or a literal, for each of which numba would compile a function anew.
wide: Any = np.int64


def _first_element(_: Any, array: Any) -> Any:
    """The first element of an int32 array. The caller must keep the array alive."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return (POINTER(array), generate) if array.dtype == types.int32 and array.layout == "C" else None


pointer: Any = intrinsic(_first_element)


def _address(builder: Any, start: Any, index: Any, count: int) -> Any:
    return builder.bitcast(builder.gep(start, [index]), ir.VectorType(I32, count).as_pointer())


def _read(builder: Any, start: Any, index: Any, count: int) -> Any:
    return builder.load(_address(builder, start, index, count), align=4)


def _write(builder: Any, start: Any, index: Any, value: Any) -> None:
    builder.store(value, _address(builder, start, index, value.type.count), align=4)


def _record_index(builder: Any, index: Any) -> Any:
    return builder.mul(index, index.type(RECORD))


def _loader(count: int, order: list[int]) -> Any:
    return primitive(INTS, POINTER, INDEX)(lambda b, start, at: shuffle(b, _read(b, start, at, count), order))


def _tile_storer(combine: Callable[..., Any]) -> Any:
    def emit(builder: Any, start: Any, index: Any, value: Any) -> None:
        while (count := value.type.count) > TILE:
            value = combine(builder, *(shuffle(builder, value, range(odd, count, 2)) for odd in (0, 1)))
        _write(builder, start, index, value)

    return primitive(types.void, POINTER, INDEX, INTS)(emit)


offset = primitive(POINTER, POINTER, INDEX)(lambda builder, start, index: builder.gep(start, [index]))
load = _loader(LANES, list(range(LANES)))
store = primitive(types.void, POINTER, INDEX, INTS)(_write)

# Lane k pairs particle k // SPAN of a tile with candidate k % SPAN of a span.
load_tile = _loader(TILE, [lane // SPAN for lane in range(LANES)])
load_span = _loader(SPAN, [lane % SPAN for lane in range(LANES)])
store_tile_sum = _tile_storer(ir.IRBuilder.add)
store_tile_minimum = _tile_storer(lambda builder, a, b: builder.select(builder.icmp_signed("<", a, b), a, b))


@primitive(_FIELDS, POINTER, INDEX)
def load_records(builder: Any, records: Any, index: Any) -> Any:
    """The four fields of LANES consecutive records."""
    block = _read(builder, records, _record_index(builder, index), RECORD * LANES)
    fields = ir.ArrayType(INTS.vector, RECORD)(ir.Undefined)
    for field in range(RECORD):
        lanes = shuffle(builder, block, range(field, RECORD * LANES, RECORD))
        fields = builder.insert_value(fields, lanes, field)
    return fields


@primitive(types.void, POINTER, INDEX, _FIELDS)
def store_records(builder: Any, records: Any, index: Any, fields: Any) -> None:
    """Write LANES consecutive records from their four fields."""
    a, b, c, d = (builder.extract_value(fields, field) for field in range(RECORD))
    both = range(2 * LANES)
    order = [field * LANES + lane for lane in range(LANES) for field in range(RECORD)]
    block = shuffle(builder, shuffle(builder, a, both, b), order, shuffle(builder, c, both, d))
    _write(builder, records, _record_index(builder, index), block)


@primitive(types.void, POINTER, POINTER, INDEX)
def move(builder: Any, target: Any, source: Any, count: Any) -> None:
    """Copy `count` integers. The two ranges may overlap."""
    ends = [builder.bitcast(end, ir.IntType(8).as_pointer()) for end in (target, source)]
    size = builder.mul(count, count.type(4))
    call_llvm(builder, "memmove.p0i8.p0i8.i64", ir.VoidType(), *ends, size, ir.IntType(1)(0))


@primitive(types.void, POINTER, POINTER)
def copy_record(builder: Any, target: Any, source: Any) -> None:
    _write(builder, target, I32(0), _read(builder, source, I32(0), RECORD))


@primitive(types.void, POINTER, INDEX, INDEX)
def swap_records(builder: Any, records: Any, first: Any, second: Any) -> None:
    places = [_record_index(builder, index) for index in (first, second)]
    values = [_read(builder, records, place, RECORD) for place in places]
    for place, value in zip(places[::-1], values, strict=True):
        _write(builder, records, place, value)


@primitive(INTS, INTS)
def running_sum(builder: Any, value: Any) -> Any:
    """Lane k becomes the sum of lanes 0 to k."""
    for power in range(LANES.bit_length() - 1):
        order = [LANES + lane - (1 << power) for lane in range(LANES)]
        value = builder.add(value, shuffle(builder, INTS.vector(None), order, value))
    return value


last_lane = primitive(INTS, INTS)(lambda builder, value: shuffle(builder, value, [LANES - 1] * LANES))


@primitive(INDEX, POINTER, POINTER)
def distance(builder: Any, start: Any, end: Any) -> Any:
    """The integers from one pointer to another."""
    word = ir.IntType(64)
    return builder.ashr(builder.sub(builder.ptrtoint(end, word), builder.ptrtoint(start, word)), word(2))
