"""The output folder: where everything lies, and what is done, claimed, failed and missing.

Opening 100,000 run files takes minutes. So `ledger.jsonl` notes each finished file with its size and time,
and only a file that no longer matches its line is opened. The ledger can be deleted at any time.

On a network file system a listing may be a minute old. What comes from one is a hint: a run that it misses
looks undone until `task` opens its files by name.
"""

import os
import time
from collections.abc import Container, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from mpispp.errors import InputError
from mpispp.job.job import Job
from mpispp.parallel import Comm, on_root, together
from mpispp.storage.bookkeeping import decoded, encoded, patiently, read_bytes, record_in, save
from mpispp.storage.leftovers import owner_of
from mpispp.storage.paths import RunPaths
from mpispp.storage.reader import stored_steps
from mpispp.storage.run import Run
from mpispp.storage.snapshot import verify_final


class Failure(NamedTuple):
    error: str
    array: str | None = None  # the array in which it failed, if each of its tasks would meet the same fault


class Stored(NamedTuple):
    """The steps in a run's finished file and in its checkpoint, or -1 where there is none."""

    finished: int = -1
    checkpoint: int = -1


class Task(NamedTuple):
    """A run, with what the folder holds of it."""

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
        names = patiently(lambda: os.listdir(folder))
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise InputError(f"cannot read the output {folder}: {error.strerror}") from error
    return sorted(name.removesuffix(suffix) for name in names if name.endswith(suffix) and name[0] != ".")


def _fresh_status(path: str | Path) -> os.stat_result:
    """A network file system answers `stat` from its cache, but asks the server at each `open`."""
    try:
        descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK)
    except PermissionError:  # which whoever reads the file will report
        return os.stat(path)
    try:
        return os.fstat(descriptor)
    finally:
        os.close(descriptor)


def _is_name(text: object) -> bool:
    return isinstance(text, str) and text.isprintable() and "/" not in text


def _steps(run: Run, path: Path) -> int:
    steps = stored_steps(run, path)
    return -1 if steps is None else steps


@dataclass(frozen=True)
class Workspace:
    root: Path

    @property
    def ensemble(self) -> Path:
        return self.root / "ensemble.h5"

    @property
    def _ledger(self) -> Path:
        return self.root / "ledger.jsonl"

    def run_file(self, name: str) -> Path:
        return self.root / "runs" / f"{name}.h5"

    def files(self, run: Run) -> RunPaths:
        return self.files_of(run.name)

    def files_of(self, name: str) -> RunPaths:
        return RunPaths(self.run_file(name), self.root / "checkpoints" / f"{name}.h5")

    def claim_file(self, name: str) -> Path:
        return self.root / "claims" / f"{name}.claim"

    def claimed_names(self) -> set[str]:
        return set(listing(self.root / "claims", ".claim"))

    def claim_age(self, name: str) -> float:
        """The seconds since a claim was written, if this machine's clock agrees with the file system's."""
        try:
            return time.time() - _fresh_status(self.claim_file(name)).st_mtime
        except OSError:
            return 0

    def failure_file(self, name: str) -> Path:
        return self.root / "claims" / f"{name}.json"

    def failure(self, name: str) -> Failure | None:
        """Why a run failed at its last attempt, if it did."""
        record = record_in(self.failure_file(name))
        return Failure(str(record["error"]), record.get("array")) if "error" in record else None

    def failures(self) -> dict[str, Failure]:
        found = {name: self.failure(name) for name in listing(self.root / "claims", ".json")}
        return {name: failure for name, failure in found.items() if failure}

    def note_failure(self, name: str, failure: Failure) -> None:
        save(self.failure_file(name), failure._asdict())

    def forget_failures(self, names: Container[str]) -> None:
        for name in self.failures():
            if name in names:
                self.failure_file(name).unlink(missing_ok=True)

    def leftovers(self) -> dict[str, list[Path]]:
        """For each name that has a claim, drafts or temporary files, those files."""
        files: dict[str, list[Path]] = {name: [] for name in self.claimed_names()}
        claims = self.root / "claims"
        for suffix in (".json", ".tickets.tmp"):  # version 1.0 claimed by locking such files
            for name in listing(claims, suffix):
                if not self.failure(name):
                    files.setdefault(name, []).append(claims / f"{name}{suffix}")
        for folder in (self.root, self.root / "runs", self.root / "checkpoints"):
            for name in listing(folder, ""):
                if owner := owner_of(name):
                    files.setdefault(owner, []).append(folder / name)
        return files

    def _array_job_files(self, name: str) -> list[Path]:
        folder = self.root / "jobs" / f"{name}.array"
        return [folder / f"{index}.json" for index in listing(folder, ".json")]

    def register(self, job: Job, array_index: int | None = None) -> None:
        """Tell `status` what the folder should come to hold. The last job of each name counts.

        The tasks of an array may each be given other keys, so there the last job of each index counts.
        """
        plain = self.root / "jobs" / f"{job.name}.json"
        job.save(plain if array_index is None else plain.with_suffix(".array") / f"{array_index}.json")
        for earlier in self._array_job_files(job.name) if array_index is None else [plain]:
            earlier.unlink(missing_ok=True)

    def job_files(self) -> list[Path]:
        """The registered jobs, each different one once."""
        paths = [self.root / "jobs" / f"{name}.json" for name in listing(self.root / "jobs", ".json")]
        paths += [
            path for name in listing(self.root / "jobs", ".array") for path in self._array_job_files(name)
        ]
        distinct = {}
        for path in paths:
            with suppress(FileNotFoundError):
                distinct[read_bytes(path)] = path
        return list(distinct.values())

    def submission(self, name: str) -> Path:
        return self.root.absolute() / "slurm" / name

    def submissions(self) -> list[Path]:
        """Their folders, oldest first."""
        return [self.root / "slurm" / name for name in listing(self.root / "slurm", "")]

    def finished_names(self, known: Iterable[str] = ()) -> list[str]:
        return list(self.stamps(known))

    def stamps(self, known: Iterable[str] = ()) -> dict[str, list[int]]:
        """Of all finished files, by name. A listing can be stale, so other likely names are tried too."""
        names = sorted({*listing(self.root / "runs"), *known, *self._ledger_lines()})
        return {name: stamp for name in names if (stamp := self.stamp(name))}

    def stamp(self, name: str) -> list[int]:
        """What changes when a finished file does. It is empty if there is no such file."""
        try:
            status = patiently(lambda: _fresh_status(f"{self.root}/runs/{name}.h5"))
        except (FileNotFoundError, NotADirectoryError):
            return []
        return [status.st_size, status.st_mtime_ns]

    def note_finished(self, run: Run, steps: int, stamp: list[int]) -> None:
        """Lines that two nodes write at once may be torn or lost, which costs only a look into the file."""
        with suppress(OSError), open(self._ledger, "ab", buffering=0) as ledger:
            ledger.write(encoded({"run": run.name, "steps": steps, "file": [*run.recording, *stamp]}))

    def _ledger_lines(self) -> dict[str, tuple[object, object]]:
        try:
            with open(self._ledger, "rb") as ledger:
                lines = map(decoded, ledger)
                return {
                    line["run"]: (line.get("file"), line.get("steps"))
                    for line in lines
                    if _is_name(line.get("run"))
                }
        except OSError:
            return {}

    def task(self, run: Run) -> Task:
        """Look into a run's files: first the checkpoint, which goes only once the finished file is there."""
        files = self.files(run)
        checkpoint = _steps(run, files.checkpoint)
        return Task(run, Stored(_steps(run, files.finished), checkpoint))

    def listed(self, runs: Sequence[Run]) -> list[Stored | None]:
        """What listings and the ledger say is stored of each run; None where its files must be opened."""
        begun, ledger = set(listing(self.root / "checkpoints")), self._ledger_lines()
        finished = {*listing(self.root / "runs"), *ledger}

        def stored(run: Run) -> Stored | None:
            if run.name not in finished or run.name in begun:
                return None if run.name in begun else Stored()
            signature, steps = ledger.get(run.name, (None, None))
            is_unchanged = signature == [*run.recording, *self.stamp(run.name)]
            return Stored(steps) if is_unchanged and isinstance(steps, int) else None

        return [stored(run) for run in runs]

    def tasks(self, runs: Sequence[Run]) -> list[Task]:
        """Each run with what is stored of it. This reads no particles and writes nothing."""
        found = zip(runs, self.listed(runs), strict=True)
        return [self.task(run) if stored is None else Task(run, stored) for run, stored in found]

    def done_names(self, runs: Sequence[Run]) -> list[str]:
        """Those of the runs that listings and the ledger vouch for."""
        found = zip(runs, self.listed(runs), strict=True)
        return [run.name for run, stored in found if stored and Task(run, stored).is_done]

    def _verified(self, run: Run, remember: bool) -> Stored:
        stamp, task = self.stamp(run.name), self.task(run)
        if not task.needs_work:
            verify_final(self.run_file(run.name))
        if remember and stamp and task.stored.checkpoint < 0 and stamp == self.stamp(run.name):
            self.note_finished(run, task.stored.finished, stamp)
        return task.stored

    def verified_tasks(self, runs: Sequence[Run], comm: Comm, *, remember: bool) -> list[Task]:
        """As `tasks`, but a file that the ledger does not vouch for has its final particles checked too.

        Damage is an InputError. Collective: the ranks share the files.
        """
        found = on_root(comm, lambda: self.listed(runs))
        unknown = [index for index, stored in enumerate(found) if stored is None][comm.rank :: comm.size]
        own = together(comm, lambda: {index: self._verified(runs[index], remember) for index in unknown})
        opened = {index: stored for part in comm.allgather(own) for index, stored in part.items()}
        return [Task(run, found[index] or opened[index]) for index, run in enumerate(runs)]
