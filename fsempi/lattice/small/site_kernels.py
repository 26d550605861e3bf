"""The one loop of a small lattice that depends on the potential. It is compiled alone, and called
by its address, so that a new potential compiles nothing else."""

from functools import lru_cache

import numba
from numba.np.unsafe.ndarray import to_fixed_tuple

from fsempi.codegen.base_kernels import doubles_at
from fsempi.codegen.program_kernels import Lines, compiled_functions
from fsempi.runtime.jit import routine

# The routine's one argument is the address of these numbers. The potential's constants follow.
SHEET, ROW, PAIRS, TWIST, CENTRE, SCALE_IN, SCALE_OUT, ENERGY, CONSTANTS = range(9)


@lru_cache(maxsize=32)
def site_routine(potential_lines: Lines, slope_lines: Lines, constant_count: int) -> int:
    """Turns a sheet of phi into V'(phi). An entry times its twist is f - i g, for two sites f and
    g. If ENERGY is not zero, it becomes the sum of V."""
    potential, slope, key = compiled_functions(potential_lines, slope_lines)

    def sites(address: int) -> None:
        numbers = numba.carray(doubles_at(address), CONSTANTS + constant_count)
        constants = to_fixed_tuple(numbers[CONSTANTS:], constant_count)
        row, pairs = int(numbers[ROW]), int(numbers[PAIRS])
        real = numba.carray(doubles_at(int(numbers[SHEET])), pairs)
        imag = numba.carray(doubles_at(int(numbers[SHEET]) + 8 * row), pairs)
        cosine = numba.carray(doubles_at(int(numbers[TWIST])), pairs)
        sine = numba.carray(doubles_at(int(numbers[TWIST]) + 8 * row), pairs)
        centre, scale_in, scale_out = numbers[CENTRE], numbers[SCALE_IN], numbers[SCALE_OUT]
        with_energy, energy = numbers[ENERGY] != 0, 0.0
        for i in range(pairs):
            f = centre + scale_in * (real[i] * cosine[i] - imag[i] * sine[i])
            g = centre - scale_in * (real[i] * sine[i] + imag[i] * cosine[i])
            if with_energy:
                energy += potential(f, constants) + potential(g, constants)
            f, g = scale_out * slope(f, constants), scale_out * slope(g, constants)
            real[i], imag[i] = f * cosine[i] - g * sine[i], -(f * sine[i] + g * cosine[i])
        numbers[ENERGY] = energy

    return routine(sites, f"{key}_{constant_count}")
