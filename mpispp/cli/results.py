"""What `run` prints: the plan of a dry run, and the outcome of a real one."""

import math
import shlex

from mpispp.cli.screen import complain, print_table, say
from mpispp.job.job import Job
from mpispp.units import counted, duration_text, size_text
from mpispp.workflow.edited_rules import edited_rule_notes
from mpispp.workflow.execute import Outcome
from mpispp.workflow.overview import M0, M1, Point, overview, setting, varying_keys
from mpispp.workflow.plan import Plan
from mpispp.workflow.resources import PROCESS_BYTES
from mpispp.workflow.workspace import Task, Workspace

_POINTS = 30
_FAILURES = 5
_LABELS = {M0: "M0", M1: "M1"}


def _hours(seconds: float) -> str:
    """Two significant digits or more, and never an exponent."""
    hours = seconds / 3600
    return f"{hours:,.{max(0, 1 - math.floor(math.log10(hours or 10)))}f}"


def _planned(task: Task, keys: list[str], ranks: int | None) -> list[object]:
    run, stored = task.run, "done" if task.is_done else task.step
    which = [*(setting(run, key) for key in keys), run.seed, run.replica]
    sizes = map(size_text, (run.memory_bytes, run.disk_bytes))
    return [*which, run.steps, stored, ranks, *sizes, _hours(task.cost)]


def print_plan(job: Job, plan: Plan) -> None:
    widths = {task.run.name: width for width, tasks in plan.tiers for task in tasks}
    keys = list(dict.fromkeys(["particles", *varying_keys(job.runs)]))
    header = [*keys, "seed", "replica", "steps", "stored", "ranks", "memory", "disk", "core-hours"]
    print_table(header, (_planned(task, keys, widths.get(task.run.name)) for task in plan.tasks))
    cost = f"{_hours(plan.cost)} core-hours ({duration_text(plan.cost)} on one core)"
    say(f"\n{plan.missing:,} of {counted(len(plan.tasks), 'run')} to compute, into {job.output}")
    say(f"About {cost}, {size_text(plan.disk)} of disk")
    say(f"Each rank takes {size_text(PROCESS_BYTES)} of memory besides its part of a run")
    for note in (*plan.notes, *edited_rule_notes(job)):
        say(f"Note: {note}")


def _print_overview(job: Job) -> None:
    points, total = overview(job, _POINTS)
    labels = {name: _LABELS.get(name, name) for name in points[0].means}
    legend = "M0, M1: the largest cluster of non-aligners, of aligners."
    if any(run.model.rule for run in job.runs):
        legend = "M0, M1: the largest cluster in state 0, in state 1."
        if not any(point.means[M0] for point in points):  # as with every rule that has no states
            del labels[M0]
            labels[M1], legend = "cluster", "Cluster: the particles in the largest one."

    def row(point: Point) -> list[object]:
        means = (f"{point.means[name]:.{1 if name in (M0, M1) else 3}f}" for name in labels)
        return [*point.settings.values(), point.runs, *means]

    say()
    print_table([*points[0].settings, "runs", *labels.values()], map(row, points))
    if len(points) < total:
        say(f"({len(points)} of {total:,} points)")
    say(f"Means over the second half of each run. {legend}\n")


def _print_results(job: Job) -> None:
    _print_overview(job)
    ensemble = Workspace(job.output).ensemble.name
    say(f"Results are in {job.output}: a file for each run in runs/, and all of them in {ensemble}")
    say(f"Next: mpispp-analysis report {shlex.quote(str(job.output))}")
    say(f"The job is done: {len(job.runs):,} of {counted(len(job.runs), 'run')}")


def print_outcome(job: Job, outcome: Outcome, elapsed: float, ranks: int) -> None:
    for failure in outcome.failures[:_FAILURES]:
        complain(failure)
    if outcome.computed:
        busy = f", ranks {outcome.busy:.0%} busy" if ranks > 1 else ""
        say(f"Finished {counted(outcome.computed, 'run')} in {duration_text(elapsed)}{busy}")
    left = counted(outcome.unfinished, "run")
    if outcome.failures:
        say(f"{left} unfinished; see mpispp status {shlex.quote(str(job.output))}")
    elif outcome.stopped_by:
        when = (
            f"with {left} to go"
            if outcome.unfinished
            else f"before {Workspace(job.output).ensemble.name} was written"
        )
        say(f"Stopped by {outcome.stopped_by} {when}. All work is saved, and the same command carries on")
    elif outcome.unfinished:
        say(f"Nothing is left to take in {job.output}: {left} still in the hands of live launches")
    else:
        _print_results(job)
