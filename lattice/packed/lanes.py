"""A 256-bit vector type for Numba, which has none of its own.

Everything here is portable LLVM: one AVX2 register, two of SSE2 or NEON, or four plain words,
with the same results. `Lanes` has & | ^ ~ on bits, and + - << >> on each of its four words.
`Vectors` points at a run of them, and can be indexed.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from lattice.packed.layout import WORDS

# These exist only in compiled code, where mypy cannot follow.
Lanes = Any
Vectors = Any

_INT = ir.IntType(32)
_WORD = ir.IntType(64)
_VECTOR = ir.VectorType(_WORD, WORDS)
_STACK_VECTORS = 17  # the longest table: one mask for each of 16 states, and one more


class _Raw(types.Type):
    """A Numba type that is nothing but an LLVM type."""


_lanes, _vectors = _Raw("Lanes"), _Raw("Vectors")


@register_model(_Raw)
class _RawModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Raw) -> None:
        super().__init__(manager, kind, _VECTOR if kind == _lanes else _VECTOR.as_pointer())


def _compiled(signature: Any) -> Callable:
    """Make `emit(builder, *values)`, which writes LLVM, callable from compiled code."""

    def decorate(emit: Callable) -> Any:
        typed = signature, lambda context, builder, _, values: emit(builder, *values)
        by_arity = (
            lambda context: typed,
            lambda context, a: typed,
            lambda context, a, b: typed,
            lambda context, a, b, c: typed,
        )
        return intrinsic(by_arity[len(signature.args)])

    return decorate


def _operator(symbols: tuple[Callable, ...], signature: Any, emit: Callable) -> None:
    """Give operators a meaning when their first operand is of the signature's first type."""
    call, owner = _compiled(signature)(emit), signature.args[0]
    by_arity = (
        lambda a: (lambda a: call(a)) if a == owner else None,
        lambda a, b: (lambda a, b: call(a, b)) if a == owner else None,
        lambda a, b, c: (lambda a, b, c: call(a, b, c)) if a == owner else None,
    )
    for symbol in symbols:
        overload(symbol, jit_options={"forceinline": True})(by_arity[len(signature.args) - 1])


def _call(builder: ir.IRBuilder, name: str, returns: ir.Type, *values: ir.Value) -> ir.Value:
    kind = ir.FunctionType(returns, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _shuffle(builder: ir.IRBuilder, vector: ir.Value, order: list[int]) -> ir.Value:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT, WORDS)(order))


def _splat(builder: ir.IRBuilder, word: ir.Value) -> ir.Value:
    return _shuffle(builder, builder.insert_element(_VECTOR(None), word, _INT(0)), [0] * WORDS)


def _load(builder: ir.IRBuilder, start: ir.Value, index: ir.Value) -> ir.Value:
    return builder.load(builder.gep(start, [index]), align=8)


def _store(builder: ir.IRBuilder, start: ir.Value, index: ir.Value, vector: ir.Value) -> None:
    builder.store(vector, builder.gep(start, [index]), align=8)


_binary, _shift = _lanes(_lanes, _lanes), _lanes(_lanes, types.int64)
_operator((operator.and_, operator.iand), _binary, ir.IRBuilder.and_)
_operator((operator.or_, operator.ior), _binary, ir.IRBuilder.or_)
_operator((operator.xor, operator.ixor), _binary, ir.IRBuilder.xor)
_operator((operator.add, operator.iadd), _binary, ir.IRBuilder.add)
_operator((operator.sub, operator.isub), _binary, ir.IRBuilder.sub)
_operator((operator.invert,), _lanes(_lanes), ir.IRBuilder.not_)
_operator((operator.lshift,), _shift, lambda builder, a, n: builder.shl(a, _splat(builder, n)))
_operator((operator.rshift,), _shift, lambda builder, a, n: builder.lshr(a, _splat(builder, n)))
_operator((operator.getitem,), _lanes(_vectors, types.int64), _load)
_operator((operator.setitem,), types.void(_vectors, types.int64, _lanes), _store)


@_compiled(_lanes(types.int64))
def splat(builder: ir.IRBuilder, word: ir.Value) -> ir.Value:
    """Four copies of a word: splat(0) is no lane, and splat(-1) is every lane."""
    return _splat(builder, word)


@_compiled(types.int64(_lanes, types.int64))
def word_of(builder: ir.IRBuilder, vector: ir.Value, index: ir.Value) -> ir.Value:
    return builder.extract_element(vector, index)


@_compiled(_lanes(_lanes))
def tally(builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
    """The number of set bits in each word. Tallies can be added before taking their `total`."""
    return _call(builder, "llvm.ctpop.v4i64", _VECTOR, vector)


@_compiled(types.int64(_lanes))
def total(builder: ir.IRBuilder, vector: ir.Value) -> ir.Value:
    """The sum of the four words."""
    return _call(builder, "llvm.vector.reduce.add.v4i64", _WORD, vector)


@_compiled(types.int64(types.int64))
def lowest_bit(builder: ir.IRBuilder, word: ir.Value) -> ir.Value:
    return builder.cttz(word, cgutils.false_bit)


@_compiled(_lanes(_lanes, types.int64))
def rotate(builder: ir.IRBuilder, vector: ir.Value, shift: ir.Value) -> ir.Value:
    """Lane i takes the bit of lane i + shift, modulo 256."""

    def turned(vector: ir.Value, words: int) -> ir.Value:
        return _shuffle(builder, vector, [(i + words) % WORDS for i in range(WORDS)])

    for words in (1, 2):
        wanted = builder.icmp_unsigned("!=", builder.and_(shift, _WORD(64 * words)), _WORD(0))
        vector = builder.select(wanted, turned(vector, words), vector)
    bits = _splat(builder, shift)  # a funnel shift takes it modulo 64
    return _call(builder, "llvm.fshr.v4i64", _VECTOR, turned(vector, 1), vector, bits)


@_compiled(_vectors())
def scratch(builder: ir.IRBuilder) -> ir.Value:
    """Uncleared room on the stack. LLVM keeps it in registers if every index is constant."""
    with builder.goto_entry_block():
        room = builder.alloca(ir.ArrayType(_VECTOR, _STACK_VECTORS))
    return builder.bitcast(room, _VECTOR.as_pointer())


@_compiled(_vectors(_vectors, types.int64))
def skip(builder: ir.IRBuilder, start: ir.Value, count: ir.Value) -> ir.Value:
    """The run that begins `count` vectors further on."""
    return builder.gep(start, [count])


@_compiled(types.void(_vectors))
def prefetch(builder: ir.IRBuilder, start: ir.Value) -> None:
    read, keep, data = _INT(0), _INT(3), _INT(1)
    address = builder.bitcast(start, cgutils.voidptr_t)
    _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, read, keep, data)


@intrinsic
def vectors(context: Any, array: Any) -> Any:
    """The memory of a contiguous array, which the caller must keep alive."""

    def emit(context: Any, builder: ir.IRBuilder, _: Any, values: list[ir.Value]) -> ir.Value:
        data = context.make_array(array)(context, builder, values[0]).data
        return builder.bitcast(data, _VECTOR.as_pointer())

    return (_vectors(array), emit) if array.layout == "C" else None
