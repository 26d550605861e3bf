#!/bin/bash
# A sweep shared among the tasks of a job array, and within each task among its ranks.
#
#   sbatch slurm/sweep.sbatch examples/high-impact.toml --vary epsilon=0.1:5:1000 --directory scan
#
# ---- Site-specific lines ----
##SBATCH --account=...
##SBATCH --partition=...
#SBATCH --array=0-9 --nodes=1 --ntasks-per-node=16 --time=2:00:00
#SBATCH --signal=B:USR1@300 --requeue --open-mode=append
fsempi_home=${FSEMPI_HOME:-$SLURM_SUBMIT_DIR}  # the checkout
. "$fsempi_home/.venv/bin/activate"             # after any "module load" that PETSc needs
launcher=(mpiexec -n "$SLURM_NTASKS")           # or (srun --mpi=pmix); never Intel's mpirun, which SIGUSR1 kills
# ---- End of the site-specific lines ----

. "$fsempi_home/slurm/requeue.sh"
run_or_requeue "${launcher[@]}" fsempi sweep --array "$@"
