"""The tables of docs/validation.md: how often a fit is sound, and how often its errors then cover.

    python -m benchmarks.validation [--seeds 100] [FAMILY ...]

Prints a row for each family as soon as it is done.
"""

import argparse
from collections.abc import Callable, Sequence
from time import process_time
from typing import NamedTuple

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


class Tally(NamedTuple):
    """Shares of the seeds, then of the sound results for the parameter that does worst."""

    sound: float
    refused: float
    within_one: float
    beyond_three: float
    errors: list[float]
    slowest: float

    def cells(self) -> list[str]:
        shares = ["" if np.isnan(share) else f"{share:.0%}" for share in self[:4]]
        return [*shares, ", ".join(f"{error:.2g}" for error in self.errors), f"{self.slowest:.1f}"]


def tally(name: str, seeds: int) -> Tally:
    _, fit, truth = CASES[name]
    sound, refused, slowest = [], 0, 0.0
    for seed in range(seeds):
        began = process_time()
        try:
            if (result := fit(seed)).verdict == "sound":
                sound.append([getattr(result, key) for key in truth])
        except AnalysisError:
            refused += 1
        slowest = max(slowest, process_time() - began)
    if not (sound and truth):
        return Tally(len(sound) / seeds, refused / seeds, np.nan, np.nan, [], slowest)
    values, errors = np.moveaxis(np.array(sound), -1, 0)
    misses = abs(values - list(truth.values())) / errors
    within_one, beyond_three = (misses <= 1).mean(axis=0).min(), (misses > 3).mean(axis=0).max()
    medians = np.median(errors, axis=0).tolist()
    return Tally(len(sound) / seeds, refused / seeds, within_one, beyond_three, medians, slowest)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("names", nargs="*", metavar="FAMILY", help=", ".join(CASES))
    args = parser.parse_args()
    if unknown := set(args.names) - set(CASES):
        parser.error(f"no family {', '.join(unknown)}; --help lists them")
    print("|", " | ".join(HEADER), "|\n" + "|---" * len(HEADER) + "|")
    for name in args.names or CASES:
        print("|", " | ".join([name, CASES[name][0], *tally(name, args.seeds).cells()]), "|", flush=True)
