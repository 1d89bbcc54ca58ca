"""Writes run files and ensemble files from docs/file-format.md alone, with neither package's code."""

import h5py
import numpy as np
from scipy.signal import lfilter

ATTRIBUTES = {
    "particles": 1000,
    "density": 1.6,
    "threshold": 0.7,
    "noise": 0.2,
    "aligner_speed": 0.5,
    "nonaligner_speed": 0.1,
    "attraction": "new-state",
    "start": "random",
    "start_digest": "",
    "seed": 0,
    "replica": 0,
    "sample_every": 10,
    "frame_every": 0,
    "program_version": "1.0.0",
}
COUNTS = (
    "largest_nonaligner_cluster",
    "largest_aligner_cluster",
    "aligners",
    "switches_to_nonaligner",
    "switches_to_aligner",
    "aligner_steps",
    "nonaligner_steps",
)
WRAPS = ("nonaligner_wraps_x", "nonaligner_wraps_y", "aligner_wraps_x", "aligner_wraps_y")
M0 = COUNTS[0]


def correlated(rng, shape, time):
    """Stationary noise of unit variance whose integrated autocorrelation time is `time` samples."""
    decay = (2 * time - 1) / (2 * time + 1)
    kicks = rng.standard_normal(shape)
    kicks[..., 1:] *= np.sqrt(1 - decay**2)
    return lfilter([1], [1, -decay], kicks)


def bin_edges(particles):
    edges = [1]
    while edges[-1] <= particles:
        edges.append(edges[-1] + max(1, 2 ** (edges[-1].bit_length() - 4)))
    return np.array(edges)


def checksum(values):
    values = values.view(np.uint8) if values.dtype.kind == "S" else values
    bits = np.ascontiguousarray(values).ravel().view(f"u{values.itemsize}").astype(np.uint64)
    return int(((2 * np.arange(len(bits), dtype=np.uint64) + 1) * (bits + 1)).sum())


def run(series, sizes=None, **attributes):
    """A run with these series, and ones for the rest. `sizes` lists the clusters of each block."""
    length = len(next(iter(series.values())))
    attributes = ATTRIBUTES | attributes
    step = np.arange(length) * attributes["sample_every"]
    implied = {"upper_threshold": attributes["threshold"], "steps": step[-1]}
    attributes = implied | {"box": np.sqrt(attributes["particles"] / attributes["density"])} | attributes
    observables = dict.fromkeys((*COUNTS, *WRAPS, "polarization"), np.ones(length)) | series
    types = dict.fromkeys(COUNTS, np.int64) | dict.fromkeys(WRAPS, np.uint8)
    data = {"observables/step": step}
    for name, values in observables.items():
        values = np.rint(values) if name in types else np.asarray(values)
        data[f"observables/{name}"] = values.astype(types.get(name, float))
    edges = bin_edges(attributes["particles"])
    counts = np.array([np.histogram(block, edges - 0.5)[0] for block in sizes or [[1]]])
    firsts = np.arange(len(counts)) * (length // len(counts))
    data |= {"clusters/edges": edges, "clusters/nonaligners": counts, "clusters/aligners": 0 * counts}
    data |= {"clusters/first_step": step[firsts], "clusters/samples": np.diff([*firsts, length])}
    return attributes, data


def write(path, attributes, data, kind="run"):
    path.parent.mkdir(parents=True, exist_ok=True)
    with h5py.File(path, "w") as file:
        file.attrs.update({"format_version": 1, "kind": kind} | attributes)
        sums = []
        for name, values in data.items():
            file[name] = values
            if name.startswith(("frames/", "fields/")) and not name.endswith("/step"):
                sums += [(f"{name}/{k}", checksum(frame)) for k, frame in enumerate(values)]
            else:
                sums.append((name, checksum(values)))
        file["checksums"] = np.array(sums, dtype=[("path", "S64"), ("value", np.uint64)])
    return path


def write_folder(folder, runs):
    for index, (attributes, data) in enumerate(runs):
        write(folder / "runs" / f"run{index:05}.h5", attributes, data)
    return folder


def write_ensemble(path, runs):
    columns = {key: [attributes[key] for attributes, _ in runs] for key in runs[0][0]}
    columns["name"] = [f"run{index:05}" for index in range(len(runs))]
    columns["samples"] = [len(data["observables/step"]) for _, data in runs]
    columns["blocks"] = [len(data["clusters/samples"]) for _, data in runs]
    joined = {
        f"runs/{key}": np.char.encode(values, "utf-8") if isinstance(values[0], str) else np.array(values)
        for key, values in columns.items()
    }
    edges = max((data["clusters/edges"] for _, data in runs), key=len)
    for name in runs[0][1]:
        parts = [data[name] for _, data in runs]
        if parts[0].ndim == 2 and name.startswith("clusters/"):
            parts = [np.pad(part, [(0, 0), (0, len(edges) - 1 - part.shape[1])]) for part in parts]
        joined[name] = edges if name == "clusters/edges" else np.concatenate(parts)
    return write(path, {}, joined, kind="ensemble")


def moving(position, angle, sides, *, every=1, images=True, discs=(), state=None, cell=None, **attributes):
    """A run of these frames, (frames, N, 2) and (frames, N), whose positions are not yet wrapped.

    With a `cell`, it holds fields in place of the frames.
    """
    frames, particles = angle.shape
    sides, step = np.array(sides, float), np.arange(frames) * every
    known = {"particles": particles, "density": particles / sides.prod(), "aspect": sides[0] / sides[1]}
    known |= {"box_x": sides[0], "box_y": sides[1], "sample_every": every}
    attributes, data = run({"polarization": abs(np.exp(1j * angle).mean(axis=1))}, **known | attributes)
    arrays = {
        "position": position % sides,
        "angle": (angle + np.pi) % (2 * np.pi) - np.pi,
        "state": np.ones(angle.shape, np.uint8) if state is None else state.astype(np.uint8),
        "cluster": np.tile(np.arange(particles), (frames, 1)),
    } | ({"image": (position // sides).astype(np.int32)} if images else {})
    data |= {f"final/{name}": values[-1] for name, values in arrays.items()}
    data |= {"geometry/discs": np.array(discs, float)} if len(discs) else {}
    if cell is None:
        data |= {"frames/step": step} | {f"frames/{name}": values for name, values in arrays.items()}
        return attributes | {"frame_every": every}, data
    edges = [np.linspace(0, side, max(1, int(side / cell)) + 1) for side in sides]
    count, x, y = (
        np.array(
            [np.histogramdd(r, edges, weights=w)[0] for r, w in zip(position % sides, each, strict=True)]
        )
        for each in (np.ones(angle.shape), np.cos(angle), np.sin(angle))
    )
    data |= {"fields/step": step, "fields/count": count.astype(int), "fields/momentum": np.stack([x, y], -1)}
    return attributes | {"field_every": every, "field_cell": float(cell)}, data


def walkers(rng, frames, particles, sides, speed=0.5, noise=0.3):
    """Free particles from a uniform start, as (position, angle)."""
    turns = rng.uniform(-np.pi, np.pi, (frames, particles))
    turns[1:] *= noise
    angle = turns.cumsum(axis=0)
    moves = speed * np.stack([np.cos(angle), np.sin(angle)], axis=-1)
    moves[0] = rng.random((particles, 2)) * sides
    return moves.cumsum(axis=0), angle


def scattered(rng, frames, particles, sides):
    """Uniform random points with random headings, drawn anew in each frame."""
    return rng.random((frames, particles, 2)) * sides, rng.uniform(-np.pi, np.pi, (frames, particles))


def free_msd(steps, speed=0.5, noise=0.3):
    """The exact mean square displacement of `walkers`."""
    c = np.sinc(noise)
    return speed**2 * (steps * (1 + c) / (1 - c) - 2 * c * (1 - c**steps) / (1 - c) ** 2)
