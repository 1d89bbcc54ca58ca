"""Every option, declared once. A command names those that it takes."""

import argparse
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


def _number(meaning: str, metavar: str = "X") -> dict[str, Any]:
    return {"type": float, "metavar": metavar, "help": meaning}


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
    "column": {"metavar": "NAME", "help": "the quantity to collapse, for results or a summary"},
    "critical_point": _number("fix the critical point"),
    "one_over_nu": _number("fix 1/ν"),
    "exponent": _number("fix the exponent: 0 for a Binder ratio or a wrapping probability"),
    "correction": _number("add a correction to scaling, with this exponent or a fitted one", "OMEGA")
    | {"nargs": "?", "const": True, "default": False},
    "min_threshold": _number("the lowest threshold in the fit (default: where the giant cluster forms)"),
    "k": _number("fix k"),
    "phi_star": _number("fix φ*"),
    "step": {"type": int, "help": "the step to draw (default: the last)"},
    "every": {"type": int, "default": 1, "metavar": "K", "help": "use one frame in K"},
    "fps": _number("frames per second (default: 20)") | {"default": 20},
    "csv": {"metavar": "FILE", "help": "save the table"},
    "plot": {"metavar": "FILE", "help": "save the plots, as .png, .pdf or .svg"},
    "output": {"metavar": "FILE", "help": "the file to write"},
    "json": {"action": "store_true", "help": "print the result as JSON"},
}
