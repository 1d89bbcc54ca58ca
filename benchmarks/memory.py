"""Peak memory of whole launches, output included."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory
from time import perf_counter

from benchmarks.measuring import launched, output_of, print_table

HUGE = Path(__file__).parents[1] / "jobs" / "huge.toml"
REPORTING = """
import atexit, os, re, runpy
peak = lambda: re.search(r"VmHWM.*", open("/proc/self/status").read())[0]
atexit.register(lambda: os.write(1, f"{peak()}\\n".encode()))
runpy.run_module("mpispp", run_name="__main__")
"""


def row(name: str, ranks: int, particles: int, *arguments: object) -> list[object]:
    began = perf_counter()
    printed = output_of(launched(ranks, "-c", REPORTING, *arguments, "--particles", particles))
    peaks = [1024 * int(kilobytes) for kilobytes in re.findall(r"VmHWM:\s+(\d+) kB", printed)]
    return [name, ranks, f"{sum(peaks) / particles:.0f}", f"{perf_counter() - began:.0f}"]


if __name__ == "__main__":
    rows = []
    for ranks in (1, 2):
        with TemporaryDirectory(dir=".") as output:
            flags = ["--density", 1.6, "--threshold", 0.74, "--frame-every", 10, "--output", output]
            rows.append(row("N = 10⁷, 10 steps, frames", ranks, 10**7, *flags, "--steps", 10))
            rows.append(row("the same, resumed for 10 more", ranks, 10**7, *flags, "--steps", 20))
    with TemporaryDirectory(dir=".") as output:
        rows.append(row("N = 10⁸, `jobs/huge.toml`", 2, 10**8, HUGE, "--output", output))
    print_table(["Launch", "Ranks", "Peak of all ranks, bytes a particle", "Time, s"], rows)
