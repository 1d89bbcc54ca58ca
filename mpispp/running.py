"""A whole job, from Python."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mpispp import signals
from mpispp.agreement import agree
from mpispp.batch.scheduler import Slurm
from mpispp.errors import InputError, RunError
from mpispp.job.job import load_job
from mpispp.job.parse import as_settings
from mpispp.launcher import joined
from mpispp.model import Model
from mpispp.own_observables import Function, observables_of
from mpispp.parallel import Comm, on_root, together
from mpispp.progress import showing
from mpispp.rules import Rule, load_rule
from mpispp.workflow.control import Control
from mpispp.workflow.execute import launch


def _arguments(source: Path | dict[str, Any], keys: dict[str, Any]) -> dict[str, Any]:
    """What the ranks must agree on. A rule that is given as functions counts by its formulas."""
    arguments = ({"job": source} if isinstance(source, Path) else source) | keys
    if callable(rule := arguments.get("rule")) or (isinstance(rule, tuple) and all(map(callable, rule))):
        rule = load_rule(rule)
    return arguments | ({"rule": [rule, rule.defaults]} if isinstance(rule, Rule) else {})


def _abort_at_exit(comm: Comm) -> None:
    """The other ranks may know nothing of this one's error, and would wait for it for ever."""
    if comm.size > 1:
        from mpi4py.run import set_abort_status

        set_abort_status(1)


def run_job(
    job: str | os.PathLike[str] | Mapping[str, Any] | Model | None = None,
    *,
    comm: Comm | None = None,
    observables: Mapping[str, Function] | str | os.PathLike[str] | None = None,
    **keys: Any,
) -> Path:
    """Compute what a job still lacks, and return its output folder. Collective.

    `job` is a job file, a mapping of its keys or a Model, and `keys` override it. `observables` is a .py file
    or a mapping of functions. Each is called at every sample, on all ranks of the run, and rank 0's number or
    array is stored under its name.

    Bad input raises InputError, and a failed run RunError. A signal or a time limit stops all ranks at a
    checkpoint. The program's own handler is then called, so Ctrl-C raises KeyboardInterrupt; any other stop
    raises RunError. Calling again carries on.
    """
    comm = joined(comm)
    if observables is None and isinstance(job, Mapping) and isinstance(job.get("observables"), Mapping):
        job = dict(job)
        observables = job.pop("observables")
    functions = observables if isinstance(observables, Mapping) else None
    if functions is None:
        keys["observables"] = observables
    with showing(comm.rank == 0) as screen:
        source = Path(job) if isinstance(job, str | os.PathLike) else None
        given, keys = together(
            comm, lambda: (source or as_settings({} if job is None else job), as_settings(keys))
        )
        if comm.size > 1:
            arguments = together(comm, lambda: _arguments(given, keys))
            agree(comm, "run_job()", {"observables": sorted(map(str, functions or ()))} | arguments)
        loaded = on_root(comm, lambda: load_job(given, keys))
        own = observables_of(loaded, comm, functions)
        with signals.Borrowed(signals.STOPPING) as borrowed:
            control = Control(
                observables=own,
                signal=borrowed.received,
                progress=screen.progress,
                scheduler=Slurm(),
                wait=True,
            )
            try:
                outcome = launch(loaded, comm, control)
            except (InputError, RunError):
                raise
            except BaseException:
                _abort_at_exit(comm)
                raise
            names = set(comm.allgather(borrowed.received())) - {None}
            if names and comm.size > 1:
                borrowed.await_echo()
    is_handled = borrowed.deliver(*names)
    outcome.check()
    if not is_handled:  # a signal that would have ended the program must not go unseen
        raise RunError(f"a signal came as the job ended; all of it is in {loaded.output}")
    return loaded.output
