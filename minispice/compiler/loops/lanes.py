"""Explicit vectors for `@compiled` functions: `LANES` doubles with arithmetic, on any CPU.

A circuit's vectors are often a dozen long, where an auto-vectorised loop would spend its time on
alias checks and remainders. LLVM splits these vectors to fit narrower registers.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types

from minispice.compiler.structs import LANES

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    pass


_lanes = _LanesType("Lanes")


@extending.register_model(_LanesType)
class _LanesModel(extending.models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        super().__init__(manager, kind, _VECTOR)


def _shuffle(builder: Any, value: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(_INDEX, LANES), order))


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    return _shuffle(builder, builder.insert_element(_VECTOR(None), value, _INDEX(0)), [0] * LANES)


def _operand(kind: Any) -> Any:
    return _lanes if kind == _lanes else types.float64


def _address(builder: Any, array: Any, start: Any) -> Any:
    return builder.bitcast(builder.gep(array, [start]), _VECTOR.as_pointer())


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", a, b), a, b)


def _smaller(builder: Any, a: Any, b: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), a, b)


@extending.intrinsic
def load(typing_context: Any, array: Any, start: Any) -> Any:
    """From an array of doubles, or of integers, which it converts."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        if array.dtype == types.int32:
            integers = ir.VectorType(_INDEX, LANES)
            address = builder.bitcast(builder.gep(values[0], [values[1]]), integers.as_pointer())
            return builder.sitofp(builder.load(address, align=4), _VECTOR)
        return builder.load(_address(builder, *values), align=8)

    return _lanes(array, types.int64), emit


@extending.intrinsic
def gather(typing_context: Any, array: Any, places: Any, start: Any) -> Any:
    """array[places[start]], array[places[start + 1]] and so on.

    They are loaded one by one, since many CPUs are slower with their own gather instruction.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, first_place = _VECTOR(None), builder.gep(values[1], [values[2]])
        for lane in map(_INDEX, range(LANES)):
            place = builder.load(builder.gep(first_place, [lane]))
            vector = builder.insert_element(vector, builder.load(builder.gep(values[0], [place])), lane)
        return vector

    return _lanes(array, places, types.int64), emit


@extending.intrinsic
def store(typing_context: Any, array: Any, start: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(_spread(builder, values[2]), _address(builder, *values[:2]), align=8)
        return context.get_dummy_value()

    return types.void(array, types.int64, _operand(value)), emit


@extending.intrinsic
def spread(typing_context: Any, value: Any) -> Any:
    """The same number in every lane."""
    return _lanes(types.float64), lambda context, builder, signature, values: _spread(builder, values[0])


@extending.intrinsic
def magnitude(typing_context: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        name, module = f"llvm.fabs.v{LANES}f64", builder.module
        fabs = module.globals.get(name) or ir.Function(module, ir.FunctionType(_VECTOR, [_VECTOR]), name)
        return builder.call(fabs, values)

    return _lanes(_lanes), emit


def _reduction(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def typer(typing_context: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            vector, distance = values[0], LANES // 2
            while distance:
                partners = _shuffle(builder, vector, [lane ^ distance for lane in range(LANES)])
                vector, distance = combine(builder, vector, partners), distance // 2
            return builder.extract_element(vector, _INDEX(0))

        return types.float64(_lanes), emit

    return extending.intrinsic(typer)


def _binary(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def typer(typing_context: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return combine(builder, *(_spread(builder, value) for value in values))

        return _lanes(_operand(a), _operand(b)), emit

    return extending.intrinsic(typer)


def _define_operator(symbol: Any, instruction: Callable[..., Any]) -> None:
    @extending.type_callable(symbol)
    def _typing(context: Any) -> Any:
        return lambda a, b: _lanes if _lanes in (a, b) else None

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return instruction(builder, *(_spread(builder, v) for v in values), flags=["contract"])

    for kinds in ((_LanesType, _LanesType), (_LanesType, types.Float), (types.Float, _LanesType)):
        extending.lower_builtin(symbol, *kinds)(emit)


larger, smaller = _binary(_larger), _binary(_smaller)
largest, total = _reduction(_larger), _reduction(lambda builder, a, b: builder.fadd(a, b))

_define_operator(operator.add, ir.IRBuilder.fadd)
_define_operator(operator.sub, ir.IRBuilder.fsub)
_define_operator(operator.mul, ir.IRBuilder.fmul)
_define_operator(operator.truediv, ir.IRBuilder.fdiv)
