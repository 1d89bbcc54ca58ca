"""From a job to its runs, to who computes which, to the collected results."""

from mpispp.ensemble.launch import run_job

__all__ = ["run_job"]
