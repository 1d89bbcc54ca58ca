"""Timing rivals side by side, and showing the result."""

import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from time import perf_counter

import numpy as np
from numpy.typing import ArrayLike

from mpispp.parallel import SOLO, Comm

_REPORTING = """
import atexit, os, re, runpy, sys
peak = lambda: re.search(r"VmHWM.*", open("/proc/self/status").read())[0]
atexit.register(lambda: os.write(1, f"{peak()}\\n".encode()))
runpy.run_module(sys.argv.pop(1), run_name="__main__")
"""


def launched(ranks: int, *arguments: object) -> list[str]:
    """The command that runs this Python on so many ranks."""
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    return [*([mpiexec, "-n", str(ranks)] if ranks > 1 else []), sys.executable, *map(str, arguments)]


def output_of(command: Sequence[object], env: dict[str, str] | None = None) -> str:
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True, env=env)
    if done.returncode:
        sys.exit(f"{command} failed:\n{done.stdout}{done.stderr}")
    return done.stdout


def time_and_memory(ranks: int, module: str, *arguments: object) -> tuple[float, int]:
    """The seconds of a whole launch, and the sum of its ranks' peak memory in bytes."""
    began = perf_counter()
    printed = output_of(launched(ranks, "-c", _REPORTING, module, *arguments))
    return perf_counter() - began, 1024 * sum(map(int, re.findall(r"VmHWM:\s+(\d+) kB", printed)))


def seconds(work: Callable[[], object], comm: Comm = SOLO) -> float:
    """The wall time until the last rank is done."""
    comm.barrier()
    began = perf_counter()
    work()
    comm.barrier()
    return perf_counter() - began


def alternately(rivals: Sequence[Callable[[], object]], rounds: int, comm: Comm = SOLO) -> np.ndarray:
    """Seconds, (rivals, rounds), after a round to warm up. Taking turns exposes all to the same noise."""
    return np.array([[seconds(work, comm) for work in rivals] for _ in range(rounds + 1)])[1:].T


def spread(values: ArrayLike, form: str = ".2f") -> str:
    """The median and the range."""
    low, middle, high = np.quantile(np.asarray(values), [0, 0.5, 1])
    return f"{middle:{form}} ({low:{form}}–{high:{form}})"


def median(values: ArrayLike, form: str = ".1f") -> str:
    return f"{np.median(np.asarray(values)):{form}}"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, row))} |")
    print()
