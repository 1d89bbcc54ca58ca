"""The process that holds a claim, described so that another can tell whether it is dead."""

import os
import socket
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple


class Holder(NamedTuple):
    node: str  # the name that people know
    machine: str  # equal for processes that see each other's ids
    process: int
    birth: str  # tells it from a later process with the same id
    allocation: str  # what the scheduler knows it by, if anything


def node_name() -> str:
    return os.environ.get("SLURMD_NODENAME") or socket.gethostname()


@cache
def _machine() -> str:
    """A host name is not enough: containers share one, and so do nodes that are all called localhost."""
    with suppress(OSError):
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{socket.gethostname()} {boot} {os.readlink('/proc/self/ns/pid')}"
    return socket.gethostname()


def _birth(process: int) -> str:
    """When a process started, or "ended" if only its exit code is left. Empty if that cannot be seen."""
    with suppress(OSError):
        state, *others = Path(f"/proc/{process}/stat").read_bytes().rpartition(b")")[2].decode().split()
        return "ended" if state in "ZX" else others[18]
    return ""


def this_process(allocation: str) -> Holder:
    return Holder(node_name(), _machine(), os.getpid(), _birth(os.getpid()), allocation)


def _has_rebooted(machine: str) -> bool:
    (host, *boot), (own_host, *own_boot) = machine.split(" ")[:2], _machine().split(" ")[:2]
    return host == own_host and not host.startswith("localhost") and boot != own_boot


def has_died_here(holder: Holder) -> bool:
    """False for a process on another machine, of which nothing can be seen from here."""
    if holder.machine != _machine():
        return _has_rebooted(holder.machine)
    try:
        os.kill(holder.process, 0)
    except ProcessLookupError:
        return True
    except PermissionError:
        pass
    return _birth(holder.process) not in ("", holder.birth)
