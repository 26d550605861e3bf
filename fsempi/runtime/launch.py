"""What the environment says about how this process was started. Needs no MPI."""

import os
from collections.abc import Mapping

# mpirun's own variables come first: its daemons may themselves have been started by srun.
_SIZE_VARIABLES = (
    "OMPI_COMM_WORLD_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "PMI_SIZE",
    "SLURM_STEP_NUM_TASKS",
)
_RANK_VARIABLES = ("OMPI_COMM_WORLD_RANK", "MV2_COMM_WORLD_RANK", "PMI_RANK", "SLURM_PROCID")
THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")

# The command line leaves PETSc's own options here, for when PETSc starts.
petsc_arguments: list[str] = []


def launched_tasks(environment: Mapping[str, str] = os.environ) -> tuple[int, int, str]:
    """How many tasks a launcher started, which one this is, and the variable that says so."""
    if environment.get("FSEMPI_INDEPENDENT_TASKS") != "1":
        for size, rank in zip(_SIZE_VARIABLES, _RANK_VARIABLES, strict=True):
            if environment.get(size, "").isdigit():
                index = environment.get(rank, "")
                return int(environment[size]), int(index) if index.isdigit() else 0, size
    return 1, 0, ""


def default_to_one_thread() -> None:
    """Ranks already fill the cores. This only reaches libraries that are not loaded yet."""
    if not any(name in os.environ for name in THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(THREAD_VARIABLES, "1"))
