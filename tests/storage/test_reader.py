"""Only wrong bytes are called damaged, and wrong bytes are never used."""

import errno
import pickle
from dataclasses import replace

import h5py
import pytest

from mpispp.errors import InputError
from mpispp.model import Model
from mpispp.storage import reader
from mpispp.storage.reader import Damaged, Unreadable, read_file, stored_run, stored_samples, stored_steps
from mpispp.storage.run import Run
from tests.cli.launching import misbehaving, mpispp
from tests.files import contents, record

RUN = Run(model=Model(particles=30, density=1.6), steps=100, sample_every=10, frame_every=50)


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "PAUSES", (0, 0, 0))
    return record(RUN, tmp_path)


def failing(monkeypatch, times, error):
    calls, unlocked = iter(range(100)), reader._unlocked

    def sometimes(path):
        if next(calls) < times:
            raise error
        return unlocked(path)

    monkeypatch.setattr(reader, "_unlocked", sometimes)


PASSING = [
    OSError(errno.ESTALE, "Stale file handle"),
    OSError("Can't synchronously read data (file read failed: errno = 5, error message = 'I/O error')"),
    KeyError("Unable to synchronously open object (file read failed: errno = 116)"),
]


@pytest.mark.parametrize("error", PASSING)
def test_a_passing_error_gets_another_try(path, monkeypatch, error):
    failing(monkeypatch, 3, error)
    assert stored_steps(RUN, path) == 100


@pytest.mark.parametrize("error", PASSING)
def test_a_lasting_error_is_not_damage(path, monkeypatch, error):
    failing(monkeypatch, 100, error)
    with pytest.raises(Unreadable, match="Keep the file") as caught:
        stored_steps(RUN, path)
    assert pickle.loads(pickle.dumps(caught.value)).__cause__.errno in (errno.ESTALE, errno.EIO)


def test_a_job_extends_through_stale_handles(path, tmp_path):
    keys = {"particles": 30, "density": 1.6, "steps": 200, "sample_every": 10, "frame_every": 50}
    mpispp(**keys, output=tmp_path, env=misbehaving(STALE="/runs/"))
    assert contents(path) == contents(record(replace(RUN, steps=200), tmp_path / "unbroken"))


@pytest.mark.parametrize(
    ("key", "value"),
    [("noise", 0.3), ("steps", 101), ("start", "aligned"), ("box_x", 9.0), ("kind", "state")],
)
def test_an_edited_attribute_is_named(path, key, value):
    with h5py.File(path, "r+") as file:
        file.attrs[key] = value
    with pytest.raises(Damaged, match=f"attribute {key}"):
        stored_steps(RUN, path)


def test_a_users_own_attributes_do_no_harm(path):
    with h5py.File(path, "r+") as file:
        file.attrs.update({"note": "très bien", "list": [1, 2], "flag": True, "empty": h5py.Empty("f")})
    assert stored_steps(RUN, path) == 100


def test_no_changed_byte_is_read_as_another_run(path):
    def read(file):
        return stored_run(file), {name: array.tobytes() for name, array in stored_samples(file).items()}

    whole, expected, refused = path.read_bytes(), read_file(path, read), 0
    for place in range(0, len(whole), 401):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 16]) + whole[place + 1 :])
        try:
            assert read_file(path, read) == expected
        except InputError as error:
            refused += 1
            assert isinstance(error, Damaged), error
    assert refused > 15
