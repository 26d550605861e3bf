"""Arithmetic on eight numbers at once, as LLVM vectors, for loops that Numba cannot vectorise.

A function under `@lanewise` runs once, at compile time, and each operation in it emits an
instruction. LLVM maps the vectors onto whatever width the processor has.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class Lanes:
    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value

    def _like(self, other: "Lanes | float") -> Any:
        return other.value if isinstance(other, Lanes) else ir.Constant(_VECTOR, [other] * LANES)

    def __add__(self, other: "Lanes") -> "Lanes":
        return Lanes(self.builder, self.builder.fadd(self.value, other.value))

    def __sub__(self, other: "Lanes") -> "Lanes":
        return Lanes(self.builder, self.builder.fsub(self.value, other.value))

    def __mul__(self, other: "Lanes | float") -> "Lanes":
        return Lanes(self.builder, self.builder.fmul(self.value, self._like(other)))

    def __neg__(self) -> "Lanes":
        return Lanes(self.builder, self.builder.fneg(self.value))

    def times_plus(self, factor: "Lanes | float", term: "Lanes") -> "Lanes":
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(self.builder.module, kind, "llvm.fmuladd.v8f64")
        operands = [self.value, self._like(factor), term.value]
        return Lanes(self.builder, self.builder.call(fused, operands))

    def shuffled(self, other: "Lanes", picks: Sequence[int]) -> "Lanes":
        mask = ir.Constant(ir.VectorType(ir.IntType(32), LANES), list(picks))
        return Lanes(self.builder, self.builder.shuffle_vector(self.value, other.value, mask))


def transposed(rows: Sequence[Lanes]) -> list[Lanes]:
    """Of an 8 x 8 matrix, by swapping blocks of 1, 2 and 4."""
    matrix = list(rows)
    for block in (1, 2, 4):
        low = [i - block + LANES if i & block else i for i in range(LANES)]
        for row in (row for row in range(LANES) if not row & block):
            upper, lower = matrix[row], matrix[row + block]
            matrix[row] = upper.shuffled(lower, low)
            matrix[row + block] = upper.shuffled(lower, [i + block for i in low])
    return matrix


class Pair(NamedTuple):
    """Eight complex numbers."""

    real: Lanes
    imag: Lanes

    def plus(self, other: "Pair") -> "Pair":
        return Pair(self.real + other.real, self.imag + other.imag)

    def minus(self, other: "Pair") -> "Pair":
        return Pair(self.real - other.real, self.imag - other.imag)

    def scaled(self, factor: Lanes) -> "Pair":
        return Pair(self.real * factor, self.imag * factor)

    def plus_scaled(self, factor: Lanes | float, other: "Pair") -> "Pair":
        return Pair(
            other.real.times_plus(factor, self.real), other.imag.times_plus(factor, self.imag)
        )

    def turned(self, sign: int) -> "Pair":
        """Times i or -i."""
        return Pair(-self.imag, self.real) if sign > 0 else Pair(self.imag, -self.real)

    def times(self, other: "Pair") -> "Pair":
        return self.scaled(other.real).plus_scaled(other.imag, self.turned(1))


class Memory:
    """An array of doubles, read and written eight at a time."""

    def __init__(self, builder: Any, pointer: Any) -> None:
        self._builder, self._pointer = builder, pointer

    def after(self, count: Any) -> "Memory":
        index = ir.Constant(ir.IntType(64), count) if isinstance(count, int) else count
        return Memory(self._builder, self._builder.gep(self._pointer, [index]))

    def _vector(self) -> Any:
        return self._builder.bitcast(self._pointer, _VECTOR.as_pointer())

    def load(self) -> Lanes:
        return Lanes(self._builder, self._builder.load(self._vector(), align=8))

    def store(self, lanes: Lanes) -> None:
        self._builder.store(lanes.value, self._vector(), align=8)


def lanewise(emit: Callable[..., None]) -> Callable[..., None]:
    """Compiled code calls the result with one tuple. `emit` gets its items: arrays as `Memory`,
    floats as `Lanes`, and integers as they are, to be given to `Memory.after`."""

    def typed(typing_context: Any, arguments: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
            def wrapped(kind: Any, value: Any) -> Any:
                if isinstance(kind, numba.types.Array):
                    return Memory(builder, context.make_array(kind)(context, builder, value).data)
                if isinstance(kind, numba.types.Float):
                    first = ir.Constant(ir.IntType(32), 0)
                    one = Lanes(builder, builder.insert_element(_VECTOR(None), value, first))
                    return one.shuffled(one, [0] * LANES)
                return value

            emit(*map(wrapped, arguments, cgutils.unpack_tuple(builder, values[0])))

        return numba.void(arguments), generate

    compiled: Callable[..., None] = intrinsic(typed)
    return compiled
