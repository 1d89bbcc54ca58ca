"""The measurements that a point's data allow, for a report."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path

from mpispp_analysis.measurements.displacement import msd
from mpispp_analysis.measurements.number_fluctuations import fluctuations
from mpispp_analysis.measurements.profiles import profile
from mpispp_analysis.measurements.samples import measured_transient
from mpispp_analysis.measurements.structure_factor import structure
from mpispp_analysis.reading.runs import Runs
from mpispp_analysis.results import Result

BUDGET = 4_000_000  # particles or cells that one measurement reads, in a few seconds
OVERHEAD = 1_000  # the cost of any frame or field, in those units


def available(runs: Runs, transient: int | None = None) -> dict[str, Callable[[], Result]]:
    """By title. Each is thinned to take seconds, and one that would take far longer is left out."""
    table = runs.table[[Path(path).stem == name for name, path in runs.table["path"].items()]]
    sizes = {"frames": table["particles"], "fields": table["box"] ** 2 / table["field_cell"] ** 2}
    every, counts = {}, {}
    for source, size in sizes.items():
        spacing = table[f"{source[:-1]}_every"]
        count = (table["steps"] // spacing)[spacing > 0]
        if count.sum() and size.max() * len(count) <= 5 * BUDGET:
            every[source] = math.ceil(min(((size + OVERHEAD) * count).sum() / BUDGET, count.max() / 4)) or 1
            counts[source] = count.sum() / every[source]
    if not every:
        return {}
    transient = measured_transient(runs) if transient is None else transient
    source = max(counts, key=counts.__getitem__)
    found: dict[str, Callable[..., Result]] = {
        "Profile": profile,
        "Number fluctuations": fluctuations,
        "Structure factor": structure,
    }
    calls: dict[str, Callable[[], Result]] = {
        title: partial(measure, runs, source=source, transient=transient, every=every[source])
        for title, measure in found.items()
    }
    if "frames" in every:
        calls["Mean square displacement"] = partial(msd, runs, transient=transient, every=every["frames"])
    return calls
