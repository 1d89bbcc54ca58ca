"""Vectors of floats, integers or truth values, so that formulas compile to vector instructions.

Python's operators work lane by lane, and a plain number stands for that number in every lane. Integers have
32 bits and wrap; `>>` shifts zeros in. Each float operation is one IEEE rounding, never fused or reordered
unless `fma` asks for it, so every processor gives the same bits. A vector has as many lanes as the
load that it comes from, and otherwise BLOCK.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from mpispp.kernel.simd.target import BLOCK

# For annotations: these values exist only inside compiled code.
Floats: TypeAlias = Any
Ints: TypeAlias = Any
Mask: TypeAlias = Any

I32 = ir.IntType(32)


class LanesType(types.Type):
    def __init__(self, kind: str, count: int = BLOCK) -> None:
        super().__init__(f"{kind}{count}")
        self.kind, self.count = kind, count

    @property
    def scalar(self) -> Any:
        return {"floats": types.float32, "ints": types.int32, "mask": types.boolean}[self.kind]

    @property
    def vector(self) -> Any:
        element = {"floats": ir.FloatType(), "ints": I32, "mask": ir.IntType(1)}[self.kind]
        return ir.VectorType(element, self.count)


FLOATS, INTS, MASK = LanesType("floats"), LanesType("ints"), LanesType("mask")


def _like(kind: Any, given: Any) -> Any:
    """`kind`, with as many lanes as the values that it goes with."""
    counts = [value.count for value in given if isinstance(value, LanesType)]
    return LanesType(kind.kind, counts[0]) if counts and isinstance(kind, LanesType) else kind


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, kind.vector)


def shuffle(builder: Any, first: Any, order: Any, second: Any = None) -> Any:
    """Emit a vector of the lanes `order` of `first`, followed by `second`."""
    indices = ir.Constant(ir.VectorType(I32, len(order)), list(order))
    return builder.shuffle_vector(first, first if second is None else second, indices)


def _spread(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    if not isinstance(wanted, LanesType) or given == wanted:
        return context.cast(builder, value, given, wanted)
    scalar = context.cast(builder, value, given, wanted.scalar)
    return shuffle(
        builder, builder.insert_element(wanted.vector(ir.Undefined), scalar, I32(0)), [0] * wanted.count
    )


def _emitter(kinds: Any, emit: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = zip(values, signature.args, kinds, strict=True)
        return emit(builder, *(_spread(context, builder, *part) for part in parts))

    return generate


def primitive(result: Any, *kinds: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a function for compiled code from `emit(builder, *arguments)`, which writes its instructions."""

    def define(emit: Callable[..., Any]) -> Any:
        def typed(*given: Any) -> Any:
            return _like(result, given)(*given), _emitter([_like(kind, given) for kind in kinds], emit)

        # numba reads the number of arguments from the signature.
        return intrinsic(
            [
                lambda _: typed(),
                lambda _, a: typed(a),
                lambda _, a, b: typed(a, b),
                lambda _, a, b, c: typed(a, b, c),
            ][len(kinds)]
        )

    return define


def call_llvm(builder: Any, name: str, result: Any, *values: Any) -> Any:
    """Emit a call to one of LLVM's own operations."""
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}"), values)


def _as(kind: LanesType, value: Any) -> Any:
    """The LLVM type of `kind`, with the lanes of `value`."""
    return ir.VectorType(kind.vector.element, value.type.count)


def _float_call(name: str) -> Callable[..., Any]:
    return lambda builder, *values: call_llvm(
        builder, f"{name}.v{values[0].type.count}f32", values[0].type, *values
    )


def _compare(builder: Any, symbol: str, a: Any, b: Any) -> Any:
    return (builder.icmp_signed if a.type.element == I32 else builder.fcmp_ordered)(symbol, a, b)


def _binary(function: Any, emit: Callable[..., Any], result: LanesType | None = None) -> None:
    """Teach numba `function` for lanes with lanes of the same kind, or with a number."""

    def kind_of(a: Any, b: Any) -> Any:
        lanes = {kind for kind in (a, b) if isinstance(kind, LanesType)}
        return lanes.pop() if len(lanes) == 1 else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _emitter([kind_of(*signature.args)] * 2, emit)(context, builder, signature, values)

    type_callable(function)(lambda _: lambda a, b: kind_of(a, b) and _like(result or kind_of(a, b), (a, b)))
    for other in (LanesType, types.Number, types.Boolean):
        lower_builtin(function, LanesType, other)(generate)
        if other is not LanesType:
            lower_builtin(function, other, LanesType)(generate)


def _instruction(name: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, f"f{name}" if a.type.element == ir.FloatType() else name)(a, b)

    return emit


for _name, _llvm in {
    **{"add": "add", "sub": "sub", "mul": "mul", "truediv": "div"},
    **{"and": "and_", "or": "or_", "xor": "xor", "lshift": "shl", "rshift": "lshr"},
}.items():
    _binary(getattr(operator, f"__{_name}__"), _instruction(_llvm))
    _binary(getattr(operator, f"i{_name}"), _instruction(_llvm))

for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _binary(getattr(operator, _name), lambda builder, a, b, s=_symbol: _compare(builder, s, a, b), MASK)


def where(mask: Mask, chosen: Any, otherwise: Any) -> Any:
    """`chosen` in the lanes where `mask` holds, `otherwise` in the rest."""


@type_callable(where)
def _type_where(_: Any) -> Any:
    def result(mask: Any, chosen: Any, otherwise: Any) -> Any:
        lanes = [kind for kind in (chosen, otherwise) if isinstance(kind, LanesType)]
        return lanes[0] if lanes else _like(FLOATS if isinstance(chosen, types.Float) else INTS, [mask])

    return result


@lower_builtin(where, types.Any, types.Any, types.Any)
def _lower_where(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    kinds = signature.args[0], signature.return_type, signature.return_type
    return _emitter(kinds, ir.IRBuilder.select)(context, builder, signature, values)


def minimum(a: Any, b: Any) -> Any:
    """The smaller value in each lane."""


def maximum(a: Any, b: Any) -> Any:
    """The larger value in each lane."""


def _extreme(name: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        if a.type.element == I32:
            return call_llvm(builder, f"s{name}.v{a.type.count}i32", a.type, a, b)
        result = _float_call(f"{name}num")(builder, a, b)
        result.fastmath.add("nnan")  # which makes it one instruction
        return result

    return emit


_binary(minimum, _extreme("min"))
_binary(maximum, _extreme("max"))

fma = primitive(FLOATS, FLOATS, FLOATS, FLOATS)(_float_call("fma"))  # a * b + c, rounded once
sqrt = primitive(FLOATS, FLOATS)(_float_call("sqrt"))
magnitude = primitive(FLOATS, FLOATS)(_float_call("fabs"))
negation = primitive(MASK, MASK)(ir.IRBuilder.not_)
ints = primitive(INTS, INTS)(lambda builder, value: value)  # a number in every lane
lane_numbers = primitive(INTS)(lambda builder: INTS.vector(list(range(BLOCK))))
to_floats = primitive(FLOATS, INTS)(lambda builder, value: builder.sitofp(value, _as(FLOATS, value)))
float_bits = primitive(INTS, FLOATS)(lambda builder, value: builder.bitcast(value, _as(INTS, value)))
from_bits = primitive(FLOATS, INTS)(lambda builder, value: builder.bitcast(value, _as(FLOATS, value)))
unsigned_below = primitive(MASK, INTS, INTS)(lambda builder, a, b: builder.icmp_unsigned("<", a, b))


@primitive(INTS, FLOATS)
def rounded(builder: Any, value: Any) -> Any:
    """The nearest integers, which must fit in 32 bits."""
    return builder.fptosi(_float_call("rint")(builder, value), _as(INTS, value))


@primitive(INTS, INTS, INTS)
def high_product(builder: Any, a: Any, b: Any) -> Any:
    """The upper 32 bits of the unsigned products. Even and odd lanes take turns, so that none moves far."""
    count = a.type.count
    long = ir.VectorType(ir.IntType(64), count // 2)

    def halves(value: Any) -> tuple[Any, Any]:
        both = builder.bitcast(value, long)
        return builder.and_(both, long([2**32 - 1] * long.count)), builder.lshr(both, long([32] * long.count))

    even, odd = (builder.bitcast(product, a.type) for product in map(builder.mul, halves(a), halves(b)))
    return shuffle(builder, even, [lane + count if lane % 2 else lane + 1 for lane in range(count)], odd)


@primitive(types.int64, MASK)
def mask_bits(builder: Any, mask: Any) -> Any:
    """An integer whose bit k tells whether lane k holds."""
    return builder.zext(builder.bitcast(mask, ir.IntType(mask.type.count)), ir.IntType(64))


@primitive(types.int64, types.int64)
def count_bits(builder: Any, bits: Any) -> Any:
    return builder.ctpop(bits)


@primitive(types.int64, types.int64)
def lowest_bit(builder: Any, bits: Any) -> Any:
    return builder.cttz(bits, cgutils.true_bit)


@primitive(types.int64, types.int64)
def bit_length(builder: Any, value: Any) -> Any:
    return builder.sub(value.type(64), builder.ctlz(value, cgutils.false_bit))


@primitive(types.int64, types.int64)
def opaque(builder: Any, value: Any) -> Any:
    """The same value, hidden from LLVM. On a counter it prevents unrolling, which slows short loops."""
    return builder.asm(ir.FunctionType(value.type, [value.type]), "", "=r,0", [value], False)


def _held(builder: Any, value: Any) -> Any:
    bits = builder.bitcast(value, I32)
    call = builder.asm(ir.FunctionType(I32, [I32]), "", "=r,0", [bits], False)
    set.update(call.attributes, {"readnone", "nounwind", "willreturn"})  # so that it may leave loops
    return builder.bitcast(call, value.type)


# A constant that a loop keeps at hand, as an operand in memory at worst. One that LLVM knows, it would build
# anew at every use, in two instructions.
held_float = primitive(types.float32, types.float32)(_held)
held_int = primitive(types.int32, types.int32)(_held)


@primitive(types.boolean, types.boolean)
def rarely(builder: Any, condition: Any) -> Any:
    """The same truth value, with a hint to keep the registers for the other branch."""
    return call_llvm(builder, "expect.i1", condition.type, condition, cgutils.false_bit)
