"""Formulas to the two functions of a kernel; `kernel.py` gives their signatures and data layout."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Sequence

import sympy
from llvmlite import ir

from minispice.compiler import backend, cache
from minispice.compiler.kernels.formulas import Formulas
from minispice.compiler.kernels.lowering import Lowering
from minispice.compiler.kernels.vector_math import Value, VectorMath
from minispice.compiler.target import Target

_INDEX, _LONG, _DOUBLE = ir.IntType(32), ir.IntType(64), ir.DoubleType()


class _BlockLoop:
    """A function that runs its body for each block of instances."""

    def __init__(self, module: ir.Module, name: str, arrays: Sequence[ir.Type], width: int) -> None:
        signature = ir.FunctionType(ir.VoidType(), [_LONG, *(kind.as_pointer() for kind in arrays)])
        function = ir.Function(module, signature, name)
        self.blocks, *self.arrays = function.args
        for array in self.arrays:
            array.add_attribute("noalias")
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.math = VectorMath(self.builder, width)

    @contextlib.contextmanager
    def body(self) -> Iterator[None]:
        b = self.builder
        entry, loop, done = b.block, b.append_basic_block(), b.append_basic_block()
        b.branch(loop)
        b.position_at_end(loop)
        self._block = b.phi(_LONG)
        yield
        following = b.add(self._block, _LONG(1))
        self._block.add_incoming(_LONG(0), entry)
        self._block.add_incoming(following, b.block)
        b.cbranch(b.icmp_signed("<", following, self.blocks), loop, done)
        b.position_at_end(done)
        b.ret_void()

    def _address(self, array: Value, row: int, rows: Value, lane: int = 0) -> Value:
        b, width = self.builder, self.math.width
        start = b.mul(b.mul(self._block, rows), _LONG(width))
        return b.gep(b.gep(array, [start]), [_LONG(row * width + lane)])

    def _vector(self, array: Value, row: int, rows: Value) -> Value:
        return self.builder.bitcast(self._address(array, row, rows), self.math.real.as_pointer())

    def load(self, array: Value, row: int, rows: Value) -> Value:
        return self.builder.load(self._vector(array, row, rows), align=8)

    def store(self, array: Value, values: Sequence[Value]) -> None:
        for row, value in enumerate(values):
            self.builder.store(value, self._vector(array, row, _LONG(len(values))), align=8)

    def gather(self, x: Value, index: Value, row: int, rows: int) -> Value:
        b, result = self.builder, self.math.value(0)
        for lane in range(self.math.width):
            where = b.zext(b.load(self._address(index, row, _LONG(rows), lane)), _LONG)
            result = b.insert_element(result, b.load(b.gep(x, [where])), _INDEX(lane))
        return result


def _evaluate(
    module: ir.Module, formulas: Formulas, outputs: list[sympy.Expr], width: int
) -> list[sympy.Expr]:
    """Emit `evaluate`, and return the terms that it expects `prepare` to have computed."""
    loop = _BlockLoop(module, "evaluate", [_DOUBLE, _INDEX, _DOUBLE, _DOUBLE], width)
    x, index, constants, out = loop.arrays
    hoisted: list[sympy.Expr] = []
    count = ir.GlobalVariable(module, _LONG, "hoisted")  # known only once the body is written
    count.global_constant = True

    def fetch(term: sympy.Expr) -> Value:
        hoisted.append(term)
        return loop.load(constants, len(hoisted) - 1, loop.builder.load(count))

    varying: dict[sympy.Expr, bool] = dict.fromkeys(formulas.controls, True)

    def varies(e: sympy.Expr) -> bool:
        if e not in varying:
            varying[e] = any(varies(a) for a in e.args)
        return varying[e]

    with loop.body():
        terminals = [loop.gather(x, index, row, formulas.terminals) for row in range(formulas.terminals)]
        lower = Lowering(loop.math, lambda e: not varies(e), fetch)
        for symbol, (plus, minus) in formulas.controls.items():
            lower.known[symbol] = loop.math.sub(terminals[plus], 0 if minus is None else terminals[minus])
        loop.store(out, [lower(e) for e in outputs])
    count.initializer = _LONG(len(hoisted))
    return hoisted


def _prepare(module: ir.Module, hoisted: list[sympy.Expr], width: int) -> list[str]:
    """Emit `prepare`, and return the names of the parameters that it reads."""
    names = sorted({symbol.name for term in hoisted for symbol in term.free_symbols})
    loop = _BlockLoop(module, "prepare", [_DOUBLE, _DOUBLE], width)
    parameters, constants = loop.arrays
    with loop.body():
        lower = Lowering(
            loop.math,
            lambda e: e.is_Symbol,
            lambda s: loop.load(parameters, names.index(s.name), _LONG(len(names))),
        )
        loop.store(constants, [lower(term) for term in hoisted])
    return names


def generate(formulas: Formulas, target: Target) -> cache.Entry:
    outputs = [sympy.S(value) for value in formulas.values]
    derivatives = []
    if formulas.differentiate:
        for row, value in enumerate(list(outputs)):
            for column, control in enumerate(formulas.controls):
                if (derivative := value.diff(control)) != 0:
                    derivatives.append((row, column))
                    outputs.append(derivative)
    module = ir.Module()
    hoisted = _evaluate(module, formulas, outputs, target.width)
    facts = {
        "parameters": _prepare(module, hoisted, target.width),
        "constants": len(hoisted),
        "controls": list(formulas.controls.values()),
        "labels": list(formulas.labels),
        "derivatives": derivatives,
    }
    return cache.Entry(facts, backend.object_code(str(module), ("prepare", "evaluate"), target))
