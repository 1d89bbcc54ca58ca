"""Peak memory of whole launches, output included."""

from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measuring import print_table, time_and_memory

HUGE = Path(__file__).parents[1] / "jobs" / "huge.toml"


def row(name: str, ranks: int, particles: int, *arguments: object) -> list[object]:
    taken, peak = time_and_memory(ranks, "mpispp", *arguments, "--particles", particles)
    return [name, ranks, f"{peak / particles:.0f}", f"{taken:.0f}"]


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
