"""From a table to particles: which columns count, in which units, and what is in doubt."""

import math
import re
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from mpispp.errors import InputError
from mpispp.particles import Particles, checked_particles
from mpispp.tables import Message, Table, open_table
from mpispp.tables.labels import label
from mpispp.tables.table import Box, Columns
from mpispp.tables.text import read_text

COLUMNS = ("x", "y", "angle", "state")
_HEADINGS = (("angle",), ("nx", "ny"), ("qw", "qz"), ("vx", "vy"))  # the first that a table has counts
_RADIANS = {"deg": math.pi / 180, "turn": 2 * math.pi, "pi": math.pi}
_LIKELY = dict.fromkeys(("phi", "φ", "ϕ", "psi", "alpha"), "angle") | {"s": "state"}
_LIKELY |= dict.fromkeys(("u", "px", "dx"), "vx") | dict.fromkeys(("v", "py", "dy"), "vy")
_FEW = 3  # fewer rows show no pattern


class Placed(NamedTuple):
    particles: Particles
    sides: tuple[float, float] | None  # of the box that they fill; None if positions are plain lengths
    messages: tuple[Message, ...]


def _counts_rows(values: np.ndarray | None) -> bool:
    return values is not None and len(values) >= _FEW and values[0] in (0, 1) and all(np.diff(values) == 1)


def _named_in(text: str) -> list[str]:
    """The usual columns, in the order in which a text first mentions them."""
    names = (label(word).name for word in re.findall(r"\w+", text))
    return list(dict.fromkeys(name for name in names if name in COLUMNS))


def _label_by_place(table: Table) -> None:
    """Without a header, four columns are x, y, angle and state. Other readings are guesses, and say so."""
    names, doubt = list(COLUMNS), ""
    if table.width == 3 and table.attempt(2, "state") is None:
        names, doubt = names[:3], "x, y, z"
    elif table.width == 5 and _counts_rows(table.attempt(0, "id")):
        names, doubt = ["id", *names], "id, x, y, vx, vy"
    table.assume(names)
    if table.width == 4:
        try:
            x, _, angle, state = table.numbers({name: k for k, name in enumerate(names)}).values()
        except InputError as error:
            advice = "; name other columns in a header, such as: x y vx vy" * ("state must" in str(error))
            raise InputError(f"{error}{advice}") from None
        if angle.any() and len(x) >= _FEW and (np.hypot(angle, state) == 1).all():
            doubt = "x, y, vx, vy"
        elif _counts_rows(x) and len(x) > _FEW:
            doubt = "id, x, y, state"
        elif len(named := _named_in(table.remarks)) == 4 and named != names:
            doubt = ", ".join(named)
    if doubt:
        table.warn(
            f"the columns are taken for {', '.join(names)}, but could be {doubt}; "
            f"to settle it, name them in a first line such as: {' '.join(names)}"
        )


def _guesses(table: Table) -> dict[int, str]:
    """For columns whose labels mean nothing here, the quantity that they most likely hold."""
    names = [each.name for each in table.labels]
    unknown = [k for k, name in enumerate(names) if name in ("", "type")]
    # A comment need not be a header at all, so where it does not contradict the usual order, that holds.
    if table.commented and len(names) == 4 and all(names[k] == COLUMNS[k] for k in {0, 1, 2} - {*unknown}):
        guesses = {k: name for k, name in enumerate(COLUMNS) if name not in names}
    else:
        words = {k: _LIKELY.get(table.labels[k].text.lower()) for k in unknown}
        guesses = {k: name for k, name in words.items() if name and name not in names}
    if any(set(heading) <= set(names) for heading in _HEADINGS):
        guesses = {k: name for k, name in guesses.items() if name == "state" or name in COLUMNS[:2]}
    return {k: name for k, name in guesses.items() if table.attempt(k, name) is not None}


def _fill_unknown_labels(table: Table) -> None:
    if guesses := _guesses(table):
        given, meant = ", ".join(f'"{table.labels[k].text}"' for k in guesses), ", ".join(guesses.values())
        table.warn(f"{given} in the header is taken for {meant}; to settle it, write {meant} there")
        table.labels = [label(guesses[k]) if k in guesses else each for k, each in enumerate(table.labels)]


def _chosen_columns(table: Table) -> dict[str, int]:
    heading = next((names for names in _HEADINGS if None not in map(table.find, names)), ("angle",))
    columns = {}
    if not any(each.name for each in table.labels):
        raise table.error(f"a header must name the columns {', '.join(COLUMNS)}")
    for name in ("x", "y", *heading):
        if (index := table.find(name)) is None:
            raise table.lacks("angle, nor vx and vy" if name == "angle" else name)
        columns[name] = index
    return columns | ({} if (index := table.find("state")) is None else {"state": index})


def _optional(table: Table, name: str) -> np.ndarray | None:
    """A column that a start can do without, so that no fault in it is a reason to refuse."""
    index = next((k for k, each in enumerate(table.labels) if each.name == name), None)
    return None if index is None else table.attempt(index, name)


def _positions(table: Table, columns: dict[str, int], position: np.ndarray) -> tuple[np.ndarray, Box | None]:
    units = {table.labels[columns[axis]].unit for axis in "xy"}
    if "box" in units:
        if len(units) > 1:
            raise table.error("only one of x and y is a fraction of the box; label them x/L and y/L")
        return position, Box((0.0, 0.0), (1.0, 1.0))
    if table.box:
        return position - table.box.corner, table.box
    if unknown := units - {"", "r0"}:
        table.warn(
            f'x and y are taken in units of the interaction range, not "{min(unknown)}"; '
            "convert them, and label them x[r0] and y[r0]"
        )
    elif "r0" not in units and len(position) >= _FEW and position.min() >= -0.5 and position.max() <= 1:
        table.warn(
            "x and y are taken for lengths, but none is above 1; if they are fractions of the box, "
            "label them x/L and y/L in the header, and else x[r0] and y[r0]"
        )
    return position, None


def _radians(table: Table, unit: str, angle: np.ndarray) -> np.ndarray:
    largest = np.abs(angle).max()
    said_degrees = not unit and re.search(r"\bdeg(rees?)?\b|°(?![CF])", table.remarks, re.IGNORECASE)
    if said_degrees and largest > 6.3:
        table.note("the angles are taken for degrees, as the text above them says")
        unit = "deg"
    elif unit not in ("", "rad", *_RADIANS):
        table.warn(f'the angles are taken for radians, not "{unit}"; label them angle[rad] or angle[deg]')
    elif not unit and (largest > 6.3 or said_degrees):
        table.warn(
            f"the angles reach {largest:g} and are taken for radians, but could be degrees; "
            "to settle it, label the column angle[deg] or angle[rad] in a header"
        )
    return np.fmod(angle, 2 * math.pi / _RADIANS[unit]) * _RADIANS[unit] if unit in _RADIANS else angle


def _angles(table: Table, columns: dict[str, int], values: dict[str, np.ndarray]) -> np.ndarray:
    if "angle" in values:
        return _radians(table, table.labels[columns["angle"]].unit, values["angle"])
    names = next(names for names in _HEADINGS if names[0] in values)
    x, y = (values[name] for name in names)
    given = " and ".join(table.labels[columns[name]].text for name in names)
    if (resting := (x == 0) & (y == 0)).all():
        raise table.error(f"{given} are 0 in every row, and give no heading; add a column angle")
    if resting.any():
        table.warn(f"{given} are 0 in {resting.sum():,} of the rows, which head along x; add a column angle")
    return np.arctan2(y + 0.0, x + 0.0) * (2 if "qw" in values else 1)


def _like_states(table: Table) -> str:
    """The label of a column that means nothing here, but holds both 0 and 1 and nothing else."""
    for index, each in enumerate(table.labels):
        values = table.attempt(index, "state") if each.text and not each.name else None
        if values is not None and values.min() < values.max():
            return each.text
    return ""


def _states(table: Table, count: int) -> np.ndarray:
    """Where no column gives them."""
    index = next((k for k, each in enumerate(table.labels) if each.name == "type"), None)
    types = None if index is None else table.attempt(index, "state")
    text = "" if index is None else table.labels[index].text
    is_untold = index is None or (types is not None and types.all())
    if is_untold and (unknown := _like_states(table)):
        table.warn(
            f'all particles start as aligners, but "{unknown}" could be the state; if so, name it state'
        )
    elif is_untold:
        table.note("there is no column state, so all particles start as aligners")
    elif types is None:
        table.warn(
            f'"{text}" does not tell who aligns, so all particles start as aligners; '
            "to choose, add a column state of 1 and 0"
        )
    else:
        table.warn(f'"{text}" is taken for the state; to settle it, name it state')
        return types
    return np.ones(count)


def _order(table: Table) -> np.ndarray | slice:
    """The rows in the order of their particles."""
    ids, frames, z = (_optional(table, name) for name in ("id", "frame", "z"))
    if z is not None and z.min() != z.max():
        table.warn(f"z runs from {z.min():g} to {z.max():g}, but is left out: the system is a plane")
    has_frames = frames is not None and 1 < len(np.unique(frames)) < len(frames)
    if has_frames or (ids is not None and len(np.unique(ids)) < len(ids)):
        table.warn("each row is taken for a particle, but they seem to be several frames; keep one frame")
    elif ids is not None and table.is_shuffled:
        return np.argsort(ids)
    elif ids is not None and (np.diff(ids) < 0).any():
        table.note("the particles are numbered in the order of the rows, and not by their column id")
    return slice(None)


def _as_table(source: Any) -> Table:
    """Also of `Particles` and their like, which may know the `sides` of their box."""
    if hasattr(source, "position") and not hasattr(source, "keys"):
        arrays: list[Any] = [getattr(source, name, None) for name in Particles._fields]
    elif isinstance(source, tuple | list) and len(source) >= 3 and _is_matrix(source[0]):
        arrays = list(source[:3])
    else:
        return open_table(source, "start")
    position, angle, state = checked_particles(*arrays)
    table = Columns("start", [*position.T, angle, state], ["x[r0]", "y[r0]", "angle", "state"])
    if (sides := getattr(getattr(source, "geometry", source), "sides", None)) is not None:
        table.box = Box((0.0, 0.0), (float(sides[0]), float(sides[1])))
    return table


def _is_matrix(values: Any) -> bool:
    return np.ndim(values[0] if isinstance(values, list | tuple) and values else 0) > 0 or (
        getattr(values, "ndim", 0) == 2
    )


def _placed(table: Table) -> Placed:
    empty = InputError(f"{table.source} holds no particles; each row needs {', '.join(COLUMNS)}")
    if not table.width:
        raise empty
    if table.labels:
        _fill_unknown_labels(table)
    else:
        _label_by_place(table)
    values = table.numbers(columns := _chosen_columns(table))
    if not (count := len(values["x"])):
        raise empty
    position, box = _positions(table, columns, np.column_stack([values["x"], values["y"]]))
    angle = _angles(table, columns, values)
    state = values["state"] if "state" in values else _states(table, count)
    order = _order(table)
    particles = Particles(position[order], angle[order], state[order].astype(np.uint8))
    return Placed(particles, box.sides if box else None, tuple(dict.fromkeys(table.messages)))


def _bears_out_header(table: Table) -> bool:
    """Whether a column holds the ids or the one time that its label promises, and so no coordinate."""
    for index, each in enumerate(table.labels[:3]):
        if (values := table.attempt(index, each.name)) is not None:
            distinct = len(np.unique(values))
            are_ids = each.name == "id" and distinct == len(values) and not (values % 1).any()
            if are_ids or (each.name == "frame" and index < 2 and distinct == 1 < len(values)):
                return True
    return False


def read_table(source: Any) -> Placed:
    """The particles of a file, a data frame or arrays."""
    table = _as_table(source)
    try:
        return _placed(table)
    except InputError as error:
        # A comment that fails as a header may be a mere remark above the four usual columns.
        if table.commented and not _bears_out_header(table):
            with suppress(InputError):
                if (plain := read_text(Path(table.source), headed=False)).width == 4:
                    cause = str(error).removeprefix(table.source).lstrip(",: ")
                    plain.warn(
                        f"the columns are taken for {', '.join(COLUMNS)}, since the comment fails as a "
                        f"header ({cause}); to settle it, name them there, such as: {' '.join(COLUMNS)}"
                    )
                    return _placed(plain)
        raise
