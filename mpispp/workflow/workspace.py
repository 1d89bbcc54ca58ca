"""What an output folder holds of a job, and what is left to do.

Opening 100,000 run files takes minutes. So `ledger.jsonl` notes each finished file with its size and time,
and only a file that no longer matches its line is opened. The ledger can be deleted at any time.
"""

import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from mpispp.errors import InputError
from mpispp.parallel import Comm, Solo, on_root, together
from mpispp.storage.bookkeeping import decoded, encoded
from mpispp.storage.reader import stored_steps
from mpispp.storage.run import Run
from mpispp.storage.snapshot import read_parts

_LEDGER = "ledger.jsonl"


class Stored(NamedTuple):
    """The steps in a run's finished file and in its checkpoint, or -1 where there is none."""

    finished: int = -1
    checkpoint: int = -1


class Task(NamedTuple):
    run: Run
    stored: Stored = Stored()

    @property
    def step(self) -> int:
        return min(max(*self.stored, 0), self.run.steps)

    @property
    def is_done(self) -> bool:
        return self.stored.finished >= self.run.steps

    @property
    def needs_work(self) -> bool:
        """A kill just after the last rename leaves a done run with a checkpoint to clear away."""
        return not self.is_done or 0 <= self.stored.checkpoint <= self.stored.finished

    @property
    def cost(self) -> float:
        """The estimated core-seconds that are left."""
        return 0 if self.is_done else self.run.core_seconds * (1 - self.step / (self.run.steps + 1))


def listing(folder: Path, suffix: str = ".h5") -> list[str]:
    """The names in a folder that end in the suffix, without it. Hidden files are other programs'."""
    try:
        names = os.listdir(folder)
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise InputError(f"cannot read the output {folder}: {error.strerror}") from error
    return sorted(name.removesuffix(suffix) for name in names if name.endswith(suffix) and name[0] != ".")


def stamp(output: Path, name: str) -> list[int]:
    """What changes when a finished file does."""
    status = os.stat(f"{output}/runs/{name}.h5")
    return [status.st_size, status.st_mtime_ns]


def _signature(run: Run, output: Path) -> list[int]:
    return [run.sample_every, run.frame_every, *stamp(output, run.name)]


def note_finished(run: Run, output: Path, steps: int) -> None:
    """Lines that two nodes write at once may be torn or lost, which costs only a look into the file."""
    with suppress(OSError), open(output / _LEDGER, "ab", buffering=0) as ledger:
        ledger.write(encoded({"run": run.name, "steps": steps, "file": _signature(run, output)}))


def _ledger(output: Path) -> dict[str, tuple[object, object]]:
    try:
        with open(output / _LEDGER, "rb") as ledger:
            return {
                line.get("run", ""): (line.get("file"), line.get("steps")) for line in map(decoded, ledger)
            }
    except OSError:
        return {}


def _steps(run: Run, path: Path) -> int:
    try:
        steps = stored_steps(run, path)
    except InputError:
        if path.exists():  # else another launch has just finished the run and removed its checkpoint
            raise
        return -1
    return -1 if steps is None else steps


def examine(run: Run, output: Path) -> Task:
    """Look into a run's files: first the checkpoint, which goes only once the finished file is there."""
    checkpoint = _steps(run, run.checkpoint_path(output))
    return Task(run, Stored(_steps(run, run.path(output)), checkpoint))


def glance(runs: Sequence[Run], output: Path) -> list[Stored | None]:
    """What is stored of each run, as far as that shows without opening it; None where it needs `examine`."""
    begun, finished = set(listing(output / "checkpoints")), set(listing(output / "runs"))
    ledger = _ledger(output) if finished else {}

    def stored(run: Run) -> Stored | None:
        if run.name not in finished or run.name in begun:
            return None if run.name in begun else Stored()
        signature, steps = ledger.get(run.name, (None, None))
        return Stored(steps) if signature == _signature(run, output) and isinstance(steps, int) else None

    return [stored(run) for run in runs]


def _verify(run: Run, output: Path) -> Stored:
    """A finished file that the ledger does not vouch for has its final particles checked too, once."""
    task = examine(run, output)
    if not task.needs_work:
        for _ in read_parts(run.path(output), Solo(), run.model.particles):
            pass
    return task.stored


def survey(runs: Sequence[Run], output: Path, comm: Comm, *, remember: bool = False) -> list[Task]:
    """Each run with what is stored of it. Damage is an InputError. Collective: the ranks share the files."""
    found = on_root(comm, lambda: glance(runs, output))
    unknown = [index for index, stored in enumerate(found) if stored is None]
    own = together(
        comm, lambda: {index: _verify(runs[index], output) for index in unknown[comm.rank :: comm.size]}
    )
    examined = {index: stored for part in comm.allgather(own) for index, stored in part.items()}
    if remember and comm.rank == 0:
        for index, stored in examined.items():
            if stored.finished >= 0 and stored.checkpoint < 0:
                note_finished(runs[index], output, stored.finished)
    return [Task(run, found[index] or examined[index]) for index, run in enumerate(runs)]


def quick_survey(runs: Sequence[Run], output: Path) -> list[Task]:
    """A survey by one process, which reads no particles and writes nothing."""
    found = zip(runs, glance(runs, output), strict=True)
    return [examine(run, output) if stored is None else Task(run, stored) for run, stored in found]


def count_missing(runs: Sequence[Run], output: Path) -> int:
    return sum(not task.is_done for task in quick_survey(runs, output))
