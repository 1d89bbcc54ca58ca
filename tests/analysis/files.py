"""Writes files of format 1 from docs/file-format.md alone, with neither package's code."""

import h5py
import numpy as np
from scipy.signal import lfilter

ATTRIBUTES = {
    "particles": 1000,
    "density": 1.6,
    "threshold": 0.7,
    "noise": 0.2,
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
            if name.startswith("frames/") and name != "frames/step":
                sums += [(f"{name}/{k}", checksum(frame)) for k, frame in enumerate(values)]
            elif not name.startswith("runs/"):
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
        if parts[0].ndim == 2:
            parts = [np.pad(part, [(0, 0), (0, len(edges) - 1 - part.shape[1])]) for part in parts]
        joined[name] = edges if name == "clusters/edges" else np.concatenate(parts)
    return write(path, {}, joined, kind="ensemble")
