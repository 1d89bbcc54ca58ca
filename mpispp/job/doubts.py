"""Warnings about settings that are valid, but can hardly do what was meant."""

import logging
from collections.abc import Collection, Iterable

import numpy as np

from mpispp.model import Model
from mpispp.storage.run import Run

_log = logging.getLogger("mpispp")


def _warn_of_stray_discs(models: Iterable[Model]) -> None:
    """Once for each table, at the narrowest box that one of its discs does not touch."""
    boxes = {(model.obstacles, model.sides): model for model in models if model.obstacles}
    named = set()
    for (discs, sides), model in boxes.items():
        centre, radius = discs.table[:, :2], discs.table[:, 2]
        stray = np.flatnonzero(np.hypot(*(centre - centre.clip(0, sides)).T) >= radius)
        if len(stray) and discs not in named:
            named.add(discs)
            walls = " across periodic edges, and left out behind walls" * (model.walls != "none")
            _log.warning(
                "%s: disc %d, at (%g, %g), lies outside the box from (0, 0) to (%g, %g)%s. Such discs are "
                "wrapped into it%s; move them, or change particles, density or aspect",
                *(discs.source or "obstacles", stray[0] + 1, *centre[stray[0]], *sides),
                f", and so do {len(stray) - 1:,} more" * (len(stray) > 1),
                walls,
            )


def warn_of_doubts(runs: Collection[Run], keys: Collection[str] = ()) -> None:
    """`keys` are those that the user gave."""
    models = {run.model for run in runs}
    _warn_of_stray_discs(sorted(models, key=lambda model: model.sides))
    idle = "%s has no effect without %s; set that too, or leave it out"
    has_radius = any(model.obstacle_radius != Model.obstacle_radius for model in models)
    if has_radius and not any(model.obstacle_density for model in models):
        _log.warning(idle, "obstacle_radius", "obstacle_density")
    if "field_cell" in keys and not any(run.field_every for run in runs):
        _log.warning(idle, "field_cell", "field_every")
