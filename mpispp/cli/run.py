"""Compute what the job's output folder still lacks (the default)."""

import argparse
import shlex
import time

from mpispp.batch.arrays import Share, own_share
from mpispp.batch.slurm import seconds_to_stop
from mpispp.cli import codes, signals
from mpispp.cli.flags import add_job_arguments, job_of
from mpispp.cli.screen import Screen, complain, print_table, say
from mpispp.ensemble.collect import ENSEMBLE
from mpispp.ensemble.control import Control
from mpispp.ensemble.job import Job
from mpispp.ensemble.launch import Outcome, Plan, launch, make_plan
from mpispp.ensemble.overview import SHOWN, overview
from mpispp.ensemble.resources import PROCESS_BYTES, disk_needed
from mpispp.ensemble.units import counted, duration_text, size_text
from mpispp.errors import InputError
from mpispp.parallel import Comm, on_root

_ROWS = 24
_FAILURES = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_job_arguments(parser, "list the runs with their memory, disk and core-hours, and do nothing")


def _print_plan(job: Job, plan: Plan, ranks: int) -> None:
    widths = {task.run.name: width for width, tasks in plan.stages for task in tasks}
    rows = (
        (run.name, run.steps, "done" if task.is_done else task.step, widths.get(run.name))
        + (size_text(run.memory_bytes), size_text(run.disk_bytes), f"{task.cost / 3600:.2g}")
        for task in plan.tasks
        for run in [task.run]
    )
    print_table(["run", "steps", "stored", "ranks", "memory", "disk", "core-hours"], rows)
    missing, cost = sum(not task.is_done for task in plan.tasks), sum(task.cost for task in plan.tasks)
    say(f"\n{missing:,} of {counted(len(plan.tasks), 'run')} to compute, into {job.output}")
    say(
        f"About {cost / 3600:,.3g} core-hours ({duration_text(cost)} on one core) and {size_text(disk_needed(plan.tasks, ranks))} of disk"
    )
    say(f"Each rank takes {size_text(PROCESS_BYTES)} of memory besides its part of a run")
    for note in plan.notes:
        say(f"Note: {note}")


def _print_results(job: Job) -> None:
    points, total = overview(job, _ROWS)
    rows = (
        [
            *point.settings.values(),
            point.runs,
            *(f"{mean:.{digits}f}" for mean, digits in zip(point.means, (1, 1, 3), strict=True)),
        ]
        for point in points
    )
    say()
    print_table([*points[0].settings, "runs", *SHOWN], rows)
    some = f"{len(points)} of {total:,} points. " if len(points) < total else ""
    say(
        f"{some}Means over the second half of each run; M0 and M1: largest non-aligner and aligner cluster.\n"
    )
    say(f"Results are in {job.output}: a file for each run in runs/, and all of them in {ENSEMBLE}")
    say(f"Next: mpispp-analysis report {shlex.quote(str(job.output))}")


def _report(job: Job, outcome: Outcome, elapsed: float, ranks: int) -> None:
    for failure in outcome.failures[:_FAILURES]:
        complain(failure)
    if outcome.computed:
        busy = f", ranks {outcome.busy:.0%} busy" if ranks > 1 else ""
        say(f"Finished {counted(outcome.computed, 'run')} in {duration_text(elapsed)}{busy}")
    left = counted(outcome.unfinished, "run")
    if outcome.failures:
        say(f"{left} unfinished; see mpispp status {shlex.quote(str(job.output))}")
    elif outcome.stopped_by:
        say(f"Stopped by {outcome.stopped_by} with {left} unfinished and saved. The same command carries on")
    elif outcome.unfinished:
        say(f"This share is done, in {job.output}. Other shares still have {left} to go")
    else:
        _print_results(job)


def _exit_code(outcome: Outcome) -> int:
    if outcome.failures:
        return (
            codes.BAD_INPUT
            if any(isinstance(error, InputError) for error in outcome.failures)
            else codes.FAILED
        )
    return codes.STOPPED if outcome.stopped_by else codes.DONE


def execute(options: argparse.Namespace, comm: Comm) -> int:
    began, screen = time.monotonic(), Screen()
    job = on_root(comm, lambda: job_of(options))
    share: Share | None = on_root(comm, lambda: own_share(job, dry=options.dry_run))
    if share and comm.rank == 0:
        screen.note(f"array share {share.number + 1} of {share.total}")
    if options.dry_run:
        signals.restore()
        plan = make_plan(job, share.runs if share else job.runs, comm, dry=True)
        if comm.rank == 0:
            _print_plan(job, plan, comm.size)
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
    on_root(comm, lambda: _report(job, outcome, time.monotonic() - began, comm.size))
    return _exit_code(outcome)
