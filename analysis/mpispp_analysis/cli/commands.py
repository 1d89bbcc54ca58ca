"""The commands and the options that each takes. Nothing here imports a large library, so help is quick."""

from typing import NamedTuple


class Command(NamedTuple):
    """`handler` is "module:function" within this package; it is imported only when the command runs."""

    help: str
    inputs: str
    options: tuple[str, ...]
    handler: str


def _fit(meaning: str, name: str, *options: str) -> Command:
    return Command(meaning, "RESULTS_OR_TABLE", (*options, "transient", "plot"), f"fits:{name}")


def _measurement(meaning: str, *options: str) -> Command:
    return Command(meaning, "POINT", (*options, "transient", "every", "csv", "plot"), "measuring:measure")


SWEEP = ("columns", "control", "min_size", "clusters")
CURVES = ("column", "columns", "control", "window", "min_size")
COMMANDS = {
    "report": Command(
        "one HTML page: the conclusion, plots, fits, and the runs to add",
        "RESULTS",
        ("transient", "output"),
        "averages:report",
    ),
    "summary": Command(
        "steady-state averages with errors", "RESULTS", ("transient", "csv", "plot"), "averages:summary"
    ),
    "scaling": _fit(
        "the critical point and exponents, from hyperscaling",
        "scaling",
        *(*SWEEP, "window", "dimension", "susceptibility"),
    ),
    "wrapping": _fit("the critical point, from wrapping probabilities", "wrapping", *SWEEP, "window"),
    "crossings": _fit(
        "the critical point of any model, from where the curves of successive sizes cross",
        "crossings",
        *(*CURVES, "exponent", "correction"),
    ),
    "collapse": _fit(
        "collapse any model's curves: value = size^exponent F[(control - critical point) size^(1/nu)]",
        "collapse",
        *(*CURVES, "critical_point", "one_over_nu", "exponent", "correction"),
    ),
    "distribution": _fit("cluster sizes and their exponents", "distribution", *SWEEP, "at", "nu", "csv"),
    "growth": _fit("the largest cluster against N, and the switching rates", "growth", *SWEEP, "at"),
    "meanfield": _fit(
        "fit the paper's reaction model", "meanfield", "columns", "min_threshold", "k", "phi_star"
    ),
    "msd": _measurement("the mean square displacement, from frames"),
    "fluctuations": _measurement("Var N against its mean in squares, and the exponent", "window", "source"),
    "structure": _measurement("the structure factor S(q)", "q_max", "source"),
    "profile": _measurement(
        "density and order across a channel, or along with a band", "axis", "band", "bins", "source"
    ),
    "snapshot": Command(
        "draw the particles, or a field", "RUN", ("step", "fields", "colour", "output"), "particles:snapshot"
    ),
    "movie": Command(
        "animate the frames or fields, as .gif or .webp",
        "RUN",
        ("fps", "every", "fields", "colour", "output"),
        "particles:movie",
    ),
    "export": Command("write the frames as GSD", "RUN", ("every", "output"), "particles:export"),
}
