"""Figures from results. Each draws on the `ax` it is given, or a new one, and returns it."""

from fsempi.plots.fields import animate, profiles, worldsheet
from fsempi.plots.series import energy_split, mode_energies, position_measures, velocity
from fsempi.plots.sheets import convergence, overview

__all__ = [
    "animate", "convergence", "energy_split", "mode_energies", "overview", "position_measures",
    "profiles", "velocity", "worldsheet",
]  # fmt: skip
