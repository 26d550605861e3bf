"""Takes the kinks out of a field, and counts the quanta in their bound modes and in the waves."""

import math
from typing import NamedTuple

import numpy as np

from fsempi.results.outcomes.bodies import Body, likeness
from fsempi.results.outcomes.sites import Sites
from fsempi.runtime.arrays import Real
from fsempi.theory.kinks.kink import Kink
from fsempi.theory.spectra.bound import bound_modes


class Wobble(NamedTuple):
    amplitude: float  # of the lowest mode, as add_wobble takes it
    energy: float  # in the kink's rest frame
    quanta: float


def count_quanta(
    sites: Sites, kink: Kink, bodies: list[Body], kept: Real
) -> tuple[list[Wobble], float]:
    """Each body's wobble, and the quanta in the waves where `kept` is 1. `kink` is at rest on the
    line. A body that is unlike it, or has no velocity, leaves the quanta unknown."""
    model, x, spacing = sites.model, sites.x, sites.spacing
    rest, ambient = sites.fields.copy(), np.full(x.size, sites.first_well)
    rest[0] -= model.vacuum(ambient[:1])
    signs = [likeness(kink, b.lower)[0] * (b.gamma >= 1) for b in bodies]
    slopes = []
    for body, sign in zip(bodies, signs, strict=True):
        ambient[x > body.x] += body.charge
        facing = sign * body.charge
        y = facing * body.gamma * (x - body.x) if sign else x
        slopes.append(body.charge * body.gamma * kink.slope(y) if sign else 0 * x)
        rest[0] -= sign * (kink.profile(y) - model.vacua[facing < 0])
        rest[1] += body.velocity * slopes[-1] if sign else 0.0
    if not all(sign for body, sign in zip(bodies, signs, strict=True) if sites.holds(body.x)):
        return [Wobble(math.nan, 0.0, math.nan)] * len(bodies), math.nan
    rest *= kept
    wobbles = []
    for body, sign, slope in zip(bodies, signs, slopes, strict=True):
        if not sign:
            wobbles.append(Wobble(math.nan, 0.0, math.nan))
            continue
        facing, sizes, numbers, modes = sign * body.charge, [0.0], [], bound_modes(kink)
        for mode in modes:  # by the product that the wave equation conserves
            wave = mode.wave(facing * (x - body.x), facing * body.velocity)
            size = 1j * spacing * (wave[0].conj() @ rest[1] - wave[1].conj() @ rest[0])
            size /= mode.frequency * mode.norm
            rest -= (size * wave).real
            sizes.insert(-1, abs(size))
            numbers.append(abs(size) ** 2 * mode.frequency * mode.norm / 2)
        # A passing wave moves the midpoint, and that is no quantum.
        rest -= np.outer(rest @ slope, slope) / (slope @ slope)
        energy = sum(n * mode.frequency for n, mode in zip(numbers, modes, strict=True))
        wobbles.append(Wobble(float(sizes[0]), float(energy), float(sum(numbers))))
    return wobbles, _in_waves(sites, rest, model.potential(model.vacuum(ambient), 2))


def _in_waves(sites: Sites, rest: Real, squares: Real) -> float:
    """`squares` are those of the meson's mass, on each site."""
    size, own = sites.x.size, sites.own
    if extra := own.start:  # a circle's copies fade out, so that the row has no ends
        rest = rest * np.sin(np.pi / 2 * np.clip(_from_the_ends(size) / extra * 2 - 0.5, 0, 1)) ** 2
    k, modes, total = 2 * np.pi * np.fft.rfftfreq(size, sites.spacing), np.fft.rfft(rest), 0.0
    kinds = np.round(np.log(squares), 6)
    for kind in np.unique(kinds[own]):
        root = (k * k + squares[kinds == kind][0]) ** 0.25
        density = (np.fft.irfft(modes * [root, 1 / root], size) ** 2).sum(0) / 2
        total += sites.spacing * float(density[own] @ (kinds[own] == kind))
    return total


def _from_the_ends(size: int) -> Real:
    return np.asarray(np.minimum(np.arange(size), np.arange(size)[::-1]), float)
