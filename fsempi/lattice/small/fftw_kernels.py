"""V'(phi) of a small lattice whose size our own transform does not have."""

import math
from functools import cache

import numba

from fsempi.codegen.base_kernels import call, doubles_at
from fsempi.runtime.jit import routine

# The routine's one argument is the address of these numbers: the modes, the transform's size, the
# mode that comes first in the sheet, and then addresses, but for ROW. The site routine's follow.
COUNT, SIZE, FIRST, SHEET, ROW, MODES, VALUES, RAMP, EXECUTE, THERE, BACK, SITES, LENGTH = range(13)
_ROOT_HALF = math.sqrt(0.5)


def _potential(address: int) -> None:
    """What the site routine does between two of our transforms, but between two of FFTW's, whose
    numbers are interleaved and in another order.

    A periodic field is twice the real part of its modes with k >= 0. At odd sizes, FFTW's complex
    transform is quicker than its real one, which has no vector code.
    """
    n = numba.carray(doubles_at(address), LENGTH)
    count, size, first, sheet = int(n[COUNT]), int(n[SIZE]), int(n[FIRST]), int(n[SHEET])
    real = numba.carray(doubles_at(sheet), count)
    imag = numba.carray(doubles_at(sheet + 8 * int(n[ROW])), count)
    modes = numba.carray(doubles_at(int(n[MODES])), 2 * size)
    values = numba.carray(doubles_at(int(n[VALUES])), 2 * size)
    ramp, rest = numba.carray(doubles_at(int(n[RAMP])), 2 * count), count - first
    upper, real_rest, imag_rest = modes[2 * first :], real[rest:], imag[rest:]
    for i in range(rest):
        upper[2 * i], upper[2 * i + 1] = real[i], imag[i]
    for i in range(first):
        modes[2 * i], modes[2 * i + 1] = real_rest[i], imag_rest[i]
    beyond, second, ramp_rest = modes[2 * count :], values[2 * count :], ramp[count:]
    if size > count:
        modes[0] *= _ROOT_HALF
        for i in range(beyond.size):
            beyond[i] = 0.0
    call(int(n[EXECUTE]), int(n[THERE]))
    if size > count:
        for i in range(count):
            real[i] = values[2 * i] + ramp[i]
        for i in range(size - count):
            imag[i] = -(second[2 * i] + ramp_rest[i])
        imag[count - 1] = -ramp_rest[count - 1]  # a spare site, in the vacuum
    else:
        for i in range(count):
            real[i], imag[i] = values[2 * i], values[2 * i + 1]
    call(int(n[SITES]), address + 8 * LENGTH)
    if size > count:
        for i in range(count):
            values[2 * i], values[2 * i + 1] = real[i], 0.0
        for i in range(size - count):
            second[2 * i], second[2 * i + 1] = -imag[i], 0.0
    else:
        for i in range(count):
            values[2 * i], values[2 * i + 1] = real[i], imag[i]
    call(int(n[EXECUTE]), int(n[BACK]))
    if size > count:
        modes[0], modes[1] = _ROOT_HALF * modes[0], 0.0
    for i in range(rest):
        real[i], imag[i] = upper[2 * i], upper[2 * i + 1]
    for i in range(first):
        real_rest[i], imag_rest[i] = modes[2 * i], modes[2 * i + 1]


@cache
def fftw_routine() -> int:
    return routine(_potential)
