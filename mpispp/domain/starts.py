"""Where a run begins: its random discs, the named starts, and the checks on any other start."""

import numpy as np

from mpispp.errors import InputError
from mpispp.geometry import LEAST_ROOM, Geometry, no_room
from mpispp.kernel.disc_map import DiscMap, in_a_disc, map_of
from mpispp.kernel.particle_data import HEADING, ID, X, Y
from mpispp.kernel.random import NoiseKey, draw
from mpispp.model import Model
from mpispp.parallel import Comm, chunks, share

# Noise counters beyond any step. A particle that falls inside a disc tries again with _RETRY, _RETRY - 1, ...
_PLACE, _AIM, _DISC, _RETRY = range(2**32 - 1, 2**32 - 5, -1)


def geometry_of(model: Model, key: NoiseKey) -> Geometry:
    """The model's geometry, with this run's random discs after those of the table."""
    fixed, count = model.geometry, model.random_discs
    if not count:
        return fixed
    centres = draw(key, np.arange(count), _DISC).T * 2.0**-32 * fixed.sides
    drawn = np.column_stack([centres, np.full(count, model.obstacle_radius)])
    return Geometry(fixed.sides, fixed.walls, np.concatenate([fixed.discs, drawn]))


def _places(geometry: Geometry, key: NoiseKey, ids: np.ndarray, counter: int) -> np.ndarray:
    """Stored positions (n, 2), uniform in the box."""
    return (draw(key, ids, counter).T * np.array(geometry.extent, np.uint64) >> 32).astype(np.uint32)


def _free_places(geometry: Geometry, discs: DiscMap | None, key: NoiseKey, ids: np.ndarray) -> np.ndarray:
    places, counter = _places(geometry, key, ids, _PLACE), _RETRY
    blocked = np.flatnonzero(in_a_disc(places, discs) if discs else [])
    while discs and len(blocked):
        places[blocked] = _places(geometry, key, ids[blocked], counter)
        blocked, counter = blocked[in_a_disc(places[blocked], discs)], counter - 1
    return places


def generate(model: Model, key: NoiseKey, start: str, comm: Comm) -> np.ndarray:
    """The records of this rank's share of the particles, for one of the named starts."""
    own, geometry = share(model.particles, comm), geometry_of(model, key)
    discs = map_of(geometry) if len(geometry.discs) else None
    # Random discs may leave less room than their density promises. Every rank looks at the same points.
    if (
        discs
        and in_a_disc(_places(geometry, key, np.arange(2**14), _PLACE), discs).mean() > 1 - LEAST_ROOM / 4
    ):
        raise no_room()
    records = np.empty((len(own), 4), np.uint32)
    for part in chunks(len(own)):
        block, ids = records[part], np.arange(own[part].start, own[part].stop)
        block[:, :HEADING] = _free_places(geometry, discs, key, ids)
        angles = draw(key, np.zeros(1) if start == "aligned" else ids, _AIM)[0]
        block[:, HEADING], block[:, ID] = angles >> 1 << 1 | (start != "nonaligners"), ids
    return records.view(np.int32)


def _refuse(records: np.ndarray, wrong: np.ndarray, where: str) -> None:
    if wrong.any():
        id = records[wrong, ID].view(np.uint32).min()
        raise InputError(f"particle {id} of the start is {where}")


def check_start(records: np.ndarray, geometry: Geometry, discs: DiscMap | None) -> None:
    """Refuse records where no particle may be. Those exactly on a far wall move just inside it."""
    for axis in (X, Y):
        if geometry.walled[axis]:
            places, end = records.view(np.uint32)[:, axis], geometry.extent[axis]
            _refuse(records, places > end + 1, "beyond a wall; move it, or change the box")
            np.minimum(places, end - 1, out=places)
    if discs:
        advice = "move it. Random discs differ for each start, so give a start's own discs as obstacles="
        _refuse(records, in_a_disc(records, discs), f"inside an obstacle; {advice}")
