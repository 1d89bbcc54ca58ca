"""Six readings of the paper against its figures 2 to 4."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from page_tables import Rows, marked
from paper_fits import Paper
from paper_numbers import Number, figure_4, figures_2_and_3

import mpispp_analysis as analysis
from mpispp_analysis import Estimate

KEYS = ["update", "attraction"]
READINGS = [
    (update, attraction)
    for update in ("forward", "backward")
    for attraction in ("new-state", "old-state", "aligner-pairs")
]
DROPPED = {0.5: 10_000, 1.6: 5_000}  # steps, by density
LEAST_ERROR = 0.02  # of a published number that has none


def of_reading(table: pd.DataFrame, reading: tuple[str, str]) -> pd.DataFrame:
    return table[table[KEYS].eq(reading).all(axis=1)]


def as_paper(table: pd.DataFrame) -> Paper:
    return Paper({"fig2": table.query("density == 0.5"), "fig3": table.query("density == 1.6")})


def reduced(runs: analysis.Runs) -> dict[str, pd.DataFrame]:
    """The averages, and the cluster sizes at the threshold nearest to each reading's own critical point."""
    table = pd.concat(analysis.summary(runs.select(density=rho), transient=t) for rho, t in DROPPED.items())
    sizes = []
    for reading in READINGS:
        own = of_reading(table, reading)
        critical = as_paper(own).scaling.stability["critical_point"].iloc[0]
        nearest = min(own.query("particles == 16384")["threshold"], key=lambda at: abs(at - critical))
        keys = dict(zip(KEYS, reading, strict=True))
        chosen = runs.select(density=1.6, threshold=nearest, **keys)
        sizes.append(analysis.cluster_sizes(chosen, transient=DROPPED[1.6]).assign(**keys))
    return {"readings": table, "readings-sizes": pd.concat(sizes)}


def numbers_of(paper: Paper, reading: tuple[str, str]) -> list[Number]:
    table, sizes = (of_reading(paper.tables[name], reading) for name in ("readings", "readings-sizes"))
    return [*figures_2_and_3(as_paper(table)), *figure_4(analysis.distribution(sizes))]


def distances(row: tuple[Number, ...]) -> np.ndarray:
    """From one published number, and our errors: in one unit, so that a vaguer reading gains nothing."""
    theirs = row[0].published_error or max(row[0].unit / 2, LEAST_ERROR)
    found = np.array([[number.difference, number.ours.error] for number in row]).T
    return found / np.hypot(theirs, np.sqrt(np.mean(found[1] ** 2)))


def misfits(rows: Iterable[tuple[Number, ...]]) -> Iterator[Estimate]:
    """Each reading's root mean square distance. Its error takes the numbers as independent."""
    for apart, error in np.transpose([distances(row) for row in rows]):
        misfit = np.sqrt(np.mean(apart**2))
        yield Estimate(misfit, np.linalg.norm(apart * error) / (len(apart) * misfit))


def readings(paper: Paper) -> Rows:
    yield ["Quantity", "Paper", *(f"{update}, {attraction}" for update, attraction in READINGS)]
    rows = list(zip(*(numbers_of(paper, reading) for reading in READINGS), strict=True))
    for row in rows:
        yield [row[0].name, row[0].published, *(marked(number.ours, number.source) for number in row)]
    yield ["**Misfit**", "", *(f"**{misfit}**" for misfit in misfits(rows))]
    yield ["Numbers over 3 errors off", "", *np.sum([abs(distances(row)[0]) > 3 for row in rows], axis=0)]
    others = (row for row in rows if not row[0].name.startswith(("c0", "c1")))
    yield ["Misfit without c0 and c1", "", *misfits(others)]
