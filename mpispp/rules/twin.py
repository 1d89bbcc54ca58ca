"""A rule's own functions, called with float64 arrays, over all pairs. It shares no code with the kernel."""

from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from mpispp.geometry import Geometry
from mpispp.rules.arrays import FLOAT, Array, Blur, exact, is_rounded
from mpispp.rules.mistakes import located, place_of
from mpispp.rules.parameters import parameters_of
from mpispp.rules.trace import Function, trace

TERM = 2.0**-20  # the unit in which the kernel sums terms
DIRECTION = 4 * FLOAT  # the accuracy of its angles and unit vectors


class Swarm(NamedTuple):
    """Row i is particle i."""

    position: np.ndarray  # complex
    angle: np.ndarray
    state: np.ndarray  # bool


def threefry(key: tuple[int, int], ids: np.ndarray, step: int) -> tuple[np.ndarray, np.ndarray]:
    """Threefry-2x32 with 20 rounds (Salmon, Moraes, Dror and Shaw, SC11)."""
    keys = [word % 2**32 for word in (*key, key[0] ^ key[1] ^ 0x1BD11BDA)]
    a, b = np.array([ids, np.full(len(ids), step)], np.uint32) + np.array(keys, np.uint32)[:2, None]
    for turn in range(20):
        bits = (13, 15, 26, 6, 17, 29, 16, 24)[turn % 8]
        a = a + b
        b = (b << bits | b >> (32 - bits)) ^ a
        if turn % 4 == 3:
            done = turn // 4 + 1
            a, b = a + keys[done % 3], b + (keys[(done + 1) % 3] + done) % 2**32
    return a, b


class _Random:
    def __init__(self, key: tuple[int, int], count: int, step: int, streams: Mapping[int, int], blur: Blur):
        self._key, self._ids, self._step, self._streams, self._blur = (
            key,
            np.arange(count),
            step,
            streams,
            blur,
        )
        self._calls = 0

    def _words(self) -> tuple[np.ndarray, np.ndarray]:
        stream = self._streams.get(self._calls, 0)  # a call that no result depends on has none
        self._calls += 1
        return threefry((self._key[0] + stream * 0x9E3779B9, self._key[1]), self._ids, self._step)

    def uniform(self, low: Any = 0, high: Any = 1) -> np.ndarray:
        return low + (high - low) * Array((self._words()[0] >> 8) / 2**24, self._blur)

    def normal(self) -> np.ndarray:
        a, b = self._words()
        radius = np.sqrt(-2 * np.log(((a >> 1).astype(np.float32) + 0.5).astype(float) / 2**31))
        return Array(radius * self._blur(np.cos(b * (2 * np.pi / 2**32)), DIRECTION), self._blur)


def _namespace(arrays: Mapping[str, np.ndarray], blur: Blur, rows: Any = slice(None)) -> SimpleNamespace:
    """`me`, `other` or `near`."""
    return SimpleNamespace(**{name: Array(values[rows], blur) for name, values in arrays.items()})


def _nearest(geometry: Geometry, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    apart = geometry.displacement(*(np.stack([z.real, z.imag], axis=-1) for z in (start, end)))
    return apart[..., 0] + 1j * apart[..., 1]


def _summed(terms: np.ndarray, owners: np.ndarray, count: int, blur: Blur) -> np.ndarray:
    if np.iscomplexobj(terms):
        return _summed(terms.real, owners, count, blur) + 1j * _summed(terms.imag, owners, count, blur)
    terms = np.broadcast_to(terms.astype(float), owners.shape)
    return np.bincount(owners, blur(terms, TERM * is_rounded(terms)), count).astype(float)


def _moved(geometry: Geometry, start: np.ndarray, move: np.ndarray, angle: np.ndarray) -> tuple[Any, Any]:
    """Positions and angles after the moves, with walls and discs."""
    x, y, heading = (start + move).real, (start + move).imag, np.exp(1j * angle)
    for end, side, walled, sign in zip((x, y), geometry.sides, geometry.walled, (-1, 1), strict=True):
        crossed = walled & ((end < 0) | (end > side))
        end[:] = np.where(crossed, np.where(end < 0, -end, 2 * side - end), end % side)
        heading = np.where(crossed, sign * np.conj(heading), heading)
    end = x + 1j * y
    if len(geometry.discs):
        centres = geometry.discs[:, 0] + 1j * geometry.discs[:, 1]
        inside = abs(_nearest(geometry, centres, end[:, None])) < geometry.discs[:, 2]
        blocked, outwards = inside.any(axis=1), _nearest(geometry, centres[inside.argmax(axis=1)], start)
        heading = np.where(blocked, -np.conj(heading) * outwards / np.conj(outwards), heading)
        end = np.where(blocked, start, end)
    return end, np.angle(heading)


class Twin:
    """A rule with the values of its parameters, in the box and with the random numbers of one run."""

    def __init__(
        self,
        pair: Function | None,
        step: Function,
        parameters: Mapping[str, float],
        geometry: Geometry,
        key: tuple[int, int],
    ) -> None:
        self._functions = {"pair": pair, "step": step}
        self._parameters, self._geometry, self._key = parameters, geometry, key
        self._streams = trace(pair, step).streams
        self._last: tuple[np.ndarray, Any] | None = None

    def _call(self, role: str, blur: Blur, *arguments: Any) -> dict[str, np.ndarray]:
        if (function := self._functions[role]) is None:
            return {}
        values = {name: +Array(self._parameters[name], blur) for name in parameters_of(role, function, {})}
        with located(place_of(function)):
            return {name: np.asarray(value) for name, value in function(*arguments, **values).items()}

    def _close_pairs(self, position: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """All that a blur may make neighbours. A check blurs the same positions many times."""
        if self._last is None or self._last[0] is not position:
            offsets = _nearest(self._geometry, position[:, None], position)
            i, j = np.nonzero((abs(offsets) < 1.001) & ~np.eye(len(position), dtype=bool))
            self._last = position, (i, j, offsets[i, j])
        return self._last[1]

    @np.errstate(all="ignore")
    def advance(self, swarm: Swarm, step: int, blur: Blur = exact) -> Swarm:
        """The particles after the step that follows `step` steps."""
        count, grain = len(swarm.angle), max(self._geometry.period) / 2**32
        particles = {
            "angle": blur(swarm.angle, DIRECTION),
            "heading": blur(np.exp(1j * swarm.angle), DIRECTION),
            "position": blur(swarm.position, FLOAT * abs(swarm.position)),
            "state": swarm.state,
            "id": np.arange(count),
        }
        i, j, offset = self._close_pairs(swarm.position)
        offset = blur(offset, 2 * FLOAT * abs(offset))
        i, j, offset = (values[abs(offset) < 1] for values in (i, j, offset))
        me, other = (_namespace(particles, blur, rows) for rows in (i, j))
        terms = self._call("pair", blur, me, other, Array(offset, blur))
        terms["heading"] = particles["heading"][j]
        near = {name: _summed(term, i, count, blur) for name, term in terms.items()}
        near["count"] = np.bincount(i, minlength=count)

        random = _Random(self._key, count, step, self._streams, blur)
        results = self._call("step", blur, _namespace(particles, blur), _namespace(near, blur), random)
        angle, state, move = (
            np.broadcast_to(results.get(name, old), count).astype(kind)
            for name, old, kind in (
                ("angle", swarm.angle, float),
                ("state", swarm.state, bool),
                ("move", 0, complex),
            )
        )
        angle, move = blur(angle, DIRECTION + FLOAT * abs(angle)), blur(move, grain + DIRECTION * abs(move))
        return Swarm(*_moved(self._geometry, swarm.position, move, angle), state)
