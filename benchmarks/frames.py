"""Writing frames, against a plain write of as many bytes. Both wait for the disk. Run on 2 ranks."""

import os
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from mpi4py import MPI

from benchmarks.measuring import alternately, median, print_table, spread
from benchmarks.states import REGIMES, steady
from mpispp.parallel import SOLO, Comm
from mpispp.storage.schema import frames_schema, is_framed, size_of
from mpispp.storage.snapshot import write_particles
from mpispp.storage.writer import Writer

PARTICLES, ROUNDS = 4 * 10**6, 9


def row(comm: Comm, folder: Path) -> list[object]:
    system = steady(PARTICLES, comm, **REGIMES["critical"])._system
    layout = frames_schema(PARTICLES, ROUNDS + 1, images=False)
    size = size_of({name: each for name, each in layout.items() if is_framed(name)}) // (ROUNDS + 1)
    data, frames = np.random.default_rng(0).bytes(size // comm.size), iter(range(ROUNDS + 1))
    with (
        closing(Writer(folder / "frames.h5", comm, {}, layout)) as writer,
        open(folder / f"{comm.size}-{comm.rank}", "wb") as own,
        open(folder / f"{comm.size}", "wb") as shared,
    ):

        def plain(descriptor: int, blocks: Iterator[int]) -> None:
            os.pwrite(descriptor, data, next(blocks) * len(data))
            os.fsync(descriptor)

        def frame() -> None:
            write_particles(writer, system, next(frames))
            writer.sync()

        rivals = (
            partial(plain, shared.fileno(), count(comm.rank, comm.size)),
            partial(plain, own.fileno(), count()),
            frame,
            system.measure,
            partial(system.measure, particles=True),
        )
        joint, apart, ours, sample, ordered = alternately(rivals, ROUNDS, comm)
    ratios = joint / ours, apart / ours, joint / (ours + ordered - sample)
    return [comm.size, median(size / 1e6 / ours, ".0f"), *map(spread, ratios)]


if __name__ == "__main__":
    world = MPI.COMM_WORLD
    with TemporaryDirectory(dir=".") as scratch:
        rows = [row(SOLO, Path(scratch)) if world.rank == 0 else [], row(world, Path(world.bcast(scratch)))]
    if world.rank == 0:
        print_table(
            ["Ranks", "MB/s", "Over plain, one file", "Over plain, a file a rank", "One file, with the sort"],
            rows,
        )
