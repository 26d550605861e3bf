"""What the environment says about how this process was started. Needs no MPI."""

import os
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

# mpirun's own variables come first: its daemons may themselves have been started by srun.
_SIZE_VARIABLES = (
    "OMPI_COMM_WORLD_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "PMI_SIZE",
    "SLURM_STEP_NUM_TASKS",
)
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "MV2_COMM_WORLD_RANK", "PMI_RANK", "SLURM_PROCID")
_OF_AN_MPIEXEC = {"OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "MPI_LOCALNRANKS"}
_INTERACTIVE_STEP = str(2**32 - 6)
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

# The command line leaves PETSc's own options here, for when PETSc starts.
petsc_arguments: list[str] = []


def _is_in_an_interactive_shell(environment: Mapping[str, str]) -> bool:
    """Of `srun --pty bash` or salloc. Its commands inherit a step's variables, but are no tasks."""
    if environment.get("SLURM_STEP_ID") == _INTERACTIVE_STEP:
        return True
    try:
        words = Path(f"/proc/{environment['SLURM_TASK_PID']}/cmdline").read_text().split("\0")[:-1]
    except (KeyError, OSError):
        return False
    is_shell = bool(words) and re.fullmatch(r"-?(ba|z|t?c|k|da|fi)?sh", Path(words[0]).name)
    return bool(is_shell) and all(re.fullmatch(r"--[\w-]+|-[il]+", word) for word in words[1:])


def _launcher(environment: Mapping[str, str]) -> tuple[str, str] | None:
    pairs = zip(_SIZE_VARIABLES, _RANK_VARIABLES, strict=True)
    return next((pair for pair in pairs if environment.get(pair[0], "").isdigit()), None)


def by_srun(environment: Mapping[str, str] = os.environ) -> bool:
    """Whether srun itself started this, and not an mpiexec inside a step."""
    in_step = {"SLURM_STEP_ID", "SLURM_STEP_NUM_TASKS"} & environment.keys()
    return bool(in_step) and not environment.keys() & _OF_AN_MPIEXEC


def launched_tasks(environment: Mapping[str, str] = os.environ) -> tuple[int, int, str]:
    """How many tasks a launcher started, which one this is, and the variable that says so."""
    found = _launcher(environment)
    if (
        not found
        or environment.get("FSEMPI_INDEPENDENT_TASKS") == "1"
        or (by_srun(environment) and _is_in_an_interactive_shell(environment))
    ):
        return 1, 0, ""
    index = environment.get(found[1], "")
    return int(environment[found[0]]), int(index) if index.isdigit() else 0, found[0]


def is_serial(environment: Mapping[str, str] = os.environ) -> bool:
    """Whether MPI should start alone, whatever a surrounding job's variables tell it."""
    if by_srun(environment):
        joinable = environment.keys() & {"PMI_FD", "PMIX_RANK"}
        several = environment.get("SLURM_STEP_NUM_TASKS", "1") != "1"
        if several and joinable and not _is_in_an_interactive_shell(environment):
            return False
        return launched_tasks(environment)[0] == 1
    return not any(name.startswith(("PMI_", "PMIX_", "OMPI_COMM_")) for name in environment)


def threads_are_chosen() -> bool:
    return any(name in os.environ for name in THREAD_VARIABLES)


def default_to_one_thread() -> None:
    """Ranks already fill the cores. This only reaches libraries that are not loaded yet."""
    if not threads_are_chosen():
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))


def note_progress() -> None:
    """Tell a batch script that requeueing this job would not just repeat it."""
    if path := os.environ.get("FSEMPI_PROGRESS_FILE"):
        with suppress(OSError):
            Path(path).touch()
