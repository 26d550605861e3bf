"""The FFT of a pair of tiles, held as the real and imaginary parts of one complex array.

A step only multiplies modes by functions of k, so it never needs them in order. This transform
leaves them scrambled, works in place, and does the drift between its two innermost passes. That
makes it over twice as fast here as FFTW, whose transforms alone would cost more than our step.

A sheet is an array [2, width + PAD]: real parts, then imaginary. `width` is a power of two from
256 up. Outer passes of radix 4 or 8 lead down to blocks of 64, which stay in registers.
"""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from fsempi.codegen.lane_kernels import LANES, Lanes, Memory, Pair, lanewise, transposed
from fsempi.runtime.arrays import Index, Real
from fsempi.runtime.jit import subroutine

PAD = 40  # keeps a sheet's two rows, and the next sheet's, out of each other's cache sets
BLOCK = LANES * LANES
FORWARD, BACKWARD = -1, 1  # the sign of the exponent


def _dft(x: Sequence[Pair], sign: int) -> list[Pair]:
    """Of 1, 2, 4 or 8 terms."""
    if len(x) == 1:
        return list(x)
    low, high = [], []
    for q, (even, odd) in enumerate(zip(_dft(x[::2], sign), _dft(x[1::2], sign), strict=True)):
        quarters, diagonal = divmod(8 * q // len(x), 2)
        term = odd.turned(sign) if quarters else odd
        if diagonal:
            term = term.plus(term.turned(sign))
            low.append(even.plus_scaled(math.sqrt(0.5), term))
            high.append(even.plus_scaled(-math.sqrt(0.5), term))
        else:
            low.append(even.plus(term))
            high.append(even.minus(term))
    return low + high


def _twiddled(x: Sequence[Pair], table: Memory, sign: int) -> list[Pair]:
    result = [x[0]]
    for q, term in enumerate(x[1:]):
        cosine, sine = (table.after((2 * q + part) * LANES).load() for part in (0, 1))
        result.append(term.times(Pair(cosine, sine if sign > 0 else -sine)))
    return result


def _butterfly(x: Sequence[Pair], table: Memory, sign: int) -> list[Pair]:
    if sign == FORWARD:
        return _twiddled(_dft(x, sign), table, sign)
    return _dft(_twiddled(x, table, sign), sign)


class _Column:
    """`count` vectors of a sheet whose rows are `row` apart, from `at` in strides."""

    def __init__(self, sheet: Memory, row: Any, at: Any, stride: Any = LANES, count: int = LANES):
        self._places = [sheet.after(at)]
        for _ in range(count - 1):
            self._places.append(self._places[-1].after(stride))
        self._row = row

    def __getitem__(self, i: int) -> Pair:
        return Pair(self._places[i].load(), self._places[i].after(self._row).load())

    def __setitem__(self, i: int, pair: Pair) -> None:
        self._places[i].store(pair.real)
        self._places[i].after(self._row).store(pair.imag)

    def load(self) -> list[Pair]:
        return [self[i] for i in range(len(self._places))]

    def store(self, pairs: Sequence[Pair]) -> None:
        for i, pair in enumerate(pairs):
            self[i] = pair


def _emit_outer(
    radix: int, sign: int, sheet: Memory, row: Any, at: Any, stride: Any, table: Memory, entry: Any
) -> None:
    column = _Column(sheet, row, at, stride, radix)
    column.store(_butterfly(column.load(), table.after(entry), sign))


def _block(x: Sequence[Pair], table: Memory, sign: int) -> list[Pair]:
    """The transform of 64 consecutive numbers. Its twiddles open the table."""

    def across(rows: Sequence[Pair]) -> list[Pair]:
        return list(map(Pair, *(transposed(part) for part in zip(*rows, strict=True))))

    if sign == FORWARD:
        return _dft(across(_butterfly(x, table, sign)), sign)
    return _butterfly(across(_dft(x, sign)), table, sign)


def _emit_block(sign: int, sheet: Memory, row: Any, at: Any, table: Memory) -> None:
    column = _Column(sheet, row, at)
    column.store(_block(column.load(), table, sign))


def _emit_stage(
    kicked: bool, phi: Memory, pi: Memory, work: Memory, row: Any, at: Any, table: Memory,
    kick: Lanes, rotation: Memory, entry: Any,
) -> None:  # fmt: skip
    fields, momenta, scratch = (_Column(sheet, row, at) for sheet in (phi, pi, work))
    forces, moved = _block(scratch.load(), table, FORWARD) if kicked else [], []
    for i in range(LANES):
        cosine, reach, pull = (
            rotation.after(entry).after((3 * i + n) * LANES).load() for n in range(3)
        )
        field = fields[i]
        momentum = momenta[i].plus_scaled(kick, forces[i]) if kicked else momenta[i]
        moved.append(field.scaled(cosine).plus_scaled(reach, momentum))
        fields[i], momenta[i] = moved[i], momentum.scaled(cosine).plus_scaled(pull, field)
    scratch.store(_block(moved, table, BACKWARD))


_forward_4, _forward_8, _backward_4, _backward_8 = (
    lanewise(partial(_emit_outer, radix, sign)) for sign in (FORWARD, BACKWARD) for radix in (4, 8)
)
_forward_block, _backward_block = (lanewise(partial(_emit_block, s)) for s in (FORWARD, BACKWARD))
_drift_block, _kick_and_drift_block = (lanewise(partial(_emit_stage, k)) for k in (False, True))


@subroutine
def outer_passes(sheet: Real, passes: Index, table: Real, forward: np.bool_) -> None:
    """Each row of `passes` is a radix, a stride, and where its twiddles start in `table`."""
    row = sheet.shape[1]
    for number in range(passes.shape[0]):
        which = number if forward else passes.shape[0] - 1 - number
        radix, stride, first = passes[which, 0], passes[which, 1], passes[which, 2]
        for start in range(0, row - PAD, radix * stride):
            for j in range(0, stride, LANES):
                where = (sheet, row, start + j, stride, table, first + 2 * (radix - 1) * j)
                if forward and radix == 4:
                    _forward_4(where)
                elif forward:
                    _forward_8(where)
                elif radix == 4:
                    _backward_4(where)
                else:
                    _backward_8(where)


@subroutine
def transform(sheet: Real, passes: Index, table: Real, forward: np.bool_) -> None:
    """Unnormalised: there and back multiplies by the width.

    `forward` is a NumPy truth value: Numba would compile this again for each plain constant.
    """
    row = sheet.shape[1]
    if forward:
        outer_passes(sheet, passes, table, forward)
    for at in range(0, row - PAD, BLOCK):
        if forward:
            _forward_block((sheet, row, at, table))
        else:
            _backward_block((sheet, row, at, table))
    if not forward:
        outer_passes(sheet, passes, table, forward)


@subroutine
def advance_modes(
    phi: Real, pi: Real, work: Real, table: Real, kick: float, rotation: Real
) -> None:
    """pi += kick V'(phi), then the wave equation's `rotation` of each mode.

    `work` brings V'(phi) after its outer passes, and takes the new phi back to them.
    """
    row = phi.shape[1]
    for at in range(0, row - PAD, BLOCK):
        where = (phi, pi, work, row, at, table, kick, rotation, 3 * at)
        if kick:
            _kick_and_drift_block(where)
        else:
            _drift_block(where)
