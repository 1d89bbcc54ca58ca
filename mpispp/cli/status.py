"""Show which runs of an output folder are done, running, waiting or failed."""

import argparse
import json
from collections import Counter
from pathlib import Path
from typing import Any

from mpispp.batch.reasons import with_queue
from mpispp.batch.scheduler import Slurm
from mpispp.cli import codes
from mpispp.cli.screen import say
from mpispp.parallel import Comm
from mpispp.units import counted, duration_text
from mpispp.workflow.status import STATES, Status, status_of

_LISTED = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("output", type=Path, metavar="OUTPUT", help="a job's output folder")
    parser.add_argument("--json", action="store_true", help="print everything, for scripts")


def _as_json(status: Status) -> dict[str, Any]:
    runs = [
        {
            "name": run.run.name,
            "state": run.state,
            "step": run.step,
            "steps": run.run.steps,
            "reason": run.reason,
        }
        for run in status.runs
    ]
    counts = {"total": len(runs)} | {state: len(status.having(state)) for state in STATES}
    return counts | {"progress": status.fraction, "seconds_left": status.seconds_left, "runs": runs}


def _print(output: Path, status: Status) -> None:
    counts = ", ".join(f"{len(status.having(state)):,} {state}" for state in STATES)
    say(f"{output}: {counted(len(status.runs), 'run')}: {counts}")
    left = f", about {duration_text(status.seconds_left)} left" if status.seconds_left else ""
    say(f"{int(status.fraction * 100)}% of the work is done{left}")
    if status.others:
        say(f"The folder also holds {counted(status.others, 'finished run')} of earlier jobs")
    for state in ("running", "failed"):
        runs = status.having(state)
        for run in runs[:_LISTED]:
            detail = f": {run.reason}" if run.reason else f" on {run.host}" if run.host else ""
            say(f"  {state} {run.run.name} at step {run.step:,} of {run.run.steps:,}{detail}")
        if len(runs) > _LISTED:
            say(f"  and {len(runs) - _LISTED:,} more {state}; --json lists all")
    reasons = Counter(run.reason for run in status.having("waiting"))
    for reason, count in reasons.most_common(_LISTED):
        say(f"  {count:,} waiting: {reason}")
    if len(reasons) > _LISTED:
        say(f"  and {len(reasons) - _LISTED:,} more reasons to wait; --json lists all")


def execute(options: argparse.Namespace, comm: Comm) -> int:
    status, queue = with_queue(status_of(options.output, Slurm()), options.output)
    if options.json:
        print(json.dumps(_as_json(status)))
    else:
        _print(options.output, status)
        if queue:
            say(queue)
    return codes.DONE
