"""Launching a tiny run, with the kernel's cache empty and full."""

import os
from tempfile import TemporaryDirectory

from benchmarks.measuring import launched, output_of, print_table, seconds, spread


def launch_seconds(ranks: int, cache: str) -> float:
    with TemporaryDirectory() as output:
        flags = ["--particles", 128, "--density", 1, "--steps", 100, "--replicas", ranks, "--output", output]
        command, environment = launched(ranks, "-m", "mpispp", *flags), {"NUMBA_CACHE_DIR": cache}
        return seconds(lambda: output_of(command, os.environ | environment))


def row(ranks: int) -> list[object]:
    with TemporaryDirectory() as cache:
        cold, *warm = (launch_seconds(ranks, cache) for _ in range(8))
    return [ranks, f"{cold:.1f}", spread(warm)]


if __name__ == "__main__":
    print_table(["Ranks", "First launch, s", "Later launches, s"], [row(1), row(2)])
