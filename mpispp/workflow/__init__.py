"""From a job to its runs, to who computes which, to the collected results."""
