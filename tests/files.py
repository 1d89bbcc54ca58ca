"""Making and comparing run files."""

import h5py

from mpispp.parallel import SOLO
from mpispp.storage.recorder import Recorder
from tests.cli.launching import datasets


def record(run, output, comm=SOLO, **options):
    recorder = Recorder(run, output, comm, **options)
    recorder.advance(run.steps)
    recorder.finish()
    return run.path(output)


def interrupt(run, output, checkpoint_at, comm=SOLO):
    """Leave the folder as a kill would, a while after a checkpoint."""
    recorder = Recorder(run, output, comm)
    recorder.advance(checkpoint_at - recorder.step)
    recorder.checkpoint()
    recorder.advance(77)
    recorder.close()


def contents(path):
    """Every dataset's type, shape and bytes."""
    return {name: (array.dtype, array.shape, array.tobytes()) for name, array in datasets(path).items()}


def flip_bit(path, dataset, byte=0):
    with h5py.File(path) as file:
        place = file[dataset].id.get_offset() + byte
    with open(path, "r+b") as raw:
        raw.seek(place)
        value = raw.read(1)[0]
        raw.seek(place)
        raw.write(bytes([value ^ 1]))
