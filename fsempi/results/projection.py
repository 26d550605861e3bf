"""A stored run, resolved into the normal modes of a moving kink."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fsempi.results.snapshot import Snapshot
from fsempi.runtime.arrays import Complex, Real
from fsempi.theory.kinks.kink import Kink
from fsempi.theory.spectra.linearised import Linearised
from fsempi.theory.spectra.modes import normal_modes


class ModeHistory(NamedTuple):
    """Arrays [t, mode] about the kink moving at `beta`; the energy is nu |amplitude|^2."""

    t: Real
    beta: float
    nu: Real
    amplitude: Complex
    energy: Real


def project(t: Real, snapshots: Iterable[Snapshot], kink: Kink, count: int) -> ModeHistory:
    modes = normal_modes(kink, count)
    if math.isinf(length := kink.length):  # the bound modes come on a circle that holds them
        length = modes.sigma.size * float(modes.sigma[1] - modes.sigma[0])
        kink = kink.on_stretch(length)
    system = Linearised(kink, length, modes.sigma.size)
    eta = np.stack((modes.eta_varpi, modes.eta_phi), 1)
    steady = np.array([-kink.beta * system.perpendicular(system.slope), system.profile])
    amplitude = np.empty((t.size, modes.nu.size), complex)
    for row, snapshot in zip(amplitude, snapshots, strict=True):
        fields = [snapshot.comoving(modes.sigma, name) for name in ("varpi", "phi")]
        row[:] = system.amplitudes(eta, fields - steady)
    return ModeHistory(t, kink.beta, modes.nu, amplitude, modes.nu * np.abs(amplitude) ** 2)
