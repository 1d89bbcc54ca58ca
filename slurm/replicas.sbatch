#!/bin/bash
# Many runs in one allocation: each rank takes the longest run that is left.
#
#   sbatch slurm/replicas.sbatch job.toml [--KEY VALUE ...]
#
# It stops at a checkpoint before the time limit; submit it again to carry on.
#SBATCH --job-name=replicas
#SBATCH --ntasks=32
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@60

# Load your MPI module and activate your Python environment here.

export SLURM_EXPORT_ENV=ALL  # after sbatch --export=NONE, srun would hide from the ranks what is set up here
# --wait ends the ranks that a killed one leaves hanging.
# If the ranks start alone, mpispp names the --mpi= value that srun needs.
srun --wait=15 python -m mpispp "$@"
