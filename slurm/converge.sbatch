#!/bin/bash
# A ladder in mL at fixed spacing, from 20 to 1,310,720. Add --length or --rungs to change it.
#
#   sbatch slurm/converge.sbatch examples/high-impact.toml --directory ladder
#
# ---- Site-specific lines ----
##SBATCH --account=...
##SBATCH --partition=...
#SBATCH --nodes=1 --ntasks-per-node=32 --time=4:00:00
#SBATCH --signal=B:USR1@300 --requeue --open-mode=append
fsempi_home=${FSEMPI_HOME:-$SLURM_SUBMIT_DIR}  # the checkout
. "$fsempi_home/.venv/bin/activate"             # after any "module load" that PETSc needs
launcher=(mpiexec -n "$SLURM_NTASKS")           # or (srun --mpi=pmix)
# ---- End of the site-specific lines ----

. "$fsempi_home/slurm/requeue.sh"
run_or_requeue "${launcher[@]}" fsempi converge --length 20 --rungs 17 --over length "$@"
