"""Loading a finished output folder, against loading its ensemble file."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measuring import alternately, median, print_table, spread
from mpispp import run_job
from mpispp_analysis import load

JOBS = {"400 runs of 101 samples": (400, 100), "400 runs of 1 sample": (400, 0)}


def row(folder: Path, replicas: int, steps: int) -> list[str]:
    run_job(particles=16, density=1, steps=steps, sample_every=1, replicas=replicas, output=folder)
    whole, ensemble = alternately([partial(load, folder), partial(load, folder / "ensemble.h5")], 9)
    return [median(1000 * ensemble, ".0f"), spread(whole / ensemble)]


if __name__ == "__main__":
    with TemporaryDirectory(dir=".") as scratch:
        rows = [[name, *row(Path(scratch, str(job[1])), *job)] for name, job in JOBS.items()]
    print_table(["Job", "`load` of the ensemble file, ms", "`load` of the folder, over that"], rows)
