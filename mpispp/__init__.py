"""Flocks whose particles switch state by local order. See docs/api.md.

The names in `__all__` are the whole public interface; the modules are not. Each name is imported when it is
first used, so importing the package loads neither MPI nor numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from mpispp.version import VERSION as __version__

if TYPE_CHECKING:
    from mpispp.errors import InputError, RunError
    from mpispp.model import Model
    from mpispp.particles import Particles
    from mpispp.running import run_job
    from mpispp.simulation import Simulation, Snapshot

__all__ = ["InputError", "Model", "Particles", "RunError", "Simulation", "Snapshot", "__version__", "run_job"]
_HOMES = {
    "InputError": "errors",
    "RunError": "errors",
    "Model": "model",
    "Particles": "particles",
    "run_job": "running",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'mpispp' has no attribute {name!r}")
    return getattr(import_module(f"mpispp.{_HOMES.get(name, 'simulation')}"), name)


def __dir__() -> list[str]:
    return __all__
