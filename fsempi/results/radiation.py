"""What has left the kink: its energy and momentum on each side, and its spectrum."""

import math
from typing import NamedTuple

import numpy as np

from fsempi.errors import InputError
from fsempi.results.live_snapshot import LiveSnapshot
from fsempi.results.snapshot import Snapshot
from fsempi.runtime.arrays import Real
from fsempi.theory.kinks.kink import Kink


class Radiation(NamedTuple):
    """The three energies add up to H, and the three momenta to P. What is kept includes the
    kink's wobble, and waves that have yet to get away.

    A spectrum is dE/dk, for waves of wave number `k`: those with k > 0 travel to the right. It
    treats them as small, so its integral misses the side's energy by what is nonlinear in that.
    It is NaN for a side that holds more than small waves, or whose waves a window has absorbed.
    """

    t: float
    energy_left: float
    energy_right: float
    energy_kept: float
    momentum_left: float
    momentum_right: float
    momentum_kept: float
    k: Real
    spectrum_left: Real
    spectrum_right: Real


def radiation(snapshot: Snapshot, kink: Kink, distance: float, middle: float) -> Radiation:
    """A circle is cut open opposite x = `middle`."""
    model, X = kink.model, snapshot.collective().x
    if math.isnan(X):
        raise InputError(
            f"X is lost by t = {snapshot.t:g}, so there is no kink to tell the radiation from; "
            "give an earlier time, or see kink_tracks()"
        )
    held = snapshot.live if isinstance(snapshot, LiveSnapshot) else snapshot
    sites, spacing = np.arange(held.phi.size), held.spacing
    if held is snapshot:
        sites += round((middle - X) / spacing)
    sigma, phi = held.origin - X + held.first_site + spacing * sites, held.continued(sites)
    turns, home = np.divmod(sites, held.phi.size)
    pi = held.pi[home] * model.sign_after(turns)
    energy, momentum = (held.comoving(None, f"{n}_density")[home] for n in ("energy", "momentum"))
    k, sides = 2 * np.pi * np.fft.fftshift(np.fft.fftfreq(sites.size, spacing)), []
    ends = model.vacua if held is snapshot else model.nearest_vacuum(phi[[0, -1]]).tolist()
    noise = 1e-12 * energy.sum()
    for sign, vacuum in zip((-1, 1), ends, strict=True):
        # Each side fades in between 0.75 and 1.25 times the distance.
        ramp = np.clip(2 * sign * sigma / distance - 1.5, 0, 1)
        weight = np.sin(np.pi / 2 * np.sin(np.pi / 2 * ramp) ** 2)
        field, rate = (np.fft.fftshift(np.fft.fft(weight * f)) for f in (phi - vacuum, pi))
        omega = np.sqrt(k * k + model.potential(np.array(vacuum), 2))
        spectrum = np.abs(spacing * (omega * field + 1j * rate)) ** 2 / (4 * np.pi)
        departure, held_energy = phi - vacuum, weight**2 @ energy
        cubic_and_up = model.potential(phi) - omega.min() ** 2 * departure**2 / 2
        is_large = np.abs(weight * departure).max() > (model.vacua[1] - model.vacua[0]) / 4
        if is_large or abs(weight**2 @ cubic_and_up) > 0.05 * held_energy + noise:
            spectrum[:] = np.nan
        sides.append((spacing * weight**2 @ energy, spacing * weight**2 @ momentum, spectrum))
    energies, momenta, spectra = zip(*sides, strict=True)
    kept = spacing * energy.sum() - sum(energies), spacing * momentum.sum() - sum(momenta)
    gone = np.add([*energies, *momenta], snapshot.absorbed).tolist()
    for side in (0, 1):
        if snapshot.absorbed[side] > 1e-6 * gone[side] + spacing * noise:
            spectra[side][:] = np.nan
    return Radiation(
        snapshot.t, gone[0], gone[1], float(kept[0]), gone[2], gone[3], float(kept[1]),
        k, spectra[0], spectra[1],
    )  # fmt: skip
