"""The command line: flags, messages, progress, signals and exit codes. It holds no logic."""

import atexit
import gc
import os
import sys
from collections.abc import Sequence

from mpispp import signals
from mpispp.cli import codes
from mpispp.errors import InputError
from mpispp.memory import check_limits

_THREAD_POOLS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code."""
    for name in _THREAD_POOLS:  # read when numpy is imported; the ranks fill the cores already
        os.environ.setdefault(name, "1")
    # numba's imports make many objects that live to the end. Sweeping them would only slow the launch.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    with signals.deferred():  # before the slow imports: a signal may come at any time
        try:
            check_limits(computes=False)
        except InputError as error:
            print(f"mpispp: {error}", file=sys.stderr)
            return codes.BAD_INPUT
        from mpispp.cli.dispatch import dispatch

        return dispatch(list(sys.argv[1:] if arguments is None else arguments))
