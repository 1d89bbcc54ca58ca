"""From the arguments to a command, and from its errors to one message and an exit code."""

import os
import sys
import traceback
from contextlib import redirect_stdout
from io import StringIO

from mpispp import signals
from mpispp.agreement import agree
from mpispp.cli import check_rule, codes, collect, doctor, rules, run, status, submit
from mpispp.cli.flags import parse
from mpispp.cli.screen import complain
from mpispp.errors import InputError, RunError
from mpispp.launcher import check_joined, launcher, ranks
from mpispp.parallel import Comm, Solo
from mpispp.progress import showing

COMMANDS = {"run": run, "status": status, "collect": collect, "submit": submit, "doctor": doctor}
COMMANDS |= {"rules": rules, "check-rule": check_rule}
_WITHOUT_MPI = ("status", "submit", "rules", "check-rule")


def _check_same(arguments: list[str], comm: Comm) -> None:
    """Rank 0 reads the job for all, so a flag that depends on the rank would be dropped."""
    words = {
        f"word {k + 1}{f' ({before})' * before.startswith('--')}": word
        for k, (before, word) in enumerate(zip(["", *arguments], arguments, strict=False))
    }
    agree(comm, "the command", words, way_out="give a list, such as --seed '[1, 2]', which they then share")


def _execute(arguments: list[str], comm: Comm) -> int:
    _check_same(arguments, comm)
    options = parse(arguments, COMMANDS)
    if options.command in ("run", "collect"):
        check_joined(comm)
    code: int = COMMANDS[options.command].execute(options, comm)
    sys.stdout.flush()
    return code


def _explained(arguments: list[str], comm: Comm, speaks: bool) -> int:
    """Every rank meets these errors together, so one of them reports."""
    try:
        return _execute(arguments, comm)
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return codes.FAILED
    except (InputError, RunError) as error:
        if speaks:
            complain(error)
        comm.barrier()  # some launchers kill all ranks at the first exit
        return codes.BAD_INPUT if isinstance(error, InputError) else codes.FAILED


def dispatch(arguments: list[str]) -> int:
    command = arguments[0] if arguments and arguments[0] in COMMANDS else "run"
    if command != "run":
        signals.make_fatal()
    comm: Comm = Solo() if command in _WITHOUT_MPI else ranks()
    started = launcher()
    speaks = comm.rank == 0 and (comm.size > 1 or started is None or started.rank == 0)
    try:
        with redirect_stdout(sys.stdout if speaks else StringIO()), showing(speaks, always=True):
            return _explained(arguments, comm, speaks)
    except Exception as error:
        if isinstance(error, OSError | MemoryError):
            complain(str(error) or "out of memory; use fewer particles or more nodes")
        else:
            traceback.print_exc()
        if comm.size > 1:  # the other ranks would wait for this one for ever
            sys.stderr.flush()
            comm.Abort(codes.FAILED)
        return codes.FAILED
