"""Writers of one run, in any order and frozen at any point, leave the longest whole file."""

import errno
import os
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpispp.model import Model
from mpispp.storage import leftovers, publish
from mpispp.storage.reader import stored_steps
from mpispp.storage.run import Run
from mpispp.storage.writer import Superseded
from tests.files import contents, interrupt, paths, record, recorder_of

RUN = Run(model=Model(particles=30, density=1.6), steps=100, sample_every=10, frame_every=25)


@pytest.fixture(params=["hard links", "no hard links"])
def file_system(request, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(publish, "_PAUSE", 0)
    if request.param == "no hard links":
        monkeypatch.setattr(os, "link", refuse)


def offer(target, length):
    (candidate := target.with_name(f"{length}.tmp")).write_text("x" * length)
    done = publish.publish(candidate, target, lambda: len(target.read_text()) < length)
    candidate.unlink(missing_ok=True)
    return done


@pytest.mark.parametrize("first", [None, 1], ids=["new name", "taken name"])
def test_a_writer_frozen_before_any_call_never_replaces_a_longer_file(tmp_path, file_system, first):
    """The other writer does all its work in the pause."""
    for pause in range(100):
        (target := tmp_path / f"{pause}" / "run.h5").parent.mkdir()
        if first:
            offer(target, first)
        calls = iter(range(1000))
        with pytest.MonkeyPatch.context() as patch:

            def pausing(call, calls=calls, pause=pause, target=target):
                def paused(*arguments, **options):
                    if next(calls) == pause:
                        assert offer(target, 3)
                    return call(*arguments, **options)

                return paused

            for name in ("link", "rename", "replace", "mkdir", "rmdir", "stat", "unlink"):
                patch.setattr(os, name, pausing(getattr(os, name)))
            offer(target, 2)
        if not (target.with_name("3.tmp").exists() or next(calls) > pause):
            break
        assert [(path.name, path.read_text()) for path in target.parent.iterdir()] == [("run.h5", "xxx")]
    assert 1 < pause < 99


def test_a_frozen_remover_spares_the_file_that_has_come_since(tmp_path, file_system):
    offer(target := tmp_path / "run.h5", 1)

    def is_short():
        short = len(target.read_text()) == 1
        if short:
            offer(target, 3)
        return short

    assert not publish.withdraw(target, is_short)
    assert target.read_text() == "xxx"


@pytest.mark.parametrize("frame_every", [0, 25])
def test_a_shorter_run_or_checkpoint_never_replaces_a_longer_one(tmp_path, file_system, frame_every):
    run = replace(RUN, frame_every=frame_every)
    slow, short = recorder_of(run, tmp_path, at=20), recorder_of(replace(run, steps=60), tmp_path)
    interrupt(run, tmp_path, 70)
    slow.checkpoint()
    assert stored_steps(run, paths(run, tmp_path).checkpoint) == 70
    whole = contents(path := record(run, tmp_path))
    short.finish()
    slow.checkpoint()
    slow.close()
    assert contents(path) == whole and short.published_stamp is None
    assert [each for each in tmp_path.rglob("*") if not each.is_dir()] == [path]


def test_finishing_spares_the_checkpoint_of_a_longer_extension(tmp_path):
    short = recorder_of(replace(RUN, steps=50), tmp_path)
    interrupt(RUN, tmp_path, 80)
    short.finish()
    longer = recorder_of(RUN, tmp_path, at=80)
    assert longer.notes == [] and stored_steps(RUN, paths(RUN, tmp_path).checkpoint) == 80


def test_a_live_writer_replaces_a_checkpoint_that_was_damaged_under_it(tmp_path):
    recorder, checkpoint = recorder_of(RUN, tmp_path, at=20), paths(RUN, tmp_path).checkpoint
    recorder.checkpoint()
    checkpoint.write_bytes(b"")
    recorder.checkpoint()
    assert stored_steps(RUN, checkpoint) == 20


def test_a_writer_whose_draft_was_cleared_away_publishes_nothing(tmp_path):
    frozen, files = recorder_of(RUN, tmp_path), paths(RUN, tmp_path)
    leftovers.clear(files, leftovers.beside(files.checkpoint))
    with pytest.raises(Superseded):
        frozen.finish()
    assert not files.finished.exists()


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    output = tmp_path_factory.mktemp("unbroken")
    return {steps: contents(record(replace(RUN, steps=steps), output / f"{steps}")) for steps in (60, 100)}


ACTS = st.sampled_from(["advance", "advance", "checkpoint", "checkpoint", "finish", "die", "clear"])


@settings(max_examples=20, deadline=None, derandomize=True)
@given(acts=st.lists(st.tuples(st.integers(0, 2), ACTS), min_size=4, max_size=16))
def test_three_writers_in_any_order_store_only_what_an_unbroken_run_does(tmp_path_factory, unbroken, acts):
    output, writers, longest = tmp_path_factory.mktemp("out"), {}, -1
    files = paths(RUN, output)
    for who, act in acts:
        if who not in writers:
            writers[who] = recorder_of(replace(RUN, steps=100 if who else 60), output, at=0)
        writer = writers[who]
        try:
            writer.advance(100 if act == "finish" else 17)
            if act == "checkpoint":
                writer.checkpoint()
            elif act == "clear":
                leftovers.clear(files, leftovers.beside(files.checkpoint))
            elif act == "finish" and writers.pop(who).step in unbroken:
                writer.finish()
            elif act == "die":
                del writers[who]
        except Superseded:
            writers.pop(who, None)
        furthest = max(stored_steps(RUN, path) or -1 for path in files)
        assert furthest >= longest
        longest = furthest
        if files.finished.exists():
            assert contents(files.finished) == unbroken[stored_steps(RUN, files.finished)]
    last = recorder_of(RUN, output)
    last.finish()
    assert last.notes == [] and contents(files.finished) == unbroken[100]
    assert not list(Path(output).glob("checkpoints/*"))
