"""Loops over a small lattice's modes, a vector at a time.

A sheet is an array [2, row]: real parts, then imaginary. `count` modes of it are in use, a whole
number of blocks. Tables have rows as long as a sheet's.
"""

from functools import partial
from typing import Any

from fsempi.codegen.lane_kernels import LANES, Lanes, Memory, Pair, Totals, each, lanewise
from fsempi.lattice.position_kernels import TERMS
from fsempi.lattice.vector_fft_kernels import BLOCK


def _load(sheet: Memory, row: Any, at: Any) -> Pair:
    return Pair(sheet.after(at).load(), sheet.after(row).after(at).load())


def _store(sheet: Memory, row: Any, at: Any, pair: Pair) -> None:
    sheet.after(at).store(pair.real)
    sheet.after(row).after(at).store(pair.imag)


@lanewise
def copy_sheet(source: Memory, target: Memory, row: Any, count: Any) -> None:
    with each(source, count) as at:
        _store(target, row, at, _load(source, row, at))


@lanewise
def add_sheet(source: Memory, target: Memory, row: Any, count: Any, weight: Lanes) -> None:
    with each(source, count) as at:
        _store(target, row, at, _load(target, row, at).plus_scaled(weight, _load(source, row, at)))


@lanewise
def kick_and_drift(
    phi: Memory, pi: Memory, work: Memory, row: Any, count: Any, kick: Lanes, rotation: Memory
) -> None:
    """pi += kick `work`, then the wave equation's `rotation`. `work` takes away the new phi."""
    with each(phi, count) as at:
        field = _load(phi, row, at)
        momentum = _load(pi, row, at).plus_scaled(kick, _load(work, row, at))
        cosine, reach = _load(rotation, row, at)
        back = rotation.after(row).after(row).after(at).load()
        moved = field.scaled(cosine).plus_scaled(reach, momentum)
        _store(pi, row, at, momentum.scaled(cosine).plus_scaled(back, field))
        _store(phi, row, at, moved)
        _store(work, row, at, moved)


def _emit_translation(
    adds: bool, source: Memory, target: Memory, row: Any, start: Any, within: Memory,
    cosine: Lanes, sine: Lanes,
) -> None:  # fmt: skip
    """A mode's phase is that of its block times that of its place `within` the block."""
    source, target = source.after(start), target.after(start)
    for at in range(0, BLOCK, LANES):
        moved = _load(source, row, at).times(_load(within, row, at).times(Pair(cosine, sine)))
        _store(target, row, at, moved.plus(_load(target, row, at)) if adds else moved)


translate_block, add_translated_block = (
    lanewise(partial(_emit_translation, adds)) for adds in (False, True)
)


@lanewise
def sum_series(
    psi: Memory, phi: Memory, pi: Memory, work: Memory, kick: Lanes, k: Memory, row: Any,
    count: Any, out: Memory,
) -> None:  # fmt: skip
    """The derivatives in X of <psi0|phi> and of <psi0|pi + kick work>, lane by lane."""
    for first, sheet in ((0, phi), (TERMS, pi)):  # together they would not fit in the registers
        totals = Totals(out.after(LANES * first), TERMS)
        with each(phi, count) as at:
            mode, wave, field = _load(psi, row, at), k.after(at).load(), _load(sheet, row, at)
            field = field.plus_scaled(kick, _load(work, row, at)) if first else field
            square = -(wave * wave)
            powers = [square, square * square, square * square * square]
            for n, part in enumerate((mode.dot(field), wave * mode.turned(-1).dot(field))):
                totals.add(n, part, 1.0)
                for order, power in enumerate(powers, 1):
                    totals.add(n + 2 * order, part, power)
        totals.store()


@lanewise
def sum_energies(phi: Memory, pi: Memory, k: Memory, row: Any, count: Any, out: Memory) -> None:
    """<pi|pi>, <phi'|phi'>, <pi|phi'>, and the first two over the modes that k's next row marks."""
    totals = Totals(out, 4)
    with each(phi, count) as at:
        (wave, is_short), momentum = _load(k, row, at), _load(pi, row, at)
        slope = _load(phi, row, at).scaled(wave).turned(1)
        parts = [a.dot(b) for a, b in ((momentum, momentum), (slope, slope), (momentum, slope))]
        for n, part in enumerate(parts):
            totals.add(n, part, 1.0)
        totals.add(3, parts[0] + parts[1], is_short)
    totals.store()
