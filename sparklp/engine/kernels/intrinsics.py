"""Single instructions of the processor that numba has no word for. `interpreter.py` has each one in plain Python."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import extending

#: How many numbers `at_least` compares at once.
LANES = 32

_FLOAT, _INTEGER = ir.DoubleType(), ir.IntType(32)


def intrinsic(definition: Callable[..., Any]) -> Callable[..., Any]:
    """Turn a function that gives a signature and writes LLVM's code into one that kernels can call."""
    return extending.intrinsic(definition)


def _address(context: Any, builder: Any, signature: Any, arguments: Any, kind: Any) -> Any:
    """Point at `array[position]`, which are the first two arguments, as if a value of this kind lay there."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), kind.as_pointer())


def _pair(builder: Any, first: Any, second: Any) -> Any:
    vector = ir.Constant(ir.VectorType(_FLOAT, 2), ir.Undefined)
    return builder.insert_element(builder.insert_element(vector, first, _INTEGER(0)), second, _INTEGER(1))


@intrinsic
def prefetch(_typing: Any, array: Any, position: Any) -> Any:
    """Ask the processor to start loading `array[position]`. It never faults, even past the end."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, signature, arguments, ir.IntType(8))
        shape = ir.FunctionType(ir.VoidType(), [address.type, _INTEGER, _INTEGER, _INTEGER])
        call = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=shape)
        for_reading, keep_close, is_data = _INTEGER(0), _INTEGER(3), _INTEGER(1)
        builder.call(call, [address, for_reading, keep_close, is_data])
        return context.get_dummy_value()

    return numba.void(array, position), generate


@intrinsic
def add_pair(_typing: Any, array: Any, position: Any, _first: Any, _second: Any) -> Any:
    """Add two floats to `array[position]` and to the number after it."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pair = _pair(builder, *arguments[2:])
        address = _address(context, builder, signature, arguments, pair.type)
        builder.store(builder.fadd(builder.load(address, align=8), pair), address, align=8)
        return context.get_dummy_value()

    return numba.void(array, position, numba.float64, numba.float64), generate


@intrinsic
def at_least(_typing: Any, array: Any, position: Any, _even: Any, _odd: Any) -> Any:
    """Give one bit for each of `LANES` floats from `position` on: whether it reaches the even or the odd bound."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pair, in_turns = _pair(builder, *arguments[2:]), ir.VectorType(_INTEGER, LANES)([0, 1] * (LANES // 2))
        bounds = builder.shuffle_vector(pair, pair, in_turns)
        values = builder.load(_address(context, builder, signature, arguments, bounds.type), align=8)
        bits = builder.bitcast(builder.fcmp_ordered(">=", values, bounds), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return numba.int64(array, position, numba.float64, numba.float64), generate


@intrinsic
def keep_apart(_typing: Any) -> Any:
    """Keep the calling function from being inlined. Inside a large kernel, a hot loop runs out of registers."""

    def generate(context: Any, builder: Any, _signature: Any, _arguments: Any) -> Any:
        builder.function.attributes.discard("alwaysinline")
        builder.function.attributes.add("noinline")
        return context.get_dummy_value()

    return numba.void(), generate


@intrinsic
def count_bits(_typing: Any, word: Any) -> Any:
    """Count the bits that are set in a 64-bit word."""
    return numba.int64(word), lambda _context, builder, _signature, arguments: builder.ctpop(arguments[0])


@intrinsic
def trailing_zeros(_typing: Any, word: Any) -> Any:
    """Give the place of the lowest bit that is set in a 64-bit word."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        is_undefined_for_zero = ir.IntType(1)(0)
        return builder.cttz(arguments[0], is_undefined_for_zero)

    return numba.int64(word), generate
