"""The last frame of another program's trajectory, as a table: XYZ, a LAMMPS dump, or GSD."""

import math
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np

from mpispp.errors import InputError
from mpispp.tables.cells import header_of
from mpispp.tables.labels import Label, label
from mpispp.tables.table import Box, Columns, Table, number
from mpispp.tables.text import Line, Rows
from mpispp.text import plain, read_lines

_COUNT = re.compile(r"\s*(\d{1,10})\s*")
_XYZ_VECTORS = {"pos": "", "positions": "", "momenta": "v"} | {
    **dict.fromkeys(("v", "vel", "velo", "velocity", "velocities"), "v"),
    **dict.fromkeys(("heading", "direction", "dipole", "orientation"), "n"),
}
_XYZ_EXTRAS = {1: ["angle"], 2: ["angle", "state"], 3: ["vx", "vy", "vz"]}  # the likeliest, by their number
_STATES = {"nonaligner": 0, "aligner": 1}


def _lines(path: Path) -> Iterator[Line]:
    return (Line(number, plain(text)) for number, text in enumerate(read_lines(path), 1))


def _frame(path: Path, above: Line, count: int, labels: Sequence[Label], frames: int) -> Rows:
    """The `count` rows below a line."""

    def rows() -> Iterator[Line]:
        return (
            line for line in islice(_lines(path), above.number, above.number + count) if line.text.strip()
        )

    if (found := sum(1 for _ in rows())) != count:
        raise InputError(
            f"{path}, line {above.number}: the last frame announces {count:,} particles, but holds "
            f"{found:,}; if the file was cut short, delete that frame"
        )
    table = Rows(str(path), rows, labels, None)
    table.header_place = f", line {above.number}"
    if frames > 1:
        table.note(f"the start is the last of its {frames:,} frames")
    return table


def _box(place: str, corner: Sequence[float], sides: Sequence[float], tilt: float) -> Box:
    if tilt:
        raise InputError(f"{place}: the box is sheared, and a start needs a rectangular one")
    if not (all(map(math.isfinite, corner)) and all(1e-100 < side < 1e100 for side in sides)):
        raise InputError(
            f"{place}: the box has the sides {sides[0]:g} and {sides[1]:g}; both must be above 0"
        )
    return Box((float(corner[0]), float(corner[1])), (float(sides[0]), float(sides[1])))


def _numbers(path: Path, line: Line, text: str, least: int) -> list[float]:
    values = [value for word in text.split() if (value := number(word)) is not None]
    if not least <= len(values) == len(text.split()):
        raise InputError(f"{path}, line {line.number}: the box needs {least} numbers, not {text[:60]!r}")
    return values


def _dump(path: Path) -> Table:
    items: dict[str, list[Line]] = {}  # of the last frame: each heading, and the first lines below it
    below: list[Line] = []
    frames = 0
    for line in _lines(path):
        if line.text.startswith("ITEM:"):
            name = next(iter(line.text[5:].split()), "")
            items = {} if "ATOMS" in items else items
            items[name] = below = []
            frames += name == "ATOMS"
        if len(below) < 3:
            below.append(line)
    if (
        not (count := _COUNT.fullmatch(items.get("NUMBER", [Line(0, "")])[:2][-1].text))
        or "ATOMS" not in items
    ):
        raise InputError(
            f"{path}: the last frame lacks ITEM: NUMBER OF ATOMS or ITEM: ATOMS; "
            "if the file was cut short, delete that frame"
        )
    heading = items["ATOMS"][0]
    table = _frame(path, heading, int(count[1]), [label(word) for word in heading.text.split()[2:]], frames)
    table.is_shuffled = True
    if len(bounds := items.get("BOX", [])) == 3:
        x, y = (_numbers(path, line, line.text, 2) for line in bounds[1:])
        place = f"{path}, line {bounds[0].number}"
        table.box = _box(place, (x[0], y[0]), (x[1] - x[0], y[1] - y[0]), sum(x[2:]))
        if re.search("[sm]", "".join(re.findall(r"\b[pfsm]{2}\b", bounds[0].text)[:2])):  # shrink-wrapped
            table.box = None
    else:
        table.warn("there is no ITEM: BOX BOUNDS, so the positions are taken as they are")
    return table


def _property_labels(properties: str) -> list[Label]:
    """Of extended XYZ, such as species:S:1:pos:R:3."""
    names: list[str] = []
    for name, width in re.findall(r"([^:]+):[SRILsril]:(\d{1,2})", properties):
        if name.lower() == "orientation" and int(width) == 4:
            names += ["qx", "qy", "qz", "qw"]
        elif name.lower() in _XYZ_VECTORS and int(width) in (2, 3):
            names += [_XYZ_VECTORS[name.lower()] + axis for axis in "xyz"[: int(width)]]
        else:
            names += [name] if int(width) == 1 else [f"{name}{k}" for k in range(int(width))]
    return [label(name) for name in names]


def _setting(key: str, comment: str) -> str:
    found = re.search(rf'\b{key}\s*=\s*("[^"]*"|\S+)', comment, re.IGNORECASE)
    return found[1].strip('"') if found else ""


def _xyz_labels(comment: str, width: int) -> list[Label] | None:
    if properties := _setting("properties", comment):
        return _property_labels(properties)
    labels = header_of(comment)[0]
    names = [each.name for each in labels]
    if "x" in names and "y" in names and len(labels) - (first := names.index("x")) == width - 1:
        return [label("species"), *labels[first:]]
    return labels if "x" in names and "y" in names and len(labels) == width else None


def _xyz(path: Path) -> Table:
    lines, frames = _lines(path), 0
    for line in lines:
        if not line.text.strip():
            continue
        if not (found := _COUNT.fullmatch(line.text)):
            raise InputError(
                f"{path}, line {line.number}: a frame of XYZ begins with its number of particles, not "
                f"{line.text[:40]!r}; check the number above the frame before"
            )
        count, frames = int(found[1]), frames + 1
        comment = next(lines, line)
        width = max((len(row.text.split()) for row in islice(lines, min(count, 1))), default=0)
        for _ in islice(lines, max(count - 1, 0)):
            pass
    labels = _xyz_labels(comment.text, width)
    extras = _XYZ_EXTRAS.get(width - 4, [f"column {k + 1}" for k in range(4, width)])
    table = _frame(
        path, comment, count, labels or [*map(label, ["species", *"xyz", *extras][:width])], frames
    )
    table.remarks = comment.text
    if not labels and width == 6 and table.attempt(5, "state") is None:
        table.labels = [*table.labels[:4], *map(label, extras := ["vx", "vy"])]
    if not labels and width - 4 in _XYZ_EXTRAS:
        table.warn(
            f"the columns after z are taken for {', '.join(extras)}; to settle it, name all columns in line "
            f"{comment.number}, as in: species x y z {' '.join(extras)}"
        )
    if lattice := _setting("lattice", comment.text):
        cell = _numbers(path, comment, lattice, 9)
        corner = _numbers(path, comment, _setting("origin", comment.text) or "0 0", 2)
        tilt = abs(cell[1]) + abs(cell[3])
        table.box = _box(f"{path}, line {comment.number}", corner, (cell[0], cell[4]), tilt)
    return table


def read_text_frame(path: Path) -> Table | None:
    """None if the text is neither a dump nor XYZ. The name of the file alone never decides."""
    head = [line.text for line in islice(_lines(path), 50)]
    while head and not head[0].strip():
        del head[0]
    if head and head[0].startswith("ITEM:"):
        return _dump(path)
    if len(head) < 3 or not _COUNT.fullmatch(head[0]) or len(row := head[2].split()) < 3:
        return None
    has_species = number(row[0]) is None and all(number(cell) is not None for cell in row[1:3])
    is_named = bool({".xyz", ".extxyz"} & set(map(str.lower, path.suffixes))) and number(row[1]) is not None
    return _xyz(path) if has_species or is_named or _setting("properties", head[1]) else None


def read_gsd(path: Path) -> Table:
    import gsd.hoomd

    try:
        with gsd.hoomd.open(path, "r") as trajectory:
            frames, file = len(trajectory), trajectory.file
            for index in {0, frames - 1}:  # gsd would fill arrays for a damaged count, however large
                if file.chunk_exists(index, "particles/N"):
                    count = int(file.read_chunk(index, "particles/N")[0])
                    if 12 * count > path.stat().st_size:
                        raise ValueError(f"it is too short for {count:,} particles")
            frame = trajectory[-1]
        particles, (*sides, _, tilt, _, _) = frame.particles, frame.configuration.box.tolist()
        columns = dict(zip("xyz", particles.position.T, strict=True))
        has_states = set(particles.types) <= _STATES.keys()
        kinds = np.array([_STATES[name] for name in particles.types] if has_states else particles.types)
        columns["state" if has_states else "type"] = kinds[particles.typeid]
        if has_states or particles.orientation[:, 3].any() or not particles.velocity.any():
            columns |= {"qw": particles.orientation[:, 0], "qz": particles.orientation[:, 3]}
        else:
            columns |= {"vx": particles.velocity[:, 0], "vy": particles.velocity[:, 1]}
    except (RuntimeError, OSError, ValueError, LookupError, TypeError, MemoryError) as error:
        raise InputError(f"{path} is damaged, or holds no frame in HOOMD's schema ({error})") from error
    table = Columns(str(path), list(columns.values()), list(columns))
    table.box = _box(str(path), (-sides[0] / 2, -sides[1] / 2), sides, tilt)
    if not (has_states or particles.orientation[:, 3].any() or particles.velocity.any()):
        table.warn("it holds neither orientations nor velocities, so all particles head along x")
    if frames > 1:
        table.note(f"the start is the last of its {frames:,} frames")
    return table
