#!/bin/bash
# One very large system, cut into a slab for each rank.
#
#   sbatch slurm/huge-system.sbatch job.toml [--KEY VALUE ...]
#
# It stops at a checkpoint before the time limit; submit it again, on any number of ranks, to carry on.
#SBATCH --job-name=huge-system
#SBATCH --nodes=4
#SBATCH --ntasks-per-node=64
#SBATCH --time=12:00:00
#SBATCH --signal=USR1@300

# Load your MPI module and activate your Python environment here.

export SLURM_EXPORT_ENV=ALL  # after sbatch --export=NONE, srun would hide from the ranks what is set up here
# --wait ends the ranks that a killed one leaves hanging.
# If the ranks start alone, mpispp names the --mpi= value that srun needs.
srun --wait=15 python -m mpispp "$@" --ranks-per-run "$SLURM_NTASKS"
