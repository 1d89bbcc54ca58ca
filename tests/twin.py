"""The model in plain float64 over all pairs. It shares no code with the simulator."""

import numpy as np


def threefry(key, a, b):
    """Threefry-2x32-20 on uint32 arrays."""
    keys = [key[0], key[1], key[0] ^ key[1] ^ 0x1BD11BDA]
    a, b = (np.array(word, np.uint32, ndmin=1) + np.uint32(k) for word, k in zip((a, b), key, strict=True))
    for turn in range(20):
        bits = (13, 15, 26, 6, 17, 29, 16, 24)[turn % 8]
        a = a + b
        b = (b << bits | b >> (32 - bits)) ^ a
        if turn % 4 == 3:
            done = turn // 4 + 1
            a, b = a + np.uint32(keys[done % 3]), b + np.uint32((keys[(done + 1) % 3] + done) % 2**32)
    return a, b


def sides_of(model):
    return np.sqrt(model.particles / model.density * np.array([model.aspect, 1 / model.aspect]))


def walls_of(model):
    return np.array([axis in model.walls for axis in "xy"])


def nearest(apart, model):
    sides = sides_of(model)
    return apart - ~walls_of(model) * sides * np.rint(apart / sides)


def separations(position, model):
    """The nearest-image vector from i to j, and its length."""
    apart = nearest(position[None] - position[:, None], model)
    return apart, np.hypot(apart[..., 0], apart[..., 1])


def bounce(model, discs, old, new, angle):
    """Position and angle after walls and discs, and how near the move came to a different outcome."""
    sides, walls = sides_of(model), walls_of(model)
    margin = np.where(walls, np.minimum(abs(new), abs(new - sides)), np.inf).min(axis=1)
    beyond = walls & ((new < 0) | (new >= sides))
    new = np.where(beyond, np.where(new < 0, -new, 2 * sides - new), new)
    n = np.stack([np.cos(angle), np.sin(angle)], axis=1) * np.where(beyond, -1, 1)
    stopped = np.zeros(len(old), bool)
    for *centre, radius in discs:
        outward = nearest(new - centre, model)
        depth = np.linalg.norm(outward, axis=1) - radius
        hit, margin = (depth < 0) & ~stopped, np.minimum(margin, abs(depth))
        u = (outward - (new - old))[hit]
        u /= np.linalg.norm(u, axis=1)[:, None]
        n[hit] -= 2 * (n[hit] * u).sum(axis=1)[:, None] * u
        stopped |= hit
    return np.where(stopped[:, None], old, new) % sides, np.arctan2(n[:, 1], n[:, 0]), margin


def step(model, particles, key, time, discs=()):
    """The next position, angle and state; and for tolerances the order, the sum's length and the margin."""
    position, angle, state = particles
    state, count = state.astype(bool), len(angle)
    apart, r = separations(position, model)
    near = (r < 1) & ~np.eye(count, dtype=bool)
    n = np.stack([np.cos(angle), np.sin(angle)], axis=1)
    k = near.sum(axis=1)

    order = np.where(k == 0, 1, np.linalg.norm(n + near @ n, axis=1) / (1 + k))
    upper = model.threshold if model.upper_threshold is None else model.upper_threshold
    aligner = np.where(state, order > model.threshold, (order > upper) & (k > 0))
    aligner[: round(model.quenched_fraction * count)] = False

    r_e, r_a = model.equilibrium_distance, model.attraction_distance
    attracted = {
        "new-state": aligner[:, None],
        "old-state": state[:, None],
        "aligner-pairs": state[:, None] & state[None],
    }[model.attraction]
    attraction = np.where(r < r_a, (r - r_e) / (r_a - r_e), (1 - r) / (1 - r_a))
    force = near * np.where(r < r_e, -model.repulsion * (r_e - r) / r_e, attracted * attraction)
    units = apart / np.where(r > 0, r, 1)[..., None]
    total = n + aligner[:, None] * (near @ n) + model.coupling * np.einsum("ij,ijk->ik", force, units)

    length = np.linalg.norm(total, axis=1)
    xi = threefry(key, np.arange(count), np.full(count, time))[0].view(np.int32) * (np.pi / 2**31)
    angle = np.where(length < 1e-12, angle, np.arctan2(total[:, 1], total[:, 0])) + model.noise * xi
    speed = np.where(aligner, model.aligner_speed, model.nonaligner_speed)
    along = n if model.update == "backward" else np.stack([np.cos(angle), np.sin(angle)], axis=1)
    position, angle, margin = bounce(model, discs, position, position + speed[:, None] * along, angle)
    return position, angle, aligner, order, length, margin


def clusters(particles, model):
    """Each particle's lowest id in its cluster, and wraps[state, axis], by walking each cluster unwrapped."""
    position, _, state = particles
    apart, r = separations(position, model)
    linked = (r < 1) & (state[:, None] == state[None])
    labels, wraps, unwrapped = np.full(len(state), -1), np.zeros((2, 2), bool), position.copy()
    for seed in range(len(state)):
        if labels[seed] >= 0:
            continue
        labels[seed], queue = seed, [seed]
        for i in queue:
            for j in np.flatnonzero(linked[i]):
                if labels[j] < 0:
                    labels[j], unwrapped[j] = seed, unwrapped[i] + apart[i, j]
                    queue.append(j)
                wraps[state[i]] |= np.abs(unwrapped[i] + apart[i, j] - unwrapped[j]) > sides_of(model) / 2
    return labels, wraps
