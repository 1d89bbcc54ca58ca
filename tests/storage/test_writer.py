import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpispp.kernel.permute import place_by_id
from mpispp.model import MAX_PARTICLES
from mpispp.parallel import SOLO, share
from mpispp.particles import Particles, decode, encode
from mpispp.storage import drivers, writer
from mpispp.storage.checksums import checksum
from mpispp.storage.schema import frames_schema
from mpispp.storage.writer import Writer
from tests.cli.launching import misbehaving, mpispp


@settings(derandomize=True, deadline=None)
@given(words=st.lists(st.integers(0, 2**64 - 1), max_size=20), first=st.integers(0, 2**40))
def test_the_checksum_is_the_documented_sum(words, first):
    expected = sum((2 * k + 1) * (word + 1) for k, word in enumerate(words, first)) % 2**64
    assert checksum(np.array(words, np.uint64), first) == expected


@settings(derandomize=True, deadline=None)
@given(box=st.floats(2, 40_000), fields=st.lists(st.integers(-(2**31), 2**31 - 1), min_size=3, max_size=3))
def test_stored_floats_give_back_the_records(box, fields):
    records = np.array([[*fields, 5]], np.int32)
    particles = decode(records, box)
    assert (particles.position < box).all() and -np.pi <= particles.angle[0] < np.pi
    assert encode(particles, 5, box).tolist() == records.tolist()


def test_ids_past_2_to_the_31():
    first = MAX_PARTICLES - 3
    records = encode(
        Particles(np.zeros((3, 2)) + [[1], [2], [3]], np.zeros(3), np.zeros(3, np.uint8)), first, 8
    )
    ordered = np.empty_like(records)
    place_by_id(records[::-1].copy(), records[::-1, 3].copy(), first, ordered)
    assert ordered[:, 3].view(np.uint32).tolist() == [first, first + 1, first + 2]
    assert decode(ordered, 8).position[:, 0].tolist() == [1, 2, 3]


def check_far_rows(path, comm):
    """A sparse file of 400 GB: each rank writes the last two rows of its share, in the last frame."""
    file = Writer(path, comm, {}, frames_schema(MAX_PARTICLES, 2, images=False))
    rows, path = share(MAX_PARTICLES, comm)[-2:], file.path
    file.write("frames/position", rows.start, np.array([[row, -row] for row in rows]), frame=1)
    file.sync()
    file.close()
    with h5py.File(path, locking=False) as file:
        assert file["frames/position"][1, rows.start : rows.stop].tolist() == [[row, -row] for row in rows]
    comm.barrier()
    path.unlink(missing_ok=True)


def test_offsets_past_2_to_the_31(tmp_path):
    check_far_rows(tmp_path / "huge.h5", SOLO)


@pytest.mark.mpi
def test_offsets_past_2_to_the_31_on_ranks(comm, shared_path):
    check_far_rows(shared_path / "huge.h5", comm)


@pytest.mark.mpi
def test_ranks_write_uneven_shares_in_several_calls(comm, shared_path, monkeypatch):
    monkeypatch.setattr(writer, "MAX_WRITE", 40)
    data, path = np.arange(comm.size**2 * 4.0).reshape(-1, 2), shared_path / "odd: name é.h5"
    first, end = (2 * rank**2 for rank in (comm.rank, comm.rank + 1))
    with Writer(
        path, comm, {}, {"table": (data.shape, np.float64), "none": ((0,), np.int64)}
    ).or_discard() as file:
        file.write("table", first, data[first:end])
        file.write("none", 0, np.empty(0))
        assert isinstance(file._driver, drivers.ParallelHdf5 if h5py.get_config().mpi else drivers.MpiIo)
        file.publish(lambda: True)
    with h5py.File(path, locking=False) as file:
        assert np.array_equal(file["table"], data)
        assert file["checksums"][0]["value"] == checksum(data)


def test_a_failed_write_leaves_the_old_file_alone(tmp_path):
    path = tmp_path / "file.h5"
    path.write_text("old")
    with pytest.raises(IndexError), Writer(path, SOLO, {}, {"a": ((2,), np.int64)}).or_discard() as file:
        file.write("a", 1, np.arange(2))
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("file.h5", "old")]


def test_a_file_with_a_value_left_out_is_never_published(tmp_path):
    file = Writer(tmp_path / "file.h5", SOLO, {}, {"a": ((2,), np.int64)})
    file.write("a", 0, np.arange(1))
    with pytest.raises(AssertionError, match="1 of the 2 values of a"), file.or_discard():
        file.publish(lambda: True)
    assert not list(tmp_path.iterdir())


def test_a_full_disk_is_named_in_plain_words(tmp_path):
    keys = {"particles": 20, "density": 1, "steps": 1, "frame_every": 1, "output": tmp_path}
    result = mpispp(**keys, code=1, env=misbehaving(QUOTA=".draft"))
    assert ".h5: Disk quota exceeded\n" in result.stderr and not list(tmp_path.glob("checkpoints/*"))
