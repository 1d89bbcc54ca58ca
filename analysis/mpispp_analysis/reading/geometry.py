"""The box of a run: its sides, walls and discs."""

from dataclasses import dataclass, field

import numpy as np

from mpispp_analysis.reading.attributes import completed
from mpispp_analysis.reading.hdf5 import Source


@dataclass(frozen=True, eq=False)
class Geometry:
    """The box is [0, sides[0]) × [0, sides[1]). `discs` is (n, 3): x, y and radius."""

    sides: tuple[float, float]
    walls: str = "none"  # or the axes that end in walls: "x", "y" or "xy"
    discs: np.ndarray = field(default_factory=lambda: np.empty((0, 3)))

    @property
    def periodic(self) -> tuple[bool, bool]:
        return "x" not in self.walls, "y" not in self.walls

    @property
    def is_uniform(self) -> bool:
        """Whether every place in the box is like every other."""
        return all(self.periodic) and not len(self.discs)

    def disc_images(self) -> np.ndarray:
        """The discs, and a copy of each on the far side of every periodic edge that it crosses."""
        discs = np.array(self.discs, float)
        for axis in np.flatnonzero(self.periodic):
            discs[:, axis] %= self.sides[axis]
            shift = np.eye(3)[axis] * self.sides[axis]
            low, high = discs[:, axis] < discs[:, 2], discs[:, axis] + discs[:, 2] > self.sides[axis]
            discs = np.concatenate([discs, discs[low] + shift, discs[high] - shift])
        return discs


def read_geometry(source: Source) -> Geometry:
    attributes = completed(source.attributes)
    discs = source.read("geometry/discs") if source.names_in("geometry") else np.empty((0, 3))
    return Geometry((attributes["box_x"], attributes["box_y"]), attributes["walls"], discs)
