#!/bin/bash
# A sweep as an array of small jobs. Each takes an equal share; the last to finish collects the results.
#
#   sbatch slurm/array.sbatch job.toml [--KEY VALUE ...]
#   sbatch --array=7 slurm/array.sbatch job.toml     again, for the share of index 7 alone
#SBATCH --job-name=array
#SBATCH --array=1-10
#SBATCH --ntasks=4
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@60

# Load your MPI module and activate your Python environment here.
# If the ranks start alone, mpispp names the --mpi= value that srun needs.
srun python -m mpispp "$@"
