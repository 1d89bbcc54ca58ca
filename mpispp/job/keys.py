"""The keys of a job, which are also the flags of the command line. A rule adds its parameters to them."""

from collections.abc import Collection, Iterable
from dataclasses import MISSING, fields
from difflib import get_close_matches
from typing import Any, NamedTuple

from mpispp.errors import InputError
from mpispp.identity import STARTS
from mpispp.model import PAPER_KEYS, Model
from mpispp.rules.graph import Rule
from mpispp.storage.run import Run


class Key(NamedTuple):
    meaning: str
    default: Any = None
    is_text: bool = False


MODEL_KEYS = {
    key.name: Key(
        key.metadata["help"], None if key.default is MISSING else key.default, "range" not in key.metadata
    )
    for key in fields(Model)
}
SWEPT_KEYS = MODEL_KEYS | {
    "start": Key(
        f"{', '.join(STARTS)}, a run file, a table of x, y, angle, state, or a trajectory",
        Run.start.source,
        True,
    ),
    "seed": Key("seed of the start and the noise", Run.seed),
}
RECORDING_KEYS = {
    "steps": Key("steps in each run; 0 measures the start alone"),
    "replicas": Key("independent runs at each point", 1),
    "sample_every": Key("steps between samples of the observables", Run.sample_every),
    "frame_every": Key("steps between frames of the particles; 0 for none", Run.frame_every),
    "field_every": Key("steps between fields of counts and momentum; 0 for none", Run.field_every),
    "field_cell": Key("least side of a field's cells", Run.field_cell),
}
LAUNCH_KEYS = {
    "output": Key("folder for the results (default: results/<job name>)", None, True),
    "observables": Key("a .py file; each public function of a Simulation in it is an observable", None, True),
    "ranks_per_run": Key("ranks that share one run, each with a slab of the box", "auto"),
    "checkpoint_every": Key("time between checkpoints, such as 30s, 2h or 04:00:00", "10min", True),
    "walltime": Key("stop at a checkpoint after this time (default: just before SLURM's limit)", None, True),
    "claim_timeout": Key("take over a run whose launch has been silent for this long", "2min", True),
}
GRID_KEYS = SWEPT_KEYS | RECORDING_KEYS
KEYS = GRID_KEYS | LAUNCH_KEYS
SOURCE_KEYS = ("start", "rule", "obstacles")  # their values name files, or in Python are objects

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


def flag_of(key: str) -> str:
    return "--" + key.replace("_", "-")


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that was most likely meant. The paper's symbols lead to their keys."""
    word, lowered = word[:100].lower().replace("-", "_"), {name.lower(): name for name in known}
    return next((lowered[name] for name in get_close_matches(_SYMBOLS.get(word, word), lowered, n=1)), None)


def check_keys(given: Iterable[str], known: Collection[str], where: str = "") -> None:
    for key in given:
        if key not in known:
            guess = nearest(str(key), known)
            advice = f'did you mean "{guess}"?' if guess else f"the keys are {', '.join(known)}"
            raise InputError(f'unknown key "{key}"{where}; {advice}')


def keys_of(rule: Rule | None) -> list[str]:
    """All keys of a job with this rule."""
    return [*(key for key in KEYS if key not in PAPER_KEYS), *rule.defaults] if rule else list(KEYS)


def unknown_key(key: str, rule: Rule | None, where: str = "", *, as_flag: bool = False) -> InputError:
    """The refusal of a key that neither jobs nor this rule have."""
    kind, spelled = ("flag", flag_of) if as_flag else ("key", str)
    if key == "ranks":
        return InputError(
            f"ranks{where} is no key of a job; give it as a flag, as in mpispp JOB.toml --ranks 4"
        )
    guess = nearest(key, [*keys_of(rule), *(("ranks", "dry_run") if as_flag else ("sweep", "slurm"))])
    hint = f'did you mean "{spelled(guess)}"?' if guess else ""
    if rule and (key in PAPER_KEYS or guess not in KEYS.keys() - PAPER_KEYS):
        takes = ", ".join(map(spelled, rule.defaults)) or "no parameters"
        hint = f"; {hint}" if guess in rule.defaults else ""
        return InputError(
            f'the rule {rule.name} takes no {kind} "{spelled(key)}"{where}; it takes {takes}{hint}'
        )
    if not hint:
        known = "see mpispp --help" if as_flag else f"the keys are {', '.join(KEYS)}"
        hint = f"{known}, and a rule's parameters need {spelled('rule')}"
    return InputError(f'unknown {kind} "{spelled(key)[:100]}"{where}; {hint}')
