"""The tables of docs/validation.md: how often a fit is sound, and how often its errors then cover.

    python -m benchmarks.validation [--seeds 100] [FAMILY ...]

Prints a row for each family as soon as it is done.
"""

import argparse
from collections.abc import Callable, Sequence
from time import process_time

import numpy as np
import pandas as pd

from mpispp_analysis import AnalysisError, collapse, crossings, scaling, wrapping_crossing
from mpispp_analysis.results import Result
from tests.analysis import models
from tests.analysis.families import DEVELOPMENT, HELD_OUT, Family

FAMILIES = DEVELOPMENT | HELD_OUT
COLLAPSED = ("critical_point", "one_over_nu", "exponent")
HEADER = ("Family", "Kind", "Sound", "No answer", "Within 1", "Beyond 3", "Median errors", "Slowest, s")

Case = tuple[str, Callable[[int], Result], dict[str, float]]  # the kind, the fit of a seed, and the truth


def of_family(family: Family, fit: Callable[[pd.DataFrame], Result], names: Sequence[str]) -> Case:
    return (
        family.kind,
        lambda seed: fit(family.table(seed)),
        dict(zip(names, family.truth or (), strict=False)),
    )


def of_scaling(correction: float) -> Case:
    def fit(seed: int) -> Result:
        return scaling(models.scaling_table(np.random.default_rng(seed), correction=correction))

    return "hard" if correction else "clean", fit, models.TRUTH


CASES = {
    **{name: of_family(family, collapse, COLLAPSED) for name, family in FAMILIES.items()},
    **{f"scaling:{correction}": of_scaling(correction) for correction in (0, 0.05)},
    **{
        f"{label}:{name}": of_family(FAMILIES[name], fit, COLLAPSED[:1])
        for label, fit in (("crossings", crossings), ("wrapping", wrapping_crossing))
        for name in ("plain", "shifted", "late-crossover")
    },
}


def row(name: str, seeds: int) -> list[str]:
    """Coverage is that of the sound results, and each figure is that of the worst parameter."""
    kind, fit, truth = CASES[name]
    sound, refused, slowest = [], 0, 0.0
    for seed in range(seeds):
        began = process_time()
        try:
            if (result := fit(seed)).verdict == "sound":
                sound.append([getattr(result, key) for key in truth])
        except AnalysisError:
            refused += 1
        slowest = max(slowest, process_time() - began)
    coverage = ["", "", ""]
    if sound and truth:
        values, errors = np.moveaxis(np.array(sound), -1, 0)
        misses = abs(values - list(truth.values())) / errors
        coverage = [
            f"{(misses <= 1).mean(axis=0).min():.0%}",
            f"{(misses > 3).mean(axis=0).max():.0%}",
            ", ".join(f"{error:.2g}" for error in np.median(errors, axis=0)),
        ]
    return [name, kind, f"{len(sound) / seeds:.0%}", f"{refused / seeds:.0%}", *coverage, f"{slowest:.1f}"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("names", nargs="*", metavar="FAMILY", help=", ".join(CASES))
    args = parser.parse_args()
    if unknown := set(args.names) - set(CASES):
        parser.error(f"no family {', '.join(unknown)}; --help lists them")
    print("|", " | ".join(HEADER), "|\n" + "|---" * len(HEADER) + "|")
    for name in args.names or CASES:
        print("|", " | ".join(row(name, args.seeds)), "|", flush=True)
