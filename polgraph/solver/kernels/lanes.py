"""`Lanes`: a Numba type for eight complex numbers that go through arithmetic together (SIMD).

The kernels put eight frequencies side by side and then read like scalar code. Left to itself, the
compiler vectorises loops but keeps no sums in vector registers, and is several times slower.

Inside a kernel, and only there, Lanes offer:

    load(array, index), store(array, index, value)    access to a lane array, see `lane_layout`
    zero(), sum_parts(value)
    + − * /, np.sqrt, np.exp                          a plain number stands for eight of itself
    add_product, add_scaled, add_squares, delay_phasor

The functions in this file run at compile time. They compute nothing, but write LLVM instructions, which
LLVM then translates for any processor. That rests on Numba's internals. So declare a kernel that uses Lanes
with `lane_check.lane_kernel`, and add any new operation to the check there.
"""

import itertools
import math
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from polgraph.solver.kernels.lane_layout import WIDTH

_DOUBLE_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_INTEGER_VECTOR = ir.VectorType(ir.IntType(64), WIDTH)
_COMPLEX_VECTOR = ir.LiteralStructType([_DOUBLE_VECTOR, _DOUBLE_VECTOR])  # Real and imaginary parts.
_INT32 = ir.IntType(32)

# The layout of an IEEE 754 double.
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023.0
_DOUBLE_BYTES = 8

# Taylor coefficients, with as many terms as bring the error down to about that of rounding.
_COS_SERIES = [(-1) ** n / math.factorial(2 * n) for n in range(11)]  # cos x in powers of x², |x| ≤ π/2.
_SINC_SERIES = [(-1) ** n / math.factorial(2 * n + 1) for n in range(10)]  # sin(x)/x likewise.
_EXP_SERIES = [1 / math.factorial(n) for n in range(14)]  # exp x in powers of x, |x| ≤ ln(2)/2.
# In nepers: about −700 dB. Lower exponents are raised to this, so that the result cannot underflow.
_LOWEST_EXPONENT = -80.0
_TINY = 1e-300  # Keeps 0/0 from giving NaN.

# Annotates Lanes inside a kernel. Such a value exists only in compiled code, and has no Python type.
Lanes: TypeAlias = Any


class _LanesType(types.Type):
    """The Numba type of eight complex doubles."""


_LANES = _LanesType("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    """Tells Numba to hold Lanes as two LLVM vectors."""

    def __init__(self, manager: Any, numba_type: _LanesType) -> None:
        super().__init__(manager, numba_type, _COMPLEX_VECTOR)


# Values at compile time


@dataclass
class _Real:
    """Eight doubles in the code that is being written. Arithmetic on it appends instructions to `builder`."""

    builder: ir.IRBuilder
    value: ir.Value

    def __add__(self, other: "_Real | float") -> "_Real":
        return _Real(self.builder, self.builder.fadd(self.value, _llvm_vector(other)))

    def __sub__(self, other: "_Real | float") -> "_Real":
        return _Real(self.builder, self.builder.fsub(self.value, _llvm_vector(other)))

    def __mul__(self, other: "_Real | float") -> "_Real":
        return _Real(self.builder, self.builder.fmul(self.value, _llvm_vector(other)))

    def __truediv__(self, other: "_Real | float") -> "_Real":
        return _Real(self.builder, self.builder.fdiv(self.value, _llvm_vector(other)))

    def __neg__(self) -> "_Real":
        return _Real(self.builder, self.builder.fneg(self.value))

    def reciprocal(self) -> "_Real":
        """1/self."""
        return _Real(self.builder, self.builder.fdiv(_llvm_vector(1.0), self.value))

    def apply(self, name: str, *others: "_Real | float") -> "_Real":
        """The result of one of LLVM's intrinsic functions, such as "sqrt", with self as first argument."""
        signature = ir.FunctionType(_DOUBLE_VECTOR, [_DOUBLE_VECTOR] * (1 + len(others)))
        function = cgutils.get_or_insert_function(self.builder.module, signature, f"llvm.{name}.v{WIDTH}f64")
        arguments = [self.value, *map(_llvm_vector, others)]
        return _Real(self.builder, self.builder.call(function, arguments))

    def multiply_add(self, factor: "_Real | float", addend: "_Real | float") -> "_Real":
        """self·factor + addend, as one fused instruction on processors that have it."""
        return self.apply("fmuladd", factor, addend)

    def if_negative(self, then: "_Real", otherwise: "_Real") -> "_Real":
        """`then` in the lanes where self is negative, and `otherwise` in the others."""
        is_negative = self.builder.fcmp_ordered("<", self.value, _llvm_vector(0.0))
        return _Real(self.builder, self.builder.select(is_negative, then.value, otherwise.value))

    def polynomial(self, coefficients: Sequence[float]) -> "_Real":
        """Σ coefficients[n]·selfⁿ, by Horner's rule."""
        result = _Real(self.builder, _llvm_vector(coefficients[-1]))
        for coefficient in reversed(coefficients[:-1]):
            result = result.multiply_add(self, coefficient)
        return result

    def power_of_two(self) -> "_Real":
        """2 to the power of self, for whole numbers: they are written into the exponent field of a double."""
        biased = self.builder.fptosi((self + _EXPONENT_BIAS).value, _INTEGER_VECTOR)
        bits = self.builder.shl(biased, ir.Constant(_INTEGER_VECTOR, [_MANTISSA_BITS] * WIDTH))
        return _Real(self.builder, self.builder.bitcast(bits, _DOUBLE_VECTOR))


class _Complex(NamedTuple):
    """Eight complex numbers in the code that is being written."""

    real: _Real
    imag: _Real


def _llvm_vector(operand: _Real | float) -> ir.Value:
    """The LLVM value of an operand. A Python number becomes a constant vector."""
    if isinstance(operand, _Real):
        return operand.value
    return ir.Constant(_DOUBLE_VECTOR, [float(operand)] * WIDTH)


def _broadcast(builder: ir.IRBuilder, scalar: ir.Value) -> ir.Value:
    """A vector with the same double in every lane."""
    in_first_lane = builder.insert_element(_llvm_vector(0.0), scalar, _INT32(0))
    all_from_first_lane = ir.Constant(ir.VectorType(_INT32, WIDTH), None)  # A shuffle mask of zeros.
    return builder.shuffle_vector(in_first_lane, in_first_lane, all_from_first_lane)


def _unpack(builder: ir.IRBuilder, numba_type: types.Type, value: ir.Value) -> _Complex:
    """The two vectors of a value that is Lanes, a float or a complex number."""
    if numba_type == types.float64:
        parts = [value, ir.DoubleType()(0.0)]
    else:
        parts = cgutils.unpack_tuple(builder, value, 2)
    if numba_type != _LANES:
        parts = [_broadcast(builder, part) for part in parts]
    return _Complex(real=_Real(builder, parts[0]), imag=_Real(builder, parts[1]))


def _pack(builder: ir.IRBuilder, real: ir.Value, imag: ir.Value) -> ir.Value:
    """The LLVM value of Lanes with these real and imaginary parts."""
    with_real = builder.insert_value(ir.Constant(_COMPLEX_VECTOR, ir.Undefined), real, 0)
    return builder.insert_value(with_real, imag, 1)


# Arithmetic


def _register(function: Callable[..., Any], formula: Callable[..., _Complex]) -> None:
    """Make Numba compile a call of `function` as `formula`, wherever at least one argument is Lanes."""
    argument_count = formula.__code__.co_argcount
    combinations = itertools.product((_LANES, types.float64, types.complex128), repeat=argument_count)
    accepted = [argument_types for argument_types in combinations if _LANES in argument_types]

    def result_type(*argument_types: types.Type) -> _LanesType | None:
        return _LANES if argument_types in accepted else None

    def write_code(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        operands = [
            _unpack(builder, numba_type, argument)
            for numba_type, argument in zip(signature.args, arguments, strict=True)
        ]
        result = formula(*operands)
        return _pack(builder, result.real.value, result.imag.value)

    # Numba matches a call against the typing function's signature, so each parameter is written out.
    typing_functions: dict[int, Callable[..., _LanesType | None]] = {
        1: lambda a: result_type(a),
        2: lambda a, b: result_type(a, b),
        3: lambda a, b, c: result_type(a, b, c),
    }
    type_callable(function)(lambda context: typing_functions[argument_count])
    for argument_types in accepted:
        lower_builtin(function, *argument_types)(write_code)


def _operation(formula: Callable[..., _Complex]) -> Any:
    """Let kernels call a formula by its own name."""
    _register(formula, formula)
    return formula


@_operation
def add_product(total: _Complex, a: _Complex, b: _Complex) -> _Complex:
    """total + a·b, in four multiply-adds."""
    return _Complex(
        real=a.real.multiply_add(b.real, (-a.imag).multiply_add(b.imag, total.real)),
        imag=a.real.multiply_add(b.imag, a.imag.multiply_add(b.real, total.imag)),
    )


@_operation
def add_scaled(total: _Complex, a: _Complex, scale: _Complex) -> _Complex:
    """total + a·scale, for a real scale."""
    return _Complex(
        real=a.real.multiply_add(scale.real, total.real),
        imag=a.imag.multiply_add(scale.real, total.imag),
    )


@_operation
def add_squares(total: _Complex, a: _Complex) -> _Complex:
    """Add the squares of a's real and imaginary parts to those of `total`. Its `sum_parts` grows by Σ|a|²."""
    return _Complex(
        real=a.real.multiply_add(a.real, total.real),
        imag=a.imag.multiply_add(a.imag, total.imag),
    )


@_operation
def delay_phasor(frequencies: _Complex, delay: _Complex) -> _Complex:
    """exp(−j2πfτ). Only the real parts of the arguments are used."""
    return _unit_phasor(-(frequencies.real * delay.real))


def _unit_phasor(cycles: _Real) -> _Complex:
    """exp(j2π·cycles).

    Whole cycles are dropped first, which is exact. Half of the angle that is left lies within ±π/2, where
    the Taylor series converge fast. The double-angle formulas then give the result.
    """
    half_angle = (cycles - cycles.apply("rint")) * math.pi
    square = half_angle * half_angle
    cos = square.polynomial(_COS_SERIES)
    sin = square.polynomial(_SINC_SERIES) * half_angle
    return _Complex(real=(cos + sin) * (cos - sin), imag=(cos + cos) * sin)


def _add(a: _Complex, b: _Complex) -> _Complex:
    return _Complex(real=a.real + b.real, imag=a.imag + b.imag)


def _subtract(a: _Complex, b: _Complex) -> _Complex:
    return _Complex(real=a.real - b.real, imag=a.imag - b.imag)


def _negate(a: _Complex) -> _Complex:
    return _Complex(real=-a.real, imag=-a.imag)


def _multiply(a: _Complex, b: _Complex) -> _Complex:
    return _Complex(
        real=a.real.multiply_add(b.real, -(a.imag * b.imag)),
        imag=a.real.multiply_add(b.imag, a.imag * b.real),
    )


def _squared_magnitude(a: _Complex) -> _Real:
    return a.real.multiply_add(a.real, a.imag * a.imag)


def _divide(a: _Complex, b: _Complex) -> _Complex:
    """a/b, as a times the conjugate of b over |b|²."""
    scale = _squared_magnitude(b).reciprocal()
    return _multiply(a, _Complex(real=b.real * scale, imag=-b.imag * scale))


def _sqrt(a: _Complex) -> _Complex:
    """The principal square root.

    Its larger part is √((|a| + |Re a|)/2). The smaller follows from 2·Re·Im = Im a, which avoids the
    cancellation in √((|a| − |Re a|)/2).
    """
    magnitude = _squared_magnitude(a).apply("sqrt")
    larger = ((magnitude + a.real.apply("fabs")) * 0.5).apply("sqrt")
    smaller = a.imag.apply("fabs") / (larger + larger).apply("maxnum", _TINY)
    return _Complex(
        real=a.real.if_negative(smaller, larger),
        imag=a.real.if_negative(larger, smaller).apply("copysign", a.imag),
    )


def _exp(a: _Complex) -> _Complex:
    """exp(a) for Re a ≤ 0, as in a passive slab.

    The magnitude is split into a whole power of two and a factor near 1, which a Taylor series gives.
    """
    log2_magnitude = a.real.apply("maxnum", _LOWEST_EXPONENT) * math.log2(math.e)
    whole = log2_magnitude.apply("rint")
    remainder = (log2_magnitude - whole) * math.log(2)
    magnitude = remainder.polynomial(_EXP_SERIES) * whole.power_of_two()
    phasor = _unit_phasor(a.imag * (0.5 / math.pi))
    return _Complex(real=magnitude * phasor.real, imag=magnitude * phasor.imag)


_register(operator.add, _add)
_register(operator.sub, _subtract)
_register(operator.neg, _negate)
_register(operator.mul, _multiply)
_register(operator.truediv, _divide)
_register(np.sqrt, _sqrt)
_register(np.exp, _exp)


# Memory and sums
#
# Numba calls an intrinsic with the types of its arguments. The intrinsic returns its signature and a function
# that writes its code, or None to refuse those types.


def _intrinsic(definition: Callable[..., Any]) -> Any:
    """Numba's `intrinsic`, hidden from the type checker: kernels call the result with other arguments."""
    return intrinsic(definition)


def _addresses(
    context: Any, builder: ir.IRBuilder, array_type: types.Array, array: ir.Value, index: ir.Value
) -> list[ir.Value]:
    """Pointers to the real and to the imaginary parts at a flat index of a lane array."""
    doubles = context.make_array(array_type)(context, builder, array).data
    vectors = builder.bitcast(doubles, _DOUBLE_VECTOR.as_pointer())
    real_offset = builder.add(index, index)
    imag_offset = builder.add(real_offset, index.type(1))
    return [builder.gep(vectors, [real_offset]), builder.gep(vectors, [imag_offset])]


@_intrinsic
def load(typing_context: Any, array_type: types.Array, index_type: types.Type) -> Any:
    """`load(array, index)` gives the Lanes at a flat index of a lane array. The index is not checked."""
    if array_type.layout != "C":
        return None

    def write_code(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        array, index = arguments
        real_address, imag_address = _addresses(context, builder, array_type, array, index)
        # Alignment to a cache line is faster, but an array that NumPy allocated may lack it.
        real = builder.load(real_address, align=_DOUBLE_BYTES)
        imag = builder.load(imag_address, align=_DOUBLE_BYTES)
        return _pack(builder, real, imag)

    return _LANES(array_type, types.intp), write_code


@_intrinsic
def store(
    typing_context: Any, array_type: types.Array, index_type: types.Type, value_type: types.Type
) -> Any:
    """`store(array, index, value)` puts Lanes, or a plain number, at a flat index of a lane array."""
    if array_type.layout != "C":
        return None

    def write_code(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        array, index, value = arguments
        addresses = _addresses(context, builder, array_type, array, index)
        for part, address in zip(_unpack(builder, value_type, value), addresses, strict=True):
            builder.store(part.value, address, align=_DOUBLE_BYTES)
        return context.get_dummy_value()

    return types.none(array_type, types.intp, value_type), write_code


@_intrinsic
def zero(typing_context: Any) -> Any:
    """`zero()` gives eight zeros."""

    def write_code(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        return ir.Constant(_COMPLEX_VECTOR, None)

    return _LANES(), write_code


@_intrinsic
def sum_parts(typing_context: Any, value_type: types.Type) -> Any:
    """`sum_parts(value)` gives the sum of the eight real and the eight imaginary parts, as one float."""

    def write_code(context: Any, builder: ir.IRBuilder, signature: Any, arguments: Any) -> ir.Value:
        value = _unpack(builder, value_type, arguments[0])
        by_lane = (value.real + value.imag).value
        total = ir.DoubleType()(0.0)
        for lane in range(WIDTH):
            total = builder.fadd(total, builder.extract_element(by_lane, _INT32(lane)))
        return total

    return types.float64(_LANES), write_code
