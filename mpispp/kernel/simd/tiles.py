"""How the particles of tiles lie in lanes, and the moves between those layouts."""

from typing import Any

from numba import types

from mpispp.kernel.simd.lanes import INTS, LanesType, primitive, shuffle
from mpispp.kernel.simd.memory import INDEX, POINTER, loader, read, write
from mpispp.kernel.simd.target import BLOCK, SPAN, TILE, VECTOR

_VECTOR = LanesType("ints", VECTOR)

# Lane k of a block pairs particle k // TILE of one's own tile with particle k % TILE of the other.
load_own = loader(TILE, [lane // TILE for lane in range(BLOCK)])
load_other = loader(TILE, [lane % TILE for lane in range(BLOCK)])

# Lane k of a register pairs particle k // SPAN of a tile with particle k % SPAN of a span.
load_tile = loader(TILE, [lane // SPAN for lane in range(VECTOR)])
load_span = loader(SPAN, [lane % SPAN for lane in range(VECTOR)])

load_vector = loader(VECTOR, list(range(VECTOR)))
no_sums = primitive(_VECTOR)(lambda builder: _VECTOR.vector(None))


def _ring(step: int) -> Any:
    order = [lane // TILE * TILE + (lane + step) % TILE for lane in range(VECTOR)]
    return primitive(INTS, INTS)(lambda builder, value: shuffle(builder, value, order))


# Where a lane is a particle: the value of another one in the same tile.
next_in_tile, opposite_in_tile, previous_in_tile = _ring(1), _ring(2), _ring(3)


def emit_as_spans(builder: Any, start: Any, stride: Any, sums: Any) -> None:
    """Write a tile's lanes in the layout of its spans, `stride` apart. Zeros fill the lanes left over."""
    square = SPAN * SPAN
    for span in range(TILE // SPAN):
        turned = [span * square + lane % SPAN * SPAN + lane // SPAN % SPAN for lane in range(VECTOR)]
        order = [source if lane // square == span else VECTOR for lane, source in enumerate(turned)]
        at = builder.mul(stride, stride.type(span))
        write(builder, start, at, shuffle(builder, sums, order, sums.type(None)))


def emit_totals(builder: Any, start: Any, stride: Any) -> Any:
    """For TILE spans that lie `stride` apart, the sum of the lanes of each particle."""

    def folded(first: Any, second: Any, run: int) -> Any:
        lower = [lane + VECTOR - run if lane & run else lane for lane in range(VECTOR)]
        upper = [lane + run for lane in lower]
        return builder.add(shuffle(builder, first, lower, second), shuffle(builder, first, upper, second))

    a, b, c, d = (read(builder, start, builder.mul(stride, stride.type(k)), VECTOR) for k in range(TILE))
    return folded(folded(a, b, SPAN), folded(c, d, SPAN), 2 * SPAN)


store_as_spans = primitive(types.void, POINTER, INDEX, INTS)(emit_as_spans)
load_totals = primitive(_VECTOR, POINTER, INDEX)(emit_totals)


@primitive(types.void, POINTER, INDEX, INTS)
def store_minima(builder: Any, start: Any, index: Any, block: Any) -> None:
    """Write the smallest of the lanes of each own particle."""
    while (count := block.type.count) > TILE:
        even, odd = (shuffle(builder, block, range(first, count, 2)) for first in (0, 1))
        block = builder.select(builder.icmp_signed("<", even, odd), even, odd)
    write(builder, start, index, block)
