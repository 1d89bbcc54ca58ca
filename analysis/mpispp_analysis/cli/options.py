"""Every option, declared once. A command names those that it takes."""

import argparse
import math
import re
from typing import Any

from mpispp_analysis.names import KINDS


def _selection(text: str) -> tuple[str, list[float | str]]:
    key, equals, values = text.partition("=")
    if not (key and equals):
        raise argparse.ArgumentTypeError(f'expected KEY=VALUE or KEY=VALUE,VALUE, not "{text}"')
    return key.strip().replace("-", "_"), [_number_or_text(value) for value in values.split(",")]


def _number_or_text(text: str) -> float | str:
    for convert in (int, float):
        try:
            return convert(text)
        except ValueError:
            continue
    return text.strip()


def _columns(text: str) -> dict[str, str]:
    pairs = [[part.strip() for part in item.split("=", 1)] for item in re.split(r",(?=\s*\w+\s*=)", text)]
    if not all(len(pair) == 2 and all(pair) for pair in pairs):
        raise argparse.ArgumentTypeError(f'expected ROLE=COLUMN,..., as in size=L,value=3; not "{text}"')
    if len(dict(pairs)) < len(pairs):
        raise argparse.ArgumentTypeError(f'"{text}" gives one role two columns')
    return dict(pairs)


def _window(text: str) -> tuple[float, float]:
    try:
        low, high = map(float, text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f'expected LOW,HIGH, as in 0.7,0.8; not "{text}"') from None
    if not low < high:
        raise argparse.ArgumentTypeError(f'in "{text}", LOW must be below HIGH')
    return low, high


def _finite(text: str) -> float:
    number = _number_or_text(text)
    if isinstance(number, str) or not math.isfinite(number):
        raise argparse.ArgumentTypeError(f'expected a number, not "{text}"')
    return float(number)


def _number(meaning: str, metavar: str = "X") -> dict[str, Any]:
    return {"type": _finite, "metavar": metavar, "help": meaning}


OPTIONS: dict[str, dict[str, Any]] = {
    "where": {
        "type": _selection,
        "action": "append",
        "default": [],
        "metavar": "KEY=VALUE",
        "help": "use only runs with this value, or one of several joined by commas; may be repeated",
    },
    "transient": {"type": int, "metavar": "STEPS", "help": "steps to drop from each run (default: measured)"},
    "control": {"metavar": "KEY", "help": "the swept parameter (default: the one that varies)"},
    "min_size": _number("the smallest size in the fit", "N"),
    "clusters": {
        "choices": list(KINDS),
        "default": "nonaligners",
        "help": "whose clusters (default: nonaligners)",
    },
    "at": _number("use the control value nearest to this"),
    "nu": _number("the exponent ν, for the hull dimension"),
    "column": {"metavar": "NAME", "help": "the quantity to fit; short for --columns value=NAME"},
    "columns": {
        "type": _columns,
        "metavar": "ROLE=COLUMN,...",
        "help": "a table's columns by name, or by number from 1, as in size=L,control=T,value=3,error=4",
    },
    "window": {
        "type": _window,
        "metavar": "LOW,HIGH",
        "help": "fit these control values only; for fluctuations, these mean counts",
    },
    "dimension": _number("the size is a length in D dimensions (default: 1, for a count or a volume)", "D"),
    "susceptibility": {
        "choices": ["deviation", "variance"],
        "help": "χ is the volume times this of the order (default: deviation, as in the paper)",
    },
    "critical_point": _number("fix the critical point"),
    "one_over_nu": _number("fix 1/ν"),
    "exponent": _number("fix the exponent of the size: 0 for a Binder ratio or a wrapping probability"),
    "correction": _number("the exponent of the correction to scaling; 0 for none, or fitted", "OMEGA")
    | {"nargs": "?", "const": True},
    "min_threshold": _number("the lowest threshold in the fit (default: where the giant cluster forms)"),
    "k": _number("fix k"),
    "phi_star": _number("fix φ*"),
    "source": {
        "choices": ["frames", "fields"],
        "help": "what to measure (default: the one with more samples)",
    },
    "q_max": _number("the largest wave number", "Q"),
    "axis": {
        "choices": ["x", "y"],
        "help": "the direction (default: across the walls, or else the long one)",
    },
    "band": {
        "action": argparse.BooleanOptionalAction,
        "help": "move along with a band (default: in a periodic direction)",
    },
    "bins": {"type": int, "metavar": "K", "help": "the number of slices, from frames"},
    "fields": {"action": "store_true", "help": "draw the density and mean heading that field_every stored"},
    "colour": {"choices": ["cluster", "state", "heading"], "help": "of the particles (default: by the rule)"},
    "step": {"type": int, "help": "the step to draw (default: the last)"},
    "every": {"type": int, "default": 1, "metavar": "K", "help": "use one frame in K"},
    "fps": _number("frames per second (default: 20)") | {"default": 20},
    "csv": {"metavar": "FILE", "help": "save the table"},
    "plot": {"metavar": "FILE", "help": "save the plots, as .png, .pdf or .svg"},
    "output": {"metavar": "FILE", "help": "the file to write"},
    "json": {"action": "store_true", "help": "print the result as JSON"},
}
