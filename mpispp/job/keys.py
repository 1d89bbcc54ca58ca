"""The keys of a job, which are also the flags of the command line."""

from collections.abc import Iterable
from dataclasses import MISSING, fields
from difflib import get_close_matches
from typing import Any, NamedTuple

from mpispp.errors import InputError
from mpispp.identity import STARTS
from mpispp.model import Model
from mpispp.storage.run import Run


class Key(NamedTuple):
    meaning: str
    default: Any = None
    is_text: bool = False


MODEL_KEYS = {
    key.name: Key(key.metadata["help"], None if key.default is MISSING else key.default, key.type is str)
    for key in fields(Model)
}
SWEPT_KEYS = MODEL_KEYS | {
    "start": Key(
        f"{', '.join(STARTS)}, a run file, or a table of x, y, angle, state", Run.start.source, True
    ),
    "seed": Key("seed of the start and the noise", Run.seed),
}
RECORDING_KEYS = {
    "steps": Key("steps in each run; 0 measures the start alone"),
    "replicas": Key("independent runs at each point", 1),
    "sample_every": Key("steps between samples of the observables", Run.sample_every),
    "frame_every": Key("steps between frames of the particles; 0 for none", Run.frame_every),
}
LAUNCH_KEYS = {
    "output": Key("folder for the results (default: results/<job name>)", None, True),
    "ranks_per_run": Key("ranks that share one run, each with a slab of the box", "auto"),
    "checkpoint_every": Key("time between checkpoints, such as 30s, 2h or 04:00:00", "10min", True),
    "walltime": Key("stop at a checkpoint after this time (default: just before SLURM's limit)", None, True),
    "claim_timeout": Key("take over a run whose launch has been silent for this long", "2min", True),
}
GRID_KEYS = SWEPT_KEYS | RECORDING_KEYS
KEYS = GRID_KEYS | LAUNCH_KEYS

_SYMBOLS = {
    "n": "particles",
    "rho": "density",
    "phi": "threshold",
    "phi_th": "threshold",
    "eta": "noise",
    "alpha": "coupling",
    "v0": "nonaligner_speed",
    "v1": "aligner_speed",
}


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that was most likely meant. The paper's symbols lead to their keys."""
    word = word.lower().replace("-", "_")
    return next(iter(get_close_matches(_SYMBOLS.get(word, word), list(known), n=1)), None)


def check_keys(given: Iterable[str], known: Iterable[str], where: str = "") -> None:
    for key in given:
        if key not in known:
            guess = nearest(str(key), known)
            advice = f'did you mean "{guess}"?' if guess else f"the keys are {', '.join(known)}"
            raise InputError(f'unknown key "{key}"{where}; {advice}')
