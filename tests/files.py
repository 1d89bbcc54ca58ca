"""Making and comparing run files."""

import h5py

from mpispp.parallel import SOLO
from mpispp.storage.recorder import Recorder
from mpispp.workflow.workspace import Workspace
from tests.cli.launching import datasets


def paths(run, output):
    return Workspace(output).files(run)


def recorder_of(run, output, comm=SOLO, *, at=None, **options):
    """A recorder that has come to the step `at`, by default the last."""
    recorder = Recorder(run, paths(run, output), comm, **options)
    recorder.advance((run.steps if at is None else at) - recorder.step)
    return recorder


def record(run, output, comm=SOLO, **options):
    recorder_of(run, output, comm, **options).finish()
    return paths(run, output).finished


def interrupt(run, output, checkpoint_at, comm=SOLO, **options):
    """Leave the folder as a kill would, a while after a checkpoint."""
    recorder = recorder_of(run, output, comm, at=checkpoint_at, **options)
    recorder.checkpoint()
    recorder.advance(77)
    recorder.close()


def contents(path):
    """Every dataset's type, shape and a hash of its bytes."""
    return {name: (array.dtype, array.shape, hash(array.tobytes())) for name, array in datasets(path).items()}


def flip_bit(path, dataset, byte=0):
    with h5py.File(path) as file:
        place = file[dataset].id.get_offset() + byte
    with open(path, "r+b") as raw:
        raw.seek(place)
        value = raw.read(1)[0]
        raw.seek(place)
        raw.write(bytes([value ^ 1]))
