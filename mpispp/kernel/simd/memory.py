"""Moving lanes to and from memory, through bare pointers to 32-bit integers. Nothing checks bounds."""

from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from mpispp.kernel.simd.lanes import I32, INTS, LanesType, call_llvm, primitive, shuffle
from mpispp.kernel.simd.target import BLOCK, LANES, TILE, VECTOR

Pointer: TypeAlias = Any
POINTER, INDEX = types.CPointer(types.int32), types.int64
RECORD = 4  # integers in a particle's record
_WIDE = LanesType("ints", LANES)

# Makes an index of a 32-bit word or a literal, for each of which numba would compile a function anew.
wide: Any = np.int64


def _first_element(_: Any, array: Any) -> Any:
    """The first element of an array. The caller must keep the array alive."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return context.make_array(array)(context, builder, values[0]).data

    return (types.CPointer(array.dtype)(array), generate) if array.layout == "C" else None


pointer: Any = intrinsic(_first_element)


def _address(builder: Any, start: Any, index: Any, count: int) -> Any:
    return builder.bitcast(builder.gep(start, [index]), ir.VectorType(I32, count).as_pointer())


def read(builder: Any, start: Any, index: Any, count: int) -> Any:
    return builder.load(_address(builder, start, index, count), align=4)


def write(builder: Any, start: Any, index: Any, value: Any) -> None:
    builder.store(value, _address(builder, start, index, value.type.count), align=4)


def _record_index(builder: Any, index: Any) -> Any:
    return builder.mul(index, index.type(RECORD))


def loader(count: int, order: list[int]) -> Any:
    define = primitive(LanesType("ints", len(order)), POINTER, INDEX)
    return define(lambda builder, start, at: shuffle(builder, read(builder, start, at, count), order))


offset = primitive(POINTER, POINTER, INDEX)(lambda builder, start, index: builder.gep(start, [index]))
load = loader(BLOCK, list(range(BLOCK)))
load_wide = loader(LANES, list(range(LANES)))
store = primitive(types.void, POINTER, INDEX, INTS)(write)


@primitive(INTS, POINTER, INTS)
def gather(builder: Any, start: Any, indices: Any) -> Any:
    """start[index] in each lane."""
    count, I64 = indices.type.count, ir.IntType(64)
    first = builder.insert_element(ir.VectorType(I64, count)(None), builder.ptrtoint(start, I64), I32(0))
    steps = builder.shl(builder.sext(indices, first.type), first.type([2] * count))
    places = builder.add(shuffle(builder, first, [0] * count), steps)
    places = builder.inttoptr(places, ir.VectorType(start.type, count))
    every = ir.VectorType(ir.IntType(1), count)([1] * count)
    name = f"masked.gather.v{count}i32.v{count}p0"
    return call_llvm(builder, name, indices.type, places, I32(4), every, indices.type(None))


def _pieces(builder: Any, value: Any) -> list[Any]:
    """The registers that hold a vector."""
    return [shuffle(builder, value, range(at, at + VECTOR)) for at in range(0, value.type.count, VECTOR)]


def _joined(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        both = range(2 * parts[0].type.count)
        parts = [shuffle(builder, a, both, b) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def _turned(builder: Any, rows: list[Any]) -> list[Any]:
    """Transpose each 4 x 4 square of four registers."""

    def zipped(first: Any, second: Any, order: tuple[int, ...]) -> list[Any]:
        return [
            shuffle(builder, first, [at + half + k for at in range(0, VECTOR, 4) for k in order], second)
            for half in (0, 2)
        ]

    singly, doubly = (0, VECTOR, 1, VECTOR + 1), (0, 1, VECTOR, VECTOR + 1)
    (a, b), (c, d) = zipped(rows[0], rows[1], singly), zipped(rows[2], rows[3], singly)
    return zipped(a, c, doubly) + zipped(b, d, doubly)


@primitive(types.UniTuple(INTS, RECORD), POINTER, INDEX)
def load_records(builder: Any, records: Any, index: Any) -> Any:
    """The four fields of BLOCK consecutive records."""
    first = builder.gep(records, [_record_index(builder, index)])
    each = [read(builder, first, I32(RECORD * k), RECORD) for k in range(BLOCK)]
    parts = [
        _turned(builder, [_joined(builder, each[at + k : at + VECTOR : 4]) for k in range(4)])
        for at in range(0, BLOCK, VECTOR)
    ]
    return cgutils.pack_array(builder, [_joined(builder, list(field)) for field in zip(*parts, strict=True)])


@primitive(types.void, POINTER, INDEX, types.UniTuple(_WIDE, RECORD))
def store_records(builder: Any, records: Any, kept: Any, fields: Any) -> None:
    """Write the lanes in the bits `kept` as consecutive records, and spoil the next TILE.

    In each tile, the lanes that are kept must come first.
    """
    parts = zip(*(_pieces(builder, field) for field in cgutils.unpack_tuple(builder, fields)), strict=True)
    for at, part in zip(range(0, LANES, VECTOR), parts, strict=True):
        rows = _turned(builder, list(part))
        for tile in range(0, VECTOR, TILE):
            four = _joined(builder, [shuffle(builder, row, range(tile, tile + TILE)) for row in rows])
            index = builder.ctpop(builder.and_(kept, kept.type(2 ** (at + tile) - 1)))
            write(builder, records, _record_index(builder, index), four)


@primitive(types.void, POINTER, POINTER, INDEX)
def move(builder: Any, target: Any, source: Any, count: Any) -> None:
    """Copy `count` integers. The two ranges may overlap."""
    ends = [builder.bitcast(end, ir.IntType(8).as_pointer()) for end in (target, source)]
    size = builder.mul(count, count.type(4))
    call_llvm(builder, "memmove.p0i8.p0i8.i64", ir.VoidType(), *ends, size, ir.IntType(1)(0))


@primitive(types.void, POINTER, POINTER)
def copy_record(builder: Any, target: Any, source: Any) -> None:
    write(builder, target, I32(0), read(builder, source, I32(0), RECORD))


@primitive(types.void, POINTER, INDEX, INDEX)
def swap_records(builder: Any, records: Any, first: Any, second: Any) -> None:
    places = [_record_index(builder, index) for index in (first, second)]
    values = [read(builder, records, place, RECORD) for place in places]
    for place, value in zip(places[::-1], values, strict=True):
        write(builder, records, place, value)


@primitive(types.UniTuple(INTS, 2), INTS)
def running_sum(builder: Any, value: Any) -> Any:
    """In lane k the sum of lanes 0 to k, and in every lane the sum of all. Near moves are the cheapest."""

    def plus(first: Any, second: Any, order: list[int]) -> Any:
        return builder.add(first, shuffle(builder, second, order, INTS.vector(None)))

    for shift in (1, 2):
        value = plus(value, value, [k - shift if k % 4 >= shift else BLOCK for k in range(BLOCK)])
    total = shuffle(builder, value, [k | 3 for k in range(BLOCK)])
    for run in (4, 8):
        value = plus(value, total, [k - run if k & run else BLOCK for k in range(BLOCK)])
        total = plus(total, total, [k ^ run for k in range(BLOCK)])
    return cgutils.pack_array(builder, [value, total])


@primitive(INDEX, INTS)
def lane_sum(builder: Any, value: Any) -> Any:
    return builder.sext(call_llvm(builder, f"vector.reduce.add.v{BLOCK}i32", I32, value), ir.IntType(64))
