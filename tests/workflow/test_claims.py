"""A claim's holder keeps it by heartbeats and loses it by death or silence, whatever the clocks say."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpispp.storage.bookkeeping import decoded, encoded
from mpispp.workflow import claims as module
from mpispp.workflow import holder
from mpispp.workflow.claims import Claims, heartbeat_in
from mpispp.workflow.control import Scheduler
from mpispp.workflow.workspace import Failure, Workspace
from tests.cli.launching import state_of, wait_until


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0)
    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: clock.now))
    return clock


@pytest.fixture
def launch(tmp_path):
    return lambda scheduler=None, timeout=120: Claims(Workspace(tmp_path), scheduler or Scheduler(), timeout)


def rewrite_holder(claims, **facts):
    path = claims.workspace.claim_file("run")
    heartbeat = heartbeat_in(path.read_bytes())
    path.write_bytes(heartbeat._replace(holder=heartbeat.holder._replace(**facts)).as_bytes())


def test_of_many_that_reach_for_a_claim_one_gets_it(launch):
    with ThreadPoolExecutor(8) as pool:
        for name in map(str, range(30)):
            assert sum(map(bool, pool.map(lambda claims, name=name: claims.take(name), 8 * [launch()]))) == 1


@pytest.mark.parametrize("file_time", [0, 2**32], ids=["far behind", "far ahead"])
def test_heartbeats_keep_a_claim_and_silence_loses_it(launch, clock, file_time):
    claim, other = launch().take("run"), launch()
    for _ in range(100):
        clock.now += 20
        assert claim.beat()
        os.utime(other.workspace.claim_file("run"), (file_time, file_time))
        assert other.watch("run")
    clock.now += 119
    assert other.watch("run") and not other.take("run")
    clock.now += 2
    assert not other.watch("run") and (successor := other.take("run"))
    assert not claim.beat()
    claim.release()
    claim.fail(Failure("too late"), other.workspace.failure_file("run"))
    assert successor.beat(now=True) and not other.workspace.failures()


def test_a_launch_with_a_short_timeout_respects_slow_heartbeats_and_long_writes(launch, clock):
    claim, hasty = launch().take("run", grace=50), launch(timeout=1)
    clock.now += 1000
    assert claim.beat() and hasty.watch("run")
    clock.now += 15 + 50
    assert hasty.watch("run")
    clock.now += 16
    assert not hasty.watch("run")


def test_the_claim_of_a_dead_process_is_free_at_once_but_only_on_this_machine(launch, clock):
    claims = launch()
    with subprocess.Popen([sys.executable, "-S", "-c", ""]) as ended:
        wait_until(lambda: state_of(ended.pid) == "Z")
        claims.take("run")
        rewrite_holder(claims, process=ended.pid)
        assert not claims.watch("run")
    for facts, is_held in [
        ({}, True),
        ({"process": ended.pid}, False),
        ({"birth": "1"}, False),  # its id has gone to another process
        ({"process": ended.pid, "machine": "another"}, True),
    ]:
        claim = claims.take("run")
        rewrite_holder(claims, **facts)
        assert bool(claims.watch("run")) == is_held, facts
        claim.release()


@pytest.mark.parametrize(
    ("own", "other", "is_held"),
    [
        ("n1 boot-2 pid:1", "n1 boot-1 pid:1", False),
        ("n1 boot-2 pid:1", "n1 boot-2 pid:2", True),
        ("n1 boot-2 pid:1", "n2 boot-1 pid:1", True),
        ("localhost boot-2 pid:1", "localhost boot-1 pid:1", True),
    ],
    ids=["before a reboot", "in a container", "on another node", "on a node of the same default name"],
)
def test_a_claim_from_before_a_reboot_is_free_at_once(launch, clock, monkeypatch, own, other, is_held):
    monkeypatch.setattr(holder, "_machine", lambda: own)
    (claims := launch()).take("run")
    rewrite_holder(claims, machine=other)
    assert bool(claims.watch("run")) == is_held


def test_the_scheduler_can_declare_a_holder_dead(launch, clock):
    scheduler = Scheduler()
    scheduler.has_ended = lambda allocation: allocation == "ended"
    (claims := launch(scheduler)).take("run")
    rewrite_holder(claims, machine="another", allocation="running")
    assert claims.watch("run")
    rewrite_holder(claims, allocation="ended")
    assert not claims.watch("run")


JSON = st.recursive(st.none() | st.integers() | st.floats() | st.text(max_size=3), st.lists, max_leaves=6)


@settings(derandomize=True, deadline=None, database=None, max_examples=80)
@given(st.data())
def test_no_damaged_claim_blocks_a_run_or_raises(tmp_path_factory, data):
    claims = Claims(Workspace(tmp_path_factory.getbasetemp() / "damaged"), Scheduler(), 1)
    claims.take("run")
    path = claims.workspace.claim_file("run")
    record = decoded(path.read_bytes())
    if (key := data.draw(st.sampled_from([*record, "torn", "in holder"]))) == "in holder":
        record["holder"][data.draw(st.integers(0, 4))] = data.draw(JSON)
    elif key != "torn":
        record[key] = data.draw(JSON)
    path.write_bytes(encoded(record)[: data.draw(st.integers(0, 99)) if key == "torn" else None])
    with pytest.MonkeyPatch.context() as patch:
        claims.watch("run")
        patch.setattr(module, "time", SimpleNamespace(monotonic=lambda: 1e15))
        assert not claims.watch("run")
