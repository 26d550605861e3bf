"""A PETSc/MPI solver for the forced soliton equation.

The names below, `fsempi.theory` and `fsempi.plots` are the public API. Each is loaded on first
use, so importing the package starts neither MPI nor PETSc.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fsempi.errors import CallbackError, FsempiError, FsempiWarning, InputError, StorageError
from fsempi.version import __version__

if TYPE_CHECKING:
    from fsempi import plots, theory
    from fsempi.dynamics.entry import resume, simulate
    from fsempi.results.reader import load
    from fsempi.results.run import Run
    from fsempi.studies.convergence import converge
    from fsempi.studies.sweeps import sweep
    from fsempi.studies.thresholds import threshold

__all__ = [
    "CallbackError", "FsempiError", "FsempiWarning", "InputError", "Run", "StorageError",
    "__version__", "converge", "load", "plots", "resume", "simulate", "sweep", "theory",
    "threshold",
]  # fmt: skip

_HOMES = {
    "simulate": "dynamics.entry",
    "resume": "dynamics.entry",
    "load": "results.reader",
    "Run": "results.run",
    "sweep": "studies.sweeps",
    "converge": "studies.convergence",
    "threshold": "studies.thresholds",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"fsempi.{_HOMES[name]}"), name)
    if name in ("plots", "theory"):
        return import_module(f"fsempi.{name}")
    raise AttributeError(f"module 'fsempi' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
