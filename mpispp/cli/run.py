"""Compute what the job's output folder still lacks (the default)."""

import argparse
import shlex
import time

from mpispp import signals
from mpispp.batch.arrays import own_share
from mpispp.batch.slurm import seconds_to_stop
from mpispp.cli import codes
from mpispp.cli.flags import add_job_arguments, job_of
from mpispp.cli.results import print_outcome, print_plan
from mpispp.cli.screen import Screen
from mpispp.errors import InputError
from mpispp.parallel import Comm, on_root
from mpispp.workflow.control import Control
from mpispp.workflow.execute import Outcome, launch
from mpispp.workflow.plan import make_plan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job_arguments(parser, "list the runs with their memory, disk and core-hours, and do nothing")


def _exit_code(outcome: Outcome) -> int:
    if any(isinstance(error, InputError) for error in outcome.failures):
        return codes.BAD_INPUT
    if outcome.failures:
        return codes.FAILED
    return codes.STOPPED if outcome.stopped_by else codes.DONE


def execute(options: argparse.Namespace, comm: Comm) -> int:
    began, screen = time.monotonic(), Screen()
    if options.dry_run:
        signals.make_fatal()
    job = on_root(comm, lambda: job_of(options))
    share = on_root(comm, lambda: own_share(job, dry=options.dry_run))
    if share and comm.rank == 0:
        screen.note(f"array share {share.number + 1} of {share.total}")
    if options.dry_run:
        plan = make_plan(job, share.runs if share else job.runs, comm, dry=True)
        if comm.rank == 0:
            print_plan(job, plan)
        return codes.DONE
    control = Control(
        command=shlex.join(["mpispp", *options.words]),
        signal=signals.received,
        deadline=on_root(comm, seconds_to_stop) + time.monotonic(),
        note=screen.note,
        progress=screen.progress,
    )
    try:
        outcome = launch(job, comm, control, share.runs if share else None)
    finally:
        screen.clear()
    on_root(comm, lambda: print_outcome(job, outcome, time.monotonic() - began, comm.size))
    return _exit_code(outcome)
