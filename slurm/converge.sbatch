#!/bin/bash
# How a kink on a circle tends to the kink on the line: mL from 125 to 8,000, followed to t = 2,000.
# Radiation goes round the first five rungs, 16 times to once. Your own flags override these.
#
#   sbatch slurm/converge.sbatch examples/high-impact.toml --directory ladder
#
# ---- Site-specific lines ----
##SBATCH --account=...
##SBATCH --partition=...
#SBATCH --nodes=1 --ntasks-per-node=8 --time=1:00:00
#SBATCH --signal=B:USR1@300 --requeue --open-mode=append
fsempi_home=${FSEMPI_HOME:-$SLURM_SUBMIT_DIR}  # the checkout
. "$fsempi_home/.venv/bin/activate"             # after any "module load" that PETSc needs
launcher=(mpiexec -n "$SLURM_NTASKS")           # or (srun --mpi=pmix); never Intel's mpirun, which SIGUSR1 kills
# ---- End of the site-specific lines ----

. "$fsempi_home/slurm/requeue.sh"
run_or_requeue "${launcher[@]}" fsempi converge --length 125 --rungs 7 --t-end 2000 --over length "$@"
