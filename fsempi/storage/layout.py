"""The names in a result file. docs/file-format.md describes them."""

from typing import Any

from fsempi.options.schema import Plan

FORMAT = "fsempi-run"
FORMAT_VERSION = 1
SERIES = ("t", "X", "beta", "P", "H", "H_eff", "E_beta", "overlap", "work", "P_noether")
FIELDS = ("phi", "pi")
STATE_COLUMNS = 5  # a label, then the real and imaginary parts of phi and of its momentum


def blank_summary(config: Plan, M0: float) -> dict[str, Any]:
    """Every key of the `summary` attribute, as it stands before the first step."""
    unknown = ("X", "beta", "P", "H", "P_i", "P_f", "H_i", "H_f")
    errors = ("energy_error", "momentum_drift", "spectral_tail")
    settings = ("model", "length", "sites", "dt", "t_end", "integrator", "derivative")
    return {
        "status": "running",
        "message": "",
        "t": 0.0,
        **dict.fromkeys(unknown, float("nan")),
        "M0": M0,
        **dict.fromkeys(errors, 0.0),
        "X_lost_at": None,
        "force_start": None,
        "kicks": [],
        "warnings": [],
        **{name: getattr(config, name) for name in settings},
        "ranks": 0,
        "steps": 0,
        "wall_time": 0.0,
    }
