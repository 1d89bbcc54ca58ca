"""From a job to its runs, to who computes which, to the collected results."""

from mpispp.workflow.execute import run_job

__all__ = ["run_job"]
