#!/bin/bash
# One large run. It checkpoints five minutes before the time limit and requeues itself.
#
#   sbatch slurm/run.sbatch big.h5 examples/high-impact.toml --length inf --t-end 1e5
#   sbatch slurm/run.sbatch big.h5        # with no run options, continue that file
#
# ---- Site-specific lines ----
##SBATCH --account=...
##SBATCH --partition=...
#SBATCH --nodes=2 --ntasks-per-node=32 --time=12:00:00
#SBATCH --signal=B:USR1@300 --requeue --open-mode=append
fsempi_home=${FSEMPI_HOME:-$SLURM_SUBMIT_DIR}  # the checkout
. "$fsempi_home/.venv/bin/activate"             # after any "module load" that PETSc needs
launcher=(mpiexec -n "$SLURM_NTASKS")           # or (srun --mpi=pmix); never Intel's mpirun, which SIGUSR1 kills
# ---- End of the site-specific lines ----

. "$fsempi_home/slurm/requeue.sh"
output=${1:?name the result file, then the options of the run}
shift
if (($# == 0)); then
    run_or_requeue "${launcher[@]}" fsempi resume "$output"
else
    run_or_requeue "${launcher[@]}" fsempi run "$@" --output "$output" --resume-own
fi
