"""Turns the lines of a `SiteProgram` into machine code inside a compiled loop."""

import hashlib
import math
import operator
from collections.abc import Callable
from typing import Any

import numba
from numba.extending import intrinsic

from fsempi.codegen.base_kernels import emit_sin_cos
from fsempi.codegen.program import Line
from fsempi.options.formulas.trees import ARITHMETIC
from fsempi.runtime.jit import merged

Scalar = Callable[[float, Any], float]  # of phi and the constants
Lines = tuple[Line, ...]
_OWN = {
    "sech": merged(lambda x: 1 / math.cosh(x)),
    "step": merged(lambda x: 1.0 if x >= 0 else 0.0),
    "^": operator.pow,
}


def compiled_lines(lines: Lines) -> Scalar:
    """A function of phi and the tuple of constants, for kernels to call."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        found = [arguments[0]]
        for name, *operands in lines[1:]:
            if name == "number":
                found.append(context.get_constant(numba.float64, operands[0]))
            elif name == "constant":
                found.append(builder.extract_value(arguments[1], operands[0]))
            elif name in ("sin", "cos"):
                found.append(emit_sin_cos(builder, found[operands[0]])[name == "cos"])
            else:
                function = _OWN.get(name) or ARITHMETIC.get(name) or getattr(math, name)
                typing = context.typing_context
                kind = typing.resolve_value_type(function)
                call = typing.resolve_function_type(kind, (numba.float64,) * len(operands), {})
                found.append(
                    context.get_function(kind, call)(builder, [found[i] for i in operands])
                )
        return found[-1]

    def define(context: Any, phi: Any, constants: Any) -> Any:
        return numba.float64(numba.float64, constants), emit

    function: Scalar = intrinsic(define)
    return function


def compiled_functions(*programs: Lines) -> tuple[Scalar, Scalar, str]:
    """V and V', and the key of kernels that use them."""
    potential, slope = map(compiled_lines, programs)
    return potential, slope, hashlib.sha256(repr(programs).encode()).hexdigest()[:24]
