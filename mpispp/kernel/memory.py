"""Moving lanes to and from memory, through bare pointers to 32-bit integers. Nothing checks bounds."""

from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from mpispp.kernel.lanes import I32, INTS, LanesType, call_llvm, primitive, shuffle
from mpispp.kernel.target import BLOCK, LANES, TILE

Pointer: TypeAlias = Any
POINTER, INDEX = types.CPointer(types.int32), types.int64
RECORD = 4  # integers in a particle's record
_WIDE = LanesType("ints", LANES)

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


offset = primitive(POINTER, POINTER, INDEX)(lambda builder, start, index: builder.gep(start, [index]))
load = _loader(BLOCK, list(range(BLOCK)))
load_wide = primitive(_WIDE, POINTER, INDEX)(
    lambda builder, start, index: _read(builder, start, index, LANES)
)
store = primitive(types.void, POINTER, INDEX, INTS)(_write)

# Lane k of a block pairs particle k // TILE of one's own tile with particle k % TILE of the other.
load_own = _loader(TILE, [lane // TILE for lane in range(BLOCK)])
load_other = _loader(TILE, [lane % TILE for lane in range(BLOCK)])


@primitive(INTS, INTS)
def transposed(builder: Any, block: Any) -> Any:
    """The block with the own and the other tile in each other's place."""
    return shuffle(builder, block, [lane % TILE * TILE + lane // TILE for lane in range(BLOCK)])


@primitive(INTS, POINTER, INDEX)
def load_totals(builder: Any, start: Any, stride: Any) -> Any:
    """For TILE blocks that lie `stride` apart, the sum of the lanes of each other particle."""
    halves = [[lane + lane // TILE * TILE + odd for lane in range(BLOCK)] for odd in (0, TILE)]

    def folded(first: Any, second: Any) -> Any:
        return builder.add(*(shuffle(builder, first, half, second) for half in halves))

    a, b, c, d = (_read(builder, start, builder.mul(stride, stride.type(k)), BLOCK) for k in range(TILE))
    return folded(folded(a, b), folded(c, d))


@primitive(types.void, POINTER, INDEX, INTS)
def store_minima(builder: Any, start: Any, index: Any, block: Any) -> None:
    """Write the smallest of the lanes of each own particle."""
    while (count := block.type.count) > TILE:
        even, odd = (shuffle(builder, block, range(first, count, 2)) for first in (0, 1))
        block = builder.select(builder.icmp_signed("<", even, odd), even, odd)
    _write(builder, start, index, block)


@primitive(types.UniTuple(INTS, RECORD), POINTER, INDEX)
def load_records(builder: Any, records: Any, index: Any) -> Any:
    """The four fields of BLOCK consecutive records."""
    block = _read(builder, records, _record_index(builder, index), RECORD * BLOCK)
    fields = ir.ArrayType(INTS.vector, RECORD)(ir.Undefined)
    for field in range(RECORD):
        lanes = shuffle(builder, block, range(field, RECORD * BLOCK, RECORD))
        fields = builder.insert_value(fields, lanes, field)
    return fields


@primitive(types.void, POINTER, INDEX, types.UniTuple(_WIDE, RECORD))
def store_records(builder: Any, records: Any, kept: Any, fields: Any) -> None:
    """Write the lanes in the bits `kept` as consecutive records, and spoil the next TILE.

    In each tile, the lanes that are kept must come first.
    """
    both = range(2 * BLOCK)
    for block in range(0, LANES, BLOCK):
        lanes = range(block, block + BLOCK)
        a, b, c, d = (shuffle(builder, builder.extract_value(fields, k), lanes) for k in range(RECORD))
        first, second = shuffle(builder, a, both, b), shuffle(builder, c, both, d)
        for tile in range(0, BLOCK, TILE):
            order = [field * BLOCK + tile + lane for lane in range(TILE) for field in range(RECORD)]
            index = builder.ctpop(builder.and_(kept, kept.type(2 ** (block + tile) - 1)))
            _write(builder, records, _record_index(builder, index), shuffle(builder, first, order, second))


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
    for power in range(BLOCK.bit_length() - 1):
        order = [BLOCK + lane - (1 << power) for lane in range(BLOCK)]
        value = builder.add(value, shuffle(builder, INTS.vector(None), order, value))
    return value


last_lane = primitive(INTS, INTS)(lambda builder, value: shuffle(builder, value, [BLOCK - 1] * BLOCK))


@primitive(INDEX, INTS)
def lane_sum(builder: Any, value: Any) -> Any:
    return builder.sext(call_llvm(builder, f"vector.reduce.add.v{BLOCK}i32", I32, value), ir.IntType(64))
