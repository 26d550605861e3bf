"""Continuum physics on NumPy and SciPy: kinks, spectra, perturbation theory. Needs no MPI."""

from typing import TYPE_CHECKING

from fsempi.runtime.lazy import lazy_names

if TYPE_CHECKING:
    from fsempi.theory.bandlimited import BandLimited
    from fsempi.theory.hill import frequencies
    from fsempi.theory.kinks import Kink
    from fsempi.theory.lame import Lame
    from fsempi.theory.large_length import ApproximateModes, phase_shift
    from fsempi.theory.modes import normal_modes
    from fsempi.theory.perturbation import KickResponse
    from fsempi.theory.response import ForceResponse
    from fsempi.theory.toy import ToyModel
    from fsempi.theory.units import Units

__all__ = [
    "ApproximateModes", "BandLimited", "ForceResponse", "KickResponse", "Kink", "Lame", "ToyModel",
    "Units", "frequencies", "normal_modes", "phase_shift",
]  # fmt: skip

__getattr__ = lazy_names(
    __name__,
    ApproximateModes="large_length",
    BandLimited="bandlimited",
    ForceResponse="response",
    KickResponse="perturbation",
    Kink="kinks",
    Lame="lame",
    ToyModel="toy",
    Units="units",
    frequencies="hill",
    normal_modes="modes",
    phase_shift="large_length",
)
