"""The compiled cache saves time, and nothing else depends on it."""

import sys

import pytest

from mpispp.kernel import jit
from tests.cli.launching import call, misbehaving

# For each argument: the sum that a closure over it gives, whether it was loaded, and whether it is kept now.
PROGRAM = """
import sys
from mpispp.kernel import jit

def adder(amount):
    @jit.subroutine
    def inner(x):
        return x + amount
    def outer(x):
        return inner(x)
    return jit.compiled(outer, key=str(amount))

for amount in sys.argv[1:]:
    with jit.filling(amount):
        add = adder(int(amount))
        total = add(100)
    print(total, "loaded" if add.stats.cache_hits else "compiled", "warm" if jit.is_warm(amount) else "cold")
"""


@pytest.fixture
def launch(tmp_path):
    def launch(*amounts, **env):
        env |= {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return call(sys.executable, "-c", PROGRAM, *amounts, env=env).splitlines()

    return launch


def test_closures_that_two_processes_cached_keep_their_own_code(launch):
    assert launch(1) + launch(2) == ["101 compiled warm", "102 compiled warm"]
    assert launch(1, 2, 3) == ["101 loaded warm", "102 loaded warm", "103 compiled warm"]


def test_a_damaged_cache_heals_and_one_that_cannot_be_written_is_still_used(launch, tmp_path):
    launch(1, 2, 3)
    empty, short, changed = tmp_path.glob("cache/mpispp/*/outer-*")
    empty.write_bytes(b"")
    short.write_bytes(short.read_bytes()[:-100])
    changed.write_bytes(changed.read_bytes().replace(b"ELF", b"ELG"))
    assert launch(1, 2, 3) == [f"{total} compiled warm" for total in (101, 102, 103)]
    full = misbehaving(QUOTA="/cache/", LOCKS="524")
    assert launch(1, 2, 3, 4, **full) == [*(f"{n} loaded warm" for n in (101, 102, 103)), "104 compiled cold"]
    assert not list(tmp_path.rglob("*.tmp"))


def test_a_closure_without_a_key_is_refused():
    amount = 1
    with pytest.raises(TypeError, match="needs a key"):
        jit.compiled(lambda x: x + amount)
