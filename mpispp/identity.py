"""What names a run and keys its noise: the physics, the start, the seed and the replica."""

import hashlib
import json
from dataclasses import dataclass

from mpispp.model import Model, departures

STARTS = ("random", "aligned", "nonaligners")
MAX_SEED = 2**63 - 1


@dataclass(frozen=True)
class Start:
    """One of STARTS, or a file with the hash and number of its particles."""

    source: str
    digest: str = ""
    particles: int | None = None


def fingerprint(model: Model, start: Start, seed: int, replica: int) -> bytes:
    """A hash that stored runs rely on: it must stay the same in every release."""
    facts = departures(model) | {"start": start.digest or start.source, "seed": seed, "replica": replica}
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).digest()


def noise_key(model: Model, start: Start, seed: int, replica: int) -> tuple[int, int]:
    last = fingerprint(model, start, seed, replica)[-8:]
    return int.from_bytes(last[:4], "big"), int.from_bytes(last[4:], "big")
