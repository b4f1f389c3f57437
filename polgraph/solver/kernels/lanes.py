"""A Numba type for eight complex numbers that go through arithmetic together.

The kernels put eight frequencies side by side and then read like scalar code. Left to itself, the
compiler vectorises loops but keeps no sums in vector registers, and is several times slower.
The functions here run at compile time: they write LLVM instructions for any processor.
"""

import itertools
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from polgraph.solver.kernels.lane_layout import WIDTH

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGERS = ir.VectorType(ir.IntType(64), WIDTH)
_PAIR = ir.LiteralStructType([_VECTOR, _VECTOR])


class Lanes(types.Type):
    """Eight complex doubles."""


_LANES = Lanes("Lanes")
register_model(Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _PAIR))


@dataclass
class _Real:
    """Eight doubles while code is being written."""

    builder: Any
    value: Any

    def emit(self, instruction: str, other: "_Real | float") -> "_Real":
        return _Real(self.builder, getattr(self.builder, instruction)(self.value, _raw(other)))

    def call(self, name: str, *others: "_Real | float") -> "_Real":
        shape = ir.FunctionType(_VECTOR, [_VECTOR] * (1 + len(others)))
        function = cgutils.get_or_insert_function(self.builder.module, shape, f"llvm.{name}.v{WIDTH}f64")
        return _Real(self.builder, self.builder.call(function, [self.value, *map(_raw, others)]))

    def fma(self, factor: "_Real | float", addend: "_Real | float") -> "_Real":
        return self.call("fmuladd", factor, addend)

    def if_negative(self, then: "_Real", otherwise: "_Real") -> "_Real":
        negative = self.builder.fcmp_ordered("<", self.value, _raw(0.0))
        return _Real(self.builder, self.builder.select(negative, then.value, otherwise.value))

    def polynomial(self, coefficients: Sequence[float]) -> "_Real":
        result = _Real(self.builder, _raw(coefficients[-1]))
        for coefficient in coefficients[-2::-1]:
            result = result.fma(self, coefficient)
        return result

    def __add__(self, other: "_Real | float") -> "_Real":
        return self.emit("fadd", other)

    def __sub__(self, other: "_Real | float") -> "_Real":
        return self.emit("fsub", other)

    def __mul__(self, other: "_Real | float") -> "_Real":
        return self.emit("fmul", other)

    def __truediv__(self, other: "_Real | float") -> "_Real":
        return self.emit("fdiv", other)

    def __neg__(self) -> "_Real":
        return _Real(self.builder, self.builder.fneg(self.value))


_Complex = tuple[_Real, _Real]


def _raw(operand: _Real | float) -> Any:
    return operand.value if isinstance(operand, _Real) else ir.Constant(_VECTOR, [float(operand)] * WIDTH)


def _unpack(builder: Any, kind: Any, value: Any) -> _Complex:
    """Lanes as two vectors. A plain number stands for eight of itself."""
    parts = (
        [value, ir.DoubleType()(0.0)] if kind == types.float64 else cgutils.unpack_tuple(builder, value, 2)
    )
    if kind != _LANES:
        first, everywhere = ir.IntType(32)(0), ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None)
        seeds = [builder.insert_element(_raw(0.0), part, first) for part in parts]
        parts = [builder.shuffle_vector(seed, seed, everywhere) for seed in seeds]
    return _Real(builder, parts[0]), _Real(builder, parts[1])


def _pack(builder: Any, real: Any, imag: Any) -> Any:
    return builder.insert_value(builder.insert_value(ir.Constant(_PAIR, ir.Undefined), real, 0), imag, 1)


def _teach(name: Any, formula: Callable[..., _Complex]) -> None:
    """Let kernels call `name` on Lanes and plain numbers, to get `formula`."""
    count = formula.__code__.co_argcount
    operands = itertools.product((_LANES, types.float64, types.complex128), repeat=count)
    accepted = [kinds for kinds in operands if _LANES in kinds]

    def result(*kinds: Any) -> Any:
        return _LANES if kinds in accepted else None

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        real, imag = formula(*(_unpack(builder, *pair) for pair in zip(signature.args, values, strict=True)))
        return _pack(builder, real.value, imag.value)

    typers = (lambda a: result(a), lambda a, b: result(a, b), lambda a, b, c: result(a, b, c))
    type_callable(name)(lambda context: typers[count - 1])
    for kinds in accepted:
        lower_builtin(name, *kinds)(write)


def _operation(formula: Callable[..., _Complex]) -> Any:
    _teach(formula, formula)
    return formula


@_operation
def add_product(c: _Complex, a: _Complex, b: _Complex) -> _Complex:
    """c + a·b."""
    return a[0].fma(b[0], (-a[1]).fma(b[1], c[0])), a[0].fma(b[1], a[1].fma(b[0], c[1]))


@_operation
def add_scaled(c: _Complex, a: _Complex, scale: _Complex) -> _Complex:
    """c + a·scale, for a real scale."""
    return a[0].fma(scale[0], c[0]), a[1].fma(scale[0], c[1])


@_operation
def add_power(c: _Complex, a: _Complex) -> _Complex:
    """Add a's squares to c, so that `total` of the result grows by Σ|a|²."""
    return a[0].fma(a[0], c[0]), a[1].fma(a[1], c[1])


@_operation
def phasor(frequencies: _Complex, delay: _Complex) -> _Complex:
    """exp(−j2πfτ), from the real parts."""
    return _circle(-(frequencies[0] * delay[0]))


def _circle(turns: _Real) -> _Complex:
    """exp(j2π·turns): the series for half the angle, squared."""
    half = (turns - turns.call("rint")) * math.pi
    square = half * half
    cos = square.polynomial([(-1) ** n / math.factorial(2 * n) for n in range(11)])
    sin = square.polynomial([(-1) ** n / math.factorial(2 * n + 1) for n in range(10)]) * half
    return (cos + sin) * (cos - sin), (cos + cos) * sin


def _multiply(a: _Complex, b: _Complex) -> _Complex:
    return a[0].fma(b[0], -(a[1] * b[1])), a[0].fma(b[1], a[1] * b[0])


def _divide(a: _Complex, b: _Complex) -> _Complex:
    scale = _Real(b[0].builder, _raw(1.0)) / b[0].fma(b[0], b[1] * b[1])
    return _multiply(a, (b[0] * scale, -b[1] * scale))


def _sqrt(a: _Complex) -> _Complex:
    size = a[0].fma(a[0], a[1] * a[1]).call("sqrt")
    large = ((size + a[0].call("fabs")) * 0.5).call("sqrt")
    small = a[1].call("fabs") / (large + large).call("maxnum", 1e-300)
    return a[0].if_negative(small, large), a[0].if_negative(large, small).call("copysign", a[1])


def _exp(a: _Complex) -> _Complex:
    """For real parts up to 0, as a passive slab has. Below e^−80 nothing more is lost."""
    builder = a[0].builder
    octaves = a[0].call("maxnum", -80.0) * math.log2(math.e)
    whole = octaves.call("rint")
    bits = builder.shl(
        builder.fptosi((whole + 1023.0).value, _INTEGERS), ir.Constant(_INTEGERS, [52] * WIDTH)
    )
    size = ((octaves - whole) * math.log(2)).polynomial([1 / math.factorial(n) for n in range(14)])
    size *= _Real(builder, builder.bitcast(bits, _VECTOR))
    cos, sin = _circle(a[1] * (0.5 / math.pi))
    return size * cos, size * sin


_teach(operator.add, lambda a, b: (a[0] + b[0], a[1] + b[1]))
_teach(operator.sub, lambda a, b: (a[0] - b[0], a[1] - b[1]))
_teach(operator.neg, lambda a: (-a[0], -a[1]))
_teach(operator.mul, _multiply)
_teach(operator.truediv, _divide)
_teach(np.sqrt, _sqrt)
_teach(np.exp, _exp)


def _intrinsic(typer: Callable[..., Any]) -> Any:
    return intrinsic(typer)


def _addresses(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> list[Any]:
    data = builder.bitcast(context.make_array(kind)(context, builder, array).data, _VECTOR.as_pointer())
    first = builder.add(index, index)
    return [builder.gep(data, [offset]) for offset in (first, builder.add(first, index.type(1)))]


@_intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """The Lanes at a flat index of a contiguous array."""

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _addresses(context, builder, array, *values)
        return _pack(builder, *(builder.load(address, align=8) for address in addresses))

    return (_LANES(array, types.intp), write) if array.layout == "C" else None


@_intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Put Lanes, or eight of a plain number, at a flat index of a contiguous array."""

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _addresses(context, builder, array, *values[:2])
        for part, address in zip(_unpack(builder, value, values[2]), addresses, strict=True):
            builder.store(part.value, address, align=8)
        return context.get_dummy_value()

    return (types.none(array, types.intp, value), write) if array.layout == "C" else None


@_intrinsic
def zero(typing: Any) -> Any:
    """Eight zeros."""
    return _LANES(), lambda *_: ir.Constant(_PAIR, None)


@_intrinsic
def total(typing: Any, value: Any) -> Any:
    """The sum of all real and imaginary parts."""

    def write(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        real, imag = _unpack(builder, value, values[0])
        both, result = (real + imag).value, ir.DoubleType()(0.0)
        for lane in range(WIDTH):
            result = builder.fadd(result, builder.extract_element(both, ir.IntType(32)(lane)))
        return result

    return types.float64(_LANES), write
