"""Starting the program as a user does, and looking at what it leaves."""

import atexit
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import h5py
import numpy as np
import pytest

from mpispp import run_job
from mpispp.workflow.status import status_of

PATIENCE = 240  # seconds; only a hang takes this long
ROOT = Path(__file__).parents[2]
ENDLESS = {"steps": 4_000_000_000, "sample_every": 1000}
WITHOUT_SLURM = {"PATH": str(Path(sys.executable).parent)}


def flags(keys):
    return [word for key, value in keys.items() for word in (f"--{key.replace('_', '-')}", str(value))]


def command(*words, ranks=1, program=(sys.executable, "-m", "mpispp"), **keys):
    launcher = [shutil.which("mpiexec"), "-n", str(ranks)] if ranks > 1 else []
    return [*launcher, *program, *map(str, words), *flags(keys)]


def fault(name):
    return {"PYTHONPATH": str(Path(__file__).with_name("faults")), "FAULT": name}


@cache
def _interposer():
    folder = tempfile.mkdtemp(prefix="mpispp-faults-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    source = Path(__file__).with_name("faults") / "filesystem.c"
    call("cc", "-shared", "-fPIC", source, "-o", f"{folder}/filesystem.so", "-ldl")
    return f"{folder}/filesystem.so"


def misbehaving(**faults):
    """The environment in which the file system has the faults that faults/filesystem.c lists."""
    if not shutil.which("cc"):
        pytest.skip("no C compiler")
    return {"LD_PRELOAD": _interposer(), **faults}


def descendants(pid):
    children = []
    for task in Path(f"/proc/{pid}/task").glob("*/children"):
        with suppress(OSError):
            children += map(int, task.read_text().split())
    return [found for child in children for found in (child, *descendants(child))]


def state_of(pid):
    """The kernel's letter: R runs, S sleeps, D waits for the disk, T is stopped, Z has ended."""
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0]
    except OSError:
        return "Z"


def _shared_memory(pid):
    """The files that a rank would leave in /dev/shm if it were killed now, as during MPI_Init."""
    with suppress(OSError):
        return re.findall(
            r"(/dev/shm/(?:mpich|ucx|sm_segment|vader)\S+)\n", Path(f"/proc/{pid}/maps").read_text()
        )
    return []


def wait_until(condition, what="the condition"):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return value


def send(number, pids):
    for pid in pids:
        with suppress(ProcessLookupError):
            os.kill(pid, number)


class Process:
    def __init__(self, words, env, cwd, files):
        self.files = files
        self.popen = subprocess.Popen(
            words, env=os.environ | env, cwd=cwd, stdin=subprocess.DEVNULL, stdout=files[0], stderr=files[1]
        )

    def _text(self, index):
        return os.pread(self.files[index].fileno(), 2**26, 0).decode()

    out = property(lambda self: self._text(0))
    err = property(lambda self: self._text(1))
    code = property(lambda self: self.popen.poll())

    def wait(self):
        self.popen.wait(PATIENCE)
        return self

    def until(self, condition):
        """Wait for something that must come while the process lives."""
        wait_until(lambda: condition() or self.code is not None)
        assert self.code is None, self.err

    def rank(self, number):
        marks = {f"{name}={number}".encode() for name in ("PMI_RANK", "OMPI_COMM_WORLD_RANK")}
        pids = descendants(self.popen.pid)
        return next(
            pid for pid in pids if marks & set(Path(f"/proc/{pid}/environ").read_bytes().split(b"\0"))
        )

    def kill(self):
        """SIGKILL for the launcher and all its ranks."""
        pids = [] if self.code is not None else [self.popen.pid, *descendants(self.popen.pid)]
        send(signal.SIGSTOP, pids)
        litter = [path for pid in pids for path in _shared_memory(pid)]
        send(signal.SIGKILL, pids)
        self.popen.wait()
        wait_until(lambda: all(state_of(pid) == "Z" for pid in pids), "killed ranks to end")
        for path in litter:
            Path(path).unlink(missing_ok=True)


@contextmanager
def background(words, env=None, cwd=None):
    with tempfile.TemporaryFile() as out, tempfile.TemporaryFile() as err:
        process = Process(words, env or {}, cwd, (out, err))
        try:
            yield process
        finally:
            process.kill()


def finished(words, env=None, cwd=None):
    with background(words, env, cwd) as process:
        process.wait()
        return subprocess.CompletedProcess(words, process.code, process.out, process.err)


def call(*words, env=None, cwd=None):
    """What a command that must succeed prints."""
    result = finished([str(word) for word in words], env, cwd)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout.strip()


def mpispp(*words, code=0, env=None, cwd=None, **keys):
    result = finished(command(*words, **keys), env, cwd)
    assert result.returncode == code, result.stdout + result.stderr
    return result


def moving(output):
    """The runs that have reported a step."""
    if not any(output.glob("jobs/**/*.json")):
        return []
    return [run for run in status_of(output).having("running") if run.steps_per_second]


def stored_step(path):
    with h5py.File(path, locking=False) as file:
        return int(file.attrs["steps"])


def datasets(path):
    found = {}
    with h5py.File(path, locking=False) as file:
        file.visititems(lambda name, item: found.update({name: item[()]} if hasattr(item, "shape") else {}))
    return found


def assert_same_file(path, other):
    found, expected = datasets(path), datasets(other)
    assert found.keys() == expected.keys()
    for name in found:
        np.testing.assert_array_equal(found[name], expected[name], err_msg=f"{path}: {name}", strict=True)


def run_names(output):
    return sorted(path.stem for path in output.glob("runs/*.h5"))


def stamps(output):
    """What changes if a run is written again."""
    return {path.name: (path.stat().st_ino, path.stat().st_mtime_ns) for path in output.glob("runs/*.h5")}


def assert_same_results(output, reference):
    assert run_names(output) == run_names(reference) != []
    for path in (reference / "ensemble.h5", *reference.glob("runs/*.h5")):
        assert_same_file(output / path.relative_to(reference), path)


def assert_as_unbroken(output, /, **keys):
    """The folder is tidy, and holds what one process computes in one go."""
    reference = run_job(**keys | {"output": output.with_name("reference")})
    assert_same_results(output, reference)
    assert [*output.glob("checkpoints/*"), *output.glob("claims/*"), *output.rglob("*.h5.*")] == []
