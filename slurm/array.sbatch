#!/bin/bash
# A sweep as an array of small jobs. Each begins with an equal share, and then helps with the rest.
# The last to finish collects the results.
#
#   sbatch slurm/array.sbatch job.toml [--KEY VALUE ...]
#   sbatch --array=7 slurm/array.sbatch job.toml     one task more, for whatever is left
#SBATCH --job-name=array
#SBATCH --array=1-10
#SBATCH --ntasks=4
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@60

# Load your MPI module and activate your Python environment here.

export SLURM_EXPORT_ENV=ALL  # after sbatch --export=NONE, srun would hide from the ranks what is set up here
# --wait ends the ranks that a killed one leaves hanging.
# If the ranks start alone, mpispp names the --mpi= value that srun needs.
srun --wait=15 python -m mpispp "$@"
