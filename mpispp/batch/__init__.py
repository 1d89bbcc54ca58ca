"""SLURM: what a job knows of its allocation, sbatch scripts, submission and requeueing."""
