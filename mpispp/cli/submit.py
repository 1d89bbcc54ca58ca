"""Queue a job on SLURM as an array that requeues itself until all is done."""

import argparse
import logging
import shlex

from mpispp.batch.submit import prepare, submit
from mpispp.cli import codes
from mpispp.cli.flags import add_job_arguments, job_of
from mpispp.cli.screen import say
from mpispp.own_observables import observables_of
from mpispp.parallel import Comm
from mpispp.units import counted

log = logging.getLogger("mpispp")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job_arguments(parser, "print the sbatch script, and do nothing")


def execute(options: argparse.Namespace, comm: Comm) -> int:
    job = job_of(options)
    observables_of(job, comm)  # a mistake in their file shows now, and not after the wait in the queue
    submission = prepare(job, dry=True) if options.dry_run else submit(job)
    for note in submission.notes:
        log.info(note)
    if not submission.script:
        say(f"Nothing to submit: every run is done or in the queue, for {job.output}")
    elif options.dry_run:
        print(submission.script, end="")
    else:
        work = f"{counted(submission.runs, 'run')} in {counted(len(submission.indices), 'array task')}"
        say(f"Submitted job {submission.job_id}: {work}")
        say(f"The script and the logs are in {submission.folder}")
        say(f"Next: mpispp status {shlex.quote(str(job.output))}")
    return codes.DONE
