"""What a run's attributes mean: which are physics, what a missing one stands for, and when two are equal."""

import hashlib
import json
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mpispp_analysis.errors import AnalysisError

# Every other attribute is physics, so runs that differ in a key unknown to this release are not pooled.
BOOKKEEPING = frozenset(
    [
        *("name", "path", "seed", "replica", "steps"),
        *("sample_every", "frame_every", "field_every", "field_cell"),
        *("box", "box_x", "box_y", "rule_parameters"),  # these follow from the physics
        *("arithmetic_revision", "program_version", "draft"),
    ]
)
# What a file means by leaving an attribute out.
DEFAULTS: dict[str, Any] = {
    "rule": "",
    "rule_digest": "",
    "rule_parameters": "",
    "update": "forward",
    "aspect": 1.0,
    "walls": "none",
    "obstacles": "",
    "obstacles_digest": "",
    "obstacle_density": 0.0,
    "obstacle_radius": 1.0,
    "physics": "",
    "field_every": 0,
    "field_cell": 1.0,
}
# The left key is only a label, such as a path; the right one is a hash of what it labels.
NAMED_BY_DIGEST = {"start": "start_digest", "obstacles": "obstacles_digest", "rule": "rule_digest"}
ROUNDING = 1e-11  # relative; parameters closer than this are one value

# The name of a run of format 1 ends in a hash of the keys that differ from these.
_FORMAT_1_NAME = re.compile(r"N\d+_rho.+_phi.+_eta.+_seed\d+_r\d+_[0-9a-f]{12}")
_FORMAT_1_KEYS = {
    "particles": None,
    "density": None,
    "threshold": 0.6,
    "noise": 0.2,
    "aligner_speed": 0.05,
    "nonaligner_speed": 0.005,
    "coupling": 0.1,
    "repulsion": 1000.0,
    "equilibrium_distance": 0.25,
    "attraction_distance": 0.625,
    "attraction": "new-state",
    "quenched_fraction": 0.0,
    "seed": None,
    "replica": None,
}


def completed(attributes: Mapping[str, Any]) -> dict[str, Any]:
    """A run's attributes with the defaults of those left out, and without the text of its rule."""
    side = attributes["box"]
    given = {key: value for key, value in attributes.items() if key != "rule_text"}
    return DEFAULTS | {"box_x": side, "box_y": side} | given


def check_against_name(attributes: Mapping[str, Any]) -> None:
    """The first release kept no checksum of a run's attributes, but the hash in its name serves as one."""
    if not _FORMAT_1_NAME.fullmatch(attributes["name"]):  # the user has renamed the file
        return
    facts = {key: attributes[key] for key, default in _FORMAT_1_KEYS.items() if attributes[key] != default}
    facts["start"] = attributes["start_digest"] or attributes["start"]
    if attributes["upper_threshold"] != attributes["threshold"]:
        facts["upper_threshold"] = attributes["upper_threshold"]
    digest = hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()
    if not attributes["name"].endswith(f"_{digest[:12]}"):
        raise AnalysisError(
            "it is damaged, or has another run's name: its parameters do not give the hash in that name"
        )
    if not math.isclose(
        attributes["box"] ** 2 * attributes["density"], attributes["particles"], rel_tol=1e-12
    ):
        raise AnalysisError("it is damaged: its box does not match its particles and density")


def with_one_label(table: pd.DataFrame) -> pd.DataFrame:
    """Give what has one digest one label, as a start file that was reached by two paths."""
    table = table.copy()
    for label, digest in NAMED_BY_DIGEST.items():
        if digest in table and (hashed := table[digest].ne("")).any():
            first = table[hashed].sort_values(label).groupby(digest)[label].first()
            table.loc[hashed, label] = table.loc[hashed, digest].map(first)
    return table


def without_rounding(values: np.ndarray) -> np.ndarray:
    """Of numbers that differ only by rounding, as 0.73 and 0.7300000000000001, keep the shortest."""
    distinct = np.unique(values[np.isfinite(values)])
    if len(distinct) < 2:
        return values
    low, high = distinct[:-1], distinct[1:]
    # A range that passes through zero misses it by a rounding error of its ends.
    slack = np.where(low * high == 0, 4e-16 * abs(distinct).max(), ROUNDING * np.maximum(abs(low), abs(high)))
    apart = high - low > slack
    if apart.all():
        return values
    values = values.copy()
    for group in np.split(distinct, np.flatnonzero(apart) + 1):
        if len(group) > 1:
            values[np.isin(values, group)] = min(group.tolist(), key=lambda value: len(repr(value)))
    return values
