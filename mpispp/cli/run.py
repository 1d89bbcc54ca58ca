"""Compute what the job's output folder still lacks (the default)."""

import argparse
import shlex
import time

from mpispp import signals
from mpispp.batch.scheduler import Slurm
from mpispp.cli import codes
from mpispp.cli.cores import idle_cores_hint, spread
from mpispp.cli.flags import add_job_arguments, job_of
from mpispp.cli.results import print_outcome, print_plan
from mpispp.errors import InputError
from mpispp.own_observables import observables_of
from mpispp.parallel import Comm, on_root
from mpispp.progress import Progress, showing
from mpispp.workflow.control import Control
from mpispp.workflow.execute import Outcome, launch
from mpispp.workflow.plan import make_plan, runs_of_share


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job_arguments(parser, "list the runs with their memory, disk and core-hours, and do nothing")
    parser.add_argument("--ranks", metavar="N", help="use N of this machine's cores, or all (default: 1)")


def _exit_code(outcome: Outcome) -> int:
    if any(isinstance(error, InputError) for error in outcome.failures):
        return codes.BAD_INPUT
    if outcome.failures:
        return codes.FAILED
    return codes.STOPPED if outcome.stopped_by else codes.DONE


def execute(options: argparse.Namespace, comm: Comm) -> int:
    if options.ranks is not None:
        spread(options.ranks, options.words, comm)
    began, scheduler = time.monotonic(), Slurm()
    if options.dry_run:
        signals.make_fatal()
    job = on_root(comm, lambda: job_of(options))
    observables = observables_of(job, comm)
    if options.dry_run:
        share = on_root(comm, lambda: scheduler.share(job.shares))
        plan = make_plan(job, runs_of_share(job, share), comm, dry=True)
        if comm.rank == 0:
            print_plan(job, plan)
        return codes.DONE
    hints = [hint] if options.ranks is None and (hint := idle_cores_hint(job, comm)) else []

    def show(progress: Progress) -> None:
        while hints:  # only once there is work to share
            screen.note(hints.pop())
        screen.progress(progress)

    with showing() as screen:
        command = shlex.join(["mpispp", *options.words])
        control = Control(
            command=command,
            observables=observables,
            signal=signals.received,
            progress=show,
            scheduler=scheduler,
        )
        try:
            outcome = launch(job, comm, control)
        finally:
            screen.clear()
    on_root(comm, lambda: print_outcome(job, outcome, time.monotonic() - began, comm.size))
    return _exit_code(outcome)
