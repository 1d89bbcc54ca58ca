"""What walls, discs and a long box cost, against the periodic square at the same free density."""

import math
from functools import partial
from typing import Any

from benchmarks.measuring import alternately, median, print_table
from benchmarks.states import REGIMES
from mpispp import Model, Simulation

PARTICLES, SETTLING, STEPS, ROUNDS = 32_768, 1000, 20, 31
RULES: dict[str, dict[str, Any]] = {
    "The paper's, critical": REGIMES["critical"],
    "`vicsek`, noise 0.6": {"rule": "vicsek", "density": 2, "noise": 0.6},  # uniform, in every box
}
COVERED = 0.1  # of the area


def boxes(density: float) -> dict[str, dict[str, Any]]:
    def discs(count: int) -> dict[str, Any]:
        per_area = count / (PARTICLES / density / (1 - COVERED))
        radius = math.sqrt(-math.log(1 - COVERED) / (math.pi * per_area))
        return {"density": density * (1 - COVERED), "obstacle_density": per_area, "obstacle_radius": radius}

    counts = {f"{count:,} discs": discs(count) for count in (10, 1000, 100_000)}
    return {"Square": {}, "`aspect = 16`": {"aspect": 16}, '`walls = "xy"`': {"walls": "xy"}, **counts}


def row(name: str, keys: dict[str, Any]) -> list[str]:
    simulations = [
        Simulation(Model(particles=PARTICLES, **keys | box)) for box in boxes(keys["density"]).values()
    ]
    for simulation in simulations:
        simulation.advance(SETTLING)
    square, *others = alternately([partial(each.advance, STEPS) for each in simulations], ROUNDS)
    return [
        name,
        median(1e9 * square / STEPS / PARTICLES),
        *(median(other / square, ".2f") for other in others),
    ]


if __name__ == "__main__":
    print_table(["Rule", "Square, ns", *list(boxes(1))[1:]], [row(*rule) for rule in RULES.items()])
