"""Python imports this at start-up if its folder is on PYTHONPATH. It arranges the fault that FAULT names."""

import os
import re
import signal
import sys


def die():
    os.kill(os.getpid(), signal.SIGKILL)


def kill_in_write(pattern):
    """Die halfway through the third write to files whose path matches."""
    pwrite, writes = os.pwrite, []

    def torn(descriptor, data, offset):
        if re.search(pattern, os.readlink(f"/proc/self/fd/{descriptor}")):
            writes.append(offset)
            if len(writes) == 3:
                pwrite(descriptor, data[: len(data) // 2], offset)
                die()
        return pwrite(descriptor, data, offset)

    os.pwrite = torn


def kill_before_removing(pattern):
    def watch(event, arguments):
        if (
            event in ("os.remove", "os.rename")
            and re.search(pattern, str(arguments[0]))
            and os.path.exists(arguments[0])
        ):
            die()

    sys.addaudithook(watch)


def fail_rank_1(_):
    """A bug that strikes rank 1 alone, in the middle of a run."""
    if "1" in (os.environ.get("PMI_RANK"), os.environ.get("OMPI_COMM_WORLD_RANK")):
        from mpispp.system import System

        advance = System.advance
        System.advance = lambda self, steps: 1 / 0 if self.step > 0 else advance(self, steps)


name, _, detail = os.environ["FAULT"].partition(":")
globals()[name](detail)
