"""The physics of one system, as checked values. The paper's update rule is in `kernel/rule.py`."""

import math
import os
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import lru_cache
from numbers import Real
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from mpispp import units
from mpispp.errors import InputError
from mpispp.geometry import LEAST_ROOM, MAX_DISCS, WALLS, Discs, Geometry, discs_of, no_room
from mpispp.rules.graph import Rule
from mpispp.version import edited_rule

ATTRACTIONS = ("new-state", "old-state", "aligner-pairs")
UPDATES = ("forward", "backward")
MAX_PARTICLES = 4_000_000_000  # ids have 32 bits
MAX_STEPS = 4_000_000_000  # and so has the noise's step counter
MAX_BOX = 40_000  # 32-bit positions resolve 1e-5 up to here
MAX_PARAMETER = 1e30  # of a rule, which computes in float32


def checked_number(key: str, value: Any, low: float, high: float, *, whole: bool = False) -> Any:
    """Return `value` as a float, or an int if `whole`, after checking that it is in [low, high]."""
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, Real) or value != value:
        raise InputError(f"{key} must be a number, not {value!r:.100}")
    number: Any = value
    if not low <= number <= high or (whole and number != int(number)):
        number = units.as_typed(number)  # such as the 1.0000000000000002 that ends a range
    if not low <= number <= high:
        raise InputError(f"{key} = {value} is out of range; it must be from {low:,} to {high:,}")
    if whole and number != int(number):
        raise InputError(f"{key} must be a whole number, not {value}")
    return int(number) if whole else float(number) + 0.0  # -0.0 and 0.0 are the same physics


def _number(meaning: str, low: float, high: float, default: Any = MISSING) -> Any:
    return field(default=default, metadata={"help": meaning, "range": (low, high)})


def _choice(meaning: str, choices: tuple[str, ...]) -> Any:
    return field(default=choices[0], metadata={"help": meaning, "choices": choices})


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Model:
    """The physics of one system. Lengths are in units of the interaction range r0, and times in steps.

    A `rule` brings its own parameters as keywords. The paper's are then None, unless the rule has them too.
    """

    __slots__ = ("__dict__", "__weakref__", "_departures")  # so that `vars` gives the keys alone
    physics: ClassVar[str] = ""  # the `edited_rule` that this model's runs are computed with, if any

    particles: int = _number("number of particles N", 1, MAX_PARTICLES)
    density: float = _number("particles per unit area, rho", 1e-9, 100)
    threshold: float = _number("local order above which a particle aligns, phi_th", 0, 1, 0.6)
    noise: float = _number("noise eta: headings turn by up to eta * pi", 0, 1, 0.2)
    aligner_speed: float = _number("distance an aligner moves in a step, v1", 0, 1, 0.05)
    nonaligner_speed: float = _number("distance a non-aligner moves in a step, v0", 0, 1, 0.005)
    coupling: float = _number("weight of the pair force in the heading, alpha", 0, 1000, 0.1)
    repulsion: float = _number("repulsive force at distance zero, f_r", 0, 1_000_000, 1000.0)
    equilibrium_distance: float = _number("distance at which the force is zero, r_e", 0.01, 0.98, 0.25)
    attraction_distance: float = _number("distance of the strongest attraction, r_a", 0.02, 0.99, 0.625)
    attraction: str = _choice(
        "who feels attraction: aligners by their new-state or old-state, or aligner-pairs", ATTRACTIONS
    )
    upper_threshold: float | None = _number(
        "local order above which a non-aligner becomes an aligner (default: threshold)", 0, 1, None
    )
    quenched_fraction: float = _number("share of the particles that are non-aligners for ever", 0, 1, 0.0)
    update: str = _choice("forward moves along the new heading, backward along the old", UPDATES)
    rule: Rule | None = field(
        default=None, metadata={"help": "a shipped rule's name or a .py file (default: the paper's rule)"}
    )
    aspect: float = _number("L_x / L_y, at the same area", 1e-4, 10_000, 1.0)
    walls: str = _choice("the directions that end in reflecting walls: none, x, y or xy", WALLS)
    obstacles: Discs | None = field(default=None, metadata={"help": "a table of discs: x, y, radius"})
    obstacle_density: float = _number("random discs per unit area", 0, 10_000, 0.0)
    obstacle_radius: float = _number("radius of the random discs", 0.001, MAX_BOX, 1.0)

    def __init__(self, *, particles: int, density: float, rule: Any = None, **keys: Any) -> None:
        values = vars(self)
        keys = {key: value for key, value in keys.items() if value is not None or key not in _DEFAULTS}
        common = {key: keys.pop(key) for key in COMMON_KEYS if key in keys}
        common |= {"particles": particles, "density": density}
        values |= _DEFAULTS | {key: _checked(key, value) for key, value in common.items()}
        if rule is None:
            _check_known(keys, PAPER_KEYS, "the paper's rule")
            values |= {key: _checked(key, value) for key, value in keys.items()} | _physics(edited_rule())
            self._check_paper()
        else:
            values["rule"] = bound = _bound(rule, keys)
            values |= {key: bound.defaults.get(key) for key in PAPER_KEYS}
        self._check_box()

    def _check_paper(self) -> None:
        if self.upper_threshold == self.threshold:
            vars(self)["upper_threshold"] = None
        if self.upper_threshold is not None and self.upper_threshold < self.threshold:
            raise InputError(
                f"upper_threshold = {self.upper_threshold} must not be below threshold = {self.threshold}"
            )
        if self.attraction_distance - self.equilibrium_distance < 0.00999:
            raise InputError(
                f"attraction_distance = {self.attraction_distance} must be at least 0.01 above "
                f"equilibrium_distance = {self.equilibrium_distance}"
            )

    def _check_box(self) -> None:
        if not (min(self.sides) > 2 and max(self.sides) <= MAX_BOX):
            given, (x, y) = f"particles = {self.particles} at density = {self.density}", self.sides
            limits = f"above 2 and at most {MAX_BOX:,}"
            raise InputError(
                f"{given} make a box of side {x:g}; it must be {limits}. Change either"
                if self.aspect == 1
                else f"{given} and aspect = {self.aspect} make a box of {x:g} by {y:g}; "
                f"each side must be {limits}. Change one of the three"
            )
        if self.random_discs > MAX_DISCS:
            raise InputError(
                f"obstacle_density = {self.obstacle_density} makes {self.random_discs:,} discs; "
                f"the limit is {MAX_DISCS:,}"
            )
        if self.obstacle_density and not self.random_discs:
            raise InputError(
                f"obstacle_density = {self.obstacle_density} makes no disc in a box of area "
                f"{self.box**2:g}; it counts discs per unit area, so raise it or set it to 0"
            )
        if math.exp(-self.obstacle_density * math.pi * self.obstacle_radius**2) < LEAST_ROOM:
            raise InputError(
                f"obstacle_density = {self.obstacle_density} and obstacle_radius = {self.obstacle_radius}: "
                f"{no_room()}"
            )
        if self.obstacles and len(self.obstacles.table):
            _check_room(self.sides, self.walls, self.obstacles)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> float:
            """A rule's parameters."""
            if (rule := vars(self).get("rule")) and name in rule.defaults:
                return rule.defaults[name]
            raise AttributeError(f"'Model' object has no attribute {name!r}")

    @property
    def _identity(self) -> tuple[Any, ...]:
        if not hasattr(self, "_departures"):
            object.__setattr__(self, "_departures", tuple(departures(self).items()))
        return self._departures  # type: ignore[attr-defined]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        shown = departures(self) | ({"rule": self.rule.name} if self.rule else {})
        return f"Model({', '.join(f'{key}={value!r}' for key, value in shown.items())})"

    @property
    def parameters(self) -> Mapping[str, float]:
        """The values of a rule's parameters. The paper's rule has its own as fields."""
        return dict(self.rule.defaults) if self.rule else {}

    @property
    def box(self) -> float:
        """The side L of a square with the box's area."""
        return math.sqrt(self.particles / self.density)

    @property
    def sides(self) -> tuple[float, float]:
        """L_x and L_y."""
        area = self.particles / self.density
        return math.sqrt(area * self.aspect), math.sqrt(area / self.aspect)

    @property
    def geometry(self) -> Geometry:
        """The box without its random discs, which each run draws for itself."""
        return Geometry(self.sides, self.walls, *([self.obstacles.table] if self.obstacles else []))

    @property
    def period(self) -> tuple[float, float]:
        return self.geometry.period

    @property
    def random_discs(self) -> int:
        return round(self.obstacle_density * self.particles / self.density)

    @property
    def quenched(self) -> int:
        """How many particles never align: those with an id below this."""
        return 0 if self.rule else round(self.quenched_fraction * self.particles)


_FIELDS = {key.name: key for key in fields(Model)}
_DEFAULTS = {name: key.default for name, key in _FIELDS.items()}
GEOMETRY_KEYS = ("aspect", "walls", "obstacles", "obstacle_density", "obstacle_radius")
COMMON_KEYS = ("particles", "density", "rule", *GEOMETRY_KEYS)
PAPER_KEYS = tuple(key for key in _FIELDS if key not in COMMON_KEYS)


@lru_cache(maxsize=64)  # a sweep makes many models of one box
def _check_room(sides: tuple[float, float], walls: str, obstacles: Discs) -> None:
    Geometry(sides, walls, obstacles.table).check_room()


def _physics(digest: str) -> dict[str, str]:
    return {"physics": digest} if digest else {}


def _discs(value: Any) -> Discs | None:
    if isinstance(value, Discs):
        return value
    from mpispp.tables import read_discs

    table = read_discs(value)
    source = os.fspath(value) if isinstance(value, str | os.PathLike) else ""
    return discs_of(table, source) if len(table) else None


def _checked(key: str, value: Any) -> Any:
    about = _FIELDS[key].metadata
    if "range" in about:
        return checked_number(key, value, *about["range"], whole=key == "particles")
    if "choices" not in about:
        return _discs(value)
    if not isinstance(value, str) or value not in about["choices"]:
        raise InputError(f"{key} must be one of {', '.join(about['choices'])}; not {value!r}")
    return str(value)


class _UnknownKey(InputError, TypeError):
    """It is also what Python raises for an unknown keyword."""


def _check_known(given: Mapping[str, Any], known: Any, owner: str) -> None:
    for key in given:
        if key not in known:
            raise _UnknownKey(f'{owner} takes no key "{key}"; it takes {", ".join(known) or "none"}')


def _bound(source: Any, values: Mapping[str, Any]) -> Rule:
    """The rule, with these values in place of its defaults."""
    from mpispp.rules import load_rule

    rule = load_rule(source)
    _check_known(values, rule.defaults, f"the rule {rule.name}")
    values = {**rule.defaults, **values}
    return replace(
        rule,
        defaults={key: checked_number(key, values[key], -MAX_PARAMETER, MAX_PARAMETER) for key in values},
    )


def settings(model: Model) -> dict[str, Any]:
    """Every key that applies to the model, as the plain values that a file stores."""
    values = {key: getattr(model, key) for key in _FIELDS if not (model.rule and key in PAPER_KEYS)}
    discs, rule = model.obstacles, values.pop("rule")
    values |= {"obstacles": discs.source if discs else "", "obstacles_digest": discs.digest if discs else ""}
    if rule:
        about = {"rule": rule.name, "rule_digest": rule.digest, "rule_parameters": ",".join(rule.defaults)}
        return {**values, **about, **model.parameters}
    values["upper_threshold"] = model.threshold if model.upper_threshold is None else model.upper_threshold
    return values | _physics(model.physics)


def model_from(stored: Mapping[str, Any], discs: np.ndarray | None = None) -> Model:
    """The inverse of `settings`, given all discs of a run. A key that is missing has its default."""
    keys = {key: stored[key] for key in COMMON_KEYS if key in stored and key not in ("rule", "obstacles")}
    if stored.get("obstacles_digest"):
        drawn = Model(**keys).random_discs
        keys["obstacles"] = table = discs_of(np.asarray(discs)[: -drawn or None], stored.get("obstacles", ""))
        if table.digest != stored["obstacles_digest"]:
            raise ValueError("the discs are not those that name the run")
    if stored.get("rule_digest"):
        from mpispp.rules import recorded_rule

        values = {key: float(stored[key]) for key in stored["rule_parameters"].split(",") if key}
        rule = recorded_rule(stored["rule"], stored["rule_digest"], values, stored.get("rule_text", ""))
        return Model(rule=rule, **keys)
    model = Model(**keys, **{key: stored[key] for key in PAPER_KEYS if key in stored})
    vars(model).pop("physics", None)
    vars(model).update(_physics(stored.get("physics", "")))
    return model


def departures(model: Model) -> dict[str, Any]:
    """The values that differ from their defaults. Only these name a run, so new keys rename nothing."""
    keys = COMMON_KEYS if model.rule else _FIELDS
    found = {key: value for key in keys if (value := getattr(model, key)) != _DEFAULTS[key]}
    if not model.obstacle_density:
        found.pop("obstacle_radius", None)
    if model.obstacles:
        found["obstacles"] = model.obstacles.digest
    if model.rule:
        found |= {"rule": model.rule.digest} | dict(sorted(model.parameters.items()))
    return found | _physics(model.physics)
