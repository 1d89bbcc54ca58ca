"""Each measurement against a known answer, on particles that numpy made."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mpispp_analysis import AnalysisError, fluctuations, msd, profile, structure
from mpispp_analysis.measurements.means import DRIFTS, FEW, means
from tests.analysis import files


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def stored(tmp_path):
    def write(position, angle, sides, name="run", **keys):
        return files.write(tmp_path / f"{name}.h5", *files.moving(position, angle, sides, **keys))

    return write


def pulls(table, column, truth):
    return ((table[column] - truth) / table[f"{column}_error"]).to_numpy()


def assert_agrees(pull):
    """The errors are neither too small nor far too large."""
    assert abs(pull).max() < 4.5 and 0.4 < np.sqrt(np.mean(pull**2)) < 1.6


@pytest.mark.parametrize(("runs", "length", "time"), [(1, 400, 0.5), (1, 1000, 8), (3, 300, 8), (8, 20, 50)])
def test_errors_of_means_cover_the_truth(rng, runs, length, time):
    found = means(files.correlated(rng, (runs, 2000, length), time).transpose(0, 2, 1))
    sound = found.flags == ""
    assert sound.mean() > 0.9 and 0.64 < (abs(found.value) < found.error)[sound].mean() < 0.74


def test_replicas_that_agree_by_chance_do_not_shrink_the_error(rng):
    found = means(rng.standard_normal((6, 30, 5000)))
    assert abs(found.value / found.error).max() < 4.5


def test_means_of_a_short_or_drifting_series_are_flagged(rng):
    assert (means([files.correlated(rng, (500, 200), 40).T]).flags == FEW).mean() > 0.95
    drifting = rng.standard_normal((8, 50, 1)) + np.linspace(0, 3, 50)[:, None]
    assert means(drifting).flags.tolist() == [DRIFTS] and means(drifting[:1]).flags.tolist() == [FEW]


@pytest.mark.parametrize("images", [True, False])
def test_free_particles_have_the_exact_displacement(rng, stored, images):
    position, angle = files.walkers(rng, 3000, 100, (12, 7))
    result = msd(stored(position[::5], angle[::5], (12, 7), every=5, images=images))
    table = result.table
    assert abs(pulls(table, "msd", files.free_msd(table["lag"]))).max() < 3.5
    assert (table["msd_error"] / table["msd"])[:10].max() < 0.01 and result.verdict == "sound"
    low, high = result.exponent_lags
    slope = np.log(files.free_msd(high) / files.free_msd(low)) / np.log(high / low)
    assert abs(result.exponent.value - slope) < 3 * result.exponent.error < 0.1
    assert table["msd"].iloc[-1] == pytest.approx(((position[-5] - position[0]) ** 2).sum(axis=1).mean())
    assert table["flags"].iloc[-1] == FEW


def test_a_start_that_biases_the_displacement_is_named(rng, stored):
    position, angle = files.walkers(rng, 400, 100, (12, 7))
    position[:20], angle[:20] = position[20], 0  # aligned, and at rest
    path = stored(position, angle, (12, 7))
    transient = int(msd(path).warnings[0].rpartition("--transient ")[2])
    steady = msd(path, transient=transient)
    assert steady.verdict == "sound" and steady.table["msd"][0] == pytest.approx(0.25)


def test_displacements_are_refused_where_crossings_cannot_be_counted(rng, stored):
    position, angle = files.walkers(rng, 100, 10, (12, 7))
    with pytest.raises(AnalysisError, match="no frames/image, and in the 10 steps"):
        msd(stored(position[::10], angle[::10], (12, 7), every=10, images=False))


@pytest.mark.parametrize(
    "keys", [{}, {"cell": 1.3}, {"walls": "y"}, {"walls": "xy", "cell": 1}], ids=lambda keys: "-".join(keys)
)
def test_random_points_have_binomial_counts_and_no_structure(rng, stored, keys):
    path = stored(*files.scattered(rng, 100, 4000, (60, 40)), (60, 40), **keys)
    result = fluctuations(path)
    table = result.table
    assert abs(pulls(table, "variance", table["mean"] * (1 - table["mean"] / 4000))).max() < 3.5
    assert abs(result.exponent.value - 1) < 3 * result.exponent.error < 0.05 and result.verdict == "sound"
    assert_agrees(pulls(structure(path).table, "structure", 1))


def test_a_steady_unevenness_is_no_fluctuation(rng, stored):
    position, angle = files.scattered(rng, 60, 4000, (60, 40))
    position[..., 1] = position[..., 1] ** 2 / 40
    exponent = fluctuations(stored(position, angle, (60, 40), walls="y")).exponent
    assert exponent.value == pytest.approx(1, abs=0.05)


def modulated(rng, frames, power):
    """Points in a square of side 64 whose density is a Gaussian field with a spectrum `power(q)`."""
    q = 2 * np.pi * np.hypot(*np.meshgrid(*[np.fft.fftfreq(64)] * 2))
    q[0, 0] = np.inf
    excess = np.fft.ifft2(np.fft.fft2(rng.standard_normal((frames, 64, 64))) * np.sqrt(power(q))).real
    cells = np.array(
        [rng.choice(4096, 30_000, p=each / each.sum()) for each in (1 + excess.reshape(frames, -1)).clip(0)]
    )
    position = np.stack(np.divmod(cells, 64), axis=-1) + rng.random((*cells.shape, 2))
    return position, np.zeros(cells.shape), (64, 64)


def test_giant_fluctuations_are_found_and_a_bend_is_doubted(rng, stored):
    giant = fluctuations(stored(*modulated(rng, 40, lambda q: 0.2 * q**-1.2), cell=1))
    assert 1.3 < giant.exponent.value < 1.6 and "an ordered flock" in giant.warnings[-1]
    clumps = stored(*modulated(rng, 40, lambda q: 3 * np.exp(-((1.5 * q) ** 2))), cell=1)
    assert "no single power law" in fluctuations(clumps, window=(20, 8000)).warnings[1]


@settings(max_examples=6, derandomize=True, deadline=None, database=None)
@given(st.floats(5, 40), st.floats(5, 40), st.floats(0.02, 1), st.floats(2, 12))
def test_the_structure_factor_is_the_direct_sum(tmp_path_factory, width, height, filled, q_max):
    position, angle = files.scattered(np.random.default_rng(1), 1, 50, (width * filled, height))
    path = files.write(
        tmp_path_factory.mktemp("s") / "run.h5", *files.moving(position, angle, (width, height))
    )
    result = structure(path, q_max=q_max)
    q = 2 * np.pi * np.mgrid[-77:78, -77:78].reshape(2, -1).T / (width, height)
    size, each = np.hypot(*q.T), abs(np.exp(1j * q @ position[0].T).sum(axis=1)) ** 2 / 50
    for row in result.table.itertuples():
        shell = each[(size > row.q_low) & (size <= row.q_high * (1 + 1e-12))]
        assert (row.modes, row.structure) == (len(shell), pytest.approx(shell.mean(), rel=1e-3, abs=1e-3))
    assert result.verdict == "doubtful"  # one sample


def test_fields_give_the_structure_that_frames_do(rng, stored):
    position, angle = files.scattered(rng, 40, 300, (40, 40))
    position = np.repeat(position, 5, axis=1) + rng.normal(0, 0.8, (40, 1500, 2))
    angle = np.repeat(angle, 5, axis=1)
    coarse = structure(stored(position, angle, (40, 40), cell=1)).table
    exact = structure(stored(position, angle, (40, 40)), q_max=np.pi / 2).table
    assert exact["structure"].iloc[0] > 3
    assert coarse["structure"].to_numpy() == pytest.approx(exact["structure"], rel=0.04)
    assert abs(pulls(coarse, "structure", exact["structure"])).max() < 1.5


@pytest.mark.parametrize("cell", [None, 1])
def test_a_profile_goes_across_a_channel(rng, stored, cell):
    position, _ = files.scattered(rng, 60, 3000, (50, 20))
    y = position[..., 1] = np.sqrt(20 * position[..., 1])
    spread = np.pi * np.floor(y) / 25
    angle = spread * rng.uniform(-1, 1, y.shape) + np.pi * (np.arange(60) % 2)[:, None]  # the flow reverses
    result = profile(stored(position, angle, (50, 20), walls="y", cell=cell), transient=0)
    table = result.table
    assert (result.axis, result.band, result.verdict) == ("y", False, "sound")
    assert_agrees(pulls(table, "density", 3 * table["position"] / 10))
    assert table["order"].to_numpy() == pytest.approx(np.sinc(np.arange(20) / 25), abs=0.03)
    assert abs(table["heading_x"]).max() < 0.1


def banded(rng, sides, axis, speed, bands=1):
    """Half of the particles are aligned, behind a sharp front that moves; the rest are a uniform gas."""
    position, angle = files.scattered(rng, 80, 3000, sides)
    behind = rng.exponential(10, (80, 1500)) + rng.integers(bands, size=1500) * sides[axis] / bands
    position[:, :1500, axis] = (
        rng.uniform(0, 200) + speed * 20 * np.arange(80)[:, None] - np.sign(speed) * behind
    )
    angle[:, :1500] = axis * np.pi / 2 + np.pi * (speed < 0)
    return position, angle, sides


@pytest.mark.parametrize(
    ("sides", "axis", "bands", "cell"),
    [((200, 10), 0, 1, 1), ((10, 200), 1, 2, None), ((200, 200), 1, 1, None)],
)
def test_a_profile_moves_with_a_band_whichever_way_it_goes(rng, stored, tmp_path, sides, axis, bands, cell):
    for replica, speed in enumerate([0.37, -0.37]):
        stored(*banded(rng, sides, axis, speed, bands), f"run{replica}", replica=replica, every=20, cell=cell)
    result = profile(tmp_path)
    assert (result.axis, result.bands, result.verdict) == ("xy"[axis], bands, "sound")
    assert result.speed.value == pytest.approx(0.37, abs=0.002)
    table = result.table.set_index("position")
    gas, behind = 1500 / np.prod(sides), np.arange(-20, -2)
    excess = table["density"] / gas - 1
    assert excess.loc[3:20].abs().max() < 0.15  # the front stays sharp
    assert np.polyfit(behind, np.log(excess[behind]), 1)[0] == pytest.approx(0.1, rel=0.1)
    assert table["order"][behind].to_numpy() == pytest.approx((excess / (1 + excess))[behind], abs=0.03)


def test_unevenly_spaced_bands_are_counted(rng, stored, tmp_path):
    position, angle, sides = banded(rng, (400, 10), 0, 0.37)
    position[:, :1500, 0] += 100 * (np.arange(1500) % 3)
    assert profile(stored(position, angle, sides)).bands == 3
    position[:, :1500, 0] -= 100 * (np.arange(1500) % 3 == 1) * (np.arange(1500) < 1400)
    stored(position, angle, sides, "other", replica=1)
    assert "number of bands (2, 3)" in profile(tmp_path).warnings[0]


def test_chance_is_no_band(rng, stored):
    path = stored(*files.scattered(rng, 80, 3000, (200, 10)), (200, 10))
    unasked, asked = profile(path), profile(path, band=True)
    assert not unasked.band and "no band is seen" in unasked.notes[-1]
    assert_agrees(pulls(unasked.table, "density", 1.5))
    assert "no steady band" in asked.warnings[0] and asked.bands is None
    waves = profile(stored(*modulated(rng, 40, lambda q: 0.2 * q**-1.2), cell=1), band=True)
    assert "keeps changing" in waves.warnings[0]


def test_a_band_that_may_have_lapped_the_box_has_no_speed(rng, stored):
    result = profile(stored(*banded(rng, (200, 10), 0, 0.37), every=400))
    assert np.isnan(result.speed.value) and "at most 199 steps apart" in result.notes[-1]


@pytest.mark.parametrize(
    ("measure", "options", "cause"),
    [
        (msd, {"transient": 1}, "need two frames"),
        (structure, {"q_max": 5}, "measure from frames"),
        (structure, {"q_max": 0.01}, "longest wave"),
        (structure, {"source": "field"}, 'did you mean "fields"'),
        (fluctuations, {"window": (1e5, 1e6)}, "they run from"),
        (fluctuations, {"transient": 1000}, "from step 1,000 on"),
        (fluctuations, {"every": 0}, "at least 1"),
        (profile, {"band": True, "axis": "y"}, "ends in walls"),
        (profile, {"bins": 8, "source": "fields"}, "a slice for each cell"),
    ],
)
def test_what_cannot_be_measured_says_why(rng, stored, measure, options, cause):
    path = stored(*files.scattered(rng, 5, 100, (10, 10)), (10, 10), cell=1, walls="y")
    with pytest.raises(AnalysisError, match=cause):
        measure(path, **options)


def test_replicas_in_different_states_make_a_measurement_doubtful(rng, stored, tmp_path):
    for replica in range(6):
        position, angle = files.scattered(rng, 60, 100, (10, 10))
        stored(position, angle * (0.2 if replica else 1), (10, 10), f"run{replica}", replica=replica)
    assert "replicas disagree" in structure(tmp_path).warnings[0]


def test_points_are_not_pooled_and_a_run_left_out_is_named(rng, stored, tmp_path):
    particles = *files.scattered(rng, 5, 100, (10, 10)), (10, 10)
    for replica, cell in enumerate([1, 1, 2]):
        stored(*particles, f"run{replica}", replica=replica, cell=cell)
    result = structure(tmp_path)
    assert result.runs == 2 and "run2" in result.notes[0]
    stored(*particles, "other", noise=0.5)
    with pytest.raises(AnalysisError, match="--where noise="):
        structure(tmp_path)
