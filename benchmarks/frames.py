"""Writing frames, against a plain write of as many bytes. Both wait for the disk. Run on 2 ranks."""

import os
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from mpi4py import MPI

from benchmarks.measuring import alternately, median, print_table, spread
from benchmarks.states import REGIMES, steady
from mpispp.parallel import SOLO, Comm
from mpispp.storage.layout import is_framed, run_layout, size_of
from mpispp.storage.snapshots import write_particles
from mpispp.storage.writer import create

PARTICLES, ROUNDS = 4 * 10**6, 9


def row(comm: Comm, folder: Path) -> list[object]:
    system = steady(PARTICLES, comm, **REGIMES["critical"])._system
    layout = run_layout(PARTICLES, 1, ROUNDS + 1)
    size = size_of({name: each for name, each in layout.items() if is_framed(name)}) // (ROUNDS + 1)
    data, frames = np.random.default_rng(0).bytes(size // comm.size), iter(range(ROUNDS + 1))
    with (
        create(folder / "frames.h5", comm, {}, layout) as writer,
        open(folder / f"{comm.rank}", "ab") as file,
    ):

        def plain() -> None:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())

        def frame() -> None:
            write_particles(writer, system.in_order(), system.model.box, next(frames))
            writer.sync()

        rivals = plain, frame, system.measure, partial(system.measure, particles=True)
        bare, ours, sample, ordered = alternately(rivals, ROUNDS, comm)
    rates = (median(size / 1e6 / times, ".0f") for times in (bare, ours))
    return [comm.size, *rates, spread(bare / ours), spread(bare / (ours + ordered - sample))]


if __name__ == "__main__":
    world = MPI.COMM_WORLD
    with TemporaryDirectory(dir=".") as scratch:
        rows = [row(SOLO, Path(scratch)) if world.rank == 0 else [], row(world, Path(world.bcast(scratch)))]
    if world.rank == 0:
        print_table(["Ranks", "Plain, MB/s", "Frame, MB/s", "Ratio", "With the sort by id"], rows)
