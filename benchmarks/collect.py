"""Adding one point to a finished folder, against collecting the folder anew.

`python -m benchmarks.collect RUNS FOLDER` takes another size, and keeps the folder for the next time.
"""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measuring import launched, output_of, print_table, seconds, spread

REPLICAS, ROUNDS = 10, 3
JOB = f"particles = 64\ndensity = 1.6\nsteps = 100\nsample_every = 1\nreplicas = {REPLICAS}\n"


def mpispp(*arguments: object) -> float:
    """The seconds of a whole command."""
    return seconds(lambda: output_of(launched(1, "-m", "mpispp", *arguments)))


def row(runs: int, folder: Path) -> list[object]:
    def with_points(points: int) -> float:
        job.write_text(f"{JOB}threshold = {{ from = 0.0001, to = {points / 10_000}, step = 0.0001 }}\n")
        return mpispp(job, "--output", output)

    folder.mkdir(exist_ok=True)
    job, output = folder / "job.toml", folder / "out"
    points = max(runs, len(list(output.glob("runs/*.h5")))) // REPLICAS
    with_points(points)
    nothing = with_points(points)
    added = [with_points(points + more) for more in range(1, ROUNDS + 1)]
    size = (output / "ensemble.h5").stat().st_size
    (output / "ensemble.h5").unlink()
    anew = mpispp("collect", output)
    return [
        f"{points * REPLICAS:,}",
        f"{size / 1e6:.0f}",
        f"{nothing:.1f}",
        spread(added, ".1f"),
        f"{anew:.0f}",
    ]


if __name__ == "__main__":
    with TemporaryDirectory(dir=".") as scratch:
        runs, folder = [*sys.argv[1:], *("1000", scratch)[len(sys.argv) - 1 :]]
        header = [
            "Runs",
            "ensemble.h5 (MB)",
            "Nothing to do (s)",
            "One more point (s)",
            "Collecting anew (s)",
        ]
        print_table(header, [row(int(runs), Path(folder))])
